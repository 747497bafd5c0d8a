"""A random table, written in a random dialect, comes back."""

import gzip
from datetime import datetime, timedelta

import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import incipient as inc

NAMES = ["vbat", "Bus current", "/SAT/TCS/t1", "Kühler", "rw_1", "x;y", "a,b", "=cmd", 'dish 5"']
LABELS = ["SAFE", "Sun pointing", "a, b", "MODE_2"]
STAMPS = {
    "iso": lambda t: t.isoformat(timespec="milliseconds") + "Z",
    "offset": lambda t: (t - timedelta(hours=3, minutes=30)).isoformat() + "-03:30",
    "day of year": lambda t: t.strftime("%Y-%jT%H:%M:%S.%f"),
    "German": lambda t: t.strftime("%d.%m.%Y %H:%M:%S,%f"),
    "American": lambda t: t.strftime("%m/%d/%Y %I:%M:%S.%f %p"),
    "unix": lambda t: str((t - datetime(1970, 1, 1)) // timedelta(milliseconds=1)),
}


@st.composite
def exports(draw):
    def one(*choices):
        return draw(st.sampled_from(choices))

    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    names = draw(st.lists(st.sampled_from(NAMES), min_size=2, max_size=5, unique=True))
    rows = one(3, 8, 150)
    times = [
        datetime(2024, 3, 20, 11) + timedelta(milliseconds=int(n))
        for n in rng.integers(1, 10**5, rows).cumsum()
    ]
    separator = one(",", ";", "\t", "|")
    decimal, unit, blank = one(".", ","), one("", "", " V"), one("", " ", "NaN", "N/A", "null")
    values = np.round(
        rng.normal(size=(rows, len(names))) * 10.0 ** rng.integers(0, 6, len(names)), 2
    )
    values[1:, 1:][rng.random((rows - 1, len(names) - 1)) < one(0, 0.3)] = np.nan
    cells = [
        [blank if np.isnan(v) else f"{v:.2f}".replace(".", decimal) + unit for v in row]
        for row in values
    ]
    modes = [LABELS[i] for i in rng.integers(0, len(LABELS), rows)] if one(False, True) else []
    if modes:
        names = [*names, "mode"]
        cells = [[*row, mode] for row, mode in zip(cells, modes, strict=True)]
    stamps = list(map(STAMPS[one(*STAMPS)], times))
    layout = one("wide", "sparse", "long", "untimed")
    if layout == "long":
        header = ["time", "parameter", "value"]
        body = [
            [t, *pair]
            for t, row in zip(stamps, cells, strict=True)
            for pair in zip(names, row, strict=True)
        ]
    elif layout == "sparse":
        header = ["Time", *names]
        body = [
            [t, *(c if i % 2 == half else "" for i, c in enumerate(row))]
            for t, row in zip(stamps, cells, strict=True)
            for half in (0, 1)
        ]
    elif layout == "wide":
        header, body = (
            ["timestamp", *names],
            [[t, *row] for t, row in zip(stamps, cells, strict=True)],
        )
    else:
        header, body = names, cells
    if layout != "untimed":
        body = one(body, body[::-1], body + body[len(body) // 2 :])
    quote_all, trailing = one(False, False, True), one("", "", separator)

    def line(row):
        quoted = (
            '"' + c.replace('"', '""') + '"' if quote_all or separator in c or '"' in c else c
            for c in row
        )
        return separator.join(quoted) + trailing

    lines = list(map(line, body))
    lines.insert(draw(st.integers(1, len(lines))), one("", "# LOS", line(header)))
    preamble = one(
        [], ["Orbit 4411, pass 2", ""], [f"sep={separator}"], ["# rate: 10", "# a, b, c"]
    )
    end = one("\n", "\r\n", "\r")
    content = (end.join([*preamble, line(header), *lines]) + end).encode(
        one("utf-8", "utf-8-sig", "utf-16", "cp1252")
    )
    return (
        one(bytes, gzip.compress)(content),
        names,
        None if layout == "untimed" else times,
        values,
        modes,
    )


@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(exports())
def test_round_trip(write, small_blocks, export):
    content, names, times, values, modes = export
    found = inc.read(write(content))
    assert sorted(found.channels) == sorted(names)
    found = found.select(names)
    assert_array_equal(found.values[:, : values.shape[1]], values)
    assert_array_equal(found.time, times and np.array(times, "datetime64[ns]"))
    if modes:
        assert [found.labels["mode"][int(code)] for code in found.values[:, -1]] == modes
