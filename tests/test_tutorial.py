"""The commands of the tutorial and of the worked example run, and find what the pages say."""

import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import incipient as inc

DOCS = Path(__file__).parents[1] / "docs"

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::incipient.InputWarning")]


def follow(page, cli):
    """Does what the page says. Returns each command's outputs, and the Python code's names."""
    text, outputs, names = (DOCS / page).read_text(encoding="utf-8"), {}, {}
    for language, block in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            exec(compile(block, page, "exec"), names)
        elif language == "csv":
            write_review(block)
        elif language == "sh":
            for program, *words in map(shlex.split, block.splitlines()):
                if program == "cd":
                    os.chdir(*words)
                else:
                    assert program == "incipient"
                    outputs.setdefault(words[0], []).append(run(words, cli))
    return outputs, names


def run(words, cli):
    if "<" not in words:
        done = cli(*words)
        assert done.status == 0, done.err
        return done.out
    with Path(words[-1]).open("rb") as feed:
        command = [sys.executable, "-m", "incipient", *words[:-2]]
        return subprocess.run(command, stdin=feed, capture_output=True, check=True).stdout.decode()


def write_review(template):
    ids = {e["channels"][0]: e["id"] for e in json.loads(Path("events.json").read_bytes())}
    review = template.replace("TRACKER_ID", ids["tracker_temp"])
    Path("review.csv").write_text(review.replace("WHEEL_ID", ids["wheel_2_current"]))


def test_the_tutorial(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outputs, names = follow("tutorial.md", cli)
    (inspected,), (scanned,), (before, after) = (outputs[c] for c in ("inspect", "scan", "score"))
    assert re.search(r"packet_count .* counter", inspected)
    for finding in ("thruster_current rose", "tracker_temp rose", "wheel_2_current drifted up"):
        assert finding in scanned and finding in before
    assert "[orbit raising] thruster_current" in before
    assert re.search(r"thermostat raised +new normal", outputs["label"][0])
    assert "tracker_temp rose" not in after and "[wheel wear] wheel_2_current" in after
    notices = [json.loads(line) for line in outputs["watch"][0].splitlines()]
    assert "wheel wear" in [notice["label"] for notice in notices]
    assert {notice["id"] for notice in notices} == set(re.findall(r"\b[0-9a-f]{16}\b", after))
    events = names["detector"].detect(names["new"], names["plan"]).events()
    assert "orbit raising" in [event.label for event in events]
    assert inc.load("satellite.model").labels_ == {"thermostat raised": True}


def test_the_worked_example(cli, public_data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    for name in ("NEPALISAT.xlsx", "RAAVANA.xlsx"):
        Path(name).symlink_to(public_data / "birds" / name)
    outputs, names = follow("example.md", cli)
    assert re.search(r"frozen .* Ipy .* stuck", outputs["score"][0])
    assert names["event"].channels[0] == "Ipy (raw)" and Path("example.png").exists()
