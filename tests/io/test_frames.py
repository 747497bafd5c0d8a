import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

import incipient as inc
from incipient.io.frames import as_telemetry

nan = np.nan
TIMES = np.array(["2024-07-01T10", "2024-07-01T10", "2024-07-01T11"], "datetime64[ns]")
FRAME = pd.DataFrame(
    {
        "time": pd.DatetimeIndex(TIMES, tz="UTC").tz_convert("Asia/Tokyo").as_unit("us"),
        "u": np.float32([1.5, nan, 2.5]),
        "n": pd.array([1, None, 3], "Int64"),
        "on": [True, False, True],
        "ok": pd.array([None, False, True], "boolean"),
        "mode": pd.Categorical(["SAFE", None, "ON"]),
        "text": ["b", "a", None],
    }
)


def test_telemetry_and_arrays_are_not_copied():
    values = np.ones((3, 2))
    telemetry = as_telemetry(values)
    assert telemetry._values is values
    assert as_telemetry(telemetry) is telemetry
    assert as_telemetry([[1, 2], [3, 4]]).channels == ["0", "1"]


@pytest.mark.parametrize(
    ("data", "absent"), [("[[1.0]]", "{'pyarrow', 'pandas'}"), ("{'a': [1.0]}", "{'polars'}")]
)
def test_nothing_needless_is_imported(data, absent):
    code = (
        f"import sys; from incipient.io.frames import as_telemetry; as_telemetry({data}); "
        f"assert not {absent} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    "convert",
    [
        lambda frame: frame,
        lambda frame: frame.set_index("time"),
        lambda frame: frame.set_index("time").rename_axis(None),
        lambda frame: frame.set_axis([7, 3, 5]),
        lambda frame: frame.astype({"time": str, "n": object, "u": object}),
        lambda frame: frame.assign(time=TIMES.view(np.int64)),
        lambda frame: dict(frame.items()),
        lambda frame: pa.Table.from_pandas(frame.set_index("time")),
        pa.RecordBatch.from_pandas,
        pl.from_pandas,
    ],
)
def test_frames_keep_every_row(convert):
    found = as_telemetry(convert(FRAME))
    assert found.channels == list(FRAME)[1:]
    assert found.labels == {"mode": ("SAFE", "ON"), "text": ("b", "a")}
    assert_array_equal(found.time, TIMES)
    assert_array_equal(
        found.values, [[1.5, 1, 1, nan, 0, 0], [nan, nan, 0, 0, nan, 1], [2.5, 3, 1, 1, 1, nan]]
    )
    assert (
        len(as_telemetry(convert(FRAME)[:0] if hasattr(convert(FRAME), "shape") else FRAME[:0]))
        == 0
    )


@pytest.mark.parametrize(
    ("data", "channels", "named", "values"),
    [
        (pd.DataFrame(np.eye(2)), ["0", "1"], False, np.eye(2)),
        (pd.DataFrame(np.eye(2), TIMES[1:]), ["0", "1"], False, np.eye(2)),
        (pd.DataFrame(1e9 + np.arange(9.0)), ["0"], False, 1e9 + np.arange(9.0)[:, None]),
        (pd.Series([1, 2]), ["0"], False, [[1], [2]]),
        (pd.Series([1, 2], TIMES[1:], name="u"), ["u"], True, [[1], [2]]),
        (pd.Series({"u": 1, "i": 2}), ["u", "i"], True, [[1, 2]]),
        (pl.Series([1, None]), ["0"], False, [[1], [nan]]),
        (pl.Series("u", [1.0]), ["u"], True, [[1]]),
        ({"u": 1.5, "i": None}, ["u", "i"], True, [[1.5, nan]]),
        ({"t": [1.0, 2.0], " u": [3, 4]}, ["t", " u"], True, [[1, 3], [2, 4]]),
        (np.array([(1, 2.5)], [("u", "i4"), ("i", "f8")]), ["u", "i"], True, [[1, 2.5]]),
    ],
)
def test_names(data, channels, named, values):
    found = as_telemetry(data)
    assert (found.channels, found._named) == (channels, named)
    assert_array_equal(found.values, values)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (FRAME[::-1], "time runs backwards"),
        (pd.DataFrame({"u": [1, 2]}, pd.DatetimeIndex([TIMES[0], None])), "row 1.*time is missing"),
        (pd.DataFrame({"u": [1.5, "oops", 2.5]}), "row 1, column 'u': 'oops' is not a number"),
        ({"time": TIMES, "name": ["a", "b", "a"], "value": [1, 2, 3]}, "pivot"),
        ({"u": [1, 2], "i": [1]}, "differ in length"),
        ({"u": np.eye(2)}, "one dimension"),
        ({"u": [1j]}, "complex"),
        ({}, "no columns"),
    ],
)
def test_refusals(data, cause):
    with pytest.raises(inc.InputError, match=cause):
        as_telemetry(data)


def test_the_name_of_a_file_is_referred_to_read(tmp_path):
    for name in ("pass.csv", "12", tmp_path / "pass.csv"):
        with pytest.raises(inc.InputError, match=r"incipient\.read\("):
            as_telemetry(name)
