"""`scan`, `label` and `--planned`, from the files that an operator would write."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import incipient as inc

pytestmark = pytest.mark.filterwarnings("ignore::incipient.InputWarning")
START = np.datetime64("2030-01-01T00:00:00")


def frame(rows, seed, *faults):
    values = np.random.default_rng(seed).normal(size=(rows, 3))
    for start, column, size in faults:
        values[start : start + 120, column] += size
    return pd.DataFrame(values, columns=["rpm", "volts", "temp"]).assign(time=START + range(rows))


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("review") / "model"
    inc.AutoDetector().fit(frame(4000, 0)).save(path)
    return path


@pytest.fixture
def score(cli, model, tmp_path, monkeypatch):
    """Scores a day with these faults, and gives the exit status and the events."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(model, "model")

    def call(seed, faults, *flags):
        frame(2500, seed, *faults).to_csv("day.csv", index=False)
        done = cli("score", "model", "day.csv", "--events", "e.json", "--fail-on-alarm", *flags)
        return done.status, json.loads(Path("e.json").read_text())

    return call


def labels(events):
    return [(event["label"], event["expected"]) for event in events]


def test_a_review_excuses_repeats_until_it_is_forgotten(cli, score):
    status, (dump, sag) = score(1, [(500, 0, 8), (1500, 1, -8)])
    assert status == 1
    review = f"event;label;expected\n{dump['id']};dump;TRUE\n{sag['id']};sag;\n"
    Path("review.csv").write_text(review, "utf-16")
    assert cli("label", "model", "day.csv", "--review", "review.csv").status == 0
    assert "dump   expected  rpm" in cli("label", "model").out

    status, events = score(2, [(900, 0, 7)])
    assert (status, labels(events)) == (0, [("dump", True)])
    status, events = score(2, [(900, 1, -7)])
    assert (status, labels(events)) == (1, [("sag", False)])
    assert cli("label", "model", "--forget", "dump").status == 0
    status, events = score(2, [(900, 0, 7)])
    assert (status, labels(events)) == (1, [(None, False)])


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("0123456789abcdef,other,true", "finds no event"),
        ("1.2E+15,other,true", "is not an event's id"),
        ("{id},other,true", "another review"),
        ("{id},dump,perhaps", "must be true or false"),
        ("{id},dump,true,more", "4 cells"),
        ('{id},"dump,true', "unexpected end"),
    ],
)
def test_a_bad_review_names_its_row_and_changes_nothing(cli, score, model, row, message):
    _, (event,) = score(1, [(500, 0, 8)])
    Path("review.csv").write_text(
        f"event,label,expected\n{{id}},dump,true\n{row}\n".format(**event)
    )
    done = cli("label", "model", "day.csv", "--review", "review.csv")
    said = " ".join(done.err.split())
    assert done.status == 2 and "row 2" in said and message in said
    assert Path("model").read_bytes() == model.read_bytes()


@pytest.mark.parametrize(
    ("activity", "expected"),
    [
        ("480,700,burn,", True),
        ("2030-01-01T00:08:00Z,2030-01-01T00:12:00Z,burn,rpm;temp", True),
        ("2030-01-01 01:08:00+01:00,2030-01-01 01:12:00+01:00,burn,", True),
        ("480,700,burn,temp", False),
        ("480,510,burn,", False),
        ("1480,1700,burn,", False),
    ],
)
def test_only_what_was_planned_is_expected(score, activity, expected):
    Path("plan.csv").write_text(f"start,stop,name,channels\n{activity}\n")
    status, events = score(1, [(500, 0, 8)], "--planned", "plan.csv")
    assert (status, labels(events)) == (1 - expected, [("burn" if expected else None, expected)])


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("700,480,burn,", "stops before it starts"),
        ("480,,burn,", "no stop"),
        ("480,700,,", "no name"),
        ("480,700,burn,rmp", "no channel 'rmp'"),
        ("480,2030-01-01,burn,", "both be rows"),
        ("soon,later,burn,", "soon"),
    ],
)
def test_a_bad_plan_names_its_row(cli, score, row, message):
    score(1, [])
    Path("plan.csv").write_text(f"start,stop,name,channels\n1,2,first,\n{row}\n")
    done = cli("score", "model", "day.csv", "--planned", "plan.csv")
    said = " ".join(done.err.split())
    assert done.status == 2 and "row 2" in said and message in said


def test_scan_ranks_the_events_of_several_files_as_the_library_does(cli, tmp_path):
    archive = frame(12_000, 3, (7000, 0, 4), (10_000, 2, 12))
    archive[:5000].to_csv(tmp_path / "a.csv", index=False)
    archive[5000:].to_parquet(tmp_path / "b.parquet")
    done = cli("scan", tmp_path / "b.parquet", tmp_path / "a.csv", "--events", tmp_path / "e.json")
    events = json.loads((tmp_path / "e.json").read_text())
    assert done.status == 0 and done.out.index("temp rose") < done.out.index("rpm rose")
    assert [(e["channels"][0], e["onset"]) for e in events] == [("temp", 10_000), ("rpm", 7000)]
    assert [e["summary"] for e in events] == [e.summary for e in inc.scan(archive).events()]
