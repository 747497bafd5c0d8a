"""The adapter and its commands against a real Yamcs. The tests share a server, and its past."""

import itertools
import shutil
import signal
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

import incipient as inc
from incipient.integrations.yamcs import YamcsMonitor, read_archive
from incipient.live.ledger import Ledger
from tests.integrations.yamcs import flight
from tests.integrations.yamcs.drill import VICTIMS, drill, troubled
from tests.integrations.yamcs.flight import (
    HISTORY_ROWS,
    HISTORY_START,
    PARAMETERS,
    SECOND,
    Service,
    alarms,
    as_posted,
    ids_and_states,
    posted,
    record,
    send,
    simulated,
    undisturbed,
)
from tests.integrations.yamcs.server import INSTANCE, SERVICE, running, wait_until, what_is_missing

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::incipient.InputWarning")]

HISTORY = simulated(HISTORY_START, HISTORY_ROWS, seed=0)
RANGE = HISTORY_START, HISTORY_START + HISTORY_ROWS * SECOND
FAULT = [("ibat", 200, 320, 50)]
_DAYS = itertools.count(1)


@pytest.fixture(scope="module")
def server():
    if missing := what_is_missing():
        pytest.skip(missing)
    with running() as server:
        record(server, HISTORY)
        yield server


@pytest.fixture(scope="module")
def history(server):
    return read_archive(server.client, INSTANCE, *RANGE, parameters=PARAMETERS)


@pytest.fixture(scope="module")
def detector(history):
    return inc.AutoDetector().fit(history)


@pytest.fixture
def model(detector, tmp_path):
    detector.save(tmp_path / "model")
    return tmp_path / "model"


@pytest.fixture
def start():
    """Later than the telemetry of every test before."""
    return HISTORY_START + timedelta(days=next(_DAYS))


@pytest.fixture
def source(start):
    return f"test{start:%j}"


@pytest.fixture
def watch(server, detector, source):
    def watcher(detector=detector, client=server.client, **settings):
        return YamcsMonitor(detector, client, INSTANCE, source=source, **settings)

    return watcher


@pytest.fixture
def logged_in(server, monkeypatch):
    for name, value in flight.environment(server).items():
        monkeypatch.setenv(name, value)


def play(server, watcher, rows):
    """Send rows, and wait until they are scored and their events posted."""
    total = watcher.counts["rows"] + len(rows)
    send(server, rows)
    settle(watcher, total)


def settle(watcher, rows):
    def is_done():
        with watcher._turn, watcher._busy:
            return watcher.counts["rows"] >= rows and not watcher.counts["unsent"]

    wait_until(is_done)


def counted(watcher):
    return {name: count for name, count in watcher.counts.items() if count}


def renamed(history, **names):
    channels = [name.removeprefix("/SAT/") for name in history.channels]
    keep = [column for column, name in enumerate(channels) if name != "mode"]
    channels = [names.get(channels[column], channels[column]) for column in keep]
    return inc.AutoDetector().fit(inc.Telemetry(history.values[:, keep], channels, history.time))


def test_the_archive_is_read_as_it_was_sent(history):
    assert len(history) == HISTORY_ROWS and history.units["/SAT/vbat"] == "V"
    assert history.time[0] == np.datetime64(HISTORY_START.replace(tzinfo=None))
    assert set(history.channels) == set(HISTORY[0].sample())
    for name, values in zip(history.channels, history.values.T, strict=True):
        labels = history.labels.get(name)
        read = values.tolist() if labels is None else [labels[int(code)] for code in values]
        assert read == [row.sample()[name] for row in HISTORY], name


def test_a_space_system_stands_for_its_telemetry(server):
    range_ = HISTORY_START, HISTORY_START + 10 * SECOND
    some = read_archive(server.client, INSTANCE, *range_, space_systems="SAT", ignore=["rate.y"])
    assert {"/SAT/counter", "/SAT/rate.x", "/SAT/temp"} <= set(some.channels) and len(some) == 10
    assert not {"/SAT/rate.y", "/SAT/GROUND/score"} & set(some.channels)
    with pytest.raises(inc.InputError, match="no telemetry in '/SAT/EPS'; it has.*'/SAT'"):
        read_archive(server.client, INSTANCE, *range_, space_systems="/SAT/EPS")
    with pytest.raises(inc.InputError, match="no value of '/SAT/vbat' in that range"):
        read_archive(server.client, INSTANCE, "1990-01-01", "1991-01-01", parameters="vbat")


def test_a_model_of_an_export_is_quiet_until_a_fault(server, watch, source, start, tmp_path):
    """The export has short names, a float32 constant, and an enumeration of TRUE and FALSE."""
    names = [f"/SAT/{name}" for name in PARAMETERS if name != "rate"]
    export = server.archive.export_parameter_values(names, start=RANGE[0], stop=RANGE[1])
    (tmp_path / "export.csv").write_bytes(b"".join(export))
    detector = inc.AutoDetector().fit(inc.read(tmp_path / "export.csv"))
    assert {"vref", "heater"} <= set(detector.channels_)
    rows = simulated(start, 1500, [("ibat", 500, 620, 50)])
    with watch(detector) as watcher:
        play(server, watcher, rows)
    assert counted(watcher) == {"rows": 1500}
    events = posted(server, source)
    assert {event.event_type for event in events} == {"ANOMALY_OPEN", "ANOMALY_CLOSED"}
    assert not any("vref" in event.extra["channels"].split(", ")[0] for event in events)
    opened, closed = [event for event in events if event.extra["channels"].startswith("ibat")][:2]
    assert "ibat" in opened.message and rows[500].time <= opened.generation_time < rows[620].time
    assert (opened.severity != "INFO", closed.severity) == (True, "INFO")


def test_names_are_resolved_or_refused_with_near_matches(server, history, watch, start):
    detector = renamed(history, vbat="vbatt")
    with pytest.raises(inc.InputError, match="no parameter 'vbatt'.*near matches: '/SAT/vbat'"):
        watch(detector).start(wait=True)
    for name, message in (("rate", "watch its parts"), ("rate.w", "rate.x"), ("ibat", "are both")):
        with pytest.raises(inc.InputError, match=message):
            watch(detector, parameters={"vbatt": name}).start()
    with pytest.raises(inc.InputError, match="no channel 'volts'"):
        watch(detector, parameters={"volts": "vbat"})
    with pytest.raises(inc.InputError, match="must be a local parameter"):
        watch(score_parameter="vbat").start()
    with watch(detector, parameters={"vbatt": "SAT/vbat"}) as watcher:
        play(server, watcher, simulated(start, 50))
    assert counted(watcher) == {"rows": 50}


def test_a_value_that_the_model_cannot_use_is_counted(server, history, watch, start):
    with watch(renamed(history, rpm="speed"), parameters={"speed": "mode"}) as watcher:
        send(server, simulated(start, 31))
        settle(watcher, 30)
    assert counted(watcher) == {"rows": 31, "unusable": 31}


@pytest.fixture
def dictated(monkeypatch):
    """Gives open events the fields in this dict, since each detector grades in its own way."""
    fields, announced = {"severity": "low"}, Ledger._as_announced

    def dictate(self, notice):
        return announced(self, replace(notice, event=replace(notice.event, **fields)))

    monkeypatch.setattr(Ledger, "_as_announced", dictate)
    return fields


@pytest.mark.parametrize("restart", [False, True])
def test_an_event_raises_escalates_and_ends_an_alarm(
    server, watch, source, start, dictated, restart
):
    rows = simulated(start, 1500, [("ibat", 200, 500, 50)])
    with watch(alarms=True) as watcher:
        play(server, watcher, rows[:350])
        name = watcher.monitor.open_events()[0].id
        alarm = alarms(server, source)[name]
        assert (alarm.severity, alarm.is_process_ok) == ("WATCH", False)
        if restart:
            server.restart_instance()
        dictated["severity"] = "high"
        play(server, watcher, rows[350:500])
        assert alarms(server, source)[name].severity == "DISTRESS"
        play(server, watcher, rows[500:])
        assert name not in [notice.id for notice in watcher.monitor.open_events()]
        wait_until(lambda: name not in (now := alarms(server, source)) or now[name].is_process_ok)
    own = [event for event in posted(server, source) if event.event_type == f"ANOMALY_{name}"]
    assert [event.severity for event in own] == ["WATCH", "DISTRESS", "INFO"]


def test_events_that_yamcs_loses_are_inserted_or_kept(
    server, detector, watch, source, start, caplog
):
    """Only the first monitor may write to the archive's table. The other has to wait."""
    server.client.send_event(INSTANCE, "Any event before the restart sets off the fault.")
    server.restart_instance()
    rows, other = simulated(start, 320, FAULT), "the poster's"
    expected = as_posted([n for n in undisturbed(detector, rows) if n.state != "escalated"])
    client = server.client_of("poster", "poster-password")
    with YamcsMonitor(detector, client, INSTANCE, source=other) as waiting:
        with watch() as watcher:
            play(server, watcher, rows)
        wait_until(lambda: "restart the whole server" in caplog.text)
        assert waiting.counts["unsent"] and not posted(server, other)
        assert ids_and_states(posted(server, source)) == expected
        server.kill()
        server.start()
        settle(waiting, len(rows))
    assert ids_and_states(posted(server, other)) == expected
    assert ids_and_states(posted(server, source)) == expected


def test_an_expected_event_raises_no_alarm(server, watch, source, start, dictated):
    dictated.update(expected=True, label="heater test", summary="ibat rose to 1.7 A.")
    with watch(alarms=True) as watcher:
        play(server, watcher, simulated(start, 320, FAULT))
    events = posted(server, source)
    assert events[0].message == "Event: ibat rose to 1.7 A. (expected: 'heater test')"
    assert {(event.severity, event.extra["expected"]) for event in events} == {("INFO", "true")}
    assert not alarms(server, source)


def test_silence_raises_an_alarm_and_the_status_is_written(server, watch, source, start):
    def value(name):
        latest = server.processor.get_parameter_value(f"/SAT/GROUND/{name}")
        return latest and latest.eng_value

    status = {"score_parameter": "score", "heartbeat_parameter": "heartbeat"}
    rows = simulated(start, 301)
    with watch(alarms=True, max_silence="1s", **status) as watcher:
        play(server, watcher, rows[:300])
        (silence,) = wait_until(
            lambda: [n for n in watcher.monitor.open_events() if n.event.kind == "no data"]
        )
        assert not wait_until(lambda: alarms(server, source).get(silence.id)).is_process_ok
        wait_until(lambda: value("score") == np.float32(watcher.monitor.latest_score))
        beat = value("heartbeat")
        wait_until(lambda: value("heartbeat") > beat)
        play(server, watcher, rows[300:])
        assert alarms(server, source)[silence.id].is_process_ok


@pytest.mark.parametrize("stop_at", [None, 100, 200])
def test_a_reset_of_the_clock_is_followed(
    server, detector, watch, source, start, stop_at, tmp_path
):
    """The clock falls back at row 150: live, while the monitor is away, or just before that."""
    rows = simulated(start, 600, [("ibat", 400, 600, 50)])
    fall = start - datetime(2000 - (stop_at or 0) // 100, 1, 6, tzinfo=UTC)
    rows[150:] = [row._replace(time=row.time - fall) for row in rows[150:]]
    with watch(alarms=True, state=tmp_path / "state") as watcher:
        play(server, watcher, rows[:stop_at])
    if stop_at:
        record(server, rows[stop_at:])
        with watch(alarms=True, state=tmp_path / "state") as watcher:
            settle(watcher, len(rows))
    events = posted(server, source)
    assert ids_and_states(events) == as_posted(undisturbed(detector, rows))
    assert "clock" in [event.extra["kind"] for event in events] and watcher.counts["rows"] == 600
    assert any(event.extra["channels"].startswith("/SAT/ibat") for event in events)


def test_an_old_state_posts_nothing_twice(server, detector, watch, source, start, tmp_path):
    rows, state = simulated(start, 1200, FAULT), tmp_path / "state"
    with watch(alarms=True, state=state) as watcher:
        play(server, watcher, rows[:100])
        shutil.copy(state, tmp_path / "old")
        play(server, watcher, rows[100:])
    before = flight.deliveries(server, source)
    with watch(alarms=True, state=tmp_path / "old") as watcher:
        settle(watcher, len(rows))
    assert flight.deliveries(server, source) == before > 0 and watcher.counts["rows"] == len(rows)
    assert ids_and_states(posted(server, source)) == as_posted(undisturbed(detector, rows)) != []


@pytest.mark.usefixtures("logged_in")
def test_two_commands_lead_from_the_archive_to_events(
    server, history, source, start, cli, tmp_path
):
    """On the way the model is replaced, while an event is open."""
    model, rows = tmp_path / "model", simulated(start, 1600, [("ibat", 200, 600, 50)])
    fit = "yamcs", "fit", "--start", RANGE[0].isoformat(), "--parameters", ",".join(PARAMETERS)
    typed = cli(*fit, "--stop", RANGE[1].isoformat(), "--channel-type", "vbat=empty", "-o", model)
    assert typed.status == 0 and inc.load(model).channel_types_["/SAT/vbat"] == "empty"
    done = cli(*fit, "--stop", RANGE[1].isoformat(), "-o", model)
    assert done.status == 0 and inc.load(model).channels_ == history.channels
    flags = "--source", source, "--score-parameter", "score", "--heartbeat-parameter", "heartbeat"
    with Service(server, model, tmp_path, *flags).running() as service:
        send(server, rows[:350])
        service.wait_for_rows(350)
        first = wait_until(
            lambda: [e for e in posted(server, source) if "ibat" in e.extra["channels"][:9]]
        )[0]
        assert cli(*fit, "--stop", HISTORY[-200].time.isoformat(), "-o", model).status == 0
        service.wait_for_log("is taken up")
        send(server, rows[350:])
        service.wait_for_rows(len(rows))
        assert service.metric("rows_total") == len(rows)
        service.process.send_signal(signal.SIGTERM)
        assert service.process.wait(120) == 0
    last = [event for event in posted(server, source) if event.event_type == first.event_type][-1]
    assert last.extra["state"] == "closed" and last.generation_time >= rows[500].time
    assert alarms(server, source)[first.extra["id"]].is_process_ok
    log = service.log.read_text()
    assert "failed" not in log and SERVICE[1] not in log + done.out + done.err


@pytest.mark.usefixtures("logged_in")
@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"PASSWORD": "secret-1"}, "refuses the login"),
        ({"USERNAME": "", "PASSWORD": ""}, "refuses the login"),
        ({"USERNAME": "", "PASSWORD": "", "API_KEY": "secret-2"}, "refuses the login"),
        ({"USERNAME": "", "PASSWORD": "", "API_KEY": "secret\n3"}, "has a character"),
        ({"USERNAME": "", "PASSWORD": "secret-4"}, "set together"),
        ({"URL": "http://me:secret-5@{address}"}, "may hold no credentials"),
        ({"INSTANCE": "sta"}, "no instance 'sta'; it has 'sat'"),
    ],
)
def test_a_wrong_login_ends_either_command(server, model, variables, message, cli, monkeypatch):
    for name, value in variables.items():
        monkeypatch.setenv(f"YAMCS_{name}", value.format(address=server.address))
    fit = "fit", "--start", "2024-01-01", "--parameters", "vbat", "-o", model
    for arguments in (fit, ("watch", model)):
        done = cli("yamcs", *arguments)
        assert done.status == 2 and message in done.err and "secret" not in done.err + done.out


def test_kills_change_no_event(server, detector, model, source, start, tmp_path):
    rows = troubled(start, len(VICTIMS))
    expected = undisturbed(detector, rows)
    with Service(server, model, tmp_path, "--source", source).running() as service:
        drill(server, service, rows, VICTIMS)
        assert service.metric("rows_total") == len(rows)
        service.process.terminate()
        assert service.process.wait(120) == 0
    assert ids_and_states(posted(server, source)) == as_posted(expected)
    assert flight.deliveries(server, source) <= len(expected)
    assert len({notice.id for notice in expected}) >= len(VICTIMS)
    closed = {notice.id for notice in expected if notice.state == "closed"}
    assert all(a.is_process_ok for name, a in alarms(server, source).items() if name in closed)
