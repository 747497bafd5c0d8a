"""Aggregates and vectors, in files and in memory, and the formats that are refused by name."""

import gzip
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import incipient as inc
from incipient.io.frames import as_telemetry

TIME = np.array(["2024-07-01T10", "2024-07-01T11", "2024-07-01T12"], "datetime64[ns]")
VALUES = np.array([[1.5, 2], [np.nan, np.nan], [3, -4]])


@pytest.mark.parametrize(
    ("spelled", "members"),
    [
        ("x : %s, y : %s", (".x", ".y")),
        ('{"x": %s, "y": %s}', (".x", ".y")),
        ("{'a': {'x': %s}, 'y': %s}", (".a.x", ".y")),
        ("[%s, %s]", ("[0]", "[1]")),
        ("[%s %s]", ("[0]", "[1]")),
    ],
)
def test_text(write, spelled, members):
    cells = [spelled % (1.5, 2), None, spelled % (3, -4)]
    wide = pd.DataFrame({"time": TIME, "r": cells})
    for frame in (wide, wide.melt("time", var_name="name")):
        path = write(frame.to_csv(index=False))
        telemetry = inc.read(path)
        assert telemetry.channels == [f"r{member}" for member in members]
        assert_array_equal(telemetry.values, VALUES)
        assert_array_equal(inc.read(path, channels=f"r{members[1]}").values, VALUES[:, 1:])


def test_a_remark_is_no_aggregate(read):
    assert read('time,note\n{0},"Mode: SAFE, cause: none"\n').channels == ["note"]


def test_structs_and_lists(tmp_path):
    vectors = [[1.5, 2], None, [3, -4]]
    table = pa.table(
        {
            "time": TIME,
            "s": [{"x": 1.5, "y": 2}, None, {"x": 3, "y": -4}],
            "f": pa.array([[1.5, 2], [None, None], [3, -4]], pa.list_(pa.float32(), 2)),
            "l": vectors,
            "image": [list(range(100))] * 3,
        }
    )
    pq.write_table(table, tmp_path / "x")
    for read, data in (
        (inc.read, tmp_path / "x"),
        (as_telemetry, table),
        (as_telemetry, pl.from_arrow(table).lazy()),
    ):
        with pytest.warns(inc.InputWarning, match="'image' has over 64"):
            telemetry = read(data)
        assert telemetry.channels == ["s.x", "s.y", "f[0]", "f[1]", "l[0]", "l[1]"]
        assert_array_equal(telemetry.values, np.tile(VALUES, 3))


def test_xarray():
    data = xr.Dataset(
        {"v": ("time", VALUES[:, 0]), "b": (("axis", "time"), VALUES.T), "gain": 2.0},
        {"time": TIME, "axis": ["x", "y"]},
    )
    telemetry = as_telemetry(data)
    assert telemetry.channels == ["v", "b.x", "b.y"]
    assert_array_equal(telemetry.time, TIME)
    assert_array_equal(telemetry.values[:, 1:], VALUES)
    assert as_telemetry(data["b"]).channels == ["b.x", "b.y"]


@pytest.mark.parametrize("backend", ["numpy_nullable", "pyarrow"])
def test_nullable_types(backend):
    frame = pd.DataFrame(VALUES, TIME, ["u", "n"]).convert_dtypes(dtype_backend=backend)
    for data in (frame, frame.astype(object), frame.to_numpy(), frame.reset_index(names="time")):
        assert_array_equal(as_telemetry(data).values, VALUES)
    assert_array_equal(inc.Telemetry(frame).values, VALUES)
    assert_array_equal(as_telemetry(frame.iloc[1]).values, VALUES[1:2])
    assert_array_equal(as_telemetry({"u": [1.5, pd.NA, 3]}).values, VALUES[:, :1])


@pytest.mark.parametrize(
    ("head", "cause"),
    [
        (b"SIMPLE  =                    T / conforms".ljust(2880), "FITS.*astropy"),
        (b"\x89HDF\r\n\x1a\n", "HDF5.*h5py"),
        (b"my notes".ljust(512) + b"\x89HDF\r\n\x1a\n", "HDF5"),
        (b"CDF\x01\x00\x00", "netCDF.*xarray"),
        (b"\xcd\xf3\x00\x01\x00\x00\xff\xff", "a CDF.*cdflib"),
    ],
    ids=range(5),
)
def test_other_formats_are_refused_by_name(write, head, cause):
    for content in (head, gzip.compress(head)):
        with pytest.raises(inc.InputError, match=cause):
            inc.read(write(content))


def test_the_line_that_is_offered_for_a_database_loads_it(tmp_path):
    with closing(sqlite3.connect(tmp_path / "x")) as database:
        pd.DataFrame({"time": TIME, "u": VALUES[:, 0]}).to_sql("your_table", database, index=False)
    with pytest.raises(inc.InputError, match="SQLite") as refusal:
        inc.read(tmp_path / "x")
    frame = eval(str(refusal.value).partition("loads: ")[2], {"pandas": pd, "sqlite3": sqlite3})
    assert_array_equal(as_telemetry(frame).time, TIME)
