import json
import math
from itertools import groupby

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from sklearn import metrics

from incipient import AutoDetector, InputError, InputWarning, Telemetry
from incipient.evaluation import evaluate, pool


def flags(picture):
    return np.array([{".": 0, "#": 1, "?": np.nan}[mark] for mark in picture])


LABELS = flags("..####....##....###.")
ALARMS = flags("??..#.##.....#.##...")
RANGES = [(2, 6), (10, 12), (16, 19)]
TIME = np.datetime64("2024-01-01") + np.arange(20) * np.timedelta64(10, "s")


def test_a_worked_example():
    found = evaluate(ALARMS, LABELS, time=TIME)
    assert (found.rows, found.unscored_rows) == (20, 2)
    assert (found.detection_rate, found.false_alarm_rate) == (2 / 9, 4 / 11)
    assert (found.precision, found.f1) == (2 / 6, 4 / 15)
    assert (found.anomalies, found.detected, found.false_events) == (3, 2, 2)
    assert found.event_f_score() == pytest.approx(10 / 19)
    assert found.corrected_event_precision == pytest.approx(7 / 22)
    assert found.event_f_score(1, corrected=True) == pytest.approx(28 / 65)
    assert_array_equal(found.delays, [2, np.nan, 0])
    assert (found.mean_delay, found.mean_delay_seconds) == (1, 10)


@given(st.lists(st.tuples(st.booleans(), st.booleans()), min_size=1, max_size=60))
def test_scores_equal_their_definitions(pairs):
    alarms, labels = np.array(pairs).T
    found = evaluate(alarms, labels)
    wanted = metrics.precision_recall_fscore_support(
        labels, alarms, average="binary", zero_division=np.nan
    )
    assert (found.precision, found.recall, found.f1) == pytest.approx(wanted[:3], nan_ok=True)
    anomalies, events = (
        [set(rows) for on, rows in groupby(range(len(x)), x.__getitem__) if on]
        for x in (labels, alarms)
    )
    assert found.detected == sum(any(a & e for e in events) for a in anomalies)
    assert found.false_events == sum(not any(a & e for a in anomalies) for e in events)


@pytest.mark.parametrize(
    "labels",
    [
        RANGES,
        [*RANGES[::-1], (3, 5), (2, 6)],
        LABELS[:, None],
        {"label": LABELS},
        Telemetry(LABELS, ["anomaly"]),
        pa.table({"note": list("abc"), "End": [6, 12, 19], "Start row": [2, 10, 16]}),
        [(TIME[a], TIME[b - 1]) for a, b in RANGES],
        [(f"{TIME[a]}Z", f"{TIME[b - 1] + np.timedelta64(1, 'h')}+01:00") for a, b in RANGES],
    ],
)
def test_every_form_of_labels_agrees(labels):
    wanted = evaluate(ALARMS, LABELS, time=TIME).as_dict()
    assert evaluate(ALARMS, labels, time=TIME).as_dict() == wanted


def test_ranges_that_touch_stay_two_anomalies():
    assert evaluate(ALARMS, [(2, 4), (4, 6)]).event_recall == 0.5


def test_alarming_always_earns_nothing_once_corrected():
    found = evaluate(np.ones(20), LABELS)
    assert (found.event_f_score(), found.event_f_score(corrected=True)) == (1, 0)


def test_an_anomaly_is_found_only_by_an_event_raised_near_it():
    alarms = np.zeros(2000)
    alarms[100:900] = alarms[1230:1235] = alarms[1340:1345] = alarms[1700:1705] = 1
    found = evaluate(alarms, [(600, 700), (1200, 1300)])
    assert (found.event_recall, found.raised_recall, found.raised_precision) == (1, 1 / 2, 1 / 3)
    assert found.events_per_anomaly == 2
    assert evaluate(alarms, [(600, 700), (1200, 1300)], slack=10).events_per_anomaly == 1


@pytest.mark.filterwarnings("ignore::incipient.InputWarning")
def test_joined_faults_earn_nothing_for_the_quiet_between_and_their_channel_is_checked():
    history, day = np.random.default_rng(0).normal(size=(2, 3000, 2))
    day[1000:1050, 1] += 8
    day[1350:1400, 1] += 8
    day[2500:2550, 0] += 8
    result = AutoDetector().fit(history).detect(day)
    assert [event.count for event in result.events()] == [2, 1]
    ranges = [(1000, 1050), (1200, 1250), (1350, 1400), (2500, 2550)]
    found = evaluate(result, ranges, channels=[[1], [1], [1], [1]])
    assert np.isnan(found.delays).tolist() == [False, True, False, False]
    assert (found.found, found.first_channel_guilty) == (2, 1 / 2)


def test_undefined_ratios_are_nan_and_null():
    found = evaluate(np.zeros(20), [])
    assert found.false_alarm_rate == 0
    undefined = found.precision, found.recall, found.f1, found.event_f_score(), found.mean_delay
    assert all(map(math.isnan, undefined))
    assert json.loads(json.dumps(found.as_dict(), allow_nan=False))["f1"] is None
    assert evaluate(np.zeros(20), LABELS).event_f_score(corrected=True) == 0


def test_unlabelled_rows_are_left_out():
    found = evaluate(flags("##...#.."), flags("??.#?#.."))
    assert (found.unlabelled_rows, found.false_events, found.precision) == (3, 0, 1)
    assert found.delays == (2,)


def test_nominal_time_follows_the_clock_but_skips_gaps():
    waits = np.r_[0, [1] * 10, [3] * 4, 10**6, [3] * 4]
    time = np.cumsum(waits).astype("datetime64[s]")
    found = evaluate(np.arange(20) >= 10, [], time=time)
    assert (found.false_alarm_rate, found.nominal_time_in_alarm) == (0.5, 0.75)


def test_pooling_adds_counts_and_keeps_series_apart():
    first, second = evaluate(flags("..##"), flags("...#")), evaluate(ALARMS, LABELS, time=TIME)
    both = pool(iter([first, second]))
    assert (both.rows, both.anomalies, both.precision) == (24, 4, 3 / 8)
    assert both.nominal_time_in_alarm == 5 / 14
    assert math.isnan(both.mean_delay_seconds)
    assert pool([second, second]).mean_delay_seconds == 10
    with pytest.raises(InputError, match="no evaluation"):
        pool([])


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ([(20, 30)], "match no data.*rows 0 to 19"),
        ([("2023-01-01", "2023-02-01")], "match no data.*2024-01-01"),
        (np.full(20, np.nan), "match no data"),
        (LABELS[1:], "19 labels for 20 rows"),
        (LABELS * 2 - 1, "row 0 holds -1"),
        ([(5, 5)], "no range of rows"),
        ([(1.5, 4)], "no range of rows"),
        ([(1, 4), (5,)], "must be a pair"),
        ([("2024-01-02", "2024-01-01")], "ends before it starts"),
        ([("soon", "later")], "soon to later"),
        ({"a": [1], "b": [2]}, "'start' and 'stop'"),
    ],
)
def test_unusable_labels_are_refused(labels, message):
    with pytest.raises(InputError, match=message):
        evaluate(ALARMS, labels, time=TIME)


def test_labels_in_time_need_times():
    with pytest.raises(InputError, match="rows have none"):
        evaluate(ALARMS, [(TIME[0], TIME[3])])


@pytest.mark.parametrize(("extra", "anomalies"), [((50, 60), 3), ((19, 60), 4)])
def test_ranges_beyond_the_data_are_reported(extra, anomalies):
    with pytest.warns(InputWarning, match="labelled range"):
        assert evaluate(ALARMS, [*RANGES, extra]).anomalies == anomalies
