from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import incipient as inc
from incipient.telemetry.schema import Schema
from incipient.telemetry.spans import Span


def test_infinity_is_missing_and_the_input_is_untouched():
    given = np.array([1, np.inf, 3])
    assert_array_equal(inc.Telemetry(given).values, [[1], [np.nan], [3]])
    assert np.isinf(given[1])


@pytest.mark.parametrize(
    "stamp",
    [
        "2030-01-01T10:00:00Z",
        "2030-01-01 12:00:00+02:00",
        datetime(2030, 1, 1, 10, tzinfo=UTC),
        datetime(2030, 1, 1, 5, tzinfo=timezone(timedelta(hours=-5))),
        np.datetime64("2030-01-01T10", "h"),
    ],
)
def test_times_become_utc(stamp):
    assert inc.Telemetry([1.0], time=[stamp]).time[0] == np.datetime64("2030-01-01T10:00", "ns")


@pytest.mark.parametrize(
    "arguments, cause",
    [
        ({"values": [["a"], ["b"]]}, "real numbers"),
        ({"values": [1j, 2]}, "real numbers"),
        ({"values": np.zeros((2, 2, 2))}, "shape"),
        ({"channels": ["a", "b"]}, "2 channel names"),
        ({"values": np.eye(2), "channels": ["a", "a"]}, "repeat"),
        ({"time": [1, 2]}, "unit"),
        ({"time": ["2030-01-02", "2030-01-01"]}, "backwards at row 1"),
        ({"time": ["2030-01-01", "NaT"]}, "row 1 has no time"),
        ({"time": ["2030-01-01", "3030-01-01"]}, "years"),
    ],
)
def test_refusals(arguments, cause):
    with pytest.raises(inc.InputError, match=cause):
        inc.Telemetry(**{"values": [1.0, 2.0]} | arguments)


@pytest.mark.parametrize(
    "given, seconds",
    [("94min", 5640), ("1h 30min", 5400), ("0.5d", 43200), (np.timedelta64(2, "m"), 120)],
)
def test_durations(given, seconds):
    assert Span.parse(given, "window") == Span(seconds * 10**9, timed=True)


@pytest.mark.parametrize("given", ["", "3M", "5 parsecs", "-5s", "0s", True, "1e3", "9999999d"])
def test_what_is_no_span(given):
    with pytest.raises(inc.InputError, match="window"):
        Span.parse(given, "window")


def test_labels_keep_their_codes_between_fitting_and_scoring():
    schema = Schema.learn([inc.Telemetry([0, 1], ["mode"], labels={"mode": ["SAFE", "NOMINAL"]})])
    later = inc.Telemetry([0, 1, 2, np.nan], ["mode"], labels={"mode": ["BOOT", "SAFE", "NOMINAL"]})
    assert_array_equal(schema.match(later)[:, 0], [2, 1, 0, np.nan])
    with pytest.raises(inc.InputError, match="numbers here but labels"):
        schema.match(inc.Telemetry([0, 1], ["mode"]))


def test_a_changed_unit_is_refused():
    schema = Schema.learn([inc.Telemetry([7.4], ["vbat"], units={"vbat": "V"})])
    with pytest.raises(inc.InputError, match="'mV' here but was in 'V'"):
        schema.match(inc.Telemetry([7400], ["vbat"], units={"vbat": "mV"}))
