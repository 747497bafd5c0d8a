"""The same two channels, written in ways that could be misread without a word."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import incipient as inc
from incipient.errors import collecting_warnings
from tests.exports import EXPORTS, TIME, VALUES


@pytest.mark.parametrize("kind", EXPORTS)
def test_each_gives_the_same_values(write, kind):
    export = EXPORTS[kind]
    with collecting_warnings() as messages:
        telemetry = inc.read(write(export.text))
    assert telemetry.channels[:2] == list(export.channels)
    assert len(telemetry.channels) == 2 + export.more
    assert_array_equal(telemetry.time, TIME)
    expected = VALUES.copy()
    expected[5, export.invalid] = np.nan
    assert_array_equal(telemetry.values[:, :2], expected)
    assert [export.warning in message for message in messages] == [True] * bool(export.warning)


def test_one_value_a_row_without_times(read):
    with pytest.warns(inc.InputWarning, match="named in 'name'"):
        read("name,value\n" + "vbat,7.4\ntemp,3\n" * 5)


def test_a_count_of_time_with_its_thousands_grouped(read):
    with pytest.warns(inc.InputWarning, match="group thousands"):
        week = read('gps_week,gps_tow,v\n"2,306","294,801",7.41\n"2,306","294,811",7.42\n')
    assert_array_equal(week.time, TIME[:2])
    assert_array_equal(read("time;v\n1 710 928 383;7,41\n1 710 928 393;7,42\n").time, TIME[:2])
    assert np.diff(read("time [s];v\n1,250;7,41\n1,500;7,42\n").time) == np.timedelta64(250, "ms")
