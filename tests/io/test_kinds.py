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
