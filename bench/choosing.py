"""The table of docs/choosing.md: each method at its defaults, on each kind of simulated fault.

python -m bench.choosing [METHOD ...]
"""

import sys
import warnings
from collections.abc import Callable

import numpy as np

from bench.harness import print_table
from bench.processes import autocorrelated, independent
from incipient._registry import DETECTORS, estimator_class
from incipient.simulate import decomposed_kl_system, solar_array

NOMINAL, SCORED, RUNS = 15_000, 6_000, 5
# Gives fault-free rows, and the same rows with a fault.
Case = Callable[[int, np.random.Generator], tuple[np.ndarray, np.ndarray]]


def twins(simulate: Callable[..., np.ndarray], fault: str, **settings: object) -> Case:
    def case(rows: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        shared = {"onset": 0, "random_state": int(rng.integers(2**32)), **settings}
        return simulate(rows, None, **shared), simulate(rows, fault, **shared)

    return case


def frozen(rows: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    clean = independent(rows, rng)
    return clean, np.column_stack([np.zeros(rows), clean[:, 1:]])


def drift(rows: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """From 0.5 to 1 standard deviations, in channels that change slowly anyway."""
    clean = autocorrelated(0.99)(rows, rng)
    return clean, clean + np.outer(np.linspace(0.5, 1, rows), [2**0.5, 0, 0, 0, 0])


def path(rows: int, rng: np.random.Generator, shift: float = 0.0) -> np.ndarray:
    t = 0.21 * np.arange(rows) + rng.uniform(0, 2 * np.pi)
    curve = np.column_stack([np.sin(t), np.cos(t), 0.3 * np.cos(2 * t + shift)])
    return curve + 0.05 * rng.standard_normal((rows, 3))


def spikes(rows: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Single rows of a smooth channel move eight times its noise, towards its mean."""
    clean = path(rows, rng)
    faulty = clean.copy()
    faulty[250::500, 0] -= 0.4 * np.sign(faulty[250::500, 0])
    return clean, faulty


def curve(rows: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """One channel's phase moves by 0.3 radians, which changes no mean, variance or correlation."""
    return path(rows, rng), path(rows, rng, 0.3)


CASES: dict[str, Case] = {
    "offset": twins(decomposed_kl_system, "f1", size=0.15),
    "gain": twins(decomposed_kl_system, "f3", size=0.15),
    "frozen": frozen,
    "drift": drift,
    "spike": spikes,
    "one mode": twins(solar_array, "pointing", dwell=200, irregular=True),
    "curve": curve,
}


def rates(method: str, case: Case, seed: int) -> tuple[float, float]:
    """The share of windows that alarm: among those that the fault touches, and without it."""
    rng = np.random.default_rng(seed)
    name, _, kernel = method.partition(":")
    settings = {"kernel": kernel} if kernel else {}
    detector = estimator_class(name)(false_alarm_rate=0.01, **settings).fit(case(NOMINAL, rng)[0])
    clean, faulty = case(SCORED, rng)
    touched, result = np.append(0, (clean != faulty).any(axis=1).cumsum()), detector.detect(faulty)
    hit = result.valid & (touched[result.stop] > touched[result.start])
    return result.alarm[hit].mean(), detector.detect(clean).alarm.mean()


def main() -> None:
    warnings.simplefilter("ignore")
    rows = []
    for method in sys.argv[1:] or [*DETECTORS, "subspace:rbf"]:
        runs = [[rates(method, case, seed) for seed in range(RUNS)] for case in CASES.values()]
        detected, false = 100 * np.mean(runs, axis=1).T
        rows.append([method, *(f"{share:.0f}" for share in detected), f"{false.mean():.1f}"])
    print_table(["method", *CASES, "no fault"], rows)


if __name__ == "__main__":
    main()
