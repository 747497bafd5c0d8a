import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import incipient as inc
from incipient.simulate import local_projection_system
from tests.naive.projection import Principal
from tests.promises import Promises, assert_same

pytestmark = pytest.mark.filterwarnings("ignore::incipient.InputWarning")


class TestPromisesOnRows(Promises):
    statistics = frozenset({"t2", "spe"})

    def make(self, **settings):
        return inc.PrincipalChart(**settings)


class TestPromisesOnMoments(TestPromisesOnRows):
    def make(self, **settings):
        return inc.PrincipalChart(features="moments", **settings)


@pytest.fixture(scope="module")
def nominal():
    return local_projection_system(30_000)


@pytest.fixture(scope="module")
def online():
    return local_projection_system(3000, "f2", size=1, random_state=1)


@pytest.mark.parametrize("window", ["auto", 30])
def test_a_window_has_the_mean_of_its_rows_statistics(nominal, online, window, isa):
    detector = inc.PrincipalChart(window=window, step=window, rule="published").fit(nominal)
    assert (detector.n_components_, detector.window_) == (2, 1 if window == "auto" else 30)
    found = detector.detect(online).statistics
    expected = np.reshape(Principal(nominal).chart(online, 2), (2, -1, detector.window_))
    assert_allclose([found["t2"], found["spe"]], expected.mean(axis=2), rtol=1e-8)


def test_on_moments_each_window_is_one_sample(nominal, online):
    def samples(rows):
        windows = rows.reshape(-1, 100, 4)
        return np.hstack([windows.mean(axis=1), windows.var(axis=1, ddof=1)])

    detector = inc.PrincipalChart(5, features="moments", window=100, step=100, rule="published")
    found = detector.fit(nominal).detect(online).statistics
    expected = Principal(samples(nominal)).chart(samples(online), 5)
    assert_allclose([found["t2"], found["spe"]], expected, rtol=1e-8)


def test_t2_follows_the_f_law_of_a_short_history(nominal, online):
    n, axes = 200, 4
    result = inc.PrincipalChart("all", rule="published").fit(nominal[:n]).detect(online[:1500])
    f = result.statistics["t2"] * n * (n - axes) / (axes * (n**2 - 1))
    assert_allclose(result.p_value, stats.f.sf(f, axes, n - axes), rtol=0.005)
    assert not result.statistics["spe"].any()


@pytest.mark.parametrize("window", [1, 20])
@pytest.mark.parametrize("rule, rate", [("published", 0.02), ("calibrated", 0.01)])
def test_fault_free_rows_alarm_at_the_stated_rate(nominal, window, rule, rate):
    detector = inc.PrincipalChart(window=window, rule=rule).fit(nominal)
    found = detector.detect(local_projection_system(200_000, random_state=2)).alarm.mean()
    assert found == pytest.approx(rate, rel=0.4)


def test_single_rows_name_the_channel_and_stream(nominal, online):
    values = online[:400].copy()
    values[200, 3] += 4
    values[300, 1] = np.nan
    detector = inc.PrincipalChart(false_alarm_rate=1e-4, components=3).fit(nominal)
    result, monitor = detector.detect(values), detector.monitor()
    assert np.flatnonzero(result.alarm).tolist() == [200]
    assert np.flatnonzero(~result.valid).tolist() == [300]
    assert result.events()[0].channels[0] == "3"
    assert_same(inc.Result.concatenate([monitor.push(p) for p in np.split(values, 80)]), result)


def test_rounding_along_an_exact_relation_is_no_evidence(nominal, online):
    def twice(rows):
        return np.column_stack([rows[:, 1], 3 * rows[:, 1]])

    values = twice(online) * 1.00000001 + 1e-9
    values[2000:, 1] += 0.05
    alarm = inc.PrincipalChart().fit(twice(nominal)).detect(values).alarm
    assert alarm[:2000].mean() < 0.02 and alarm[2000:].all()


def test_an_impossible_kind_of_sample(nominal):
    with pytest.raises(inc.InputError, match="features must be one of 'rows', 'moments'"):
        inc.PrincipalChart(features="means").fit(nominal)


def test_the_published_missed_rates_on_tennessee_eastman(public_data):
    def run(number):
        found = detector.detect(np.loadtxt(public_data / f"tep/d{number:02}_te.dat")).statistics
        return np.column_stack([found["t2"], found["spe"]])

    detector = inc.PrincipalChart(11, rule="published")
    detector.fit(np.loadtxt(public_data / "tep/d00.dat").T)
    limits = np.sort(run(0), axis=0)[-10]
    missed = [(run(number)[160:] <= limits).mean(axis=0) for number in range(1, 22)]
    table = public_data / "tep/published-pca-missed-rates.csv"
    assert_allclose(missed, np.loadtxt(table, delimiter=",", skiprows=1)[:, 1:], atol=0.03)
