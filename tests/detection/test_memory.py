"""Reviewed events are remembered, and planned ones are expected."""

import copy

import numpy as np
import pandas as pd
import pytest

import incipient as inc
from tests.detectors.scenes import spacecraft, table

pytestmark = pytest.mark.filterwarnings("ignore::incipient.InputWarning")


def dump(seed, size=1.0, length=1.0, start=1000, extra=None):
    """The wheel slows, and the bus sags."""
    channels, rows = spacecraft(2500, seed), slice(start, start + round(120 * length))
    channels["rpm"][rows] -= 300 * size
    channels["volts"][rows] -= 0.4 * size
    if extra:
        channels[extra][rows] += 5
    return table(channels)


def labels(result):
    return [(event.label, event.expected) for event in result.events()]


@pytest.fixture(scope="module")
def fitted():
    return inc.AutoDetector().fit(table(spacecraft(8000, 0)))


@pytest.fixture
def detector(fitted):
    return copy.copy(fitted)


@pytest.fixture
def taught(detector):
    return detector.remember(dump(1), detector.detect(dump(1)).events()[0], "dump")


def test_repeats_are_recognised(taught):
    rng = np.random.default_rng(0)
    repeats = [dump(10 + i, *rng.uniform(0.8, 1.2, 2), start=300 + 71 * i) for i in range(20)]
    assert sum(("dump", True) in labels(taught.detect(each)) for each in repeats) >= 19


@pytest.mark.parametrize(
    "other", [{"size": -1}, {"size": 4}, {"extra": "bat2"}, {"length": 12.5}, {"length": 5}]
)
def test_other_events_are_not_excused(taught, other):
    assert labels(taught.detect(dump(2, **other))) == [(None, False)]


def test_memory_is_saved_listed_and_forgotten(taught, tmp_path):
    taught.save(tmp_path / "model")
    loaded = inc.load(tmp_path / "model")
    assert loaded.labels_ == {"dump": True} and "'dump'" in loaded.describe()
    assert labels(loaded.detect(dump(2))) == [("dump", True)]
    assert labels(loaded.forget("dump").detect(dump(2))) == [(None, False)]
    with pytest.raises(inc.InputError, match="no label 'dump'"):
        loaded.forget("dump")


def test_a_named_fault_is_labelled_and_not_expected(detector):
    (event,) = detector.detect(dump(1)).events()
    detector.remember(dump(1), event.id, "bearing", expected=False)
    assert labels(detector.detect(dump(2), planned=[(900, 1300, "x")])) == [("bearing", False)]
    with pytest.raises(inc.InputError, match="finds no event"):
        detector.remember(table(spacecraft(2500, 1)), event, "nothing")


def test_live_a_repeat_is_announced_as_expected_until_it_outlasts_the_example(taught):
    monitor, telemetry, heard = taught.monitor(), dump(2, length=12.5), []
    for start in range(0, 2500, 25):
        monitor.push(telemetry[start : start + 25])
        heard += [(notice.state, notice.event.expected) for notice in monitor.changes]
    assert heard == [("open", True), ("escalated", False)]


@pytest.mark.parametrize(
    ("name", "change"), [("rpm", 400), ("bat2", 4), ("rail", 0.2), ("mode", 0)]
)
def test_a_standing_event_can_be_accepted_as_the_new_normal(detector, name, change):
    def changed(seed, start):
        channels = spacecraft(3000, seed)
        channels[name][start:] = channels[name][start:] + change if change else 3
        return channels

    seen = table(changed(1, 2500))
    (event,) = detector.detect(seen).events()
    assert event.standing
    detector.remember(seen, event, "deployed")
    assert not any(e.standing or not e.expected for e in detector.detect(seen).events())
    later = changed(2, 0)
    assert detector.predict(table(later)).mean() < 0.02 and not labels(
        detector.detect(table(later))
    )
    later["rpm"][2000:] += 400
    assert labels(detector.detect(table(later))) == [(None, False)]


def test_planned_activities(fitted):
    telemetry = dump(2)
    times = telemetry.time[1000], telemetry.time[1120]
    for plan, expected in (
        ((1000, 1120, "burn"), True),
        ((*times, "burn"), True),
        ((*map(str, times), "burn", ["rpm", "volts"]), True),
        ((*times, "burn", ["rpm"]), False),
        ((1000, 1030, "burn"), False),
        ((1100, 1500, "burn"), False),
    ):
        label = "burn" if expected else None
        assert labels(fitted.detect(telemetry, planned=[plan])) == [(label, expected)], plan
    for wrong in (
        (5, 1, "x"),
        (1, times[0], "x"),
        (1, 5, "x", ["rmp"]),
        (1, 5),
        ("soon", "late", "x"),
    ):
        with pytest.raises(inc.InputError, match="activity 2"):
            fitted.detect(telemetry, planned=[(1, 2, "fine"), wrong])


def test_labels_that_the_history_lacked_are_named_and_told_apart(tmp_path):
    def day(mode):
        modes = np.array(["IDLE", "SCIENCE"], object)[np.arange(2000) // 50 % 2]
        modes[1000:1100] = mode
        return pd.DataFrame({"mode": modes, "x": np.random.default_rng(0).normal(size=2000)})

    inc.AutoDetector().fit(day("IDLE")).save(tmp_path / "model")
    detector = inc.load(tmp_path / "model")
    (event,) = detector.detect(day("DEPLOY")).events()
    assert event.summary == "mode became DEPLOY, which the history never showed."
    detector.remember(day("DEPLOY"), event, "deployment")
    assert labels(detector.detect(day("DEPLOY"))) == [("deployment", True)]
    assert labels(detector.detect(day("SAFE"))) == [(None, False)]

    monitor = inc.load(tmp_path / "model").monitor()
    monitor.push(day("SAFE")[:1050])
    monitor.save(tmp_path / "state")
    (notice,) = inc.load(tmp_path / "model").monitor(resume=tmp_path / "state").open_events()
    assert "became SAFE" in notice.event.summary
