"""Numbers, units, labels and cells that cannot be read."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import incipient as inc
from incipient.io.raw import parse_cell

nan = np.nan


def column(cells, separator="\t"):
    rows = (f"{1710000000 + i}{separator}{cell}\n" for i, cell in enumerate(cells))
    return f"time{separator}v\n" + "".join(rows)


@pytest.mark.parametrize(
    ("cells", "values", "unit"),
    [
        (
            ["+1", "−2.5", ".5", "5.", "1E3", " 7 ", "1.5D-1"],
            [1, -2.5, 0.5, 5, 1000, 7, 0.15],
            None,
        ),
        (
            ["1", "", "NaN", "n/a", "NULL", "None", "-", "#N/A", "<NA>", "-inf"],
            [1] + [nan] * 9,
            None,
        ),
        (["0x1F", "0xff", "3"], [31, 255, 3], None),
        (["0x1F", "0xff"], [31, 255], None),
        (["true", "FALSE", "", "True"], [1, 0, nan, 1], None),
        (["1,234.5", "999.5", "1,234,567.0"], [1234.5, 999.5, 1234567], None),
        (["1.234,5", "999,5"], [1234.5, 999.5], None),
        (["1\u00a0234,5", "12 345,25"], [1234.5, 12345.25], None),
        (["1'234.5", "7"], [1234.5, 7], None),
        (["0,123", "7,423"], [0.123, 7.423], None),
        (["1.200", "7.423"], [1.2, 7.423], None),
        (["950 mV", "1.2 V", "0.002 kV"], [0.95, 1.2, 2], "V"),
        (["120 mA", "130mA"], [120, 130], "mA"),
        (["45%", "50.5%"], [45, 50.5], "%"),
        (["30 s", "1.5 min"], [30, 90], "s"),
    ],
)
def test_numbers(read, cells, values, unit):
    found = read(column(cells))
    assert_array_equal(found.values[:, 0], values)
    assert (found.units.get("v"), found.labels) == (unit, {})


@pytest.mark.parametrize(
    "labels",
    [
        ["SAFE", "NOMINAL"],
        ["NONE", "OVERHEAT"],
        ["NONE"],
        ["OFF", "LOW", "HIGH", "7"],
        ["3AXIS", "SPIN"],
        ["MODE1", "MODE2"],
        ["on", "off"],
    ],
)
def test_enumerations(read, labels):
    found = read(column([*labels, "", labels[0]]))
    assert found.labels == {"v": tuple(labels)}
    assert_array_equal(found.values[:, 0], [*range(len(labels)), nan, 0])


@pytest.mark.parametrize("at", [0, 1, 4])
@pytest.mark.parametrize(
    "bad", ["ERR", "true", "#DIV/0!", "7.4.1", "about 7.4", "7.4x", "<0.1", "7.4 V", "7,41", "１２"]
)
@pytest.mark.parametrize("timed", [True, False])
def test_a_stray_cell_is_named_by_file_line_and_column(read, at, bad, timed):
    cells = ["1.5", "2.5", "3.5", "4.5", "5.5"]
    cells[at] = bad
    text = column(cells) if timed else "u\tv\n" + "".join(f"1\t{cell}\n" for cell in cells)
    with pytest.raises(inc.InputError, match=rf"pass.csv, line {at + 2}, column 2 \('v'\)"):
        read(text)
    with pytest.warns(inc.InputWarning, match="1 unreadable"):
        found = read(text, bad_cells="missing")
    assert_array_equal(np.isnan(found.values[:, -1]), np.arange(5) == at)


@pytest.mark.parametrize(
    "cells",
    [
        ["20 °C", "21 °C", "70 °F"],
        ["998", "999", "1.2 K"],
        ["7,41", "7,43", "7.423"],
        ["true", "false", "ERR"],
        ["SAFE", "NOMINAL", "7.41"],
    ],
)
def test_cells_that_do_not_share_a_scale_are_refused(read, cells):
    with pytest.raises(inc.InputError, match="line 4, column 2"):
        read(column(cells))


def test_a_sensor_that_mostly_fails_is_no_enumeration(read):
    with pytest.raises(inc.InputError, match="'ERR' is not a number"):
        read(column(["ERR"] * 100 + list(range(40))))


def test_a_comma_that_could_be_either_mark(read):
    text = column(["1,200", "1,217"])
    with pytest.raises(inc.InputError, match="'1,200' may be a decimal mark.*--decimal"):
        read(text)
    assert read(text, decimal=",").values[0, 0] == 1.2
    assert read(text, thousands=",").values[0, 0] == 1200
    assert read(column(["1,200"], ";")).values[0, 0] == 1.2
    with pytest.warns(inc.InputWarning, match="taken to group thousands"):
        assert_array_equal(read('a,b\n7.41,"1,200"\n').values, [[7.41, 1200]])


@pytest.mark.usefixtures("small_blocks")
class TestFarBelowTheHead:
    def test_decimal_commas_after_whole_numbers(self, read):
        assert read(column(["7"] * 400 + ["7,5"], ";")).values[-1, 0] == 7.5

    def test_labels_after_nothing(self, read):
        assert read(column([""] * 400 + ["SAFE"])).labels == {"v": ("SAFE",)}

    def test_a_new_prefix_rescales_what_came_before(self, read):
        found = read(column(["950 mV"] * 400 + ["1.2 V"] * 400))
        assert_array_equal(found.values[:, 0], [0.95] * 400 + [1.2] * 400)
        assert found.units == {"v": "V"}

    def test_words_after_numbers(self, read):
        with pytest.raises(inc.InputError, match="line 402, column 2"):
            read(column(["7.5"] * 400 + ["ERR"] * 400))

    def test_numbers_after_words(self, read):
        text = column(["ERR"] * 400 + ["7.5", "7.6"] * 5)
        with pytest.raises(inc.InputError, match="line 2, column 2.*'ERR' is not a number"):
            read(text)
        with pytest.warns(inc.InputWarning, match="400 unreadable"):
            found = read(text, bad_cells="missing")
        assert_array_equal(found.values[:, 0], [nan] * 400 + [7.5, 7.6] * 5)
        assert not found.labels

    def test_free_text_is_left_out(self, read):
        rows = "".join(f"{i},note {i}\n" for i in range(1500))
        with pytest.warns(inc.InputWarning, match="'note' holds free text"):
            assert read("v,note\n" + rows).channels == ["v"]


def test_stated_labels_and_missing_values(read):
    assert read(column(["1", "2.5", "X"]), enumerations="v").labels == {"v": ("1", "2.5", "X")}
    assert read(column(["4", "2"]), enumerations="v").labels == {"v": ("4", "2")}
    for cells in (["1", "-999.0", "STALE"], ["1", "-999", "-999"]):
        assert_array_equal(read(column(cells), missing=[-999, "STALE"]).values[:, 0], [1, nan, nan])


def test_units_in_names_and_rows(read):
    assert read("u [mV],n (x)\n1,2\n").units == {"u [mV]": "mV"}
    found = read("time,u\nUTC,mV\n{0},950\n{1},1.2 V\n")
    assert (found.units, list(found.values[:, 0])) == ({"u": "mV"}, [950, 1200])


def test_one_cell():
    cells = {"7.41 V": (7.41, "V"), " 0x10": (16, ""), "TRUE": (1, ""), "SAFE": ("SAFE", "")}
    assert {text: parse_cell(text) for text in cells} == cells
    assert np.isnan(parse_cell("n/a")[0])
    assert parse_cell("1.234,5", decimal=",") == (1234.5, "")
    for text in ("7,41", "1,200", "#VALUE!"):
        with pytest.raises(inc.InputError, match="not a number"):
            parse_cell(text)


def test_a_label_is_one_however_its_accents_are_stored(read):
    assert read("v,mode\n1,arrêt\n2,arre\u0302t\n").labels == {"mode": ("arrêt",)}
