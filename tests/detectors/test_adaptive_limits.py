import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import incipient as inc
from bench.processes import PROCESSES
from tests.promises import Promises

pytestmark = pytest.mark.filterwarnings("ignore::incipient.InputWarning")


class TestPromises(Promises):
    statistics = frozenset({"excess"})

    def make(self, **settings):
        return inc.AdaptiveLimits(**settings)


def heater(rows, seed):
    """A wandering command, the current that follows it to within 0.05, and a constant."""
    rng = np.random.default_rng(seed)
    command = lfilter([1], [1, -0.98], rng.standard_normal(rows))
    return np.column_stack([command, 2 * command + rng.normal(9, 0.05, rows), np.full(rows, 5)])


def test_sees_what_stays_inside_fixed_limits():
    online = heater(2000, 1)
    online[1000:1010, 1] += 0.6
    fixed, adaptive = (
        method(window=20, step=20).fit(heater(20_000, 0)).detect(online)
        for method in (inc.LimitCheck, inc.AdaptiveLimits)
    )
    assert adaptive.alarm[50] and not fixed.alarm[50]


def test_expected_gives_honest_ranges_in_the_channels_units():
    online = heater(5000, 1)
    mean, deviation = inc.AdaptiveLimits().fit(heater(5000, 0)).expected(online)
    assert_allclose(np.median(deviation, axis=0), [0.025, 0.05, 0], rtol=0.05)
    assert_allclose(((online - mean)[:, :2] / deviation[:, :2]).std(axis=0), 1, rtol=0.05)
    assert (mean[:, 2] == 5).all()


def test_copies_do_not_hide_a_jump_in_both():
    online = heater(2000, 1)[:, [0, 0]]
    online[1005] += 12
    detector = inc.AdaptiveLimits(window=20, step=20).fit(heater(5000, 0)[:, [0, 0]])
    assert detector.detect(online).alarm[50]


def test_the_first_rows_of_a_noiseless_signal_raise_no_alarm():
    wave = np.cos(np.arange(5000) * np.pi / 25)
    assert not inc.AdaptiveLimits(window=50).fit(wave).detect(wave).alarm.any()


def test_a_history_full_of_holes_still_fits():
    nominal = heater(6000, 0)
    nominal[np.random.default_rng(0).random(nominal.shape) < 0.2] = np.nan
    deviation = inc.AdaptiveLimits(window=20, lags=30).fit(nominal).expected(heater(99, 1))[1]
    assert np.median(deviation[:, 1]) < 0.2 * np.nanstd(nominal[:, 1])


def test_the_published_rule_passes_its_own_history():
    detector = inc.AdaptiveLimits(rule="published", window=20, margin=0).fit(heater(4000, 0))
    result = detector.detect(heater(4000, 0))
    assert result.statistics["excess"].max() == 0 and not result.alarm.any()


@pytest.mark.parametrize("process", ["autocorrelated 0.99", "heavy-tailed", "quantised"])
def test_false_alarms_come_at_the_rate_asked_for(process):
    draw, rng = PROCESSES[process], np.random.default_rng(0)
    fits = (inc.AdaptiveLimits(window=50, step=50).fit(draw(20_000, rng)) for _ in range(3))
    assert 0.002 <= np.mean([d.detect(draw(100_000, rng)).alarm.mean() for d in fits]) <= 0.02
