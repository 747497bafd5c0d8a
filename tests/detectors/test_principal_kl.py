import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import incipient as inc
from incipient.simulate import local_projection_system
from tests.naive.projection import Projection
from tests.promises import Promises

pytestmark = pytest.mark.filterwarnings("ignore::incipient.InputWarning")


class TestPromises(Promises):
    statistics = frozenset(f"divergence_{j}" for j in (1, 2, 3, 4))

    def make(self, **settings):
        return inc.PrincipalKL(**settings)


@pytest.fixture(scope="module")
def nominal():
    return local_projection_system()


@pytest.mark.parametrize("components, axes", [("all", 4), ("principal", 2), (3, 3), (0.5, 1)])
def test_statistics_and_the_published_rule_are_the_papers(nominal, components, axes):
    detector = inc.PrincipalKL(components, window=300, step=170, rule="published").fit(nominal)
    online = local_projection_system(20_000, "f2", random_state=1)
    online[1000:1040, 1] = np.nan
    result, twin = detector.detect(online), Projection(nominal, 300)
    windows = [twin.moments(online[start : start + 300]) for start in result.start]
    expected = np.array([[twin.divergence(w, each) for w in twin.axes[:axes]] for each in windows])
    assert detector.n_components_ == axes
    assert_allclose(np.transpose(list(result.statistics.values())), expected, rtol=1e-7)
    usual = np.array([twin.divergence(w, twin.references).mean() for w in twin.axes[:axes]])
    assert result.alarm.any()
    assert_array_equal(result.alarm, (expected > usual * stats.chi2.isf(0.05, 1)).any(axis=1))


def test_the_published_rule_takes_any_number_of_axes():
    rows = np.random.default_rng(0).standard_normal((6000, 30))
    result = inc.PrincipalKL(window=100, rule="published").fit(rows).detect(rows)
    assert result.threshold == pytest.approx(-np.log10(0.05)) and 0 < result.alarm.mean() < 1


def test_a_broken_exact_relation_alarms(nominal):
    def widen(rows):
        return np.column_stack([rows, rows[:, 0] + rows[:, 1]])

    online = widen(local_projection_system(6000, random_state=2))
    online[3000:, 4] += 0.01
    result = inc.PrincipalKL(window=300, step=300).fit(widen(nominal)).detect(online)
    assert result.alarm[10:].all() and result.alarm[:10].sum() <= 1


def test_missing_rows_do_not_raise_the_rate(nominal):
    online = local_projection_system(600_000, random_state=4)
    online[np.random.default_rng(4).random(online.shape) < 0.1] = np.nan
    result = inc.PrincipalKL(window=300, step=300).fit(nominal).detect(online)
    assert result.valid.mean() > 0.99 and 0.001 < result.alarm.mean() < 0.025


@pytest.mark.parametrize("components", [0, 5, 1.0, True, "most", None, [1]])
def test_impossible_components(nominal, components):
    with pytest.raises(inc.InputError, match="components must be .* from 1 to 4"):
        inc.PrincipalKL(components, window=300).fit(nominal)


def test_too_few_reference_windows(nominal):
    with pytest.raises(inc.InputError, match="4 separate windows, or 1,200 rows .* holds 2"):
        inc.PrincipalKL(window=300, rule="published").fit(nominal[:600])
