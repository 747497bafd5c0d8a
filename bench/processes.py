"""Simulated fault-free processes of five related channels, each awkward in its own way."""

from collections.abc import Callable

import numpy as np
from scipy.signal import lfilter

from incipient.simulate import decomposed_kl_system

Process = Callable[[int, np.random.Generator], np.ndarray]


def independent(rows: int, rng: np.random.Generator) -> np.ndarray:
    return decomposed_kl_system(rows, random_state=rng)


def autocorrelated(lag_one: float) -> Process:
    def draw(rows: int, rng: np.random.Generator) -> np.ndarray:
        settled = 2000
        gain = np.sqrt(1 - lag_one**2)
        return lfilter([gain], [1, -lag_one], independent(rows + settled, rng), axis=0)[settled:]

    return draw


def heavy_tailed(rows: int, rng: np.random.Generator) -> np.ndarray:
    """Student's t with three degrees of freedom."""
    return independent(rows, rng) / np.sqrt(rng.chisquare(3, (rows, 1)) / 3)


def periodic(rows: int, rng: np.random.Generator) -> np.ndarray:
    """An orbit of 470 rows, which no usual window divides, three times as large as the noise."""
    phase = 2 * np.pi * (np.arange(rows)[:, None] / 470 + rng.random()) + np.arange(5)
    return independent(rows, rng) + 4.5 * np.sin(phase) + 1.5 * np.sin(2 * phase)


def quantised(rows: int, rng: np.random.Generator) -> np.ndarray:
    """Autocorrelated, and rounded to about seven levels."""
    return np.round(autocorrelated(0.9)(rows, rng))


PROCESSES: dict[str, Process] = {
    "independent": independent,
    "autocorrelated 0.9": autocorrelated(0.9),
    "autocorrelated 0.99": autocorrelated(0.99),
    "heavy-tailed": heavy_tailed,
    "periodic": periodic,
    "quantised": quantised,
}
