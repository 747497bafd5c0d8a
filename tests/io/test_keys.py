"""Rows of several series are never merged, and rows of one are never split."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import incipient as inc
from incipient.errors import collecting_warnings

ROWS = 240  # more than the reader takes as its sample
LEVELS = {"a": 7.4, "b": 8.1}
NOISE = np.random.default_rng(0).normal(0, 0.02, (2, ROWS)).round(3)
VBAT = NOISE + np.array([*LEVELS.values()])[:, None]
TIME = pd.date_range("2024-03-20", periods=ROWS, freq="10s", unit="ns")


def fleet(key="sat", offset=0, grouped=False):
    frames = [
        pd.DataFrame(
            {
                "time": TIME + pd.Timedelta(milliseconds=offset * i),
                "vbat": VBAT[i],
                key: name,
                "temp": NOISE[i],
            }
        )
        for i, name in enumerate(LEVELS)
    ]
    frame = pd.concat(frames, ignore_index=True)
    return frame if grouped else frame.sort_values("time", kind="stable")


def filled(telemetry, name):
    values = telemetry.select(name).values[:, 0]
    return values[np.isfinite(values)]


@pytest.mark.parametrize("grouped", [False, True])
@pytest.mark.parametrize("offset", [0, 700])
@pytest.mark.parametrize("key", ["sat", "bird"])
@pytest.mark.parametrize("shape", ["wide", "long", "bare"])
def test_a_key_is_found_under_any_name(write, shape, key, offset, grouped):
    frame = fleet(key, offset, grouped)
    if shape == "long":
        frame = frame.melt(["time", key], var_name="name")
    with collecting_warnings() as messages:
        telemetry = inc.read(write(frame.to_csv(index=False, header=shape != "bare")))
    assert len(messages) == (key != "sat" or shape == "bare")
    assert len(telemetry.channels) == 4
    for name, expected in zip(LEVELS, VBAT, strict=True):
        np.testing.assert_allclose(
            filled(telemetry, f"{name}.{0 if shape == 'bare' else 'vbat'}"), expected
        )


def test_two_keys(write):
    frame = pd.concat(
        fleet("foo").assign(bar=side, vbat=lambda f, n=n: f.vbat + n) for n, side in enumerate("xy")
    )
    with pytest.warns(inc.InputWarning, match="'foo', 'bar'"):
        telemetry = inc.read(write(frame.to_csv(index=False)), channels="vbat")
    assert sorted(telemetry.channels) == ["a.x.vbat", "a.y.vbat", "b.x.vbat", "b.y.vbat"]


def test_a_number_that_tells_series_apart_is_named(write):
    path = write(fleet("foo").replace({"a": 1, "b": 2}).to_csv(index=False))
    with pytest.raises(inc.InputError, match="'foo' seems to tell them apart.*key_column"):
        inc.read(path)
    assert inc.read(path, key_column="foo").channels == ["1.vbat", "1.temp", "2.vbat", "2.temp"]
    assert len(inc.read(path, conflicts="keep")) == 2 * ROWS
    with pytest.warns(inc.InputWarning, match="to and fro with 'foo'"):
        inc.read(write(fleet("foo", 5).replace({"a": 1, "b": 2}).to_csv(index=False)))


def test_a_file_of_one_series_has_the_names_that_are_asked_for(write):
    path = write(fleet().query("sat == 'b'").to_csv(index=False))
    assert inc.read(path).channels == ["vbat", "sat", "temp"]
    np.testing.assert_allclose(filled(inc.read(path, channels=["b.vbat"]), "b.vbat"), VBAT[1])


@pytest.mark.parametrize("key", ["sat", "bird"])
def test_hive_folders(tmp_path, key):
    fleet(key).assign(day=lambda f: f.time.dt.minute // 20).to_parquet(
        tmp_path / "x", partition_cols=[key, "day"]
    )
    with collecting_warnings():
        both = inc.read(tmp_path / "x")
        assert both.channels == ["a.vbat", "a.temp", "b.vbat", "b.temp"]
        assert_array_equal(both.values[:, ::2], VBAT.T)
        assert inc.score_files(inc.LimitCheck().fit(both), tmp_path / "x").rows == ROWS
        one = inc.read(tmp_path / "x" / f"{key}=a")
        assert (one.channels, len(one)) == (["vbat", "temp"], ROWS)
        with pytest.raises(inc.InputError, match=f"told apart by '{key}'"):
            inc.score_files(inc.LimitCheck().fit(one), tmp_path / "x")


def test_an_archive_of_two_series_is_not_scored_as_one(write):
    path = write(fleet("bird").to_csv(index=False))
    with collecting_warnings():
        detector = inc.LimitCheck().fit(fleet()[["time", "vbat", "temp"]][::2])
        with pytest.raises(inc.InputError, match="a.vbat"):
            inc.score_files(detector, path)


@pytest.mark.parametrize("levels", [["time", "bird"], ["bird", "time"]])
def test_an_index_of_time_and_satellite(tmp_path, levels):
    frame = fleet("bird").set_index(levels).sort_index()
    with pytest.raises(inc.InputError, match="several series, told apart by 'bird'"):
        inc.LimitCheck().fit(frame)
    frame.to_parquet(tmp_path / "x")
    with pytest.warns(inc.InputWarning, match="'bird'"):
        assert_array_equal(inc.read(tmp_path / "x", channels="vbat").values, VBAT.T)


@pytest.mark.parametrize(
    "extra",
    [
        {"mode": ["SUN", "DARK"] * (ROWS // 2), "current": np.arange(ROWS) % 2 * 5 + NOISE[1]},
        {"side": np.random.default_rng(1).choice(["A", "B"], ROWS)},
        {
            "target": np.repeat(["Vega", "Sun", "Vega"], ROWS // 3),
            "pitch": np.repeat([1, 80, 1], ROWS // 3),
        },
        {"packet": np.arange(ROWS), "sat": np.random.default_rng(1).integers(4, 9, ROWS)},
    ],
)
@pytest.mark.parametrize("step", [1, -1])
def test_states_and_counts_are_no_keys(write, extra, step):
    frame = pd.DataFrame({"time": TIME, "vbat": VBAT[0], **extra})[::step]
    assert inc.read(write(frame.to_csv(index=False))).channels == ["vbat", *extra]


def test_stations_that_take_turns_at_one_series_are_no_key(write):
    frame = pd.DataFrame({"time": TIME, "name": "vbat", "value": VBAT[0]})
    frame = pd.concat([frame[:150].assign(station="X"), frame[100:].assign(station="Y")])
    assert inc.read(write(frame.to_csv(index=False))).values.shape == (ROWS, 1)
