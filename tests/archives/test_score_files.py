import gzip
import json
import os
import resource
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import incipient as inc
from incipient.archives import merging, scoring
from incipient.integrations.runners import Runner
from incipient.io.tables import typed
from tests.feeds import METHODS, assert_scored, dicts, eventful, fitted, scatter, write
from tests.promises import NAMES, named, seconds, signal
from tests.report.pages import Page

pytestmark = pytest.mark.filterwarnings("ignore::incipient.InputWarning")

DATA = eventful()


class PartByPart(Runner):
    """Cuts and stitches as for a cluster, without the cost of one."""

    remote = True


@pytest.fixture(params=["streamed", "in parts"])
def check(request, tmp_path, monkeypatch):
    """Scores files in tiny chunks, and compares all with `detect` on the expected telemetry."""
    monkeypatch.setattr(merging, "CHUNK_CELLS", 4 * 173)
    monkeypatch.setattr(typed, "_block_rows", lambda _: 211)
    if request.param == "in parts":
        monkeypatch.setattr(scoring, "runner_for", lambda _: PartByPart())

    def run(files, expected, detector=None, part_rows=150, **reading):
        detector = detector or fitted()
        return assert_scored(detector, files, expected, tmp_path, part_rows=part_rows, **reading)

    return run


@pytest.mark.parametrize("method", METHODS)
def test_any_split_gives_the_batch_result(method, check, tmp_path, monkeypatch):
    monkeypatch.delattr(scoring, "examine")  # sound files need no second attempt
    check(scatter(tmp_path, DATA, len(method)), DATA, fitted(method))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("window", "step", "timed"),
    [(40, 1, True), (20, 33, True), (40, 7, False), ("40s", "7s", True)],
)
def test_every_kind_of_grid_spans_the_files(window, step, timed, seed, check, tmp_path):
    data, cleaning = eventful(seed=seed, timed=timed), inc.Cleaning(fill=2) if seed else None
    detector = fitted(window=window, step=step, cleaning=cleaning)
    check(scatter(tmp_path, data, seed), data, detector, part_rows=1 + 130 * seed)


def test_members_with_windows_of_different_lengths(check, tmp_path):
    data = eventful(6000)
    check(scatter(tmp_path, data, 1), data, fitted("auto", "auto", "auto"), part_rows=900)


@pytest.mark.parametrize("timed", [True, False])
def test_one_text_file_is_cut_too(timed, check, tmp_path):
    data = eventful(timed=timed)
    check(write(tmp_path / "all.csv", data), data, part_rows=300)


@pytest.mark.parametrize("conflicts", [None, "first", "keep"])
def test_overlapping_files_merge_as_read_merges_them(conflicts, check, tmp_path):
    parts = DATA[:700], eventful(seed=2)[600:1000], DATA[999:], DATA[100:300]
    files = [write(tmp_path / f"{i}.parquet", part, 250) for i, part in enumerate(parts)]
    check(files, inc.read(files, conflicts=conflicts), conflicts=conflicts)
    with pytest.raises(inc.InputError, match="1.parquet has values that conflict"):
        check(files, DATA, conflicts="error")


def test_channels_may_be_in_files_of_their_own(check, tmp_path):
    files = [write(tmp_path / f"{name}.csv", DATA.select(name)) for name in NAMES[1:]]
    with pytest.raises(inc.InputError, match="none of the files has the channel 'vbat'"):
        check(files, DATA)
    files += [write(tmp_path / f"{a}.parquet", DATA[a : a + 750].select("vbat")) for a in (0, 750)]
    check(files, DATA)


def test_a_time_shared_by_two_row_groups_is_one_row(check, tmp_path):
    halves = np.repeat(DATA.values, 2, axis=0)
    halves[::2, :2] = halves[1::2, 2:] = np.nan
    check(write(tmp_path / "a.parquet", named(halves, np.repeat(DATA.time, 2)), 601), DATA)


@pytest.mark.parametrize("disorder", ["newest first", "an early row at the end"])
def test_files_that_are_out_of_order_inside(disorder, check, tmp_path):
    frame = pd.DataFrame(DATA.values, pd.Index(DATA.time, name="time"), NAMES)
    first, second = frame[:300], frame[300:]
    if disorder == "newest first":
        first, second = first[::-1], second[::-1]
    else:
        first, second = first.drop(first.index[5]), pd.concat([second, first[5:6]])
    first.to_csv(tmp_path / "a.csv")
    second.to_parquet(tmp_path / "b.parquet", row_group_size=400)
    check([tmp_path / "a.csv", tmp_path / "b.parquet"], DATA)


def test_long_tables_and_other_columns(check, tmp_path):
    frame = pd.DataFrame(DATA.values, pd.Index(DATA.time, name="time"), NAMES).assign(other=1.0)
    long = frame[:800].melt(var_name="parameter", ignore_index=False)
    long[long.parameter != "rpm"].to_csv(tmp_path / "a.csv")
    long[long.parameter == "rpm"].to_csv(tmp_path / "b.csv")
    notes = [f"note {i}" if i % 9 else "1.2.3 V" for i in range(700)]
    write(tmp_path / "c.csv", DATA[800:].select(NAMES[::-1]), note=notes, anomaly=[0] * 700)
    check([tmp_path / f"{name}.csv" for name in "abc"], DATA)


def test_labels_keep_their_meaning_from_file_to_file(check, tmp_path):
    for labels in (("SUN", "DARK"), ("7", "3")):
        values = np.column_stack([signal(2000, 0)[:, 0], np.arange(2000) // 3 % 2])
        data = inc.Telemetry(values, ["v", "mode"], seconds(2000), labels={"mode": labels})
        modes = np.array(labels)[values[:, 1].astype(int)]
        files = [
            write(tmp_path / f"{a}.csv", data[a:b].select("v"), mode=modes[a:b])
            for a, b in ((0, 303), (303, 600))
        ]
        check(files, data[:600], inc.DecomposedKL(window=40, step=7).fit(data))


def test_unnamed_columns_go_by_position(check, tmp_path):
    data, unnamed = eventful(timed=False), inc.DecomposedKL(window=40).fit(signal(3001, 0))
    np.save(tmp_path / "bare.npy", data.values)
    check(tmp_path / "bare.npy", data)
    check(tmp_path / "bare.npy", data, unnamed)
    labelled = write(tmp_path / "labelled.csv", data, anomaly=[0] * len(data))
    check(labelled, data, unnamed, ignore="anomaly")
    with pytest.raises(inc.InputError, match="labelled.csv: the data has 5 channels where 4"):
        check(labelled, data, unnamed)


def test_a_clock_that_starts_again_does_not_shuffle_the_files(check, tmp_path):
    data = eventful(timed=False)
    files = [
        write(tmp_path / f"{a}.csv", data[a : a + 750], **{"time_s": np.arange(750)})
        for a in (0, 750)
    ]
    check(files, data)
    check(write(tmp_path / "both.csv", data, time_s=np.arange(1500) % 750), data)


def test_files_in_different_units_are_not_mixed(check, tmp_path):
    files = [
        write(
            tmp_path / f"{unit}.csv", DATA[a : a + 750].select(NAMES[1:]), vbat=[f"1 {unit}"] * 750
        )
        for a, unit in ((0, "V"), (750, "mV"))
    ]
    with pytest.raises(inc.InputError, match="export both in one unit"):
        check(files, DATA)


def test_unusable_files_are_named_and_left_out_whole(check, tmp_path):
    good = [write(tmp_path / f"{a}.csv", DATA[a : a + 100]) for a in (0, 1400)]
    cells = [*map(str, range(1299)), "12,3 4"]
    bad = [
        write(tmp_path / "late.parquet", DATA[100:1400].select(NAMES[1:]), vbat=cells),
        write(tmp_path / "untimed.csv", eventful(timed=False)),
        write(tmp_path / "other.csv", inc.Telemetry(np.ones(3), ["x"], seconds(3))),
        tmp_path / "absent.csv",
        tmp_path / "cut.parquet",
    ]
    bad[-1].write_bytes(bad[0].read_bytes()[:999])
    (tmp_path / "empty.csv").write_text(f"time,{','.join(NAMES)}\n")
    with pytest.warns(inc.InputWarning) as caught:
        summary = check([*bad, *good, tmp_path / "empty.csv"], inc.read(good))
    assert list(summary.failures) == bad
    for path in bad:
        assert path.name in summary.failures[path]
    assert len(caught) == len(bad) + 1


def test_a_second_thread_reads_ahead(check, tmp_path, monkeypatch):
    monkeypatch.setattr(typed.pa, "cpu_count", lambda: 2)
    detector = inc.DecomposedKL(window=40, n_jobs=2).fit(named(signal(3001, 0), seconds(3001)))
    check(scatter(tmp_path, DATA, 0), DATA, detector)


@pytest.fixture
def model(tmp_path):
    fitted().save(tmp_path / "model")
    return tmp_path / "model"


def test_the_command_writes_every_output(cli, model, tmp_path):
    (folder := tmp_path / "passes").mkdir()
    scatter(folder, DATA, 0)
    batch, scores, events = fitted().detect(DATA), tmp_path / "s.csv.gz", tmp_path / "e.json"
    done = cli("score", model, folder, "-o", scores, "--events", events, "--fail-on-alarm")
    assert (done.status, done.err) == (1, "")
    assert f"{len(batch)} windows: {batch.alarm.sum()} in alarm" in done.out
    with gzip.open(scores) as file:
        assert_array_equal(np.loadtxt(file, delimiter=",", skiprows=1, usecols=3), batch.score)
    assert json.loads(events.read_text()) == dicts(batch.events())


def test_the_command_writes_a_report(cli, model, tmp_path):
    done = cli("score", model, write(tmp_path / "pass7.csv", DATA), "--report", tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert (done.status, done.err) == (0, "") and "pass7.csv" in page and "rpm" in page


@pytest.mark.parametrize("runner", [Runner, PartByPart])
def test_a_report_on_files_is_that_on_their_rows(runner, tmp_path, monkeypatch):
    monkeypatch.setattr(merging, "CHUNK_CELLS", 4 * 173)
    monkeypatch.setattr(scoring, "runner_for", lambda _: runner())
    detector, path = fitted(), write(tmp_path / "pass7.csv", DATA)
    inc.score_files(detector, path, report=tmp_path / "files.html", part_rows=150)
    inc.report.write_report(tmp_path / "rows.html", detector, DATA, title="'pass7.csv'")
    files, rows = Page(tmp_path / "files.html"), Page(tmp_path / "rows.html")
    assert (files.text, files.paths("series")) == (rows.text, rows.paths("series"))
    assert files.paths("gap") == rows.paths("gap") != []
    assert files.paths("band")


def test_the_command_goes_on_past_a_bad_file_and_says_so(cli, model, tmp_path):
    (bad := tmp_path / "bad.csv").write_bytes(bytes(range(256)))
    good, scores = write(tmp_path / "good.csv", DATA), tmp_path / "s.csv"
    done = cli("score", model, bad, good, "-o", scores, "--fail-on-alarm")
    assert done.status == 2 and "bad.csv" in done.err and "1 of 2 files" in done.err
    before = scores.read_bytes()
    assert before.count(b"\n") == len(fitted().detect(DATA)) + 1
    done = cli("score", model, bad, "-o", scores)
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert scores.read_bytes() == before
    assert "also an input" in cli("score", model, good, "-o", good).err
    assert "do not fill one window" in cli("score", model, write(good, DATA[:9])).err


def test_the_command_reads_a_pipe(cli, model, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    file = write(tmp_path / "a.csv", DATA)
    threading.Thread(target=pipe.write_bytes, args=[file.read_bytes()], daemon=True).start()
    assert cli("score", model, pipe) == cli("score", model, file)


def test_each_scores_series_apart(cli, model, tmp_path):
    fleet = {name: eventful(seed=seed) for seed, name in enumerate(("a", "b"))}
    files = [write(tmp_path / f"{name}.csv", data) for name, data in fleet.items()]
    events = tmp_path / "{name}.json"
    done = cli("score", model, tmp_path / "c.csv", *files, "--each", "--events", events)
    assert done.status == 2 and "c.csv" in done.err and len(done.out.splitlines()) == 4
    for name, data in fleet.items():
        found = json.loads((tmp_path / f"{name}.json").read_text())
        assert found == dicts(fitted().detect(data).events())
    assert "put {name} in" in cli("score", model, *files, "--each", "-o", tmp_path / "s.csv").err
    with pytest.raises(inc.InputError, match="part of a file's name"):
        inc.score_fleet(fitted(), {"../a": files[0]}, events=events)


def test_a_full_disk_leaves_earlier_outputs_intact(model, tmp_path):
    file = write(tmp_path / "a.csv", DATA)
    (folder := tmp_path / "out").mkdir()
    # The limit on a file's size fails a write part-way, as a full disk does.
    program = f"""
import resource, incipient.cli.score
from incipient.cli.main import run
resource.setrlimit({resource.RLIMIT_FSIZE}, (3000, 3000))
for name in "s.csv", "s.csv.gz", "s.parquet":
    print(run(["score", {str(model)!r}, {str(file)!r}, "-o", name, "--events", "e.json"]))
"""
    names = ["e.json", "s.csv", "s.csv.gz", "s.parquet"]
    for name in names:
        (folder / name).write_text("earlier")
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=folder, capture_output=True, text=True
    )
    assert done.stdout.split() == ["2"] * 3
    assert done.stderr.splitlines() == [
        f"error: cannot write {n}: File too large" for n in names[1:]
    ]
    assert {p.name: p.read_text() for p in folder.iterdir()} == dict.fromkeys(names, "earlier")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")  # noqa: PTH110
def test_the_scores_stay_as_they_were_if_the_events_cannot_be_written(cli, model, tmp_path):
    (scores := tmp_path / "s.csv").write_text("earlier")
    done = cli(
        "score", model, write(tmp_path / "a.csv", DATA), "-o", scores, "--events", "/dev/full"
    )
    assert done.status == 2 and "No space left" in done.err and scores.read_text() == "earlier"
