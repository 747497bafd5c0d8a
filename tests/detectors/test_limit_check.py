import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import incipient as inc
from bench.processes import PROCESSES
from incipient.simulate import SATELLITE_LIMITS, small_satellite
from tests.promises import NAMES, Promises, assert_same, faulty, named, signal

pytestmark = pytest.mark.filterwarnings("ignore::incipient.InputWarning")


class TestPromises(Promises):
    statistics = frozenset({"excess"})

    def make(self, **settings):
        return inc.LimitCheck(**settings)


@pytest.fixture(scope="module")
def nominal():
    return named(signal(3001, 0))


@pytest.mark.parametrize("rate", [1e-6, 0.9])
def test_given_limits_alarm_exactly_on_the_rows_outside(nominal, rate):
    detector = inc.LimitCheck({"rpm": (-12, 30), 1: (None, 6)}, false_alarm_rate=rate).fit(nominal)
    values = faulty()
    values[:5, 1:3] = [0, 30], [0, np.nextafter(30, 31)], [-1e9, -12], [np.nan, 31], [6, 0]
    values[:, 0] = 1e6
    outside = (values[:, 2] < -12) | (values[:, 2] > 30) | (values[:, 1] > 6)
    assert_array_equal(detector.predict(named(values)), outside)
    assert detector.limits_ == {"temp": (-np.inf, 6), "rpm": (-12, 30)}


def test_a_constant_channel_may_move_inside_given_limits():
    detector = inc.LimitCheck({0: (27, 29)}).fit(np.full(100, 28.0))
    assert detector.predict([28.0, 28.5, 29.5, 27.0]).tolist() == [0, 0, 1, 0]


def test_other_named_channels_get_learned_limits(nominal):
    detector = inc.LimitCheck({"rpm": (-20, 20)}, channels=["rpm", "vbat"], margin=0).fit(nominal)
    vbat = nominal.values[:, 0]
    assert detector.limits_ == {"rpm": (-20, 20), "vbat": (vbat.min(), vbat.max())}


def test_the_published_rule_widens_the_nominal_range(nominal):
    detector = inc.LimitCheck(rule="published", window=10, step=10, margin=0.25).fit(nominal)
    low, high = nominal.values.min(axis=0), nominal.values.max(axis=0)
    low, high = low - (high - low) / 4, high + (high - low) / 4
    assert_allclose([detector.limits_[name] for name in NAMES], np.column_stack([low, high]))
    values = faulty(1000)
    excess = (np.maximum(values - high, low - values) / (high - low)).reshape(100, -1).max(axis=1)
    result = detector.detect(values)
    assert_allclose(result.statistics["excess"], excess)
    assert_array_equal(result.alarm, excess > 0)


def test_calibrated_limits_are_the_ones_that_it_reports(nominal):
    detector = inc.LimitCheck(window=5, step=5).fit(nominal)
    values = np.zeros((20, 4))
    values[[0, 5, 10, 15], 2] = np.outer(detector.limits_["rpm"], [0.9999, 1.0001]).ravel()
    assert detector.detect(values).alarm.tolist() == [False, True, False, True]


@pytest.mark.parametrize("process", ["independent", "heavy-tailed", "periodic"])
def test_false_alarms_come_at_the_rate_asked_for(process):
    draw, rng = PROCESSES[process], np.random.default_rng(0)
    fits = (inc.LimitCheck(window=50, step=50).fit(draw(30_000, rng)) for _ in range(4))
    assert 0.001 <= np.mean([d.detect(draw(100_000, rng)).alarm.mean() for d in fits]) <= 0.02


def test_given_limits_are_saved(tmp_path):
    detector = inc.LimitCheck(SATELLITE_LIMITS | {"bus_voltage": (7.7, None)})
    detector.fit(small_satellite(1)).save(tmp_path / "m")
    loaded, online = inc.load(tmp_path / "m"), small_satellite(1, random_state=1)
    assert loaded.limits_ == detector.limits_ and "as given" in loaded.describe()
    assert_same(loaded.detect(online), detector.detect(online))
    assert {event.channels[0] for event in loaded.detect(online).events()} == {"bus_voltage"}


def test_limits_on_the_command_line(cli, tmp_path):
    np.savetxt(
        tmp_path / "a.csv", signal(200, 0), delimiter=",", header=",".join(NAMES), comments=""
    )
    setting = "limits={'rpm': (-20, None)}"
    done = cli(
        "fit", tmp_path / "a.csv", "-o", tmp_path / "m", "--method", "limits", "--set", setting
    )
    assert done.status == 0 and inc.load(tmp_path / "m").limits_ == {"rpm": (-20, np.inf)}


def test_warns_of_limits_on_a_channel_that_is_left_out(nominal):
    with pytest.warns(inc.InputWarning, match="'rpm' are not checked"):
        inc.LimitCheck({"rpm": (-99, 99)}, channels=["vbat"]).fit(nominal)


def test_warns_when_the_history_breaks_the_limits(nominal):
    with pytest.warns(inc.InputWarning, match="outside the limits of 'rpm'"):
        inc.LimitCheck({"rpm": (-1, 1), "temp": (-99, 99)}).fit(nominal)


@pytest.mark.parametrize(
    "limits",
    [{}, [1, 2], {"rmp": (0, 1)}, {"rpm": 3}, {"rpm": "12"}, {"rpm": (2, 1)}, {"rpm": (np.nan, 1)}],
)
def test_impossible_limits(nominal, limits):
    with pytest.raises(inc.InputError, match="limits"):
        inc.LimitCheck(limits).fit(nominal)
