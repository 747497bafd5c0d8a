from datetime import datetime, timedelta, timezone

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import incipient as inc
from incipient.io.time.stamps import parse_stamps


def times(*stamps):
    return np.array(stamps, "datetime64[ns]")


def table(stamps, name="time"):
    return f"{name}\tv\n" + "".join(f"{stamp}\t{i}\n" for i, stamp in enumerate(stamps))


SPELLINGS = {
    "2024-03-20T21:53:03": [
        "2024-03-20T21:53:03Z", "2024-03-20 21:53:03 UTC", "2024-03-21T03:23:03+05:30",
        "2024-03-20T16:53:03-0500", "2024-03-20 22:53:03+01", "2024-03-20 22:53:03 +0100 CET",
        "2024-03-20 22:53:03 CET", "2024/03/20 21:53:03", "2024.03.20 21.53.03",
        "2024-3-20 21:53:3",
        "20240320T215303Z", "20240320_215303", "2024-080T21:53:03", "2024/080 21:53:03",
        "2024:080:21:53:03", "24-080-21:53:03", "2024080T215303", "20.03.2024 21:53:03",
        "20/03/2024 21:53:03", "3/20/2024 9:53:03 PM", "3/20/2024, 9:53:03\u202fPM",
        "20-Mar-2024 21:53:03", "20 März 2024 21:53:03", "Wed, 20 Mar 2024 21:53:03 GMT",
        "Mar 20, 2024 @ 21:53:03", "Wed Mar 20 21:53:03 2024", "2024-MAR-20 21:53:03",
        "2024年3月20日 21:53:03", "1710971583", "1710971583000", "1.710971583e9",
    ],
    "2024-03-20T21:53:03.12": [
        "2024-03-20 21:53:03,12", "2024.080.21.53.03.120", "2024-03-20 21:53:03:120",
        "1710971583.12", "1710971583,12", "1710971583120000", "1710971583120.0",
    ],
    "2024-03-20T21:53:03.123456789": [
        "2024-03-20T21:53:03.123456789Z", "2024-080T21:53:03.123456789012",
        "1710971583123456789", "1710971583.123456789",
    ],
    "2024-03-21": ["2024-03-21", "2024-081", "2024-03-20T24:00:00", "3/21/2024 12:00 AM"],
}  # fmt: skip


@pytest.mark.parametrize(
    ("text", "meant"), [(t, m) for m, texts in SPELLINGS.items() for t in texts]
)
def test_spellings(read, text, meant):
    assert_array_equal(read(table([text])).time, times(meant))


@pytest.mark.parametrize(
    "text",
    ["2023-02-29", "2024-13-01", "2023-366T00:00:00", "2024-000", "2024-03-20T24:00:01",
     "2024-03-20T10:61:00", "2024-03-20T10:00:00+25:00", "2024-03-20 13:00 PM",
     "9999-12-31T00:00:00Z", "0001-01-01T00:00:00",
     "2024-03-20 10:00 CST", "10:00:00", "", "soon", "12345", "２０２４-03-20"],
)  # fmt: skip
def test_what_is_no_time(read, text):
    content = table(["2024-03-20T00:00:00", text, "2024-03-20T00:00:02"])
    with pytest.raises(inc.InputError, match="line 3, column 1"):
        read(content)
    with pytest.warns(inc.InputWarning, match="1 unreadable"):
        assert_array_equal(read(content, bad_cells="missing").values[:, 0], [0, 2])


@given(
    st.datetimes(datetime(1700, 1, 1), datetime(2250, 1, 1)),
    st.integers(-14 * 60, 14 * 60),
    st.sampled_from(
        ["%Y-%m-%dT%H:%M:%S.%f%z", "%Y-%jT%H:%M:%S.%f%z", "%d %b %Y %I:%M:%S.%f %p %z"]
    ),
)
def test_any_moment_comes_back(moment, minutes, pattern):
    text = moment.replace(tzinfo=timezone(timedelta(minutes=minutes))).strftime(pattern)
    meant = np.datetime64(moment - timedelta(minutes=minutes))
    for stated in (None, pattern):
        assert parse_stamps(pa.array([text]), pattern=stated).ticks.view("M8[ns]")[0] == meant


@pytest.mark.parametrize(
    ("time_format", "text", "meant"),
    [
        ("gps", "1394099601.12", "2024-03-10T09:53:03.12"),
        ("gps", "0", "1980-01-06"),
        ("gps", "1167264016", "2016-12-31T23:59:59"),
        ("gps", "1167264017.5", "2016-12-31T23:59:59.999995"),
        ("gps", "1167264018", "2017-01-01"),
        ("mjd", "60379.41184166667", "2024-03-10T09:53:03.12"),
        ("mjd", "60379", "2024-03-10"),
        ("jd", "2451545", "2000-01-01T12"),
        ("jd", "2460379.9118416667", "2024-03-10T09:53:03.12"),
        ("excel", "45361,5", "2024-03-10T12"),
        ("matlab", "739321.25", "2024-03-10T06"),
        ("unix-ms", "5", "1970-01-01T00:00:00.005"),
        ("%y/%m/%d %Hh%M", "24/03/10 09h53", "2024-03-10T09:53"),
    ],
)
def test_formats_given_by_option(read, time_format, text, meant):
    assert_array_equal(read(table([text]), time_format=time_format).time, times(meant))


@pytest.mark.parametrize(
    ("name", "stamps"),
    [
        ("time", [60379.41, 60379.42]),
        ("gps_seconds", [1394099601, 1394099602]),
        ("MJD", [60379, 60380]),
    ],
)
def test_other_origins_are_never_guessed(read, name, stamps):
    with pytest.raises(inc.InputError, match="origin that cannot be guessed.*--time-format"):
        read(table(stamps, name))


def test_all_digit_stamps_and_parts_in_columns(read):
    assert read(table([20240310095303])).time[0] == np.datetime64("2024-03-10T09:53:03")
    found = read("y,d,h,v\n2024,70,9,1\n", time_column=["y", "d", "h"], time_format="%Y %j %H")
    assert (found.channels, found.time[0]) == (["v"], np.datetime64("2024-03-10T09"))


def test_unix_times_without_a_header(read):
    found = read("".join(f"{1710000000 + i} {i}\n" for i in range(6)))
    assert (found.channels, found.time[0]) == (["0"], np.datetime64(1710000000, "s"))


def test_a_unix_time_in_another_unit_is_refused(read):
    with pytest.raises(inc.InputError, match="line 4"):
        read(table([1710000000000, 1710000001000, 1710000002]))


def test_day_and_month(read, small_blocks):
    unclear = [f"01/02/2024 {i // 60:02}:{i % 60:02}" for i in range(600)]
    with pytest.raises(inc.InputError, match="could be swapped in '01/02/2024 00:00'"):
        read(table(unclear))
    for meant, day_first, later in (("2024-02-01", True, "13/02"), ("2024-01-02", False, "01/13")):
        assert read(table(unclear), day_first=day_first).time[0] == np.datetime64(meant)
        assert read(table([*unclear, f"{later}/2024 00:00"])).time[0] == np.datetime64(meant)
    with pytest.warns(inc.InputWarning, match="could be swapped.*day was read first"):
        assert read(table(["01.02.2024 00:00"])).time[0] == np.datetime64("2024-02-01")
    with pytest.warns(inc.InputWarning, match="year .* last"):
        assert read(table(["20/03/24 00:00"])).time[0] == np.datetime64("2024-03-20")


@pytest.mark.parametrize("step", [1, -1])
def test_local_times_through_the_change_of_the_clocks(read, step):
    local = [
        f"2024-10-27 {clock}" for clock in ("01:30", "02:00", "02:30", "02:00", "02:30", "03:00")
    ]
    with pytest.warns(inc.InputWarning, match="4 time.* Europe/Berlin repeats"):
        found = read(table(local[::step]), timezone="Europe/Berlin")
    assert_array_equal(
        found.time, times("2024-10-26T23:30") + np.arange(6) * np.timedelta64(30, "m")
    )
    assert_array_equal(found.values[::step, 0], range(6))


def test_a_zone_applies_only_to_times_without_an_offset(read):
    found = read(table(["2024-07-01 12:00", "2024-07-01 12:00Z"]), timezone="Europe/Berlin")
    assert_array_equal(found.time, times("2024-07-01T10", "2024-07-01T12"))
    assert read(table(["2024-07-01 12:00"]), timezone="+05:30").time == times("2024-07-01T06:30")
    assert read(table(["2024-07-01 12:00"]), timezone="-0330").time == times("2024-07-01T15:30")
    with pytest.raises(inc.InputError, match="line 2.*Europe/Berlin"):
        read(table(["2024-03-31 02:30"]), timezone="Europe/Berlin")


@pytest.mark.parametrize(
    ("name", "stamps"),
    [
        ("Time (s)", [0, 1.5]),
        ("elapsed_ms", [0, 1500]),
        ("t [s]", [0, 1.5]),
        ("Time", ["0 sec", "1.5 sec"]),
        ("Time", ["00:00:00", "00:00:01.5"]),
        ("", ["0 days 00:00:00", "0 days 00:00:01.500000"]),
    ],
)
def test_elapsed_time_is_a_clock_and_no_channel(read, name, stamps):
    found = read(table(stamps, name))
    assert (found.channels, found.time.view(np.int64).tolist()) == (["v"], [0, 1_500_000_000])


def test_elapsed_time_of_unknown_unit_or_that_starts_again(read):
    with pytest.warns(inc.InputWarning, match="taken to be seconds"):
        assert read(table([0, 10])).time[1] == np.datetime64(10, "s")
    with pytest.warns(inc.InputWarning, match="starts again"):
        found = read(table(["23:59:58", "23:59:59", "00:00:00"]))
    assert (found.time, found.values[:, 0].tolist()) == (None, [0, 1, 2])
