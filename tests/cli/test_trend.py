import json
import re

import numpy as np
import pandas as pd
import pytest

HOSTILE = "<script>alert(1)</script>"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    days, noise = np.arange(1000), np.random.default_rng(0).normal(0, 0.2, (2, 1000))
    temp = 20 + 0.01 * days + noise[0]
    columns = {HOSTILE: noise[1], "temp": temp, "mode": np.where(days % 7, "RUN", "SAFE")}
    pd.DataFrame({"time": np.datetime64("2030-01-01") + days, **columns}).to_csv(
        "a.csv", index=False
    )
    (tmp_path / "limits.csv").write_text("channel,low,high\ntemp,,35\n")
    return tmp_path


def test_the_table_the_json_and_the_report_agree(cli, folder):
    done = cli("trend", "a.csv", "--limits", "limits.csv", "-o", "t.json", "--report", "t.html")
    assert (done.status, done.err) == (0, "")
    assert done.out.startswith("1 of 2 channels is drifting, and 1 is expected to reach a limit.")
    assert done.out.endswith("left out (see --channel-type): 'mode'\n")
    first, second = json.loads((folder / "t.json").read_text())
    assert (first["channel"], second["channel"], second["crossing"]) == ("temp", HOSTILE, None)
    assert first["crossing"]["earliest"] < "2034-02-09" < first["crossing"]["latest"]
    date, page = first["crossing"]["likeliest"][:10], (folder / "t.html").read_text("utf-8")
    assert date in done.out.splitlines()[3] and date in page
    assert page.count("<figure") == 2 and page.count('<path class="crossing"') == 2  # and the key
    assert "<script" not in page and "&lt;script" in page
    assert not re.search(r"https?:|src=|\bnan\b|\binf\b", page)


def test_status(cli, folder):
    assert cli("trend", "a.csv", "--limits", "limits.csv", "--fail-on-alarm").status == 1
    assert cli("trend", "a.csv", "--fail-on-alarm").status == 0


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--limits", "absent.csv"], "absent.csv"),
        (["--limits", "limits.csv", "--report", "limits.csv"], "already reads"),
        (["--given", "temp=speed"], "'speed'"),
    ],
)
def test_refusals(cli, folder, flags, message):
    done = cli("trend", "a.csv", *flags)
    assert done.status == 2 and message in done.err
