"""Times in several columns, in digits alone, or from an origin that has to be guessed."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import incipient as inc
from incipient.errors import collecting_warnings

TIME = pd.date_range("2024-03-20 09:58:03", periods=30, freq="10s", unit="ns")
UNIX = TIME.asi8 // 10**9
WEEK, TOW = np.divmod(UNIX - 315_964_800 + 18, 604_800)


def table(header, *columns):
    rows = (",".join(map(str, row)) + ",1.5\n" for row in zip(*columns, strict=True))
    return (header + ",v\n" if header else "") + "".join(rows)


@pytest.mark.parametrize(
    ("header", "pattern", "keywords"),
    [
        ("Year,DOY,Hour,Min,Sec", "%Y,%j,%H,%M,%S", {}),
        ("YY,MM,DD,hh,mm,ss", "%y,%m,%d,%H,%M,%S", {}),
        ("rtc_year,rtc_month,rtc_day,time", "%Y,%m,%d,%H:%M:%S", {}),
        ("date,hour,minute,second", "%F,%H,%M,%S", {}),
        ("date,time", "%Y%m%d,%H%M%S", {}),
        ("year,day,hhmm,sec", "%Y,%j,%H%M,%S", {}),
        ("time", "%Y%m%d%H%M%S000", {}),
        ("a,b,c,d,e,f", "%Y,%m,%d,%H,%M,%S", {"time_column": list("abcdef")}),
    ],
)
def test_fields(read, header, pattern, keywords):
    telemetry = read(table(header, TIME.strftime(pattern)), **keywords)
    assert telemetry.channels == ["v"]
    assert_array_equal(telemetry.time, TIME)


@pytest.mark.parametrize(
    ("text", "keywords", "later"),
    [
        (table("GPS Week,GPS Seconds", WEEK, TOW + 0.5), {}, 500),
        (table("week,iTOW", WEEK, TOW * 1000 + 7), {}, 7),
        (table("a,b", WEEK, TOW), {"time_column": ["a", "b"], "time_format": "gps"}, 0),
        (table("sec,nanosec", UNIX, [250_000_000] * 30), {}, 250),
        (table("Time,Milliseconds", TIME, [40] * 30), {}, 40),
        (table("date,seconds", TIME.date, UNIX % 86_400), {}, 0),
        (table("met_s", UNIX - 946_684_800), {"epoch": "2000-01-01"}, 0),
        (table("time_s", UNIX + 378_691_200 + 37), {"epoch": "tai"}, 0),
        (table("time_s", UNIX - 946_728_000 + 69), {"epoch": "j2000"}, -184),
        (table("time,ert,rx_time,foo", TIME, UNIX + 2, UNIX * 1000, UNIX - 946_684_800), {}, 0),
        (table("time,year,month,day", TIME, TIME.year, TIME.month, TIME.day), {}, 0),
    ],
    ids=lambda value: value.partition("\n")[0] if isinstance(value, str) else "",
)
def test_counts_and_further_times(read, text, keywords, later):
    telemetry = read(text, **keywords)
    assert telemetry.channels == ["v"]
    assert_array_equal(telemetry.time, TIME + pd.Timedelta(milliseconds=later))


@pytest.mark.parametrize(
    ("header", "pattern"),
    [("time", "%y%m%d%H%M%S"), ("time", "%Y%j%H%M%S"), ("", "%Y,%m,%d,%H,%M,%S")],
)
def test_digits_that_could_be_counts_are_said_aloud(read, header, pattern):
    with pytest.warns(inc.InputWarning, match="taken to be"):
        assert_array_equal(read(table(header, TIME.strftime(pattern))).time, TIME)


@pytest.mark.parametrize(
    ("name", "first", "step", "rival"),
    [
        ("time", 1_394_963_601, 1, "GPS"),
        ("time", 3_793_773_183, 1, "1904"),
        ("timestamp", 1_600_000_000, 20_000, "since boot"),
        ("obt", 1_700_000_000, 1, "spacecraft's own"),
        ("time_s", 764_200_383, 1, "24 years"),
    ],
)
def test_an_epoch_that_could_be_another_is_said_aloud(read, name, first, step, rival):
    with pytest.warns(inc.InputWarning, match=rival):
        read(table(name, first + step * np.arange(9)))


@pytest.mark.parametrize(
    ("name", "unit"),
    [("time_boot_ms", "ms"), ("TimeUS", "us"), ("uptime_s", "s"), ("millis", "ms")],
)
def test_time_since_boot_is_no_date(read, name, unit):
    counts = (1000 if unit == "s" else 1_600_000_000) + 20 * np.arange(9)
    assert_array_equal(read(table(name, counts)).time, counts.astype(f"M8[{unit}]"))


@pytest.mark.parametrize(
    "header",
    [
        "Time,a,Time,b",
        "time1,a,time2,b",
        "a_time,a,b_time,b",
        "eps_time,a,adcs_time,b",
        "time,a,b time,b",
    ],
)
@pytest.mark.parametrize("stamps", [TIME, UNIX], ids=["stamps", "counts"])
def test_a_time_for_each_channel(read, header, stamps):
    rows = [f"{stamps[i]},{i}," + (f"{stamps[3 * i]},{-i}" if i < 10 else ",") for i in range(20)]
    with collecting_warnings():
        telemetry = read("\n".join([header, *rows, ""]))
    assert telemetry.channels == ["a", "b"]
    assert_array_equal(telemetry.time[np.isfinite(telemetry.values[:, 1])], TIME[::3])


def test_what_only_looks_like_a_time_stays_a_channel(read):
    count = np.arange(30)
    header = "time,min,max,day,exposure_time,uptime,bytes"
    text = table(header, TIME, count, count + 4, count % 2, count / 7, 10 * count, 10**9 + count**3)
    assert read(text).channels == [*header.split(",")[1:], "v"]
    assert len(read(table("time,u,last_contact", TIME, count, [TIME[0]] * 30))) == 30


def test_an_impossible_field_is_refused(read):
    with pytest.raises(inc.InputError, match="line 3.*2024 2 30 9"):
        read("year,month,day,hour,v\n2024,2,28,9,1\n2024,2,30,9,1\n")
