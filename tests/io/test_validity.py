import numpy as np
import pytest

import incipient as inc

LONG = "time,name,value,%s\n{0},v,1,%s\n{1},v,0,%s\n{2},v,3,%s\n"
WIDE = "time,v,%s,w\n{0},1,%s,5\n{1},0,%s,6\n{2},3,%s,7\n"


def missing(telemetry):
    return np.isnan(telemetry.values).tolist()


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("quality", "Good", "Bad_NotConnected"),
        ("Quality", "192", "0"),
        ("status", "ACQUIRED", "EXPIRED"),
        ("flag", "", "INVALID"),
        ("is_valid", "true", "false"),
        ("valid", "1", "0"),
        ("questionable", "False", "True"),
    ],
)
def test_marked_values_are_missing(read, name, good, bad):
    cells = good, bad, good
    with pytest.warns(inc.InputWarning, match="1 row.*invalid"):
        assert missing(read(LONG % (name, *cells))) == [[False], [True], [False]]
    with pytest.warns(inc.InputWarning, match="invalid"):
        assert missing(read(WIDE % (f"v_{name}", *cells)))[1] == [True, False]
    with pytest.warns(inc.InputWarning, match="invalid"):
        assert missing(read(WIDE % (name, *cells)))[1] == [True, True]
    assert read(LONG % (name, *cells), quality_column=False).values[1, 0] == 0


def test_codes_that_could_mean_either_are_asked_about(read):
    text = LONG % ("quality", 0, 1, 0)
    with pytest.warns(inc.InputWarning, match="good_quality"):
        assert np.isfinite(read(text).values).all()
    with pytest.warns(inc.InputWarning, match="invalid"):
        assert missing(read(text, good_quality=0))[1] == [True]
    with pytest.warns(inc.InputWarning, match="invalid"):
        told = read(WIDE % ("x", "y", "n", "y"), quality_column="x", good_quality="y")
    assert missing(told)[1] == [True, True]


@pytest.mark.parametrize(
    "column",
    [
        ("status", "OK", "ERROR", "OK"),
        ("v_status", "ON", "OFF", "ON"),
        ("quality", 0.8, 0.1, 0.9),
        ("link_quality", 90, 0, 80),
    ],
)
def test_the_state_of_the_spacecraft_hides_nothing(read, column):
    telemetry = read(WIDE % column)
    assert telemetry.channels == ["v", column[0], "w"]
    assert np.isfinite(telemetry.values).all()


def test_a_value_out_of_limits_is_valid(read):
    assert np.isfinite(read(LONG % ("status", "OK", "ALARM", "OK")).values).all()
