"""Small files, each of a kind that is easy to misread. Yamcs 5.12 wrote those named after it."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import incipient as inc
from incipient.errors import collecting_warnings
from incipient.io.chunks import NotStreamableError, read_chunks

INPUTS = Path(__file__).parent / "inputs"
START = "2024-03-20T09:53:03"
YAMCS = "2024-03-10T09:53:03.120"
VBAT, TEMP = 7.41 + 0.013 * np.arange(24), -3.5 + 0.75 * np.arange(24)
WEBMUST = [f"P000{n} - AVG - 1 Non [SAT]" for n in range(1, 5)]
# The rows, the first time, the values of each channel, and what is warned of.
EXPECTED = {
    "cosmos-lower-case.csv": (12, YAMCS, {"vbat": VBAT[:12], "temp": TEMP[:12], "rpm": 12}, ""),
    "exponent.csv": (12, YAMCS, {"vbat": 12, "temp": 12, "rpm": 1200 + 17 * np.arange(12)}, ""),
    "fprime-channel.log": (
        72,
        f"{START}.0012",
        {"Sat.eps.Vbat": VBAT, "Sat.tcs.Temp": TEMP, "Sat.rw.Rpm": 24},
        "",
    ),
    "gps-week-tow.csv": (24, "2024-03-23T23:58:02", {"vbat": VBAT, "temp": TEMP}, ""),
    "influx1-tags.csv": (
        48,
        START,
        {"wheel=x.rpm": 1200 + 17 * np.arange(24), "wheel=y.rpm": 24},
        "",
    ),
    "labview.lvm": (24, f"{START}.25", {"vbat": VBAT, "temp": TEMP, "rpm": 24}, ""),
    "quality-bad.csv": (24, START, {"vbat": np.delete(VBAT, [5, 6]), "temp": 22}, "4 row"),
    "some-cells-with-units.csv": (
        12,
        "2024-03-20T09:53",
        {"rate": np.arange(12) / 100, "free": 12},
        "rad/s",
    ),
    "time-in-six-columns.csv": (24, START, {"vbat": VBAT, "temp": TEMP}, ""),
    "time-per-channel.csv": (44, START, {"vbat": VBAT, "temp": TEMP}, ""),
    "time-yyyymmddhh.csv": (24, "2024-03-20T09", {"vbat": VBAT, "temp": TEMP}, "%Y%m%d%H"),
    "toa5.dat": (24, START, {"vbat_Avg": VBAT, "temp_Avg": 23, "rpm": 24}, ""),
    "webmust-statistics.csv": (24, "2024-03-20T09:53:00.529", dict.fromkeys(WEBMUST, 24), ""),
    "yamcs-aggregate.csv": (
        60,
        YAMCS,
        dict.fromkeys(["vbat", "rate.x", "rate.y", "rate.z", "mode"], 60),
        "",
    ),
    "yamcs-monitoring.csv": (72, YAMCS, {"vbat": 60, "ibat": 60, "mode": 60, "temp": 12}, ""),
}


@pytest.mark.parametrize("name", EXPECTED)
def test_each_is_read_right(name):
    rows, start, channels, warning = EXPECTED[name]
    with collecting_warnings() as messages:
        telemetry = inc.read(INPUTS / name)
    assert [warning in message for message in messages] == [True] * bool(warning)
    assert (len(telemetry), telemetry.channels) == (rows, list(channels))
    assert telemetry.time[0] == np.datetime64(start)
    for column, expected in zip(telemetry.values.T, channels.values(), strict=True):
        values = column[np.isfinite(column)]
        assert_allclose(values if np.ndim(expected) else len(values), expected)


@pytest.mark.parametrize("name", [*EXPECTED, "cosmos-same-item-b.csv"])
def test_the_names_that_a_model_learns_find_the_same_values_again(name):
    with collecting_warnings():
        whole = inc.read(INPUTS / name)
        asked = whole.channels[::-1]
        assert_array_equal(inc.read(INPUTS / name, channels=asked).values, whole.values[:, ::-1])
        try:
            chunks = list(read_chunks(INPUTS / name, channels=asked))
        except NotStreamableError:
            assert name in ("influx1-tags.csv", "time-per-channel.csv")  # not in time order
        else:
            assert_array_equal(np.vstack([c.values for c in chunks]), whole.values[:, ::-1])


@pytest.mark.parametrize("export", "ab")
def test_a_repeated_name_follows_its_packet(export):
    path = INPUTS / f"cosmos-same-item-{export}.csv"
    values = inc.read(path).select(["EPS.TEMP", "RADIO.TEMP"]).values
    assert np.nanmin(values, axis=0).tolist() == [10, 35]
    assert inc.read(path, channels=["TEMP", "TEMP.1"]).values.shape == (24, 2)


def test_each_channel_has_its_own_time():
    telemetry = inc.read(INPUTS / "time-per-channel.csv")
    assert (telemetry.time[-1], telemetry.values[-1, 1]) == (
        np.datetime64("2024-03-20T10:16:03"),
        13.75,
    )


def test_shifted_rows_equal_those_of_a_plain_export():
    shifted = inc.read(INPUTS / "yamcs-monitoring.csv", short_rows="pad")
    assert_array_equal(
        shifted.values, inc.read(INPUTS / "yamcs-client.csv").select(shifted.channels).values
    )


@pytest.mark.parametrize(
    ("name", "cause"), [("header-only.csv", "no rows of data"), ("nul-byte.tsv", "line 3")]
)
def test_refusals(name, cause):
    with pytest.raises(inc.InputError, match=cause):
        inc.read(INPUTS / name)


def test_labview_without_a_column_of_times(write):
    head, _, body = (INPUTS / "labview.lvm").read_text().partition("Comment\n")
    body = "".join(line[line.index("\t") :] for line in body.splitlines(keepends=True))
    bare = inc.read(write(f"{head.replace('One', 'No')}Comment\n{body}"))
    assert_array_equal(bare.time, inc.read(INPUTS / "labview.lvm").time)
    assert bare.units == {"vbat": "Volts", "temp": "Deg C", "rpm": "rpm"}
