import numpy as np
import pytest
from scipy.signal import lfilter

from incipient.numerics.cycles import DAY, YEAR, find_cycles

ORBIT = 5677.0


def red(rng, size, memory):
    phi = np.exp(-1 / memory)
    return lfilter([np.sqrt(1 - phi**2)], [1, -phi], rng.normal(size=size))


def wave(seconds, period, phase=0.4):
    return np.sin(2 * np.pi * seconds / period + phase)


def periods(seconds, values):
    return [cycle.period for cycle in find_cycles(seconds, values)]


@pytest.mark.parametrize("years", [2, 3, 6])
def test_the_day_and_the_year_are_found_under_drift_a_step_and_outliers(years):
    rng = np.random.default_rng(years)
    seconds = 1.7e9 + np.arange(0, years * YEAR, 3600)
    truth = wave(seconds, DAY) + 3 * wave(seconds, YEAR) + wave(seconds, YEAR / 2)
    values = 1e6 + truth + 0.5 * red(rng, len(seconds), 24) + np.linspace(0, 8, len(seconds))
    values[len(values) // 3 :] += 1
    values[rng.integers(len(values), size=20)] = 1e30
    values[rng.integers(len(values), size=2000)] = np.nan
    cycles = find_cycles(seconds, values)
    assert [cycle.period for cycle in cycles] == [DAY, YEAR]
    assert np.std(sum(cycle(seconds) for cycle in cycles) - truth) < 0.35


def test_an_orbit_with_eclipses_is_one_cycle():
    rng = np.random.default_rng(0)
    seconds = np.arange(0, 6 * DAY, 30)
    sunlit = (seconds / ORBIT % 1 < 0.63).astype(float)
    (cycle,) = find_cycles(seconds, sunlit + 0.05 * rng.normal(size=len(seconds)))
    assert cycle.period == pytest.approx(ORBIT, rel=2e-4)
    assert np.std(cycle(seconds) - sunlit) < 0.12


def test_an_orbit_is_found_from_short_passes():
    rng = np.random.default_rng(1)
    starts = np.sort(rng.uniform(0, 20 * DAY, 150))
    seconds = np.unique(starts[:, None] + np.arange(0, 600, 10))
    values = wave(seconds, ORBIT) + 0.3 * rng.normal(size=len(seconds))
    assert periods(seconds, values) == pytest.approx([ORBIT], rel=1e-3)


def test_a_strong_harmonic_is_given_to_its_fundamental():
    seconds = np.arange(0, 30 * ORBIT, 60)
    noise = 0.1 * np.random.default_rng(2).normal(size=len(seconds))
    values = 0.3 * wave(seconds, ORBIT) + wave(seconds, ORBIT / 2) + noise
    assert periods(seconds, values) == pytest.approx([ORBIT], rel=1e-3)


@pytest.mark.parametrize("days", [27, 178, 200])
def test_other_slow_cycles_are_not_called_a_year(days):
    seconds = np.arange(0, 3 * YEAR, DAY / 4)
    values = wave(seconds, days * DAY) + 0.3 * red(np.random.default_rng(3), len(seconds), 4)
    assert periods(seconds, values) == pytest.approx([days * DAY], rel=0.01)


@pytest.mark.parametrize("memory", [0.1, 10, 300, 1e5])
def test_noise_has_no_cycles_however_red(memory):
    rng = np.random.default_rng(4)
    seconds = np.arange(0, 3 * YEAR, DAY / 3)
    assert sum(bool(periods(seconds, red(rng, len(seconds), memory))) for _ in range(30)) <= 1


@pytest.mark.parametrize(
    "shape", [np.zeros_like, np.negative, np.exp, np.sign, lambda x: x * np.nan, lambda x: x > 2.99]
)
def test_what_does_not_repeat_has_no_cycles(shape):
    seconds = np.arange(0, 3 * YEAR, DAY)
    assert periods(seconds, shape(np.linspace(-3, 3, len(seconds))).astype(float)) == []
