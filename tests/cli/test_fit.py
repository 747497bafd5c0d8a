import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import incipient as inc
from tests.promises import NAMES, faulty, seconds, signal


def write(path, values, **columns):
    frame = pd.DataFrame(values, columns=NAMES).assign(**columns)
    frame.insert(0, "time", seconds(len(values)))
    frame.to_csv(path, index=False)
    return path


@pytest.fixture
def nominal(tmp_path):
    return write(tmp_path / "nominal.csv", signal(3000, 0))


def test_fit_and_score_with_no_options(cli, nominal, tmp_path):
    model, events = tmp_path / "m", tmp_path / "events.json"
    fitted = cli("fit", nominal, "-o", model)
    assert (fitted.status, fitted.err.count("error")) == (0, 0) and "AutoDetector" in fitted.out
    later = write(tmp_path / "later.csv", faulty())
    scored = cli("score", model, later, "--events", events, "--fail-on-alarm")
    assert scored.status == 1 and "rpm" in scored.out
    assert json.loads(events.read_text())[-1]["channels"][0] == "rpm"


def test_settings_reach_the_model(cli, nominal, tmp_path):
    flags = "--method decomposed-kl --window 1min --step 30s --false-alarm-rate 0.05 --set lags=1"
    assert cli("fit", nominal, "-o", tmp_path / "m", *flags.split(), "--ignore", "amps").status == 0
    detector = inc.load(tmp_path / "m")
    assert (detector.window_.seconds, detector.step_.seconds, detector.lags) == (60, 30, 1)
    assert (detector.false_alarm_rate, detector.channels_) == (0.05, NAMES[:3])


@pytest.mark.parametrize("ends", [("100", "300"), ("2030-01-01T00:01:40", "2030-01-01T00:04:59")])
def test_a_reviewed_stretch_joins_the_history(cli, nominal, tmp_path, ends):
    later = write(tmp_path / "later.csv", signal(1000, 1))
    assert (
        "3,200 nominal rows"
        in cli("fit", nominal, "-o", tmp_path / "m", "--accept", later, *ends).out
    )


def test_a_label_column_is_pointed_out(cli, tmp_path):
    path = write(tmp_path / "n.csv", signal(3000, 0), anomaly=0)
    assert "'anomaly'" in cli("fit", path, "-o", tmp_path / "m").err


@pytest.mark.parametrize(
    "rows, flags, cause",
    [
        (10, "", "too little nominal history"),
        (0, "", "empty"),
        (3000, "--channels spin", "spin"),
        (3000, "--window soon", "window"),
        (3000, "--set colour=1", "no setting 'colour'"),
        (3000, "--method guess", "guess"),
    ],
)
def test_bad_input_gets_one_line_and_no_model(cli, tmp_path, rows, flags, cause):
    path = write(tmp_path / "n.csv", signal(3000, 0)[:rows])
    if not rows:
        path.write_text("")
    done = cli("fit", path, "-o", tmp_path / "m", *flags.split())
    assert (done.status, done.err.count("\n")) == (2, 1) and cause in done.err
    assert list(tmp_path.iterdir()) == [path]


def test_the_input_is_never_overwritten(cli, nominal):
    assert "already reads" in cli("fit", nominal, "-o", nominal).err
    assert len(inc.read(nominal)) == 3000


def test_a_closed_pipe_is_not_an_alarm(nominal):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "incipient", "inspect", nominal]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")


def test_real_files(cli, public_data, tmp_path):
    model, scores, tep = tmp_path / "m", tmp_path / "scores.csv", public_data / "tep"
    kl = "--method", "decomposed-kl", "--window", 20
    assert cli("fit", tep / "d00.dat", *kl, "-o", model).status == 0
    assert cli("score", model, tep / "d01_te.dat", "-o", scores).status == 0
    assert np.mean(pd.read_csv(scores).query("start >= 160").alarm) > 0.99
    pump, photodiodes = public_data / "skab", public_data / "opssat-webmust/I_PD_THETA.csv"
    for history, later in (
        (pump / "anomaly-free/anomaly-free.csv", pump / "valve1/0.csv"),
        [photodiodes] * 2,
    ):
        assert cli("fit", history, "-o", model).status == 0
        assert cli("score", model, later, "-o", scores).status == 0
        assert pd.read_csv(scores).valid.mean() > 0.9


KL = "--method", "decomposed-kl", "--window", 20


def test_history_may_mix_folders_and_files_with_and_without_times(cli, nominal, tmp_path):
    (folder := tmp_path / "runs").mkdir()
    np.save(folder / "a.npy", signal(1000, 1))
    pd.DataFrame(signal(500, 2), columns=NAMES)[NAMES[::-1]].to_csv(folder / "b.csv", index=False)
    (folder / "c.csv").touch()
    done = cli("fit", folder, nominal, *KL, "-o", tmp_path / "m")
    assert "4,500 nominal rows" in done.out and "c.csv is empty, and was skipped" in done.err
    assert inc.load(tmp_path / "m").channels_ == list(NAMES)


def test_a_channel_that_one_stretch_lacks_is_not_dropped_in_silence(cli, nominal, tmp_path):
    pd.DataFrame(signal(500, 2), columns=NAMES).assign(more=1).to_csv(tmp_path / "b", index=False)
    done = cli("fit", nominal, tmp_path / "b", "-o", tmp_path / "m")
    assert done.status == 2 and "only one has 'more'" in done.err


def test_a_table_with_a_line_for_each_channel_is_turned(cli, tmp_path):
    path, model = tmp_path / "lying.dat", tmp_path / "m"
    noise = np.random.default_rng(0).normal(size=(40, 200))
    np.savetxt(path, noise)
    assert "on 200 channels" in cli("fit", path, "--method", "limits", "-o", model).out
    np.savetxt(path, noise + 50 * np.arange(40)[:, None])
    flags = "--method", "limits", "-o", model
    assert "on 200 channels" in cli("fit", path, "--no-transpose", *flags).out
    fitted, scored = cli("fit", path, *flags), cli("score", model, path)
    assert "on 40 channels" in fitted.out and scored.status == 0
    assert all("40 lines was taken to be a channel" in done.err for done in (fitted, scored))


def test_names_with_commas_can_be_listed(cli, tmp_path):
    odd = {"temp, panel": 1.5, "sun (x, y)": 2.5, '=a "b"': 3.5}
    path = write(tmp_path / "n.csv", signal(1000, 0), **odd)
    fit = "fit", path, *KL, "-o", tmp_path / "m"
    assert "needs double quotes" in cli(*fit, "--channels", "temp, panel").err
    assert cli(*fit, "--ignore", '"temp, panel", sun (x, y),=a "b"').status == 0
    assert inc.load(tmp_path / "m").channels_ == list(NAMES)


@pytest.mark.parametrize("output", ["-", "scores.xlsx"])
def test_scores_are_not_written_under_a_misleading_name(cli, nominal, output, monkeypatch):
    monkeypatch.chdir(nominal.parent)
    cli("fit", nominal, *KL, "-o", "m")
    assert cli("score", "m", nominal, "-o", output).status == 2
    assert sorted(path.name for path in nominal.parent.iterdir()) == ["m", "nominal.csv"]


def test_a_dash_is_standard_input(tmp_path):
    command = [sys.executable, "-m", "incipient", "fit", "-", "-o", tmp_path / "m"]
    done = subprocess.run(command, input=b"a,b\n1,2\n3,x\n5,6\n", capture_output=True)
    assert done.stderr.startswith(b"error: /dev/stdin, line 3, column 2")


def test_a_clock_is_warned_of_only_if_the_method_cannot_watch_it(cli, tmp_path):
    noise = np.random.default_rng(0).normal(size=600)
    rows = "".join(f"{1000 + 10 * i},{x}\n" for i, x in enumerate(noise))
    (tmp_path / "a.csv").write_text("uptime,vbat\n" + rows)
    fit = "fit", tmp_path / "a.csv", "--time-column", "none", "-o", tmp_path / "model"
    assert "looks like a clock" in cli(*fit, "--method", "limits").err
    done = cli(*fit)
    assert done.status == 0 and "looks like" not in done.err and "Counters: 'uptime'" in done.out
