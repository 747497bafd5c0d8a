"""Events follow channels: they overlap, join, come back and say what happened."""

import itertools

import numpy as np
import pytest

import incipient as inc
from tests.detectors.scenes import spacecraft, table, told
from tests.promises import assert_same

pytestmark = pytest.mark.filterwarnings("ignore::incipient.InputWarning")

MEASURED = ["bat1", "bat2", "bat3", "volts", "rpm"]


@pytest.fixture(scope="module")
def default():
    return inc.AutoDetector().fit(table(spacecraft(8000, 0)))


@pytest.fixture(scope="module", params=["default", "published method"])
def any_detector(request, default):
    single = inc.DecomposedKL(window=40, false_alarm_rate=1e-6, channels=MEASURED)
    return default if request.param == "default" else single.fit(table(spacecraft(20_000, 0)))


def shifted(*faults, rows=4000, seed=1):
    channels = spacecraft(rows, seed)
    for name, start, stop, size in faults:
        channels[name][start:stop] += size
    return table(channels)


@pytest.mark.parametrize("second", [("rpm", 100), ("bat2", 3), ("volts", -1.5)])
def test_a_standing_event_hides_nothing(any_detector, second):
    name, size = second
    result = any_detector.detect(shifted(("volts", 1000, None, -1), (name, 2500, None, size)))
    first, later = result.events()
    assert (first.channels[0], first.standing) == ("volts", True)
    assert later.channels[0] == name and 2500 < later.raised < 2560


def test_what_begins_together_is_one_event(any_detector):
    result = any_detector.detect(shifted(("volts", 1000, 1400, -1), ("rpm", 1000, 1400, 100)))
    (event,) = result.events()
    assert set(event.channels[:2]) == {"volts", "rpm"} and not event.standing


def test_what_comes_and_goes_is_one_event_with_a_count(any_detector):
    bursts = [("rpm", start, start + 40, 200) for start in range(1000, 2500, 150)]
    (event,) = any_detector.detect(shifted(*bursts)).events()
    assert event.count == 10


@pytest.mark.parametrize("name", ["rpm", "bat2"])
def test_two_faults_with_quiet_between_are_two_events(any_detector, name):
    size = {"rpm": 200, "bat2": 4}[name]
    result = any_detector.detect(shifted((name, 1000, 1200, size), (name, 2000, 2200, size)))
    assert [event.channels[0] for event in result.events()] == [name, name]


def test_the_end_of_a_long_fault_is_no_news(default):
    (event,) = default.detect(shifted(("bat2", 1000, 5000, 5), rows=7000)).events()
    assert 5000 <= event.stop <= 5050


@pytest.mark.parametrize(
    ("name", "spoil", "kind"),
    [
        ("rpm", lambda x, _: x + 400 * (np.arange(len(x)) == 0), "spike"),
        ("bat2", lambda x, _: x + 4 * (np.arange(len(x)) == 2), "spike"),
        ("volts", lambda x, _: x + 0.3, "shift"),
        ("volts", lambda x, _: x + 0.05, "shift"),
        ("bat2", lambda x, _: x + np.linspace(0, 3, len(x)), "drift"),
        ("rpm", lambda x, noise: x + 60 * noise, "noisier"),
        ("bat3", lambda x, noise: x + 0.6 * noise, "noisier"),
        ("bat1", lambda x, _: np.full(len(x), x[0]), "frozen"),
        ("bat2", lambda x, _: 12 - x, "changed relation"),
        ("volts", lambda x, _: x * np.nan, "no data"),
    ],
)
def test_the_kind_and_the_guilty_channel(default, name, spoil, kind):
    channels = spacecraft(3500, 2)
    channels[name][1620:] = spoil(channels[name][1620:], np.random.default_rng(3).normal(size=1880))
    assert told(default.detect(table(channels))) == [(kind, name)]


def test_severity_follows_the_size_of_the_change(default):
    results = (default.detect(shifted(("rpm", 1000, 2000, size))) for size in (30, 130, 600))
    assert [result.events()[0].severity for result in results] == ["low", "medium", "high"]


def test_the_summary_has_values_and_units(default):
    (event,) = default.detect(shifted(("bat2", 1080, 1110, 8.5))).events()
    words = event.summary.replace(",", "").split()
    assert words[:3] == ["bat2", "rose", "to"] and words[4] == "°C" and "imply" in words
    assert float(words[3]) - float(words[words.index("imply") + 1]) == pytest.approx(8.5, abs=0.6)


def test_live_reloaded_and_batch_agree(default, tmp_path):
    channels = spacecraft(7000, 4)
    channels["volts"][500:] -= 1
    channels["volts"][4200:4500] -= 1
    channels["bat2"][3000:6000] += np.linspace(0, 3, 3000)
    channels["frames"][5000:] -= channels["frames"][5000]
    channels["mode"][3500:3600], channels["rpm"][6000:6200] = 3, np.nan
    telemetry = table(channels, 10 * np.arange(7000) + 9000 * (np.arange(7000) >= 303))
    default.save(tmp_path / "model")
    loaded, parts, heard = inc.load(tmp_path / "model"), [], []
    monitor = loaded.monitor()
    for start, stop in itertools.pairwise([0, 302, 304, *range(411, 7000, 397), 7000]):
        parts.append(monitor.push(telemetry[start:stop]))
        heard += [notice.event for notice in monitor.notices if notice.state == "closed"]
        monitor.save(tmp_path / "state")
        monitor = loaded.monitor(resume=tmp_path / "state")
    whole = default.detect(telemetry)
    assert_same(inc.Result.concatenate(parts), whole)
    heard += [notice.event for notice in monitor.open_events()]
    assert len(heard) == 6
    assert {e.id: e.to_dict() for e in heard} == {e.id: e.to_dict() for e in whole.events()}


@pytest.mark.parametrize("size", [2, 3, 4])
def test_a_shift_is_one_event_whatever_the_noise_at_its_edge(size):
    detector = inc.AutoDetector().fit(np.random.default_rng(0).normal(size=(4000, 3)))
    for seed in range(1, 30):
        rows = np.random.default_rng(seed).normal(size=(3500, 3))
        rows[2500:2620, 0] += size
        (event,) = [e for e in detector.detect(rows).events() if e.channels[0] == "0"]
        assert abs(event.onset - 2500) < 15
