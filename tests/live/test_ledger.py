"""Events that grow, silence, and a change of model."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import incipient as inc
from incipient.live import monitor as monitors
from incipient.live.ledger import Ledger
from tests.feeds import dicts, fitted, sample
from tests.promises import NAMES, named, seconds, signal

pytestmark = pytest.mark.filterwarnings("ignore::incipient.InputWarning")

RARE = {"false_alarm_rate": 1e-5}
VALUES = signal(1500, 1)
VALUES[400:700, 0] -= 30
DATA = named(VALUES, seconds(1500))


def refitted(names=NAMES, **settings):
    history = named(signal(3001, 7), seconds(3001)).select(names)
    return inc.DecomposedKL(**{"window": 50, "step": 5} | RARE | settings).fit(history)


def told(heard):
    return [(notice.id, notice.state) for notice in heard]


def test_a_growing_event_escalates_without_a_word_to_on_event(tmp_path):
    values, state = signal(1080, 1), tmp_path / "state"
    values[300:800, 0] -= np.linspace(0, 1, 500) ** 2 * 40
    heard, grown, detector = [], [], fitted(step=2, **RARE)
    detector.monitor().save(state)
    for part in np.split(values, 18):
        monitor = detector.monitor(resume=state, on_event=heard.append, on_escalation=grown.append)
        for row in part:
            monitor.push(row)
            assert all(notice.state != "escalated" for notice in monitor.notices)
        monitor.save(state)
    opened, closed = heard[-2:]
    steps = [notice.event.severity for notice in grown if notice.id == opened.id]
    assert (opened.state, closed.state, closed.event.severity) == ("open", "closed", "high")
    assert [opened.event.severity, *steps] in (["low", "medium", "high"], ["low", "high"])


def test_an_event_that_is_no_longer_expected_escalates():
    monitor, ledger = fitted(**RARE).monitor(), Ledger()
    monitor.push(DATA[:500])
    (notice,) = monitor.open_events()
    ledger.enter([replace(notice, event=replace(notice.event, expected=True))])
    assert told(ledger.escalations([notice])) == [(notice.id, "escalated")]
    assert not ledger.escalations([notice])


def test_silence_is_an_event_by_the_wall_clock(monkeypatch, tmp_path):
    now = [0]
    monkeypatch.setattr(monitors, "monotonic_ns", lambda: now[0] * 10**9)
    monitor, unset = fitted().monitor(max_silence="10min"), fitted().monitor()
    for now[0], rows in ((500, DATA[:10]), (1000, DATA[10:20])):
        assert not monitor.poll()
        monitor.push(rows)
    now[0] = 1599
    monitor.push(DATA[5:6])  # late, so no sign of life
    assert not monitor.poll()
    now[0] = 1600
    (opened,) = monitor.poll()
    assert (opened.event.kind, opened.event.start_time) == ("no data", DATA.time[19])
    assert opened.event.summary == "No telemetry has arrived for 10 min."
    assert not monitor.poll() and not unset.poll()
    monitor.save(tmp_path / "state")
    monitor = fitted().monitor(resume=tmp_path / "state")
    assert told(monitor.open_events()) == [(opened.id, "open")]
    monitor.push(DATA[20:21])
    assert told(monitor.notices) == [(opened.id, "closed")] and not monitor.open_events()


def test_a_model_that_scores_alike_changes_nothing(tmp_path):
    expected, heard = [], []
    whole = fitted().monitor(on_event=expected.append).push(DATA)
    fitted().save(tmp_path / "model")
    monitor = fitted().monitor(on_event=heard.append)
    parts = [monitor.push(DATA[:500]), monitor.push(VALUES[500], DATA.time[500])]
    monitor.switch_model(inc.load(tmp_path / "model"))
    parts.append(monitor.push(DATA[501:]))
    assert_array_equal(inc.Result.concatenate(parts).score, whole.score)
    assert told(heard) == told(expected)


@pytest.mark.parametrize("through_file", [False, True])
@pytest.mark.parametrize(
    "settings",
    [{}, {"window": 150}, {"window": "50s", "step": "5s"}, {"names": NAMES[2::-1]}],
    ids=["rows", "longer", "time", "other channels"],
)
def test_a_refitted_model_goes_on_with_the_open_event(settings, through_file, tmp_path):
    heard, new = [], refitted(**settings)
    monitor = fitted(**RARE).monitor(on_event=heard.append)
    monitor.push(DATA[:500])
    monitor.push({NAMES[0]: VALUES[500, 0]}, DATA.time[500])
    if through_file:
        monitor.save(tmp_path / "state")
        monitor = new.monitor(resume=tmp_path / "state", new_model=True, on_event=heard.append)
    else:
        monitor.switch_model(new)
    assert told(monitor.open_events()) == told(heard)
    monitor.save(tmp_path / "state")
    monitor = new.monitor(resume=tmp_path / "state", on_event=heard.append)
    monitor.push(sample(VALUES[500]) | {NAMES[0]: None}, DATA.time[500])
    result = monitor.push(DATA[501:])
    opened, closed = heard
    assert (closed.id, closed.state, closed.event.start) == (
        opened.id,
        "closed",
        opened.event.start,
    )
    assert 700 <= closed.event.stop <= 860 and monitor.counts["rows"] == 1500
    assert result.valid.all() and result.start[0] < 500


def test_an_event_that_the_new_model_accepts_closes():
    heard, history = [], signal(3001, 7)
    history[:, 0] -= 30
    new = inc.DecomposedKL(window=40, **RARE).fit(named(history, seconds(3001)))
    monitor = fitted(**RARE).monitor(on_event=heard.append)
    monitor.push(DATA[:500])
    monitor.switch_model(new)
    monitor.push(DATA[500:700])
    assert told(heard) == [(heard[0].id, "open"), (heard[0].id, "closed")]
    assert not monitor.open_events()


def test_a_model_that_cannot_take_over_changes_nothing():
    monitor = fitted().monitor()
    monitor.push(VALUES[:500])
    before = dicts(monitor.open_events())
    foreign = inc.DecomposedKL(window=40).fit(inc.Telemetry(signal(3001, 0), list("abcd")))
    for detector, why in (
        (foreign, "none of the channels"),
        (fitted(window="40s", step="7s"), "no times"),
    ):
        with pytest.raises(inc.InputError, match=why):
            monitor.switch_model(detector)
    assert dicts(monitor.open_events()) == before and len(monitor.push(VALUES[500:]))
