"""The time of a packet."""

import struct

import numpy as np
import pytest

import incipient as inc
from tests.missions import (
    DAY,
    POWER,
    START,
    THERMAL,
    default,
    housekeeping,
    number,
    packet,
    polynomial,
    xtce,
)

pytest.importorskip("space_packet_parser")

UNIX = int(START.view(np.int64)) // 10**9
GPS, TAI = UNIX - 315_964_800 + 18, UNIX + 378_691_200 + 37
U8, U16, U32 = number(8), number(16), number(32)
CUC = {"SHCOARSE": U32, "SHFINE": U16}
DATE = (
    '<AbsoluteTimeParameterType name="{}"><Encoding units="seconds" scale="0.25">'
    '<IntegerDataEncoding sizeInBits="32"/></Encoding><ReferenceTime><Epoch>2024-03-19</Epoch>'
    "</ReferenceTime></AbsoluteTimeParameterType>"
)
SCALED = number(8, unit="s", inner=default(polynomial(0, 1 / 256)))
PUS = dict.fromkeys(["pus", "service", "subtype"], U8)
CALENDAR = {"year": U16} | dict.fromkeys(["month", "day", "hour", "minute", "second"], U8)


@pytest.mark.parametrize(
    ("time", "layout", "counts", "keywords", "warning"),
    [
        ({"DOY": U16, "MSEC": U32, "USEC": U16}, "HIH", (DAY, 249, 1000), {}, ""),
        (CUC, "IH", (UNIX, 0x4000), {}, "epoch 'unix'"),
        (CUC, "IH", (TAI, 0x4000), {}, "epoch 'tai'"),
        (CUC, "IH", (GPS, 0x4000), {"epoch": "gps"}, ""),
        (CUC, "IH", (GPS, 0x4000), {"time_format": "gps"}, ""),
        (CUC, "IH", (60, 0x4000), {"epoch": "2024-03-19T23:59"}, ""),
        (
            CUC,
            "IH",
            (GPS, 12500),
            {"epoch": "gps", "time_column": ["SHCOARSE", "SHFINE [20 us]"]},
            "",
        ),
        ({"sec": U32, "subsec": SCALED}, "IB", (UNIX, 64), {"epoch": "unix"}, ""),
        ({"sec": U32, "subsec": number(16, unit="ms")}, "IH", (UNIX, 250), {"epoch": "unix"}, ""),
        (PUS | {"obt": U32, "obt_frac": U8}, "BBBIB", (1, 3, 25, TAI, 64), {"epoch": "tai"}, ""),
        (
            {"gps_week": U16, "gps_ms": U32},
            "HI",
            (GPS // 604800, GPS % 604800 * 1000 + 250),
            {},
            "",
        ),
        ({"unix_ms": number(64)}, "Q", (UNIX * 1000 + 250,), {}, ""),
        ({"stamp": DATE}, "I", (4 * 86400 + 1,), {}, ""),
        (CALENDAR | {"ms": U16}, "HBBBBBH", (2024, 3, 20, 0, 0, 0, 250), {}, ""),
        (
            {"A": U16, "B": U32},
            "HI",
            (DAY, 250),
            {"time_column": ["A", "B"]},
            "'B' was taken to be 1 ms",
        ),
    ],
)
def test_times(decode, time, layout, counts, keywords, warning):
    packets = [packet(1, 0, bytes(3), struct.pack(f">{layout}", *counts))]
    telemetry, said = decode(packets, xtce({1: POWER}, time), **keywords)
    assert telemetry.channels == ["vbat", "mode"]
    assert telemetry.time[0] == START + np.timedelta64(250, "ms")
    assert warning in said
    assert bool(warning) == bool(said)


def test_doubts_are_said(decode):
    packets = [packet(1, i, bytes(3), struct.pack(">IH", 50 - i, 900)) for i in range(3)]
    _, said = decode(packets, xtce({1: POWER}, CUC))
    assert all(text in said for text in ("not known", "decimal", "goes back"))


def test_without_a_time_each_packet_is_a_row(decode):
    packets = [
        packet(1, 0, bytes(3), b""),
        packet(2, 0, bytes(4), b""),
        packet(1, 1, bytes(3), b""),
    ]
    telemetry, said = decode(packets, xtce({1: POWER, 2: THERMAL}, {}))
    assert telemetry.time is None
    assert np.isfinite(telemetry.values[:, 2]).tolist() == [False, True, False]
    assert "no time was found" in said


def test_a_field_that_is_not_there(decode):
    with pytest.raises(inc.InputError, match="no field 'SECS' for time_column"):
        decode(housekeeping(3), xtce({1: POWER}), time_column="SECS")
