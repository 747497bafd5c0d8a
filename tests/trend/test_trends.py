import json

import numpy as np
import pandas as pd
import pytest

import incipient as inc
from bench.trends import DAY, HOUR, START, YEAR, red_noise, simulate
from incipient import _progress

pytestmark = pytest.mark.filterwarnings("ignore:the history is too short")

DAYS = np.arange(0, 800, 0.25)
TIMES = START + np.arange(len(DAYS)) * 6 * HOUR


def noise(seed=0, size=0.1, memory=2):
    return size * red_noise(np.random.default_rng(seed), len(DAYS), memory)


def telemetry(**channels):
    return inc.Telemetry(np.column_stack(list(channels.values())), list(channels), TIMES)


def trend_of(values, limits=None):
    (trend,) = inc.trends(telemetry(x=values), limits and {"x": limits})
    return trend


def day(time):
    return (np.array(time) - START) / DAY


def holds(trend, truth):
    return day(trend.crossing.earliest) <= truth <= day(trend.crossing.latest)


def test_trends_is_the_function_whatever_is_imported():
    import incipient.trend.analysis

    assert inc.trends is incipient.trend.trends and callable(inc.trends)


def test_cycles_a_step_and_a_drift_are_told_apart_through_gaps_and_outliers():
    random = np.random.default_rng(0)
    days = np.sort(random.uniform(0, 1200, 20_000))
    days = days[(days < 300) | (days > 380)]
    values = np.sin(2 * np.pi * days) + 2 * np.cos(2 * np.pi * days / YEAR) + 0.002 * days
    values += 1.5 * (days > 700) + 0.3 * random.normal(size=len(days))
    values[::211] = 9999
    times = START + (days * 86400).astype("timedelta64[s]")
    (trend,) = inc.trends(inc.Telemetry(values, ["x"], times))
    assert np.array(trend.periods) / DAY == pytest.approx([1, YEAR])
    assert trend.drifting and trend.slope_per_day == pytest.approx(0.002, rel=0.05)
    ((time, size),) = trend.steps
    assert day(time) == pytest.approx(700, abs=1) and size == pytest.approx(1.5, abs=0.1)
    assert not trend.accelerating and not trend.may_be_seasonal and trend.crossing is None


@pytest.mark.parametrize("sign", [1, -1])
def test_the_cycle_reaches_the_limit_before_the_level_does(sign):
    values = sign * (0.01 * DAYS + 2 * np.sin(2 * np.pi * DAYS / 3.1) + noise())
    trend = trend_of(values, (-14, 14))
    assert trend.limit == sign * 14 and holds(trend, 1200.5) and not trend.open_ended
    assert np.ptp(day(trend.crossing)) < 60


def test_an_eclipse_shorter_than_a_bin_counts_by_its_true_depth():
    minutes = np.arange(200_000)
    values = 8 - 1e-6 * minutes - (minutes / 94.6 % 1 < 0.35)
    values += 0.02 * np.random.default_rng(0).normal(size=len(values))
    (trend,) = inc.trends(values, {"0": (6.6, None)}, interval="1min")
    assert trend.periods[0] / np.timedelta64(1, "m") == pytest.approx(94.6, rel=1e-3)
    crossing = (trend.crossing.likeliest - np.datetime64(0, "s")) / np.timedelta64(1, "m")
    assert crossing == pytest.approx(400_000, rel=0.03)


def test_wear_that_accelerates_is_followed():
    trend = trend_of(np.exp((DAYS - 800) / 200) + noise(size=0.01), (None, np.e))
    assert trend.accelerating and trend.slope_per_day == pytest.approx(1 / 200, rel=0.1)
    assert day(trend.crossing.likeliest) == pytest.approx(1000, abs=20)  # a line would say 1144


def test_a_drift_that_begins_late_has_its_own_slope():
    trend = trend_of(0.02 * (DAYS - 600).clip(0) + noise(), (None, 8))
    assert trend.slope_per_day == pytest.approx(0.02, rel=0.05) and holds(trend, 1000)


def test_a_young_drift_is_not_trusted_far_ahead():
    values = 0.1 * (DAYS - 760).clip(0) + noise(size=0.01)
    near, far = (day(trend_of(values, (None, high)).crossing) - 800 for high in (6, 44))
    assert (near[1], far[1]) == pytest.approx((20, 400), rel=0.15)
    assert near[2] < 1.3 * near[0] and far[2] > 3 * far[0]


def test_a_drift_that_has_ended_is_listed_but_not_forecast():
    trend = trend_of(0.01 * DAYS.clip(max=400) + noise(), (None, 5))
    assert not trend.drifting and trend.crossing is None
    ((_, stop, slope),) = trend.drifts
    assert day(stop) == pytest.approx(400, abs=20) and slope == pytest.approx(0.01, rel=0.05)


@pytest.mark.parametrize("days", [0.1, 40])
def test_a_change_of_level_is_no_drift(days):
    trend = trend_of(3 * ((DAYS - 500) / days).clip(0, 1) + noise(), (None, 4))
    assert not trend.drifting and trend.crossing is None
    assert [step.size for step in trend.steps] == pytest.approx([3], abs=0.15)


def test_the_stairs_of_a_converter_are_a_drift():
    trend = trend_of(0.1 * np.round(DAYS / 90))
    assert trend.drifting and trend.slope_per_day == pytest.approx(0.1 / 90, rel=0.05)
    assert not trend.steps and not trend.periods


def test_a_limit_already_passed_and_one_that_only_the_season_reaches():
    assert trend_of(5 + noise(), (None, 4)).crossing == (TIMES[-1],) * 3
    trend = trend_of(np.sin(2 * np.pi * DAYS / YEAR) + noise(size=0.03), (-0.5, None))
    assert not trend.drifting
    assert day(trend.crossing.likeliest) == pytest.approx(YEAR * (2 + 7 / 12), abs=5)


def test_only_measurements_get_a_trend_unless_asked():
    data = telemetry(x=noise(), frames=4 * DAYS, heater=DAYS % 8 < 3, spare=0 * DAYS + 5)

    def followed(*limits, **settings):
        return [trend.channel for trend in inc.trends(data, *limits, **settings)]

    assert followed() == ["x"]
    assert followed({"frames": (None, 5000)}) == ["frames", "x"]
    assert followed(channel_types={"frames": "measurement", "x": "state"}) == ["frames"]
    with pytest.warns(inc.InputWarning, match="none of 'frames' is taken to be a measurement"):
        assert inc.trends(data.select("frames")) == []


def test_the_most_urgent_comes_first():
    data = telemetry(
        steady=noise(1),
        free=0.02 * DAYS + noise(2),
        late=0.01 * DAYS + noise(3),
        soon=0.001 * DAYS + noise(4),
    )
    ordered = inc.trends(data, {"steady": (-1, 1), "late": (None, 30), "soon": (None, 1)})
    assert [trend.channel for trend in ordered] == ["soon", "late", "free", "steady"]


@pytest.mark.parametrize("rows", [400, 1100, 1700])
def test_a_short_history_says_that_it_cannot_tell_a_season(rows):
    data = telemetry(x=3 * np.sin(2 * np.pi * DAYS / YEAR - 1) + noise())[:rows]
    with pytest.warns(inc.InputWarning, match="too short to tell a season from a drift in 'x'"):
        (trend,) = inc.trends(data)
    assert trend.may_be_seasonal and "too short" in trend.summary
    assert rows == 400 or not trend.drifting


@pytest.mark.parametrize(
    ("mean", "load", "gain"), [(2000, np.positive, 0), (0, np.abs, 0), (0, np.positive, 0.1)]
)
def test_current_drifts_at_a_given_speed(mean, load, gain):
    speed = mean + noise(1, 600, 40)
    current = 2e-4 * load(speed) * (1 + gain * DAYS / 800) + noise(2, 0.004, 0.1)
    current += (not gain) * 0.01 * DAYS / 800
    assert not trend_of(current).drifting
    worn, other = inc.trends(telemetry(speed=speed, current=current))
    assert (worn.channel, worn.drifting, worn.given) == ("current", True, ("speed",))
    expected = 2e-4 * 600 * gain or 0.01
    assert abs(worn.slope_per_day) * 800 == pytest.approx(expected, rel=0.2)
    assert not other.drifting


def test_a_relation_that_holds_is_no_drift_and_a_given_one_is_obeyed():
    speed = 2000 + noise(1, 100, 40) + DAYS
    data = telemetry(speed=speed, current=2e-4 * speed + noise(2, 0.004))
    assert [trend.drifting for trend in inc.trends(data)] == [True, True]
    held = inc.trends(data, given={"current": "speed"})[1]
    assert (held.channel, held.drifting, held.given) == ("current", False, ("speed",))


def test_units_threads_and_frames_change_nothing():
    values = 0.01 * DAYS + np.sin(DAYS) + noise()
    plain = trend_of(values, (None, 15))
    for scale, offset in ((1e-6, 0), (1e200, 0), (1, 1e9)):
        moved = trend_of(scale * values + offset, (None, scale * 15 + offset))
        assert day(moved.crossing) == pytest.approx(day(plain.crossing), abs=6)
    frame = pd.DataFrame({f"c{i}": values + noise(i) for i in range(9)}, TIMES)
    one, two = ([t.to_dict() for t in inc.trends(frame, n_jobs=n)] for n in (1, 2))
    assert one == two and json.dumps(one, allow_nan=False)


def test_rows_stand_in_for_missing_times():
    (trend,) = inc.trends(0.01 * DAYS + noise(), {0: (None, 10)})
    assert trend.crossing.earliest <= 4000 <= trend.crossing.latest
    assert trend.slope_per_row == pytest.approx(0.0025, rel=0.02) and np.isnan(trend.slope_per_day)


def test_a_stray_time_is_left_out():
    times = TIMES.copy()
    times[0] = np.datetime64("1970-01-01")
    with pytest.warns(inc.InputWarning, match="1 of the rows lie far in time.*1970"):
        (trend,) = inc.trends(inc.Telemetry(0.01 * DAYS + noise(), time=times))
    assert trend.slope_per_day == pytest.approx(0.01, rel=0.02)


def test_a_forecast_stops_where_dates_do():
    times = TIMES + (np.datetime64("2258-01-01") - START)
    assert inc.trends(inc.Telemetry(DAYS + noise(), time=times), {0: (0, 9000)})[0].crossing is None


def test_a_channel_with_too_few_values_says_so():
    rare = np.where(DAYS % 100 == 0, noise(), np.nan)
    with pytest.warns(inc.InputWarning, match="no trend can be told for 'rare'"):
        last = inc.trends(telemetry(rare=rare, x=noise()), {"rare": (-1, 1)})[-1]
    assert last.channel == "rare" and not last.drifting and "too few" in last.summary


def test_progress_is_counted():
    from contextlib import nullcontext

    done = []
    with _progress.listening(lambda _, total: nullcontext(lambda n: done.append(n / total))):
        inc.trends(telemetry(a=noise(1), b=noise(2)))
    assert sum(done) == 1


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"interval": "10s"}, "this data has them"),
        ({"given": {"x": "y"}}, "given names 'y'"),
        ({"given": {"x": "x"}}, "other channels"),
        ({"channel_types": {"y": "state"}}, "channel_types names 'y'"),
        ({"channel_types": {"x": "voltage"}}, "the type of 'x'"),
        ({"severity": "red"}, "severity must be"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(inc.InputError, match=message):
        inc.trends(telemetry(x=noise()), **settings)


@pytest.mark.slow
@pytest.mark.parametrize("memory", [1, 10, 60])
def test_a_season_in_red_noise_is_seldom_called_a_drift(memory):
    assert sum(simulate(seed, np.zeros_like, memory)[0].drifting for seed in range(50)) <= 5


@pytest.mark.slow
@pytest.mark.parametrize("gaps", [False, True])
def test_intervals_hold_the_true_crossing(gaps):
    runs = [simulate(seed, lambda days: days / YEAR, 1, gaps) for seed in range(50)]
    assert sum(holds(trend, truth) for trend, truth in runs) >= 40
    assert np.median([np.ptp(day(trend.crossing)) for trend, _ in runs]) < 365


def test_lasp(public_data):
    wheel = inc.read(public_data / "lasp" / "WheelTemperature.csv.zip")
    (whole,), (early,) = inc.trends(wheel), inc.trends(wheel[: len(wheel) // 4])
    assert whole.periods[-1] / DAY == early.periods[-1] / DAY == pytest.approx(YEAR)
    assert early.drifting and 0.3 < early.slope_per_day * YEAR < 0.7
    assert whole.drifts[0].slope_per_day > 0 and whole.drifts[0].stop < np.datetime64("2012")
    (bus,) = inc.trends(inc.read(public_data / "lasp" / "BusVoltage.csv"))
    (rise,) = [step for step in bus.steps if step.size > 0]
    assert np.datetime64("2007-11-20") < rise.time < np.datetime64("2008-04") and rise.size > 2
    assert not any(drift.slope_per_day > 0 for drift in bus.drifts)


def test_the_failing_bearing_comes_first(public_data):
    run = inc.read(public_data / "ims" / "run2.csv")
    cut = run[run.time <= run.time[-1] - 12 * HOUR]
    doubled = {c: (None, 2 * v) for c, v in zip(run.channels, run.values[0], strict=True)}
    fixed = [dict.fromkeys(run.channels, (None, high)) for high in (0.2, 0.3, 0.5)]
    for limits in (None, doubled, *fixed):
        assert inc.trends(cut, limits)[0].channel == "Bearing 1"
