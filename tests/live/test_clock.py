"""Feeds whose clock resets, is set again, or gives corrupt stamps."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import incipient as inc
from tests.feeds import dicts, fitted, sample
from tests.promises import NAMES, named, seconds, signal

pytestmark = pytest.mark.filterwarnings("ignore::incipient.InputWarning")

ROWS, FAULT = 1700, 1300
VALUES = signal(ROWS, 1)
VALUES[FAULT : FAULT + 60, 0] -= 30
TIME = seconds(ROWS)
SECOND, WEEK = np.timedelta64(1, "s"), np.timedelta64(7, "D")


def reset(*rows, to="1980-01-06"):
    time = TIME.copy()
    for row in rows:
        time[row:] = np.datetime64(to) + (TIME[row:] - TIME[row])
    return time


def moved(first, stop, by):
    time = TIME.copy()
    time[first:stop] += by
    return time


def follow(time, way="block", values=VALUES, detector=None, **settings):
    heard = []
    monitor = (detector or fitted()).monitor(on_event=heard.append, **settings)
    if way == "block":
        parts = [monitor.push(values, time)]
    elif way == "cells":
        cells = [
            (n, v, t) for row, t in zip(values, time, strict=True) for n, v in sample(row).items()
        ]
        parts = [monitor.push({name: value}, stamp) for name, value, stamp in cells]
    else:
        parts = [monitor.push(row, stamp) for row, stamp in zip(values, time, strict=True)]
    return inc.Result.concatenate([*parts, monitor.flush()]), heard, monitor


def clock_events(heard):
    return [n.event for n in heard if n.event.kind == "clock" and n.state == "closed"]


def assert_fault_found(heard, time):
    events = [n.event for n in heard if n.state == "closed" and NAMES[0] in n.event.channels[:1]]
    worst = max(events, key=lambda event: event.peak_score)
    assert time[FAULT - 100] < worst.start_time < time[FAULT + 20] < worst.stop_time


@pytest.mark.parametrize("way", ["block", "cells"])
@pytest.mark.parametrize(
    ("time", "jumps"),
    [
        (reset(500), 1),
        (reset(500, to="2000-01-01"), 1),
        (reset(300, 750), 2),
        (moved(700, None, -400 * SECOND), 1),
        (moved(700, None, -np.timedelta64(1, "D")), 1),
        (moved(0, 1, WEEK), 1),
    ],
    ids=["1980", "2000", "twice", "minutes", "a day", "first stamp"],
)
def test_a_clock_that_falls_back_loses_no_row(time, jumps, way):
    result, heard, monitor = follow(time, way)
    assert_array_equal(result.score, fitted().detect(named(VALUES, TIME)).score)
    assert monitor.counts == {"rows": ROWS, "late": 0, "repeated": 0, "stray": 0, "unknown": 0}
    assert len({event.id for event in clock_events(heard)}) == jumps
    assert_fault_found(heard, time)


def test_the_event_tells_both_times_and_where_they_met():
    (event,) = clock_events(follow(reset(500), "rows")[1])
    assert (event.start, event.start_time) == (500, TIME[499])
    assert "from 2030-01-01T00:08:19Z to 1980-01-06T00:00:00Z" in event.summary


@pytest.mark.parametrize("settings", [{}, {"patience": "5s"}, {"conflicts": "keep"}])
def test_windows_by_time_keep_their_rhythm_through_a_reset(settings):
    detector = fitted(window="40s", step="7s")
    result, heard, _ = follow(reset(500), detector=detector, **settings)
    assert_array_equal(result.score, detector.detect(named(VALUES, TIME)).score)
    assert len(clock_events(heard)) == 1


@pytest.mark.parametrize("way", ["rows", "block"])
def test_a_stamp_a_week_ahead_costs_its_own_row(way):
    time, kept = moved(500, 501, WEEK), np.arange(ROWS) != 500
    result, heard, monitor = follow(time, way)
    assert_array_equal(result.score, fitted().detect(named(VALUES[kept], TIME[kept])).score)
    assert (monitor.counts["stray"], monitor.counts["late"]) == (1, 0)
    (event,) = clock_events(heard)
    assert "2030-01-08T00:08:20Z, 7 d ahead" in event.summary


@pytest.mark.parametrize(
    ("time", "jumps"),
    [
        (moved(500, 503, WEEK), 1),
        (moved(500, 900, WEEK), 1),
        (moved(500, 501, np.timedelta64(1, "h")), 1),
        (np.concatenate([reset(500)[:700], TIME[700:]]), 2),
    ],
    ids=["three ahead", "hundreds ahead", "an hour ahead", "reset and set again"],
)
def test_a_clock_that_is_wrong_for_a_while(time, jumps):
    _, heard, monitor = follow(time)
    assert (monitor.counts["rows"], monitor.counts["late"]) == (ROWS, 0)
    assert len(clock_events(heard)) == jumps
    assert_fault_found(heard, time)


def test_many_corrupt_stamps_make_few_events():
    time = TIME + WEEK * (np.arange(ROWS) % 50 == 10)
    _, heard, monitor = follow(time)
    assert (monitor.counts["stray"], len(clock_events(heard))) == (34, 2)


@pytest.mark.parametrize("way", ["rows", "block"])
@pytest.mark.parametrize("start", [0, 333])
def test_a_replay_is_no_new_clock(start, way):
    rows = np.r_[:1200, start:ROWS]
    result, heard, monitor = follow(TIME[rows], way, VALUES[rows])
    assert_array_equal(result.score, fitted().detect(named(VALUES, TIME)).score)
    assert not clock_events(heard) and monitor.counts["late"] == 1199 - start


def test_a_second_clock_beside_the_first_is_late():
    rows = np.repeat(np.arange(ROWS), 2)
    _, heard, monitor = follow(np.column_stack([TIME, reset(0)]).ravel(), "block", VALUES[rows])
    assert not clock_events(heard) and monitor.counts["late"] == ROWS


def test_resumes_in_the_middle_of_a_jump(tmp_path):
    time, heard, state = reset(300, 750), [], tmp_path / "state"
    fitted().monitor().save(state)
    for rows in np.split(np.arange(ROWS), [300, 301, 310, 330, 751, 900, 1100]):
        monitor = fitted().monitor(resume=state, on_event=heard.append)
        for row in rows:
            monitor.push(VALUES[row], time[row])
        monitor.save(state)
    assert dicts(heard) == dicts(follow(time, "rows")[1])
