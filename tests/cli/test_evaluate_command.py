import json
from types import SimpleNamespace

import numpy as np
import pytest

import incipient as inc
from incipient.evaluation import evaluate, read_labels

ROWS = np.arange(1200)
TIME = np.datetime64("2024-03-20T00:00:00") + ROWS.astype("timedelta64[s]")
FAULTY = ((ROWS >= 300) & (ROWS < 500)) | ((ROWS >= 900) & (ROWS < 1000))
FLAGS = FAULTY.astype(int)
UNIX = TIME.astype(int)


def lines(header, *columns):
    rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
    return "\n".join([header, *rows]).lstrip() + "\n"


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("evaluate"), np.random.default_rng(0)
    detector = inc.DecomposedKL(window=40, step=5, false_alarm_rate=0.001)
    detector.fit(inc.Telemetry(rng.normal(size=(20_000, 2)), ["a", "b"]))
    detector.save(folder / "m")
    x = rng.normal(size=(1200, 2)) + 5 * FAULTY[:, None]
    (folder / "A-1.csv").write_text(lines("time,a,b,anomaly", TIME, *x.T, FLAGS))
    wanted = evaluate(detector.detect(x), FAULTY, time=TIME).as_dict()
    command = ["evaluate", folder / "m", folder / "A-1.csv", "--labels"]
    return SimpleNamespace(detector=detector, x=x, wanted=wanted, command=command)


def test_a_result_is_judged_by_its_rows_and_by_its_events(case):
    x = case.x.copy()
    x[650:800, 1] = np.nan
    result = case.detector.detect(x)
    alarms = [event for event in result.events() if event.kind != "no data"]
    assert (len(alarms), len(result.events())) == (2, 3)
    found = evaluate(result, FAULTY)
    assert (found.detected, found.false_events) == (2, 0)
    assert found.delays == (alarms[0].raised - 301, alarms[1].raised - 901)
    assert found.nominal_rows_in_alarm == alarms[0].cleared - 500 + alarms[1].cleared - 1000
    assert found.f1 == evaluate(case.detector.predict(x), FAULTY).f1
    assert found.unscored_rows == np.isnan(case.detector.decision_function(x)).sum() > 150


def test_a_column_of_the_file(case, cli):
    assert json.loads(cli(*case.command, "anomaly", "--json").out) == case.wanted
    done = cli(*case.command, "anomaly", "--beta", 1)
    assert (done.status, done.err) == (0, "")
    assert "detected: 2 of 2; false events: 0" in done.out
    assert "event F1, corrected" in done.out


FILES = {
    "rows": ("start,stop\n300,500\n900,1000\n",),
    "one line end short": ("start,stop\n300,500\n900,1000",),
    "grouped digits": ('start,stop\n300,500\n900,"1,000"\n', "--thousands", ","),
    "no header": ("300,500\n900,1000\n",),
    "times": (lines("ID,StartTime,EndTime", "xy", TIME[[300, 900]], TIME[[499, 999]]),),
    "bare times": (lines("", TIME[[300, 900]], TIME[[499, 999]]),),
    "unix times": (lines("from,to", UNIX[[300, 900]], UNIX[[499, 999]]),),
    "by file name": ("channel,start,stop\nA-1,300,500\nA-2,1,50\nA-1,900,1000\n",),
    "by channel": ("Channel,start,stop\na,300,500\nb,310,400\nc,1,50\nb,900,1000\n",),
    "by choice": ("run,start,end\n1,300,500\n2,1,50\n1,900,1000\n", "--labels-where", "run=1"),
    "column": (lines("label", FLAGS),),
    "bare column": (lines("", FLAGS),),
    "booleans": (lines(",is_anomaly", ROWS, FAULTY),),
    "words": (lines("state", np.where(FAULTY, "Anomaly", "Nominal")),),
    "timed column": (lines("time,x", TIME[::-1], FLAGS[::-1]),),
    "named column": (lines("x,y", 1 - FLAGS, FLAGS), "--labels-column", "y"),
}


@pytest.mark.parametrize("form", FILES)
def test_every_form_of_file_agrees(case, cli, tmp_path, form):
    text, *flags = FILES[form]
    (tmp_path / "labels.csv").write_text(text)
    done = cli(*case.command, tmp_path / "labels.csv", "--json", *flags)
    assert done.status == 0, done.err
    assert json.loads(done.out) == case.wanted


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("start,stop\n5000,6000\n", "match no data"),
        ("start,stop\n2020-01-01 10:00,2020-01-02 10:00\n", "match no data"),
        (lines("time,label", TIME - np.timedelta64(10**6, "s"), FLAGS), "match no data"),
        ("channel,start,stop\nB-1,300,500\nB-2,1,50\n", "--labels-where channel=NAME"),
        ("id,start\n1,2024-03-20 00:05:00\n", "no column 'stop'"),
        ("start,stop\n300,\n900,1000\n", "range 1 has no 'stop'"),
        ("start,stop\n300,500\n900,open\n", "'open'"),
        ("start,stop\n300,2024-03-20 00:10:00\n", "both be rows or both be times"),
        (lines("p,q", FLAGS, FLAGS), "--labels-column"),
        (lines("label", FLAGS[1:]), "1199 labels for 1200 rows"),
        (lines("label", np.where(FAULTY, "red", "ok")), "not 'red'"),
    ],
    ids=range(11),
)
def test_unusable_files_are_refused(case, cli, tmp_path, text, message):
    (tmp_path / "labels.csv").write_text(text)
    done = cli(*case.command, tmp_path / "labels.csv")
    assert (done.status, done.out) == (2, "")
    assert message in done.err


@pytest.mark.parametrize(("name", "message"), [("typo", "neither a file"), ("a", "the answer")])
def test_unusable_columns_are_refused(case, cli, name, message):
    done = cli(*case.command, name)
    assert done.status == 2
    assert message in done.err


def test_row_labels_for_a_file_that_was_sorted_are_doubted(case, cli, tmp_path):
    (tmp_path / "backwards.csv").write_text(lines("time,a,b", TIME[::-1], *case.x[::-1].T))
    (tmp_path / "labels.csv").write_text(*FILES["rows"])
    files = tmp_path / "backwards.csv", "--labels", tmp_path / "labels.csv"
    assert "sorted by time" in cli(*case.command[:2], *files).err


def test_the_published_smap_table(public_data):
    telemetry = inc.Telemetry(np.zeros(9000))
    ranges = read_labels(public_data / "smap" / "labels.csv", telemetry, where={"channel": "A-1"})
    assert ranges.tolist() == [[4690, 4775]]


@pytest.mark.parametrize("flags", ["--ignore anomaly", "--channels a,b"])
def test_the_flags_of_fit_may_be_repeated(cli, case, flags):
    done = cli(*case.command, "anomaly", "--json", *flags.split())
    assert json.loads(done.out)["detected"] == case.wanted["detected"] == 2
