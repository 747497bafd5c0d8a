import json
import os
import shlex
import subprocess
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import incipient as inc
from incipient.cli import demo
from incipient.simulate import small_satellite, spacecraft

CAUSED = "tracker_temp", "thruster_current", "wheel_2_current"


def test_the_demo_catches_its_fault_and_its_commands_repeat_it(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = Path("-it's $a demo")
    run = cli("demo", f"--out={folder}")
    assert (run.status, run.err) == (0, "")
    assert "simulated" in run.out and "stayed inside its limits" in run.out
    caught = next(line for line in run.out.splitlines() if line.startswith("It was caught"))
    events = json.loads((folder / "events.json").read_text())
    if false := [event for event in events if event["channels"][0] not in CAUSED]:
        assert len(false) == 1 and "False events, with no cause in the simulation: 1." in run.out
        events.remove(false[0])
    assert [(e["channels"][0], e["standing"], e["label"]) for e in events] == [
        ("tracker_temp", True, None),
        ("thruster_current", False, "orbit raising"),
        ("wheel_2_current", True, None),
    ]
    assert events[2]["raised_time"][:19] in caught
    assert set(inc.load(folder / "satellite.model").channel_types_.values()) == {
        *("measurement", "state", "counter", "angle", "constant", "command", "empty")
    }

    outputs = [folder / name for name in ("scores.csv", "events.json")]
    before = [path.read_bytes() for path in outputs]
    for path in (*outputs, folder / "satellite.model", folder / "report.html"):
        path.unlink()
    commands = [shlex.split(line) for line in run.out.splitlines()[-3:-1]]
    assert [cli(*words[1:]).status for words in commands] == [0, 0]
    assert [path.read_bytes() for path in outputs] == before
    page = (folder / "report.html").read_text()
    assert ", 1 standing, 1 expected" in page and "minus its expected value" in page
    assert "within the planned activity “<bdi>orbit raising" in page
    assert len(demo._claim(folder, spacecraft(1))) == 7  # a second demo may replace the first


def test_the_demo_replaces_no_file_of_the_user_s(cli, tmp_path):
    mine = tmp_path / "nominal.csv"
    mine.write_text("a,b\n1,2\n")
    for out, message in ((tmp_path, "would replace"), (mine, "cannot make the folder")):
        run = cli("demo", "--out", out)
        assert (run.status, run.out) == (2, "") and message in run.err
    assert list(tmp_path.iterdir()) == [mine] and mine.read_text() == "a,b\n1,2\n"


def test_the_first_release_s_demo_is_replaced_but_not_a_plan_beside_it(tmp_path):
    (tmp_path / "nominal.csv").write_bytes(demo._as_csv(small_satellite(0.01)))
    assert tmp_path / "nominal.csv" in demo._claim(tmp_path, spacecraft(1))
    (tmp_path / "plan.csv").write_text("mine")
    with pytest.raises(inc.InputError, match="would replace .*plan.csv"):
        demo._claim(tmp_path, spacecraft(1))


def test_a_miss_and_a_broken_limit_are_told_as_such():
    telemetry = spacecraft(1)
    events = [
        SimpleNamespace(raised=300, channels=["wheel_2_current"]),
        SimpleNamespace(raised=400, channels=["mode"]),
    ]
    assert demo._outcome(telemetry, 300, events)[1].startswith("It was not caught")
    telemetry.values[5, telemetry.channels.index("wheel_2_current")] = 9
    assert demo._limits(telemetry) == "A limit check would have alarmed too, on wheel_2_current."


@pytest.mark.parametrize("name", ["a b", "$(x)'\"", "line\nbreak", "é\udcff"])
def test_a_shell_reads_each_path_back(name):
    echoed = subprocess.check_output(["bash", "-c", f"printf %s {demo._quoted(Path(name))}"])
    assert echoed == os.fsencode(name)


def test_the_fault_changes_nothing_before_it_and_adds_milliamps_after():
    healthy, worn = small_satellite(8), small_satellite(8, 4)
    extra = (worn.values - healthy.values)[:, worn.channels.index("wheel_current")]
    np.testing.assert_array_equal(worn.values[: 4 * 564], healthy.values[: 4 * 564])
    assert extra[-564:].mean() == pytest.approx(0.05 * (0.02 + 3e-5 * 3000), rel=0.05)
