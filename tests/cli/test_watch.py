import io
import itertools
import json
import signal
import socket
import subprocess
import sys
from urllib.request import urlopen

import numpy as np
import pandas as pd
import pytest

import incipient as inc
from incipient.io.feed.lines import Line, Lines, Problem
from tests.feeds import eventful, fitted, sample
from tests.promises import NAMES
from tests.promises import signal as noise

pytestmark = pytest.mark.filterwarnings("ignore::incipient.InputWarning")

DATA = eventful(700)
FRAME = pd.DataFrame(DATA.values, pd.Index(DATA.time, name="time"), NAMES)
CSV, UNTIMED = FRAME.to_csv(), FRAME.to_csv(index=False)
SECONDS = DATA.time.astype("M8[s]").astype(int)


@pytest.fixture
def model(tmp_path):
    fitted().save(tmp_path / "model")
    return tmp_path / "model"


@pytest.fixture
def watch(cli, model, monkeypatch):
    def run(feed, *flags):
        data = feed.encode() if isinstance(feed, str) else feed
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
        done = cli("watch", model, "--windows", *flags)
        done.lines = [json.loads(line) for line in done.out.splitlines()]
        done.scores = [line["score"] for line in done.lines if line["type"] == "window"]
        return done

    return run


def scores(data, detector=None):
    return [None if s != s else s for s in (detector or fitted()).detect(data).score.tolist()]


def jsonl(records):
    return "".join(json.dumps(record) + "\n" for record in records)


def test_gives_the_batch_windows_and_events(watch):
    done, batch = watch(CSV), fitted().detect(DATA)
    assert (done.status, done.err, done.scores) == (0, "", scores(DATA))
    closed = [line for line in done.lines if line.get("state") == "closed"]
    assert len(closed) >= 2
    for line in closed:
        assert {k: v for k, v in line.items() if k not in ("type", "state")} in [
            event.to_dict() | {"id": line["id"]} for event in batch.events()
        ]


LONG = FRAME.assign(other=1.0).melt(var_name="parameter", ignore_index=False).sort_index()
STAMPED = list(zip(DATA.values, SECONDS.tolist(), strict=True))
FEEDS = {
    "German spreadsheet": (
        "Überblick\n\n" + FRAME.to_csv(sep=";", decimal=",", date_format="%d.%m.%Y %H:%M:%S")
    ).encode("cp1252"),
    "UTF-16 with tabs": FRAME.to_csv(sep="\t", lineterminator="\r\n").encode("utf-16"),
    "mark, no last ending": CSV.rstrip().encode("utf-8-sig"),
    "other columns": FRAME[NAMES[::-1]].assign(note="a, 1.2.3").to_csv(na_rep="NaN"),
    "new header": FRAME[:99].to_csv() + FRAME[99:199].to_csv() + FRAME[199:][NAMES[::-1]].to_csv(),
    "preamble": f"# Parameters:\n{','.join(NAMES)}\n# Values:\n# {CSV}",
    "no header": FRAME.to_csv(header=False),
    "long": LONG.to_csv(),
    "objects": jsonl({"t": t * 1000} | sample(row) for row, t in STAMPED),
    "nested": jsonl({"time": t, "values": sample(row)} for row, t in STAMPED),
    "arrays": jsonl([t, *row.tolist()] for row, t in STAMPED),
    "a value a line": jsonl(
        {"timestamp": t, "name": n, "value": v} for r, t in STAMPED for n, v in sample(r).items()
    ),
}


@pytest.mark.parametrize("kind", FEEDS)
def test_feeds_as_they_come(kind, watch):
    done = watch(FEEDS[kind])
    assert done.status == 0 and "skipped" not in done.err
    assert done.scores == scores(DATA)
    assert done.lines[0]["start_time"] == f"{DATA.time[0]}Z"


def test_units_and_missing_marks(watch):
    whole = FRAME.round().fillna(-999).astype(int)
    cells = [f"{v} V" if i % 2 == 0 else f"{v * 1000} mV" for i, v in enumerate(whole.vbat)]
    feed = whole.assign(vbat=np.where(whole.vbat == -999, "-999", cells)).to_csv()
    assert watch(feed, "--missing", "-999").scores == scores(FRAME.round())


def test_a_model_without_names_goes_by_position(watch, model):
    detector = inc.DecomposedKL(window=40).fit(noise(3001, 0))
    detector.save(model)
    for feed in (UNTIMED, FRAME.to_csv(index=False, header=False, sep=" ", na_rep="nan")):
        assert watch(feed).scores == scores(DATA.values, detector)
    labelled = FRAME.assign(label=0).to_csv(index=False)
    assert "5 channels where 4" in watch(labelled).err
    assert watch(labelled, "--ignore", "label").scores == scores(DATA.values, detector)


@pytest.mark.parametrize(
    ("kind", "bad"),
    [
        (
            CSV,
            ["1,2", "soon,1,2,3,4", "2030-01-01 00:00:50,1,x\x1b[2J,3,4", ",1,2,3,4", "\0\udcff"],
        ),
        (
            FEEDS["objects"],
            ["{", "7", '{"t": 1893456050000, "rpm": [1]}', '{"rpm": 1}', "[" * 9999],
        ),
    ],
    ids=["csv", "json"],
)
@pytest.mark.parametrize("place", [1, 50])
def test_a_bad_line_is_reported_and_skipped(kind, bad, place, watch):
    lines = kind.splitlines()
    lines[place:place] = bad
    done = watch("\n".join(lines).encode(errors="surrogateescape"))
    assert (done.status, done.scores) == (0, scores(DATA))
    assert all(f"line {place + n} is skipped" in done.err for n in range(1, 6))
    assert "5 unreadable" in done.err and "\x1b" not in done.err


@pytest.mark.parametrize(
    ("feed", "message"),
    [
        (FRAME[NAMES[:3]].to_csv(), "no channel 'amps'"),
        (FRAME.set_axis(list("abcd"), axis=1).to_csv(), "no channel 'vbat'"),
        (FRAME.to_csv(date_format="%d/%m/%Y %H:%M:%S"), "--day-first"),
        ("some words\n" * 300, "no line so far"),
        ("some words\n", "no line has"),
        ('{"a": 1}\n', "no line of the feed"),
    ],
    ids=range(6),
)
def test_a_feed_of_the_wrong_kind_is_refused(feed, message, watch):
    done = watch(feed)
    assert (done.status, done.out) == (2, "") and message in done.err


def test_lines_do_not_depend_on_how_the_bytes_arrive():
    for encoding in ("utf-8-sig", "utf-16"):
        lines, data = Lines(None), "ä,b\r\n\r\n1\r2\n3".encode(encoding)
        found = [line for byte in data for line in lines.feed(bytes([byte]))] + lines.finish()
        assert found == list(enumerate(["ä,b", "", "1", "2", "3"], 1))
    lines = Lines(None)
    found = [line for data in [b"x" * 2**20] * 9 + [b"x\nok\n"] for line in lines.feed(data)]
    assert list(map(type, found)) == [Problem, Line]


def distinct(lines):
    return [json.loads(text) for text in dict.fromkeys(map(json.dumps, lines))]


@pytest.mark.parametrize(
    ("feed", "flags"),
    [(CSV, []), (UNTIMED, []), (FEEDS["long"], []), (CSV, ["--conflicts", "keep"])],
    ids=["timed", "untimed", "long", "kept"],
)
def test_a_feed_cut_anywhere_and_replayed_gives_the_same_lines(feed, flags, watch, tmp_path):
    expected, found = watch(feed, *flags).lines, []
    for share in (0.01, 0.3, 0.2, 0.6, 1):
        done = watch(feed[: int(share * len(feed))], "--state", tmp_path / "state", *flags)
        found += done.lines
    assert "passing over" in done.err and done.lines != expected
    # A line cut short can end a window that the replay then gives in full.
    assert [line for line in distinct(found) if line in expected] == expected
    assert len(distinct(found)) <= len(expected) + 2


@pytest.mark.parametrize("feed", [CSV, UNTIMED], ids=["timed", "untimed"])
@pytest.mark.parametrize("ending", ["\n", ""])
def test_a_feed_that_goes_on_where_it_stopped(feed, ending, watch, tmp_path):
    (header, *rows), found = feed.splitlines(), []
    for part in (rows[:5], rows[5:300], [], rows[300:500], rows[300:], rows):
        found += watch("\n".join([header, *part]) + ending, "--state", tmp_path / "state").lines
    assert distinct(found) == watch(feed).lines


def test_the_state_of_another_model_is_refused_and_kept(watch, model, tmp_path):
    watch(CSV, "--state", state := tmp_path / "state")
    before = state.read_bytes()
    fitted(step=8).save(model)
    done = watch(CSV, "--state", state)
    assert done.status == 2 and "another model" in done.err and state.read_bytes() == before


def with_reset(*rows, back_at=None):
    time = DATA.time.copy()
    for row in rows:
        time[row:back_at] = np.datetime64("1980-01-06") + (DATA.time[row:back_at] - DATA.time[row])
    return FRAME.set_axis(pd.Index(time, name="time")).to_csv().splitlines(keepends=True)


@pytest.mark.parametrize("back_at", [None, 450], ids=["for good", "set again"])
@pytest.mark.parametrize("replayed", [False, True])
def test_a_reset_of_the_clock_is_followed_across_restarts(back_at, replayed, watch, tmp_path):
    (header, *rows), lines = with_reset(200, back_at=back_at), []
    whole = watch(header + "".join(rows))
    assert "dropped" not in whole.err and whole.lines[-1]["stop"] > 690
    assert any(line.get("kind") == "clock" for line in whole.lines)
    for first, stop in itertools.pairwise([0, 200, 260, 500, 700]):
        feed = header + "".join(rows[0 if replayed else first : stop])
        lines += watch(feed, "--state", tmp_path / "state").lines
    assert lines == whole.lines


def test_a_second_reset_during_a_stop_is_no_replay(watch, tmp_path):
    header, *rows = with_reset(20, 100)
    watch(header + "".join(rows[:100]), "--state", tmp_path / "state")
    done = watch(header + "".join(rows[100:]), "--state", tmp_path / "state")
    assert "passing over" not in done.err and done.lines[-1]["stop"] > 600


def test_a_new_model_takes_over_a_state_when_asked(watch, model, tmp_path):
    watch(FRAME[:190].to_csv(), "--state", state := tmp_path / "state")
    opened = {notice.id for notice in fitted().monitor(resume=state).open_events()}
    fitted(step=8).save(model)
    done = watch(CSV, "--state", state, "--new-model")
    assert opened and opened <= {line["id"] for line in done.lines if line.get("state") == "closed"}


def start(model, *flags):
    command = [
        sys.executable,
        "-m",
        "incipient",
        "watch",
        str(model),
        "--windows",
        *map(str, flags),
    ]
    pipe = subprocess.PIPE
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, text=True)


def test_survives_a_kill_a_signal_and_a_closed_pipe(watch, model, tmp_path):
    expected, found, rows = watch(CSV).lines, [], CSV.splitlines(keepends=True)
    flags = "--state", tmp_path / "state", "--save-every", 0.01
    for ending, until in (("kill", 150), ("terminate", 350), ("close", 450)):
        with start(model, *flags) as process:
            process.stdin.write("".join(rows[: until + 20]))
            process.stdin.flush()
            # Lines arrive while the input is still open.
            while not found or found[-1]["stop"] < until:
                found.append(json.loads(process.stdout.readline()))
            if ending == "close":
                process.stdout.close()
            else:
                getattr(process, ending)()
                found += map(json.loads, process.stdout)
            process.wait(20)
            assert "Traceback" not in process.stderr.read()
            assert process.returncode == (-signal.SIGKILL if ending == "kill" else 0)
        if ending == "terminate":
            (tmp_path / "copy").write_bytes((tmp_path / "state").read_bytes())
    found += watch(CSV, "--state", tmp_path / "copy").lines
    assert distinct(found) == expected


@pytest.mark.slow
def test_a_running_watch_tells_of_silence_serves_metrics_and_takes_a_new_model(model):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with start(model, "--max-silence", "0.5s", "--metrics-port", port) as process:
        process.stdin.write(FRAME[:100].to_csv() + "bad\n" + FRAME[5:6].to_csv(header=False))
        process.stdin.flush()
        lines = map(json.loads, process.stdout)
        silence = next(
            line for line in lines if line.get("kind") == "no data" and line["stop"] > 99
        )
        with urlopen(f"http://127.0.0.1:{port}/metrics") as response:
            metrics = dict(line.rsplit(" ", 1) for line in response.read().decode().splitlines())
        assert metrics["incipient_rows_total"] == "100.0"
        for reason in ("late", "unreadable"):
            assert metrics[f'incipient_dropped_total{{reason="{reason}"}}'] == "1.0"
        assert metrics['incipient_open_events{severity="medium"}'] == "1.0"
        assert float(metrics["incipient_silence_seconds"]) >= 0.5
        model.write_bytes(b"no model")
        assert any("is not taken up" in line for line in process.stderr)
        fitted(step=50).save(model)
        assert any("is taken up" in line for line in process.stderr)
        process.stdin.write(FRAME[100:280].to_csv(header=False))
        process.stdin.close()
        later = list(lines)
    assert (later[0]["id"], later[0]["state"]) == (silence["id"], "closed")
    assert set(np.diff([line["stop"] for line in later if line["type"] == "window"])) == {50}


def test_a_value_cut_off_by_the_end_of_the_feed_is_not_scored(watch):
    text = FRAME[:120].to_csv(float_format="%.4f")
    done = watch(text[:-3])
    assert "line 121 is skipped: the feed is cut off" in done.err
    assert done.lines == watch(text[: text.rindex("\n", 0, -1) + 1]).lines


def test_rows_from_cosmos_may_stop_at_their_last_value(watch):
    lines = [f"TARGET,PACKET,time,{','.join(NAMES)}"]
    for stamp, (first, *rest) in zip(DATA.time, DATA.values.tolist(), strict=True):
        lines += [f"SAT,EPS,{stamp},{first}", f"SAT,TCS,{stamp},,{','.join(map(str, rest))}"]
    done = watch("\n".join(lines) + "\n")
    assert (done.err, done.scores) == ("", scores(DATA))


@pytest.mark.parametrize(("group", "point"), [".,", ",."])
def test_grouped_thousands_are_read_when_stated_and_never_misread(watch, group, point):
    marks = str.maketrans(",.", group + point)
    rows = [[1500 + i, 7.25, 1.5 + i % 3, 2.5] for i in range(60)]
    cells = [[f"{value:,}".translate(marks) for value in row] for row in rows]
    text = "".join(";".join(row) + "\n" for row in [NAMES, *cells])
    assert watch(text, "--thousands", group).scores == scores(np.array(rows))
    if group == ".":
        assert "the point in '1.500' may group thousands" in watch(text).err
