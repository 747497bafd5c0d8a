import numpy as np
import pandas as pd
import pytest

import incipient as inc
from incipient.segments import read_segments


@pytest.fixture
def read(tmp_path):
    def call(*lines, **keywords):
        (tmp_path / "s.csv").write_text("\n".join(lines) + "\n")
        segments, labels = read_segments(tmp_path / "s.csv", **keywords)
        return {name: x.tolist() for name, x in segments.items()}, labels

    return call


def test_rows_are_grouped_and_put_in_time_order(read):
    found = read(
        "Time;Segment;Volts;Class",
        "2024-01-01T00:00:02;b;2,5;",
        "2024-01-01T00:00:01;a;7,5;bad",
        "2024-01-01T00:00:01;b;1,5;ok",
    )
    assert found == ({"b": [1.5, 2.5], "a": [7.5]}, {"b": "ok", "a": "bad"})


def test_names_stay_text(read):
    assert list(read("segment,value", "1.1,5", "1.10,6", "007,7")[0]) == ["1.1", "1.10", "007"]


def test_the_label_is_the_column_that_tells_segments_apart(read):
    lines = "segment,value,label,anomaly", "1,5,anomaly,0", "2,6,anomaly,1"
    assert read(*lines)[1] == read(*lines, classes=[0, 1])[1] == {"1": 0, "2": 1}
    assert read(*lines, classes=["0", "1"])[1] == {"1": "0", "2": "1"}
    with pytest.raises(inc.InputError, match="could be 'label', 'anomaly'"):
        read(*lines, "3,7,other,1")
    with pytest.warns(inc.InputWarning, match="labels are ignored"):
        assert read(*lines, classes=["a", "b"])[1] is None


def test_rows_can_be_chosen(read):
    lines = "segment,channel,value,train", "1,a,5,1", "1,b,6,1", "2,a,7,0"
    assert read(*lines, channel="a", where={"train": 1}) == ({"1": [5]}, None)
    with pytest.raises(inc.InputError, match="segment '1' holds the channels 'a', 'b'"):
        read(*lines)
    with pytest.raises(inc.InputError, match="no segment was found"):
        read(*lines, channel="c")


def test_bad_cells_may_be_missing(read):
    with pytest.warns(inc.InputWarning, match="'broken'"):
        found = read("segment,value", "1,5", "1,broken", "1,6", bad_cells="missing")[0]
    np.testing.assert_equal(found, {"1": [5, np.nan, 6]})
    found = read("segment,value", "1,5", "1,lost", "2,", "2,6", missing="lost")[0]
    np.testing.assert_equal(found, {"1": [5, np.nan], "2": [np.nan, 6]})


def test_accents_may_be_composed_or_not(read):
    assert read("segment,value,label", "\u00e9,5,\u00e8", "e\u0301,6,e\u0300")[1] == {"é": "è"}


def test_a_gap_in_time_is_reported(read):
    with pytest.warns(inc.InputWarning, match="segment 'a' has gaps"):
        read("segment,time,value", *(f"a,{t},1" for t in (0, 1, 2, 9)))


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["segment,value,label", "1,5,a", "1,6,b"], "segment '1' has several labels"),
        (["segment,value,label", "1,5,a", ",6,b"], "row 2 names no segment"),
        (["segment,x,y", "1,5,6"], "which of 'x', 'y' holds the values"),
        (["segment,value", "1,5", "1,6", "1,broken"], "line 4.*'broken'"),
        (["segment,value", "1,ON", "1,IDLE", "1,SAFE"], "holds text"),
        (["x,y", "1,5", "2,6"], "no segment column"),
        (["run,value,label", "1,5,a", "2,6,b"], "no segment column"),
    ],
)
def test_refusals(read, lines, message):
    with pytest.raises(inc.InputError, match=message):
        read(*lines)


def test_parquet_reads_like_text(tmp_path):
    table = pd.DataFrame({"segment": [7, 7, 8], "value": [1, np.nan, 3], "label": [1, 1, 0]})
    table.to_parquet(tmp_path / "s.parquet")
    segments, labels = read_segments(tmp_path / "s.parquet")
    np.testing.assert_equal(segments, {"7": [1, np.nan], "8": [3]})
    assert labels == {"7": 1, "8": 0}


def test_a_folder_for_each_class(tmp_path):
    for name in ("ok", "worn"):
        (tmp_path / name).mkdir()
        (tmp_path / name / ".DS_Store").write_bytes(b"\0\1")
    (tmp_path / "ok" / "a.csv").write_text("volts\n1\n2\n")
    np.save(tmp_path / "worn" / "a.npy", [3.0, 4.0])
    segments, labels = read_segments(tmp_path)
    np.testing.assert_equal(segments, {"ok/a.csv": [1, 2], "worn/a.npy": [3, 4]})
    assert labels == {"ok/a.csv": "ok", "worn/a.npy": "worn"}
    assert read_segments(tmp_path / "ok")[1] is None


def test_files_that_number_their_segments_alike_lose_none(tmp_path):
    for name, value in (("a", 1), ("b", 2), ("c", 1)):
        (tmp_path / f"{name}.csv").write_text(f"segment,value\n1,{value}\n")
    with pytest.warns(inc.InputWarning, match="came twice"):
        assert [x.tolist() for x in read_segments(tmp_path)[0].values()] == [[1], [2]]


@pytest.mark.filterwarnings("ignore::incipient.InputWarning")
def test_opssat(public_data):
    folder = public_data / "opssat-ad" / "raw"
    segments, labels = read_segments(folder)
    rows = pd.concat(map(pd.read_csv, folder.iterdir())).drop_duplicates()
    assert len(segments) == 9
    for name, own in rows.groupby("segment"):
        np.testing.assert_allclose(segments[str(name)], own["value"], rtol=1e-12)
        assert labels[str(name)] == own["anomaly"].iloc[0]
