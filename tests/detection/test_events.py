import itertools
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import incipient as inc
from incipient.detection.events.tracker import Tracker
from incipient.detection.scoring import chunks
from tests.promises import assert_same, faulty, named, seconds, signal

pytestmark = pytest.mark.filterwarnings("ignore::incipient.InputWarning")


def with_shifts(*stretches):
    values = signal(2000, 5)
    for start, stop in stretches:
        values[start:stop, 1] += 8
    return values


def detector(**settings):
    settings = {"window": 50, "step": 50, "false_alarm_rate": 1e-4} | settings
    return inc.DecomposedKL(**settings).fit(named(signal(20_000, 0), seconds(20_000)))


def test_an_event_tells_when_and_what():
    (event,) = detector().detect(named(with_shifts((520, 800)), seconds(2000))).events()
    assert (event.start, event.onset, event.raised, event.channels[0]) == (500, 520, 550, "temp")
    assert (event.kind, event.cleared) == ("shift", event.stop + 49)
    assert json.loads(json.dumps(event.to_dict()))["onset_time"] == "2030-01-01T00:08:40.000000000Z"


def test_persistence_passes_over_short_alarms():
    result = detector(persistence=3).detect(with_shifts((210, 230), (1010, 1290)))
    assert result.alarm[4] and [(e.start, e.raised) for e in result.events()] == [(1000, 1150)]


def test_hysteresis_bridges_a_dip():
    values = signal(20_000, 6)
    values[:, 1] += 0.55
    plain, sticky = (detector(hysteresis=h).detect(values) for h in (1, 1000))
    assert (plain.alarm == sticky.alarm).all() and len(sticky.events()) < len(plain.events()) / 2


@pytest.fixture(scope="module", params=[(30, 4), ("30s", "4s"), (30, 45)])
def restless(request):
    """A detector that alarms often."""
    window, step = request.param
    return detector(window=window, step=step, false_alarm_rate=0.2, persistence=2, hysteresis=2)


@given(
    cuts=st.lists(st.integers(0, 1003), max_size=12), gaps=st.sets(st.integers(1, 1002), max_size=5)
)
def test_events_followed_live_are_those_of_the_batch(restless, cuts, gaps):
    values = faulty()
    values[200:290, 0] = np.nan
    telemetry = named(values, seconds(1003) + 1000 * np.searchsorted(sorted(gaps), range(1003)))
    whole, monitor = restless.detect(telemetry), restless.monitor()
    parts = [monitor.push(telemetry[a:b]) for a, b in itertools.pairwise(sorted([0, *cuts, 1003]))]
    assert_same(inc.Result.concatenate(parts), whole)
    tracker = Tracker.begin(restless._fitted)
    live = [event for part in parts for event in tracker.feed(part)] + tracker.open_events()
    assert sorted(str(e.to_dict()) for e in live) == sorted(
        str(e.to_dict()) for e in whole.events()
    )


@pytest.mark.parametrize("n_jobs", [1, 3])
def test_neither_the_work_area_nor_threads_change_anything(restless, monkeypatch, n_jobs):
    telemetry = named(faulty(), seconds(1003, gap_at=411))
    expected = restless.detect(telemetry)
    monkeypatch.setattr(chunks, "_CHUNK_VALUES", 100)
    monkeypatch.setattr(restless, "n_jobs", n_jobs)
    assert_same(restless.detect(telemetry), expected)


def test_a_gap_of_years_costs_one_empty_window():
    time = seconds(2000) + (np.arange(2000) >= 1000) * 10**9
    result = detector(window="50s", step="1s").detect(named(signal(2000, 1), time))
    assert (result.start == result.stop).sum() == 1 and len(result) < 2100
