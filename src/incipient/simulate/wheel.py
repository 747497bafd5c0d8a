"""Momentum-wheel voltage in the five states of Li et al., Entropy 23:1062, 2021, section 5.1.

The paper only plots its telemetry, so this models its description, not a wheel.
"""

import math
import numbers

import numpy as np
from numpy.typing import NDArray

from incipient._types import Floats
from incipient.errors import InputError
from incipient.numerics.arrays import as_count

_STATES = ("stable_large", "stable_small", "large_to_small", "irregular", "sudden")
# 96 minutes at the paper's 0.125 Hz.
_ORBIT = 720
# Median amplitudes in volts, and the deviation of their logarithm: about 1% cross the midpoint.
_LARGE, _SMALL, _SPREAD = 1.0, 0.4, 0.2
_STEP = 0.005
_OUTLIER_SHARE = 5e-5


def wheel_voltage(
    per_class: int = 100, samples: int = 10_000, *, noise: float = 0.05, random_state: int = 0
) -> tuple[Floats, NDArray[np.str_]]:
    """Simulated segments of wheel voltage, in random order, with their labels.

    Each is about 5 V with an orbital swing (720 samples), sensor noise, steps of 5 mV and the odd
    outlier. Level, period, amplitude, noise and the size of a fault vary from one to the next.

    ================  ========  =====================================================
    `stable_large`    normal    a swing of about 1 V
    `stable_small`    normal    a swing of about 0.4 V
    `large_to_small`  normal    a smooth change from the first towards the second
    `irregular`       abnormal  amplitude, phase and level wander
    `sudden`          abnormal  one to three brief drops, part or all of the way to 0
    ================  ========  =====================================================

    Parameters
    ----------
    per_class : int
        The number of segments of each class.
    samples : int
        The length of a segment, at least 100.
    noise : float
        The median standard deviation of the sensor noise, in volts.
    random_state : int
        The seed.

    Returns
    -------
    segments : array (5 * per_class, samples)
        In volts.
    labels : array of str (5 * per_class,)

    Examples
    --------
    >>> segments, labels = wheel_voltage(2, 500)
    >>> segments.shape, labels.tolist().count("sudden")
    ((10, 500), 2)
    """
    per_class, samples = as_count(per_class, "per_class"), as_count(samples, "samples", 100)
    if not isinstance(noise, numbers.Real) or not 0 <= float(noise) < math.inf:
        raise InputError(f"noise must be a finite number of at least 0, not {noise!r}")
    rng = np.random.default_rng(random_state)
    labels = rng.permutation(np.repeat(_STATES, per_class))
    segments = np.empty((len(labels), samples))
    for row, state in zip(segments, labels, strict=True):
        volts = _true_voltage(state, samples, rng)
        volts += noise * rng.lognormal(0, 0.3) * rng.standard_normal(samples)
        outliers = rng.integers(samples, size=rng.poisson(_OUTLIER_SHARE * samples))
        volts[outliers] = rng.uniform(0, 10, len(outliers))
        row[:] = np.round(volts / _STEP) * _STEP
    return segments, labels


def _true_voltage(state: str, samples: int, rng: np.random.Generator) -> Floats:
    from scipy.signal import lfilter
    from scipy.special import expit

    def red_noise(memory: float) -> Floats:
        """Gaussian, with unit variance and this correlation time in samples."""
        kept = math.exp(-1 / memory)
        shocks = rng.standard_normal(samples)
        shocks[1:] *= math.sqrt(1 - kept**2)
        return lfilter([1.0], [1.0, -kept], shocks)

    time = np.arange(samples)
    large = state in ("stable_large", "large_to_small") or (
        state != "stable_small" and rng.random() < 0.5
    )
    amplitude = (_LARGE if large else _SMALL) * rng.lognormal(0, _SPREAD)
    swing = amplitude * (1 + 0.03 * red_noise(3 * _ORBIT))
    phase = 2 * np.pi * (time / (_ORBIT * rng.uniform(0.95, 1.05)) + rng.random())
    level = rng.normal(5, 0.15) + rng.uniform(0.005, 0.03) * red_noise(_ORBIT / 4)
    if state == "large_to_small":
        middle, width = rng.uniform(0.2, 0.8) * samples, rng.uniform(0.01, 0.08) * samples
        swing *= 1 - rng.uniform(0.25, 0.7) * expit((time - middle) / width)
    elif state == "irregular":
        strength = rng.uniform(0.03, 0.25)
        swing *= np.exp(strength * red_noise(_ORBIT / 2))
        phase += strength * red_noise(_ORBIT / 2)
        level += 0.4 * strength * amplitude * red_noise(_ORBIT / 12)
    volts = level + swing * (np.sin(phase) + rng.uniform(0.1, 0.3) * np.sin(2 * phase + 1))
    if state == "sudden":
        for start in rng.integers(samples - 40, size=rng.integers(1, 4)):
            volts[start : start + rng.integers(3, 40)] *= 1 - min(rng.uniform(0.05, 1.3), 1)
    return volts
