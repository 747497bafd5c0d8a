import numpy as np
import pytest
from numpy.testing import assert_array_equal

import incipient as inc
from incipient.archives.nominal import read_stretches


def column(name, cells):
    return f"time,{name}\n" + "".join(f"{{{i}}},{cell}\n" for i, cell in enumerate(cells))


@pytest.mark.parametrize(
    "cells", ["06EA 06E1 0700 06FF", "9C 9C 9B", "06E1 06E2 0700", "0d15 0d1a 0cff"]
)
def test_raw_counts_are_hexadecimal(read, cells):
    telemetry = read(column("T (raw)", cells.split()))
    assert_array_equal(telemetry.values[:, 0], [int(cell, 16) for cell in cells.split()])


def test_a_guess_from_the_cells_alone_is_told(read):
    with pytest.warns(inc.InputWarning, match="'t'.*hexadecimal"):
        assert read(column("t", ["06EA", "06EB", "0700"])).values[2, 0] == 0x700
    assert read(column("t", ["10", "1F", "7"]), hexadecimal="t").values[0, 0] == 16


def test_raw_counts_without_a_letter_follow_the_others(read):
    assert read("time,a raw,b raw,c\n{0},0A,10,10\n{1},1F,11,11\n").values[0].tolist() == [
        10,
        16,
        10,
    ]


def test_what_only_looks_hexadecimal(read):
    assert read(column("supply", ["AC", "DC", "AC"])).labels == {"supply": ("AC", "DC")}
    assert read(column("side", ["A1", "B2", "A1"])).labels == {"side": ("A1", "B2")}
    assert read(column("i", ["12A", "13A", "14A", "15A", "16A"])).units == {"i": "A"}
    with pytest.raises(inc.InputError, match="line 4.*12A4"):
        read(column("rpm", ["1200", "1217", "12A4", "1251"]))


def test_each_sheet_of_a_real_workbook_is_a_stretch(public_data):
    path = public_data / "birds" / "RAAVANA.xlsx"
    stretches = read_stretches(path, sheet="all", time_format="elapsed")
    assert [len(stretch) for stretch in stretches] == [1079, 1080]
    raw, current = stretches[1].select(["Ipx (raw)", "Ipx (mA)"]).values.T
    assert np.corrcoef(raw, current)[0, 1] > 0.9999
    with pytest.warns(inc.InputWarning, match="'11 March 2021' left unread"):
        assert len(inc.read(path, time_format="elapsed")) == 1079
