import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, stats

import incipient as inc
from bench.processes import PROCESSES
from incipient.simulate import decomposed_kl_system
from tests.promises import Promises

pytestmark = pytest.mark.filterwarnings("ignore::incipient.InputWarning")


class TestPromises(Promises):
    statistics = frozenset({"variance_gain", "variance_loss", "mean_shift"})

    def make(self, **settings):
        return inc.DecomposedKL(**settings)


@pytest.fixture(scope="module")
def nominal():
    return decomposed_kl_system(60_000)


@pytest.fixture(scope="module")
def calibrated(nominal):
    return inc.DecomposedKL(window=300, step=300).fit(nominal)


def test_statistics_are_the_generalised_eigenvalues_and_the_mahalanobis_distance(nominal, isa):
    online = decomposed_kl_system(3000, "f2", random_state=1)
    result = inc.DecomposedKL(window=300, step=170, rule="published").fit(nominal).detect(online)
    covariance = np.cov(nominal.T)
    for i, (start, stop) in enumerate(zip(result.start, result.stop, strict=True)):
        values = linalg.eigvalsh(np.cov(online[start:stop].T), covariance)
        shift = online[start:stop].mean(axis=0) - nominal.mean(axis=0)
        expected = values[-1], 1 / values[0], shift @ np.linalg.solve(covariance, shift)
        assert_allclose([found[i] for found in result.statistics.values()], expected, rtol=1e-10)


def test_the_published_rule_is_the_two_chi_square_tests(nominal):
    online = decomposed_kl_system(60_000, "f1", size=0.04, random_state=2)
    online[1000:1040, 1] = np.nan
    result = inc.DecomposedKL(window=300, step=50, rule="published").fit(nominal).detect(online)
    n = np.array([np.isfinite(online[a : a + 300, 1]).sum() for a in result.start])
    gain = (n - 1) * result.statistics["variance_gain"] > stats.chi2.isf(0.0005, n - 1)
    shift = n * result.statistics["mean_shift"] > stats.chi2.isf(0.001, 1)
    assert gain.any() and shift.any()
    assert_array_equal(result.alarm, gain | shift)


def test_the_history_rule_is_three_sigma_and_a_scaled_chi_square(nominal):
    detector = inc.DecomposedKL(window=300, step=300, rule="published-history").fit(nominal)
    seen = detector.detect(nominal).statistics
    result = detector.detect(decomposed_kl_system(60_000, "f3", random_state=3))
    apart = np.abs(result.statistics["variance_gain"] - seen["variance_gain"].mean())
    gain = apart > 3 * seen["variance_gain"].std(ddof=1)
    shift = result.statistics["mean_shift"] > seen["mean_shift"].mean() * stats.chi2.isf(0.01, 1)
    assert gain.any()
    assert_array_equal(result.alarm, gain | shift)


@pytest.mark.parametrize("process", PROCESSES)
def test_false_alarms_come_at_the_rate_asked_for(process):
    rates = []
    for seed in range(3):
        rng = np.random.default_rng(seed)
        detector = inc.DecomposedKL(window=300, step=100).fit(PROCESSES[process](60_000, rng))
        rates.append(detector.detect(PROCESSES[process](300_000, rng)).alarm.mean())
    assert 0.002 <= np.mean(rates) <= 0.02


def test_missing_rows_do_not_raise_the_rate(calibrated):
    online = decomposed_kl_system(600_000, random_state=4)
    online[np.random.default_rng(4).random(online.shape) < 0.1] = np.nan
    result = calibrated.detect(online)
    assert result.valid.mean() > 0.99 and result.alarm.mean() < 0.025


@pytest.mark.parametrize("fault, least", [("f1", 0.72), ("f2", 0.66), ("f3", 0.77)])
def test_detects_the_papers_faults(fault, least):
    online = decomposed_kl_system(90_000, fault, onset=0, random_state=100)
    histories = (decomposed_kl_system(random_state=seed) for seed in range(10))
    detectors = (inc.DecomposedKL(window=300, step=300).fit(history) for history in histories)
    assert np.mean([detector.detect(online).alarm.mean() for detector in detectors]) >= least


@pytest.mark.parametrize("process", ["independent", "autocorrelated 0.99", "periodic"])
@pytest.mark.parametrize("kind", ["frozen", "shift", "noisier"])
def test_says_what_kind_of_fault_it_is(process, kind):
    rng = np.random.default_rng(5)
    detector = inc.DecomposedKL(window=300).fit(PROCESSES[process](30_000, rng))
    online = PROCESSES[process](6000, rng)
    online[3000:, 2] = {
        "frozen": online[3000, 2],
        "shift": online[3000:, 2] + np.linspace(0, 8, 3000),
        "noisier": online[3000:, 2] + 2 * rng.standard_normal(3000),
    }[kind]
    event = detector.detect(online).events()[-1]
    assert (event.kind, event.channels[0], event.stop) == (kind, "2", 6000)
    assert kind == "shift" or abs(event.onset - 3000) <= 10


def test_a_window_too_short_for_variance_loss_goes_without(nominal):
    result = inc.DecomposedKL(window=5).fit(nominal[:5000]).detect(nominal[:100])
    assert result.valid.all() and np.isnan(result.statistics["variance_loss"]).all()


def test_tennessee_eastman(public_data):
    def run(number):
        return detector.predict(np.loadtxt(public_data / f"tep/d{number:02}_te.dat"))

    detector = inc.DecomposedKL(window=20).fit(np.loadtxt(public_data / "tep/d00.dat").T)
    assert run(0).mean() <= 0.03
    assert np.mean([run(number)[160:].mean() for number in range(1, 22)]) >= 0.80
