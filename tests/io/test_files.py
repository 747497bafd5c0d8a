"""Formats other than text, several files, merging, refusals and limits."""

import datetime
import decimal
import gzip
import os
import threading

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_array_equal

import incipient as inc
from incipient.io import options
from incipient.io.chunks import read_chunks
from incipient.io.raw import read_table, sniff_header, split_line

nan = np.nan
CONFLICT = "time,a,b\n{0},1,5\n{1},2,6\n{1},3,6\n{2},4,7\n"


def test_conflicts_are_reported(read):
    with pytest.warns(inc.InputWarning, match="1 value.*'a' is both 2.0 and 3.0 at .*:01.*last"):
        assert_array_equal(read(CONFLICT).values[:, 0], [1, 3, 4])
    with pytest.warns(inc.InputWarning, match="the first was kept"):
        assert_array_equal(read(CONFLICT, conflicts="first").values[:, 0], [1, 2, 4])
    with pytest.raises(inc.InputError, match="both 2.0 and 3.0"):
        read(CONFLICT, conflicts="error")
    assert_array_equal(read(CONFLICT, conflicts="keep").values, [[1, 5], [2, 6], [3, 6], [4, 7]])
    long = "time,name,value\n{1},a,2\n{1},a,3\n{1},b,6\n{0},b,5\n"
    assert_array_equal(read(long, conflicts="keep").values, [[nan, 5], [2, 6], [3, nan]])


def test_several_files_are_one_series(write):
    late = write("time;mode;u\n2024-03-10 00:00:02;SAFE;1,5 V\n2024-03-10 00:00:03;ON;2 V\n", "b")
    early = write("time,u,mode,i\n1710028800,950 mV,ON,7\n", "a")
    with pytest.warns(inc.InputWarning, match="1 file.* without data"):
        found = inc.read([late, write("time,u\n", "empty"), str(early)])
    assert (found.channels, found.units) == (["mode", "u", "i"], {"u": "V"})
    assert found.labels == {"mode": ("SAFE", "ON")}
    assert_array_equal(found.values, [[1, 0.95, 7], [0, 1.5, nan], [1, 2, nan]])
    assert_array_equal(
        inc.read([write("a,b\n1,2\n", "a"), write("b,a\n4,3\n", "b")]).values, [[1, 2], [3, 4]]
    )


@pytest.mark.parametrize(
    ("one", "other", "cause"),
    [
        ("time,a\n2024-03-10,1\n", "a\n1\n", "only one of them has times"),
        ("1,2\n", "1,2,3\n", "only one of them has '2'"),
        ("a\n1 V\n", "a\n1 A\n", "'V' and in 'A'"),
        ("a,b\n1,ON\n", "a,b\n1,2.5\n", "labels in one place and numbers"),
    ],
)
def test_files_that_do_not_belong_together(write, one, other, cause):
    with pytest.raises(inc.InputError, match=cause):
        inc.read([write(one, "a"), write(other, "b")])


def test_parquet(tmp_path):
    frame = pd.DataFrame(
        {
            "a.b": np.float32([1.5, 2.5]),
            "n": pd.array([1, None], "Int64"),
            "on": [True, False],
            "mode": pd.Categorical(["SAFE", None]),
            "exact": [decimal.Decimal("7.41"), None],
            "bytes": [b"\xff", b""],
            "list": [[1], []],
        },
        pd.DatetimeIndex(["2024-07-01 12:00:01", "2024-07-01 12:00"], tz="Europe/Berlin"),
    )
    frame.to_parquet(tmp_path / "x")
    found = inc.read(tmp_path / "x")
    assert (found.channels, found.labels) == (list(frame)[:5], {"mode": ("SAFE",)})
    assert_array_equal(found.values, [[2.5, nan, 0, nan, nan], [1.5, 1, 1, 0, 7.41]])
    assert found.time[0] == np.datetime64("2024-07-01T10")
    assert inc.read(tmp_path / "x", channels=["on", "a.b"]).values.tolist() == [[0, 2.5], [1, 1.5]]


def test_long_parquet_with_unix_times(tmp_path):
    columns = {
        "ts": [1710000000.12] * 2 + [1710000001.0],
        "name": ["a", "b", "a"],
        "value": [1, 2, 3],
    }
    pq.write_table(pa.table(columns), tmp_path / "x")
    found = inc.read(tmp_path / "x")
    assert_array_equal(found.values, [[1, 2], [3, nan]])
    assert found.time[0] == np.datetime64(1710000000120, "ms")


@pytest.mark.parametrize("dtype", ["<f8", ">f4", ">i2", "u1"])
@pytest.mark.parametrize("order", "CF")
def test_npy(tmp_path, dtype, order):
    values = np.arange(12).reshape(4, 3).astype(dtype, order)
    np.save(tmp_path / "x.npy", values)
    found = inc.read(tmp_path / "x.npy")
    assert (found._named, found.time) == (False, None)
    assert_array_equal(found.values, values)
    assert_array_equal(inc.read(tmp_path / "x.npy", transpose=True).values, values.T)


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.array([{}]), "pickled"),
        (np.zeros((2, 2, 2)), "shape"),
        (np.zeros(2, complex), "real numbers"),
        (np.zeros((0, 2)), "no rows"),
    ],
)
def test_npy_that_is_no_telemetry(tmp_path, array, cause):
    np.save(tmp_path / "x.npy", array)
    with pytest.raises(inc.InputError, match=cause):
        inc.read(tmp_path / "x.npy")


def test_xlsx(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["A cover sheet"])
    sheet = book.create_sheet("hk")
    day = datetime.datetime(2024, 3, 10)
    for row in (
        ["Orbit"],
        [],
        ["Date", "Time", "u", "on"],
        [day, datetime.time(9, 0, 1, 120000), 7.41, True],
        [day, datetime.time(9, 0, 2), "7.5"],
    ):
        sheet.append(row)
    book.save(tmp_path / "x.xlsx")
    found = inc.read(tmp_path / "x.xlsx")
    assert_array_equal(found.values, [[7.41, 1], [7.5, nan]])
    assert found.time[0] == np.datetime64("2024-03-10T09:00:01.12")
    with pytest.raises(inc.InputError, match="no sheet 'eps'; it has 'Sheet', 'hk'"):
        inc.read(tmp_path / "x.xlsx", sheet="eps")
    sheet["C5"] = "#DIV/0!"
    book.save(tmp_path / "x.xlsx")
    with pytest.raises(inc.InputError, match="row 5, column 3"):
        inc.read(tmp_path / "x.xlsx")


def test_a_pipe(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    threading.Thread(target=(tmp_path / "pipe").write_text, args=["a\n1\n2\n"]).start()
    assert inc.read(tmp_path / "pipe").values.tolist() == [[1], [2]]


def test_a_packed_file_that_is_cut_off_keeps_its_whole_lines(read):
    packed = gzip.compress("".join(f"{i},{i}\n" for i in range(5000)).encode())
    with pytest.warns(inc.InputWarning, match="cut off"):
        found = read(packed[: len(packed) // 2])
    assert len(found) > 1000
    assert_array_equal(found.values.T, [range(len(found))] * 2)


def test_a_last_line_that_may_be_cut_off_is_kept_with_a_warning(read):
    with pytest.warns(inc.InputWarning, match="may be cut off.*'999'"):
        assert read("a,b\n1,1002\n2,1001\n3,1000\n4,999").values[-1, 1] == 999


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("\ufeff\n\n", "is empty"),
        ("time,a,b\n", "no rows"),
        ("time,a,b", "no rows"),
        ("# only\n# comments\n", "no rows"),
        ("time\n{0}\n", "no channels"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "line 3, column 3.* 3 cells, not 2"),
        ("a,b\n1,5,2,5\n3,5,4,5\n", "line 2.* 4 cells, not 2"),
        ("1 2 3\n4 5\n6 7 8\n", "line 2.*wrong columns"),
        ("1 2\n4 5 6\n6 7 8\n", "line 1"),
        ("x,2\n3,4\n5,6\n", "line 1, column 1"),
        ("a,b\nERR,ERR\n1,2\n3,4\n", "line 2, column 1"),
        ("time,a\n2024-03-1x,1\n{1},2\n{2},3\n", "line 2, column 1"),
        ("time,a\n{0},1\n,2\n{2},3\n", "line 3.*time is missing"),
        ('a,b\n1,x\n2,"y\n3,z\n', "line 3.*not closed"),
        ("time,a,b\n{0},1,2\n{1},1,2\ntime,b,a\n{2},2,1\n", "line 4.*different header"),
        ("time,name,value\n{0},a,1\n{1},,2\n", "line 3, column 2.*name"),
        (b'[{"a": 1}]', "JSON"),
        (bytes(range(256)), "not a text table"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", r"\.xls workbook"),
        (b"PAR1\x15\x04junk", "damaged Parquet"),
        (b"PK\x03\x04junk", "damaged zip"),
        (b"\x93NUMPY\x01\x00junk", "npy"),
        (b"\x1f\x8b\x08\0\0\0\0\0\0\0\xff\xff\xff\xff", "damaged"),
    ],
)
def test_refusals(read, content, cause):
    with pytest.raises(inc.InputError, match=f"pass.csv.*{cause}"):
        read(content)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"channels": ["a", "z"]}, "no channel 'z'; it has 'a'"),
        ({"time_column": "when"}, "no column 'when'"),
        ({"layout": "long"}, "name_column"),
        ({"separator": ",,"}, "separator"),
        ({"encoding": "rot13"}, "no text encoding"),
        ({"timezone": "Mars/Olympus"}, "no time zone"),
        ({"time_format": "%Q"}, "time_format"),
        ({"time_format": "stardate"}, "'gps'"),
        ({"header_line": -1}, "header_line"),
        ({"bad_cells": "skip"}, "bad_cells"),
    ],
)
def test_impossible_settings(read, keywords, cause):
    with pytest.raises(inc.InputError, match=cause):
        read("time,a\n{0},1\n", **keywords)


def test_what_is_not_a_file(tmp_path):
    for source, cause in (
        (tmp_path, "directory"),
        (tmp_path / "no", "No such"),
        ([], "path"),
        (3, "path"),
    ):
        with pytest.raises(inc.InputError, match=cause):
            inc.read(source)


def test_limits(read, write, monkeypatch):
    with pytest.raises(inc.InputError, match="20,001 columns; the limit is 20,000"):
        read("1," * 20_000 + "1\n")
    with pytest.raises(inc.InputError, match="line longer than the limit of 4 MiB"):
        read("a\n" + "1\n" * 100 + "1" * (5 << 20) + "\n")
    with pytest.raises(inc.InputError, match="limit.*max_size"):
        read("a\n" + "1\n" * 1000, max_size=4000)
    monkeypatch.setattr(options, "SMALL_SIZE", 1 << 18)
    packed = write(gzip.compress(b"1,2\n" * 200_000))
    with pytest.raises(inc.InputError, match="unpacks to more than the limit"):
        inc.read(packed)
    assert sum(map(len, read_chunks(packed))) == 200_000


def test_a_raw_table(write):
    text = "Labels\nstart;stop;kind;score\n"
    text += "2024-03-10 09:00;2024-03-10 10:00; drift;1,5\n2024-03-09 09:00;;n/a;2\n"
    assert read_table(write(text)).to_pydict() == {
        "start": [datetime.datetime(2024, 3, 10, 9), datetime.datetime(2024, 3, 9, 9)],
        "stop": [datetime.datetime(2024, 3, 10, 10), None],
        "kind": ["drift", None],
        "score": [1.5, 2],
    }
    assert read_table(write("file,label\na.csv,x\nb.csv,y\n")).to_pydict() == {
        "file": ["a.csv", "b.csv"],
        "label": ["x", "y"],
    }


def test_a_raw_table_obeys_stated_labels_and_missing_values(write):
    table = read_table(write("id;v\n1.1;2,5\n1.2;lost\n"), enumerations="id", missing="lost")
    assert table.to_pydict() == {"id": ["1.1", "1.2"], "v": [2.5, None]}


def test_single_lines():
    assert sniff_header('\ufeff# time;"a; b";c, d\r\n') == (";", ["time", "a; b", "c, d"])
    separator, names = sniff_header("time  a\n")
    assert (names, split_line(" 1   2\n", separator)) == (["time", "a"], ["1", "2"])


@pytest.mark.parametrize(
    "content",
    [
        "time,a\nERR,ERR\n{1},1\n{2},2\n{3},3\n",
        'time,a\n"{0},934\n{1},1\n{2},2\n{3},3\n',
        "time,a\ntime,1\n{1},1\n{2},2\n{3},3\n",
        "time,a\n1710000000x,1\n1710000001,2\n1710000002,3\n",
        "a\n1.2.3\n1\n2\n3\n",
        "a\n7;723\n1\n2\n3\n",
    ],
)
def test_a_damaged_first_row_is_neither_a_header_nor_skipped(read, content):
    with pytest.raises(inc.InputError, match="line 2"):
        read(content)


def test_two_lines_that_could_be_the_header(read):
    with pytest.warns(inc.InputWarning, match="line 2 was taken as the header, but line 1"):
        read("a\nERR\n1\n2\n3\n")


@pytest.mark.parametrize(("spelling", "lost"), [("%.4f", 1), ("%.3e", 4), ("%.1f V", 1)])
def test_a_last_value_that_has_lost_digits(read, spelling, lost):
    values = np.random.default_rng(0).normal(0, 30, 60).tolist()
    text = "a,b\n" + "\n".join(f"1,{spelling % value}" for value in values)
    assert len(read(text)) == 60
    with pytest.warns(inc.InputWarning, match="line 61 was dropped"):
        assert len(read(text[:-lost])) == 59


def test_another_header_is_never_passed_over_as_bad_cells(read):
    with pytest.raises(inc.InputError, match="line 4.*different header"):
        read("a,b\n1,2\n1,2\nb,a\n2,1\n2,1\n", bad_cells="missing")


@pytest.mark.parametrize("text", ["ток,value\na,1\n", "label,value\nток,1\nb,2\n"])
def test_a_raw_table_in_another_code_page_is_doubted(tmp_path, text):
    path = tmp_path / "t.csv"
    path.write_bytes(text.encode("cp1251"))
    with pytest.warns(inc.InputWarning, match="cp1252.*encoding"):
        read_table(path)
    assert "ток" in str(read_table(path, encoding="cp1251").to_pydict())
