import itertools
import logging
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import incipient as inc
from incipient import store
from incipient.detection.scoring.stream import Stream
from incipient.live.state import State
from tests.feeds import METHODS, dicts, eventful, fitted, sample
from tests.promises import NAMES, assert_same, named, seconds, signal

pytestmark = pytest.mark.filterwarnings("ignore::incipient.InputWarning")

GRIDS = [(40, 7), ("40s", "7s")]
DATA = eventful()
SECOND = np.timedelta64(1, "s")


def rows_of(telemetry):
    times = [None] * len(telemetry) if telemetry.time is None else telemetry.time
    return list(zip(telemetry.values, times, strict=True))


def run(monitor, pushes):
    parts = [monitor.push(rows, time) for rows, time in pushes]
    return inc.Result.concatenate([*parts, monitor.flush()])


def mixed(telemetry, seed):
    """Every way to push, in random lengths."""
    rng, row = np.random.default_rng(seed), 0
    while row < len(telemetry):
        way = rng.integers(5)
        part = telemetry[row : row + rng.integers(0, 90 if way < 3 else 9)]
        row += len(part)
        if way == 0:
            yield part, None
        elif way == 1:
            yield part.values, part.time
        elif way == 2:
            yield dict(zip(NAMES[::-1], part.values.T[::-1], strict=True)), part.time
        else:
            yield from ((sample(v) if way == 3 else v, time) for v, time in rows_of(part))


@pytest.mark.parametrize("method", METHODS)
def test_any_split_gives_the_batch_result_and_its_events(method):
    detector, heard = fitted(method), []
    monitor = detector.monitor(on_event=heard.append)
    batch = detector.detect(DATA)
    assert_same(run(monitor, mixed(DATA, len(method))), batch)
    final = [notice for notice in heard if notice.state == "closed"] + monitor.open_events()
    events = sorted((n.event for n in final), key=lambda e: (e.start, e.kind == "no data"))
    assert len(events) >= 2 and dicts(events) == dicts(batch.events())
    assert sorted(n.id for n in heard if n.state == "open") == sorted({n.id for n in final})


@pytest.mark.parametrize(
    ("window", "step", "timed"), [(40, 7, True), (40, 300, False), ("40s", "7s", True)]
)
def test_each_window_comes_from_the_push_that_completes_it(window, step, timed):
    detector, data = fitted(window=window, step=step), eventful(timed=timed)
    monitor, batch = detector.monitor(), detector.detect(data)
    parts = [monitor.push(*push) for push in rows_of(data)]
    assert_array_equal(np.repeat(range(len(data)), list(map(len, parts))), batch._known_at(...))
    assert [part.rows for part in parts] == list(range(1, len(data) + 1))
    assert_same(inc.Result.concatenate(parts), batch)


@pytest.mark.parametrize(("window", "step"), GRIDS)
@pytest.mark.parametrize("cut", [1, 3, 500])
def test_a_large_block_continues_the_series(window, step, cut):
    detector, data = fitted(window=window, step=step), eventful(40_000)
    pushes = [(data[:cut], None), (data[cut:], None)]
    assert_same(run(detector.monitor(), pushes), detector.detect(data))


def test_an_event_is_announced_by_the_row_that_raises_it():
    monitor, raised = fitted().monitor(), []
    for count, push in enumerate(rows_of(DATA), 1):
        monitor.push(*push)
        raised += [count for notice in monitor.notices if notice.state == "open"]
    assert raised == sorted(event.raised for event in fitted().detect(DATA).events())


def test_ids_depend_on_the_feed_and_not_on_how_it_is_cut():
    def notices(pushes, **settings):
        heard = []
        run(fitted().monitor(on_event=heard.append, **settings), pushes)
        return [(notice.id, notice.state) for notice in heard]

    whole = notices([(DATA, None)])
    assert whole == notices(rows_of(DATA))
    assert not set(whole) & set(notices([(DATA, None)], name="other"))


def test_samples_of_one_time_make_one_row():
    halves = [
        ({name: value for name, value in sample(row).items() if name in names}, time)
        for row, time in rows_of(DATA)
        for names in (NAMES[2:], NAMES[:2])
    ]
    monitor = fitted().monitor()
    assert_same(run(monitor, halves), fitted().detect(DATA))
    assert monitor.counts == {"rows": 1500, "late": 0, "repeated": 0, "stray": 0, "unknown": 0}


@pytest.mark.parametrize("as_block", [False, True])
def test_late_repeated_and_stray_rows_are_dropped_and_counted(as_block, caplog):
    pushes, junk = rows_of(DATA), np.full(4, 1e6)
    pushes.insert(900, (junk, np.datetime64("2099-01-01", "ns")))
    pushes.insert(700, (junk, DATA.time[699]))
    pushes[300:300] = [(junk, time) for time in DATA.time[100:125]]
    if as_block:
        pushes = [tuple(map(np.array, zip(*pushes, strict=True)))]
    monitor = fitted().monitor()
    assert_same(run(monitor, pushes), fitted().detect(DATA))
    assert monitor.counts == {"rows": 1500, "late": 25, "repeated": 1, "stray": 1, "unknown": 0}
    assert len(caplog.records) == (3 if as_block else 4)


def test_the_first_value_of_an_open_row_stays_and_unknown_channels_are_counted():
    detector, time = inc.DecomposedKL(window=40, step=1).fit(named(signal(3001, 0))), seconds(50)
    monitor, values = detector.monitor(), signal(50, 5)
    monitor.push(values[:49], time[:49])
    assert not len(monitor.push({"vbat": values[49, 0], "other": 1, "time": time[49]}))
    assert not len(monitor.push({"other": 2}, time[49] + SECOND))
    last = monitor.push(sample(values[49]) | {"vbat": 1e6}, time[49])
    assert last.score.tolist() == [detector.detect(values).score[-1]]
    assert monitor.counts == {"rows": 50, "late": 0, "repeated": 1, "stray": 0, "unknown": 2}


def test_a_real_jump_of_the_clock_loses_nothing():
    data = named(DATA.values, DATA.time + np.timedelta64(400, "D") * (np.arange(1500) > 333))
    for window, step in GRIDS:
        detector = fitted(window=window, step=step)
        for pushes in (rows_of(data), [(data, None)]):
            assert_same(run(detector.monitor(), pushes), detector.detect(data))


def test_patience_puts_samples_back_in_order():
    delays = np.random.default_rng(0).uniform(0, 5, DATA.values.shape)
    arrival = np.argsort((DATA.time - DATA.time[0])[:, None] / SECOND + delays, axis=None)
    cells = zip(*np.unravel_index(arrival, delays.shape), strict=True)
    pushes = [({NAMES[j]: DATA.values[i, j]}, DATA.time[i]) for i, j in cells]
    assert_same(run(fitted().monitor(patience="5s"), pushes), fitted().detect(DATA))


def test_rows_that_share_a_time_can_be_kept():
    coarse = named(DATA.values, DATA.time.astype("datetime64[4s]"))
    assert_same(run(fitted().monitor(conflicts="keep"), mixed(coarse, 0)), fitted().detect(coarse))


def test_every_spelling_of_a_time_and_a_row():
    monitor, zone = fitted().monitor(), timezone(timedelta(hours=2))
    monitor.push([1, 2, 3, 4], datetime(2030, 1, 1, 2, 0, 0, tzinfo=zone))
    monitor.push((1.0, None, 3, True), datetime(2030, 1, 1, 0, 0, 1))
    monitor.push(np.ones((1, 4), np.float32), ["2030-01-01T00:00:02Z"])
    monitor.push(np.arange(4), pd.Timestamp("2030-01-01 00:00:03", tz=UTC))
    monitor.push(pd.DataFrame(np.ones((1, 4)), pd.DatetimeIndex(seconds(5)[4:]), NAMES))
    monitor.push([])
    monitor.flush()
    assert_array_equal(monitor._buffer.stream.time.view("M8[ns]"), seconds(5))


def test_with_one_channel_a_flat_array_is_a_block():
    values = signal(2000, 0)[:, 0]
    detector = inc.DecomposedKL(window=40, step=7).fit(values)
    pushes = [(values[:100], None), (values[100], None), (values[101:102], None)]
    assert_same(run(detector.monitor(), pushes), detector.detect(values[:102]))


def test_labels_are_pushed_as_text():
    values = np.column_stack([signal(2000, 0)[:, 0], np.arange(2000) // 3 % 2])
    nominal = inc.Telemetry(values, ["v", "mode"], labels={"mode": ("SUN", "DARK")})
    detector = inc.DecomposedKL(window=40, step=7).fit(nominal)
    rows = [[v, ("SUN", "DARK")[int(mode)]] for v, mode in values[:99]]
    pushes = [({"v": v, "mode": mode}, None) for v, mode in rows[:50]]
    pushes += [(row, None) for row in rows[50:]]
    assert_same(run(detector.monitor(), pushes), detector.detect(nominal[:99]))
    with pytest.raises(inc.InputError, match="holds labels"):
        detector.monitor().push({"mode": 1.0})


@pytest.mark.parametrize("labels", [{}, {"heater": ("FALSE", "TRUE")}], ids=["numbers", "labels"])
def test_true_and_false_are_the_same_as_text_and_as_booleans(labels):
    values = np.column_stack([signal(2000, 0)[:, 0], np.arange(2000) // 3 % 2])
    nominal = inc.Telemetry(values, ["v", "heater"], labels=labels)
    detector = inc.DecomposedKL(window=40, step=7).fit(nominal)
    for spelt in (("FALSE", "TRUE"), (False, True)):
        pushes = [({"v": v, "heater": spelt[int(on)]}, None) for v, on in values[:99]]
        assert_same(run(detector.monitor(), pushes), detector.detect(nominal[:99]))


@pytest.mark.parametrize(
    ("rows", "time", "message"),
    [
        (np.ones(3), DATA.time[-1], "3 values where 4"),
        (np.ones((2, 5)), DATA.time[-2:], "5 channels where 4"),
        (np.ones((2, 4)), DATA.time[-3:], "each of 2 rows"),
        (np.ones(4), None, "earlier rows had times"),
        (np.ones(4), 1.7e9, "their unit"),
        (np.ones(4), np.datetime64("NaT", "s"), "no time"),
        (np.ones(4), np.datetime64("2500-01-01T00:00:00"), "between the years"),
        (np.ones(4), "soon", "cannot be read"),
        ({"other": 1, "vbat": 1.0, "temp": "warm"}, DATA.time[-1], "'temp' holds numbers"),
        ({"temp": b"1"}, DATA.time[-1], "'temp' holds numbers"),
        (inc.Telemetry(np.ones((1, 3)), NAMES[:3]), DATA.time[-1:], "no channel 'amps'"),
        (np.ones(4, complex), DATA.time[-1], "real numbers"),
    ],
)
def test_a_rejected_push_changes_nothing(rows, time, message, tmp_path):
    monitor = fitted().monitor()
    monitor.push(DATA[:330])
    monitor.push({"vbat": 1.0}, DATA.time[330])
    monitor.save(tmp_path / "before")
    with pytest.raises(inc.InputError, match=message):
        monitor.push(rows, time)
    monitor.save(tmp_path / "after")
    assert (tmp_path / "before").read_bytes() == (tmp_path / "after").read_bytes()


def test_a_push_that_fails_while_scoring_can_be_repeated(monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monitor = fitted().monitor()
    first = monitor.push(DATA[:330])
    with monkeypatch.context() as patch, pytest.raises(MemoryError):
        patch.setattr(Stream, "push", exhausted)
        monitor.push(DATA[330:])
    assert_same(inc.Result.concatenate([first, monitor.push(DATA[330:])]), fitted().detect(DATA))


@pytest.mark.parametrize(("window", "step", "timed"), [(40, 7, False), ("40s", "7s", True)])
def test_resumes_exactly_from_any_moment(window, step, timed, tmp_path):
    detector, data = fitted(window=window, step=step), eventful(timed=timed)
    detector.save(tmp_path / "model")
    pushes = [(sample(row), time) for row, time in rows_of(data)]
    expected, heard, parts = [], [], []
    run(detector.monitor(on_event=expected.append), pushes)
    detector.monitor().save(tmp_path / "state", bookmark={"next": 0})
    loaded = inc.load(tmp_path / "model")
    for first, last in itertools.pairwise([0, 1, *range(3, 1500, 97), 1500]):
        monitor = loaded.monitor(resume=tmp_path / "state", on_event=heard.append)
        assert monitor.bookmark == {"next": first}
        parts += [monitor.push(*push) for push in pushes[first:last]]
        monitor.save(tmp_path / "state", bookmark={"next": last})
    assert_same(inc.Result.concatenate([*parts, monitor.flush()]), detector.detect(data))
    assert dicts(heard) == dicts(expected)


def test_state_of_another_model_or_damaged_is_refused(tmp_path):
    monitor, path = fitted().monitor(), tmp_path / "state"
    monitor.push(DATA[:330])
    monitor.save(path)
    for other in (fitted(step=8), fitted(false_alarm_rate=0.02), fitted(lags=0)):
        with pytest.raises(inc.InputError, match="another model"):
            other.monitor(resume=path)
    state = store.load_record(path, "monitor state", State)
    for stream in ({"values": np.ones((9, 3))}, {"time": state.stream.time[::-1]}, {"time": None}):
        damaged = replace(state, stream=replace(state.stream, **stream))
        store.save_record(path, "monitor state", damaged)
        with pytest.raises(inc.InputError, match="damaged"):
            fitted().monitor(resume=path)
    fitted().save(path)
    with pytest.raises(inc.InputError, match="holds a model"):
        fitted().monitor(resume=path)


def test_monitors_share_a_model_across_threads():
    detector, feeds = fitted(), [eventful(600, seed) for seed in range(6)]
    with ThreadPoolExecutor(6) as pool:
        results = pool.map(lambda data: run(detector.monitor(), rows_of(data)), feeds)
    for result, data in zip(results, feeds, strict=True):
        assert_same(result, detector.detect(data))


def test_a_failing_callback_is_logged_and_nothing_is_printed(caplog, capsys):
    caplog.set_level(logging.INFO, "incipient")
    result = fitted().monitor(on_event=lambda _: 1 / 0).push(DATA)
    assert_same(result, fitted().detect(DATA))
    assert "is open: " in caplog.text and "ZeroDivisionError" in caplog.text
    assert capsys.readouterr() == ("", "")


def test_keeps_no_rows_that_it_does_not_need():
    monitor, block = fitted().monitor(), signal(5000, 3)
    monitor.push(block)
    tracemalloc.start()
    for _ in range(20):
        monitor.push(block)
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept < 2 * block.nbytes


@pytest.mark.parametrize(
    "settings", [{"patience": 5}, {"max_jump": "soon"}, {"conflicts": "last"}, {"on_event": 3}]
)
def test_bad_settings_are_named(settings):
    with pytest.raises(inc.InputError, match=next(iter(settings))):
        fitted().monitor(**settings)
