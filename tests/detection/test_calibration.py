import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import incipient as inc
from bench.processes import PROCESSES
from incipient._native import core
from incipient.detection.calibration.distributions import chi2_surprise
from incipient.detection.calibration.tails import CalibrationTable, TailPrior
from incipient.detection.fitting.outliers import wild_values


def test_a_curve_follows_its_points(isa):
    knots = np.cumsum(np.random.default_rng(0).exponential(size=37))
    x = np.linspace(-1, knots[-1], 1001)
    assert_allclose(
        CalibrationTable(knots, knots**2)(x, 2), np.interp(x, knots, knots**2), rtol=1e-12
    )
    far = CalibrationTable(knots, knots**2)(np.array([1e3, 1e200, np.inf, np.nan]))
    assert knots[-1] ** 2 < far[0] < far[1] < far[2] < np.inf and np.isnan(far[3])


@pytest.mark.parametrize("law", [stats.chi2(5), stats.expon(), stats.lognorm(0.7)])
def test_p_values_follow_the_law_that_was_sampled(law):
    curve = CalibrationTable.learn(law.rvs(20_000, random_state=0), 1, TailPrior())
    p = np.array([0.5, 0.1, 0.01, 0.001])
    assert_allclose(np.exp(-curve(law.isf(p))), p, rtol=0.3)


def test_a_short_history_widens_the_threshold_and_warns():
    rates = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        with pytest.warns(inc.InputWarning, match="8 independent windows"):
            detector = inc.DecomposedKL(window=50).fit(PROCESSES["independent"](400, rng))
        rates.append(detector.detect(PROCESSES["independent"](20_000, rng)).alarm.mean())
    assert np.mean(rates) < 0.02


@pytest.mark.parametrize("tests", [1, 3.4, 900])
def test_combining_tests_keeps_rank_where_p_underflows(tests, isa):
    surprise = np.geomspace(1e-6, 600, 1001)
    expected = -np.expm1(tests * np.log1p(-np.exp(-surprise)))
    p, score = core.calibration.combine(np.append(surprise, [0, 5000, -1]), tests, 2)
    assert_allclose(p, [*expected, 1, 0, np.nan], rtol=1e-7)
    far = (5000 - np.log(tests)) / np.log(10)
    assert_allclose(score, [*-np.log10(expected), 0, far, np.nan], rtol=1e-8, atol=1e-12)


@pytest.mark.parametrize("freedom", [1, 4, 299, 46_467])
def test_chi_square_tails(freedom):
    p = np.array([0.9, 0.1, 1e-4, 1e-100, 1e-280, 1e-300])
    assert_allclose(chi2_surprise(stats.chi2.isf(p, freedom), freedom), -np.log(p), 1e-5, 1e-5)


def test_wild_values_are_told_from_heavy_tails():
    rng = np.random.default_rng(1)
    assert not wild_values(rng.standard_t(3, 60_000)).any()
    wave = 100 * np.sin(np.arange(5000) / 300) + rng.standard_normal(5000)
    wave[[940, 3000]] += 40, -1e6
    assert np.flatnonzero(wild_values(wave)).tolist() == [940, 3000]
