import gzip

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import incipient as inc
from incipient.io import chunks
from incipient.io.chunks import NotStreamableError, read_chunks

pytestmark = pytest.mark.usefixtures("small_blocks")
START = np.datetime64("2024-03-10", "ns")


def frame(layout):
    """Three rows for each time, so that times straddle the edges of blocks."""
    row = np.arange(900)
    time = START + row // 3 * np.timedelta64(1, "s")
    modes = np.array(["ON", "SAFE", "OFF"])[row // 300]
    if layout == "long":
        names = np.array(["a", "b", "mode"])[row % 3]
        return pd.DataFrame(
            {"time": time, "name": names, "value": np.where(row % 3 == 2, modes, row.astype(str))}
        )
    a, b = (np.where(row % 3 == i, row / 7, np.nan) for i in range(2))
    wide = pd.DataFrame({"time": time, "a": a, "b": b, "mode": modes})
    return wide.drop(columns="time") if layout == "untimed" else wide


@pytest.mark.parametrize("layout", ["wide", "long", "untimed"])
@pytest.mark.parametrize("name", ["x.csv", "x.csv.gz", "x.parquet"])
def test_chunks_join_to_the_whole(tmp_path, monkeypatch, layout, name):
    monkeypatch.setattr(chunks, "_CHUNK_CELLS", 20)
    path = tmp_path / name
    (frame(layout).to_parquet if "parquet" in name else frame(layout).to_csv)(path, index=False)
    whole, parts = inc.read(path), list(read_chunks(path))
    assert len(parts) > 5
    assert whole.values.shape == (900 if layout == "untimed" else 300, 3)
    assert all(part.channels == whole.channels for part in parts)
    assert parts[-1].labels == whole.labels == {"mode": ("ON", "SAFE", "OFF")}
    assert_array_equal(np.vstack([part.values for part in parts]), whole.values)
    if layout != "untimed":
        assert_array_equal(np.concatenate([part.time for part in parts]), whole.time)


def test_row_groups(tmp_path):
    frame("wide").to_parquet(tmp_path / "x", row_group_size=300)
    parts = list(read_chunks(tmp_path / "x", row_groups=range(1, 3), channels=["b"]))
    assert_array_equal(
        np.vstack([p.values for p in parts]), inc.read(tmp_path / "x").values[100:, 1:2]
    )


def test_a_long_table_gives_the_channels_asked_for_from_the_start(write):
    rows = "".join(f"{1710000000 + i},{'a' if i < 300 else 'b'},1\n" for i in range(400))
    path = write("time,name,value\n" + rows)
    assert {tuple(part.channels) for part in read_chunks(path)} == {("a",), ("a", "b")}
    assert {tuple(part.channels) for part in read_chunks(path, channels=["b", "a"])} == {("b", "a")}
    with pytest.raises(inc.InputError, match="no channel 'c'"):
        list(read_chunks(path, channels=["a", "c"]))


@pytest.mark.parametrize(
    ("early", "last"),
    [("1", "1700000000,1"), ("950 mV", "1720000000,1 V"), ("None", "1720000000,1.5")],
)
def test_what_needs_the_whole_file(write, early, last):
    path = write(
        "time,a\n" + "".join(f"{1710000000 + i},{early}\n" for i in range(500)) + last + "\n"
    )
    with pytest.raises(NotStreamableError):
        list(read_chunks(path))
    assert len(inc.read(path)) == 501


def test_troubles_are_counted_over_all_chunks(write):
    rows = "".join(f"{i},{'x' if i % 100 == 50 else 1.5}\n" for i in range(1000))
    with pytest.warns(inc.InputWarning, match="10 unreadable.*line 52") as caught:
        list(read_chunks(write(gzip.compress(f"a,b\n{rows}".encode())), bad_cells="missing"))
    assert len(caught) == 1
