"""One made-up sample of each ground system's export, and the public data sets."""

import bz2
import gzip
import lzma
import zipfile
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import incipient as inc

EXPORTS = Path(__file__).parent / "exports"
TIMES = np.datetime64("2024-03-10T09:53:03.120", "ns") + np.arange(12) * np.timedelta64(10, "s")
VALUES = np.loadtxt(EXPORTS / "clean.csv", delimiter=",", skiprows=1, usecols=(1, 2, 3))
NAMES = ["vbat", "temp", "rpm"]


@pytest.mark.parametrize(
    ("name", "channels"),
    [
        ("clean", NAMES),
        ("cosmos", ["VBAT", "TEMP", "RPM"]),
        ("epoch-ms", NAMES),
        ("grafana-excel", NAMES),
        ("influx", NAMES),
        ("long-day-of-year", NAMES),
        ("spreadsheet-de", NAMES),
        ("yamcs", ["/SAT/EPS/vbat", "/SAT/TCS/temp", "/SAT/RW/rpm", "/SAT/OBC/mode"]),
    ],
)
def test_every_export_gives_the_clean_values(name, channels, write):
    path = EXPORTS / f"{name}.csv"
    content = path.read_bytes()
    sources = [path, [path, path]]
    sources += [write(pack.compress(content), pack.__name__) for pack in (gzip, bz2, lzma)]
    sources += [write(b"", "packed.zip")]
    with zipfile.ZipFile(sources[-1], "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(path, "inner.csv")
    sources += [write(content + content, "joined.csv")]
    for source in sources:
        found = inc.read(source)
        assert found.channels == channels
        assert_array_equal(found.time, TIMES)
        assert_array_equal(found.values[:, :3], VALUES)


def test_labels_and_units_are_kept():
    assert inc.read(EXPORTS / "yamcs.csv").labels == {"/SAT/OBC/mode": ("NOMINAL", "SAFE")}
    assert inc.read(EXPORTS / "grafana-excel.csv").units == {"vbat": "V", "temp": "°C"}


def test_a_leap_second_keeps_its_place():
    found = inc.read(EXPORTS / "leap-second.csv")
    assert_array_equal(found.values[:, 0], [7.40, 7.41, 7.42, 7.43])
    assert (np.diff(found.time) > np.timedelta64(0, "ns")).all()


@pytest.mark.parametrize("name", ["clean", "epoch-ms", "spreadsheet-de", "grafana-excel"])
def test_a_file_cut_anywhere_in_its_last_line_loses_only_that_line(name, write):
    content = (EXPORTS / f"{name}.csv").read_bytes()
    width = 2 if name == "grafana-excel" else 1
    complete = len(content.rstrip(b"\r\n\0;")) + width - 1
    assert_array_equal(inc.read(write(content[:complete])).values, VALUES)
    for end in range(content.rfind(b"\n", 0, complete) + 2 * width, complete):
        with pytest.warns(inc.InputWarning, match="cut off"):
            values = inc.read(write(content[:end])).values
        if len(values) == len(VALUES):  # cut right after a separator, it could be a whole line
            assert_array_equal(values[-1], [*VALUES[-1, :2], np.nan])
        assert_array_equal(values[:11], VALUES[:11])


def test_webmust_gives_the_counts_in_its_preamble(public_data):
    found = inc.read(public_data / "opssat-webmust" / "I_PD_THETA.csv")
    assert len(found) == 57_111
    assert_array_equal(np.isfinite(found.values).sum(0), [29753, 29753, 29469, 29753, 31277, 29461])


def test_a_transposed_table_is_doubted_but_never_turned_unasked(public_data):
    path = public_data / "tep" / "d00.dat"
    with pytest.warns(inc.InputWarning, match="52 rows of 500 channels.*transpose"):
        assert_array_equal(inc.read(path).values, np.loadtxt(path))
    assert_array_equal(inc.read(path, transpose=True).values, np.loadtxt(path).T)


def test_label_columns_can_be_ignored(public_data):
    path = public_data / "skab" / "valve1" / "1.csv"
    found = inc.read(path, ignore=["anomaly", "changepoint"])
    assert_array_equal(
        found.values, np.loadtxt(path, delimiter=";", skiprows=1, usecols=range(1, 9))
    )
