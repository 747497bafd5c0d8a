"""A real scheduler and two worker processes, on the loopback interface."""

import os
import signal
import socket

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import incipient as inc
from incipient.detection.tables import ScoresWriter
from incipient.integrations import dask
from tests.feeds import METHODS, assert_scored, dicts, eventful, fitted, scatter, write

pytestmark = pytest.mark.filterwarnings("ignore::incipient.InputWarning")

DATA = eventful()


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=str(tmp_path_factory.mktemp("dask")),
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.parametrize("method", METHODS)
def test_any_split_gives_the_batch_result(method, client, tmp_path):
    files = scatter(tmp_path, DATA, len(method) + 1)
    assert_scored(fitted(method), files, DATA, tmp_path, client=client, part_rows=400)


def test_the_default_on_counters_states_and_gaps_gives_the_batch_result(client, tmp_path):
    rng, row = np.random.default_rng(0), np.arange(24_000)
    related = rng.normal(size=(len(row), 1)) + 0.1 * rng.normal(size=(len(row), 3))
    values = np.column_stack([related, 3 * row % 4096, row // 50 % 3 + 1, np.full(len(row), 7)])
    values[9000:, 0] += 1.5  # stands across many parts
    values[12_000:12_400, 3] = values[12_000, 3]
    values[15_990:16_030, 4] = 9
    values[20_000:, 5] = 8
    values[rng.random(values.shape) < 0.01] = np.nan
    time = row + 5000 * np.searchsorted([10_001, 14_000, 14_010], row, "right")
    data = inc.Telemetry(values, ["a", "b", "c", "frames", "mode", "gain"], time.astype("M8[s]"))
    detector, later = inc.AutoDetector().fit(data[:6000]), data[6000:]
    assert {"counter", "state", "constant"} <= set(detector.channel_types_.values())
    file = write(tmp_path / "long.parquet", later, 500)
    summary = assert_scored(detector, file, later, tmp_path, client=client, part_rows=5000)
    assert {"a", "frames", "mode", "gain"} <= {n for e in summary.events for n in e.channels}
    assert_scored(detector, file, later, tmp_path, client=client, part_rows=1000)


def test_a_new_label_that_only_a_worker_met_is_named(client, tmp_path):
    modes = np.array(["IDLE", "SCIENCE"], object)[np.arange(30_000) // 50 % 2]
    modes[29_000:29_100] = "SAFE"
    frame = pd.DataFrame({"mode": modes, "x": np.random.default_rng(0).normal(size=len(modes))})
    frame.to_parquet(file := tmp_path / "modes.parquet", row_group_size=5000)
    detector = inc.AutoDetector().fit(frame[:6000])
    (event,) = inc.score_files(detector, file, client=client, part_rows=10_000).events
    assert "became SAFE" in event.summary


def test_the_command_names_a_bad_file_and_passes_on_warnings(client, cli, tmp_path):
    fitted().save(model := tmp_path / "model")
    good = write(tmp_path / "good.csv", DATA)
    lines = good.read_text().splitlines(keepends=True)
    good.write_text("".join([*lines, lines[-1].replace(".", ".1", 2).replace(".1", ".", 1)]))
    (bad := tmp_path / "bad.csv").write_text("".join(lines[:900]) + "soon,1,2,3,4\n" + lines[900])
    here = cli("score", model, bad, good, "-o", tmp_path / "here.csv")
    flags = "--scheduler", client.scheduler.address, "--part-rows", 300
    assert cli("score", model, bad, good, "-o", tmp_path / "there.csv", *flags) == here
    assert here.status == 2 and "bad.csv, line 901" in here.err and "conflict" in here.err
    assert (tmp_path / "here.csv").read_bytes() == (tmp_path / "there.csv").read_bytes()


def test_many_spacecraft_at_once(client, tmp_path):
    fleet = {f"sat-{seed}": eventful(seed=seed) for seed in range(4)}
    files = {name: write(tmp_path / f"{name}.parquet", data, 400) for name, data in fleet.items()}
    files["lost"] = tmp_path / "lost.parquet"
    detectors = {name: fitted(step=7 + len(name) % 2) for name in files}
    with pytest.warns(inc.InputWarning, match="lost.parquet"):
        found = inc.score_fleet(detectors, files, client=client, output=tmp_path / "{name}.csv")
    assert list(found["lost"].failures) == [files["lost"]]
    for name, data in fleet.items():
        assert dicts(found[name].events) == dicts(detectors[name].detect(data).events())
        assert (tmp_path / f"{name}.csv").read_text().count("\n") == found[name].windows + 1


def test_a_worker_killed_mid_job_changes_nothing(client, tmp_path, monkeypatch):
    data, write_scores = eventful(6000), ScoresWriter.write
    victims = list(client.run(os.getpid).values())[:1]

    def kill_and_write(self, result):
        if victims and result.rows > 1000:
            os.kill(victims.pop(), signal.SIGKILL)
        write_scores(self, result)

    monkeypatch.setattr(ScoresWriter, "write", kill_and_write)
    file = write(tmp_path / "long.parquet", data, 400)
    assert_scored(fitted(), file, data, tmp_path, client=client, part_rows=400)
    assert not victims


def test_a_scheduler_that_does_not_answer_is_one_line(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(dask, "_CONNECT_SECONDS", 0.2)
    fitted().save(model := tmp_path / "model")
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        done = cli("score", model, write(tmp_path / "a.csv", DATA), "--scheduler", address)
    assert done.status == 2 and done.err.count("\n") == 1 and "cannot reach" in done.err


def units(rows, seed):
    """Fifteen units of nine related measurements and a counter, and a column of states."""
    rng, row, columns = np.random.default_rng(seed), np.arange(rows), {}
    for unit in range(15):
        values = rng.normal(size=rows) + 0.1 * rng.normal(size=(9, rows))
        columns |= {f"m{j}[{unit}]": each for j, each in enumerate(values)}
        columns[f"frames{unit}"] = row % 4096
    mode = np.array(["IDLE", "BUSY"])[row // 50 % 2]
    return pd.DataFrame(columns).assign(mode=mode, time=row.astype("M8[s]"))


@pytest.mark.parametrize("packets", [False, True])
def test_groups_of_channels_are_fitted_on_the_workers(client, cli, tmp_path, packets):
    history, later = units(1500, 0), units(1200, 1)
    if packets:  # so that some rows have nothing of a group
        history.iloc[::50, 1:-1] = None
    history.to_parquet(file := tmp_path / "history.parquet")
    flags = "--scheduler", client.scheduler.address, "--channel-type", "frames14=measurement"
    assert cli("fit", file, "-o", tmp_path / "model", *flags).status == 0
    detector = inc.load(tmp_path / "model")
    assert len(detector._fitted.charts) == 2 and detector.channels_ == list(history)[:-1]
    assert [detector.channel_types_[f"frames{n}"] for n in (13, 14)] == ["counter", "measurement"]

    faulty = [f"m3[{unit}]" for unit in range(15)]
    for n, name in enumerate(faulty):
        later.loc[200 + 60 * n :, name] += 0.4
    events = detector.detect(later).events()
    assert [event.channels[0] for event in events] == faulty
    assert all("imply" in event.summary for event in events)  # so each has kept its unit
    for event in events:
        detector.remember(later, event, "recalibrated")
    assert not [event for event in detector.detect(later).events() if event.standing]


def test_a_narrow_history_gives_the_same_model_on_the_cluster(client, cli, tmp_path):
    file, flags = write(tmp_path / "a.parquet", DATA), ("--scheduler", client.scheduler.address)
    cli("fit", file, "-o", tmp_path / "here")
    cli("fit", file, "-o", tmp_path / "there", *flags)
    here, there = (inc.load(tmp_path / name)._fitted.fingerprint for name in ("here", "there"))
    assert here == there
    done = cli("fit", file, "-o", tmp_path / "there", "--method", "mixture", *flags)
    assert done.status == 2 and "only the method auto" in done.err
