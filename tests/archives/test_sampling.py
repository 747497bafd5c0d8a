"""Fitting on a history that is larger than the budget."""

import numpy as np
import pytest

import incipient as inc
from incipient.archives.nominal import read_stretches
from tests.feeds import write

ROWS = 20_000
ROW = np.arange(ROWS)
VALUES = np.column_stack([ROW, np.random.default_rng(0).normal(size=(ROWS, 3))])
DATA = inc.Telemetry(VALUES, ["frames", "a", "b", "c"], (10**9 + ROW).astype("M8[s]"))

LAYOUTS = {
    "one file": lambda: [DATA],
    "files out of order": lambda: [DATA[7001:], DATA[:300], DATA[300:7001]],
    "files side by side": lambda: [DATA.select(["frames"]), DATA.select(["a", "b", "c"])],
    "no times": lambda: [inc.Telemetry(VALUES, DATA.channels)],
}


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_stretches_are_whole_evenly_spread_and_within_the_budget(layout, suffix, tmp_path):
    files = [write(tmp_path / f"{n}.{suffix}", part) for n, part in enumerate(LAYOUTS[layout]())]
    with pytest.warns(inc.InputWarning, match="80,000 values.* evenly spread"):
        stretches = read_stretches(files, 9000)
    assert 4500 < sum(each.values.size for each in stretches) <= 9000
    starts = [int(each.values[0, 0]) for each in stretches]
    (spacing,) = set(np.diff(starts))
    assert starts[0] == 0 and ROWS - starts[-1] <= spacing
    for start, stretch in zip(starts, stretches, strict=True):
        np.testing.assert_array_equal(stretch.values, VALUES[start : start + len(stretch)])


def test_a_history_within_the_budget_is_read_whole(tmp_path):
    (whole,) = read_stretches(write(tmp_path / "a.csv", DATA), VALUES.size)
    np.testing.assert_array_equal(whole.values, VALUES)


def test_the_command_says_that_it_sampled_and_keeps_labels(cli, tmp_path):
    modes = np.array(["safe", "science", "slew"])[ROW // 40 % 2 + (ROW > ROWS // 2)]
    file, model = write(tmp_path / "a.parquet", DATA, mode=modes), tmp_path / "model"
    done = cli("fit", file, "-o", model, "--max-values", 40_000)
    assert done.status == 0 and "evenly spread" in done.err
    detector = inc.load(model)
    assert detector._fitted.nominal_rows <= 8000
    assert detector._fitted.schema.labels == {"mode": ("safe", "science", "slew")}
    assert detector.channel_types_["frames"] == "counter"
    assert not detector.detect(inc.read(file)).events()
