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
    assert cli("fit", tep / "d00.dat", "--transpose", *kl, "-o", model).status == 0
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
