import warnings

import numpy as np
import pytest

from incipient import InputWarning, Telemetry
from incipient.telemetry.suspects import warn_of_suspects

ROWS = np.arange(20_000)
NOISE = np.random.default_rng(0).normal(size=len(ROWS))
TIME = (ROWS * 2).astype("datetime64[s]")


@pytest.mark.parametrize(
    ("name", "values", "kind"),
    [
        ("anomaly", ROWS * 0, "a label"),
        ("changepoint", NOISE > 2, "a label"),
        ("isAnomaly", NOISE > 2, "a label"),
        ("packet_id", ROWS % 7, "an identifier"),
        ("x", ROWS, "a counter"),
        ("x", ROWS % 256, "a counter"),
        ("reset_count", ROWS // 5000, "a counter"),
        ("x", ROWS * 2 + 0.25, "a clock"),
        ("OBT", ROWS * 0.37 + NOISE / 100, "a clock"),
    ],
)
def test_suspects_are_named(name, values, kind):
    telemetry = Telemetry(np.c_[NOISE, values], ["volts", name], TIME)
    with pytest.warns(InputWarning, match=f"^'{name}' looks like {kind}: .*--ignore") as caught:
        warn_of_suspects(telemetry)
    assert len(caught) == 1


@pytest.mark.parametrize("rows", [0, 1, 500, len(ROWS)])
def test_ordinary_channels_pass(rows):
    channels = {
        "temperature": 20 + ROWS / 1000,
        "raw_temperature": ROWS // 40,
        "true_anomaly": ROWS * 0.13 % 360,
        "heater_on": NOISE > 0,
        "grid": ROWS * 0,
        "Id": NOISE,
        "exposure_time": np.round(NOISE + 10),
        "adc_counts": np.round(NOISE * 50),
        "silent": ROWS * np.nan,
    }
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warn_of_suspects(Telemetry(np.column_stack([*channels.values()]), channels, TIME)[:rows])
