"""A last line without a line end: kept if it can be whole, and dropped if it cannot."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import incipient as inc

NOISE = np.random.default_rng(0).normal(7, 1, 120).tolist()


def table(cells):
    return "a,b\n" + "\n".join(f"{row},{cell}" for row, cell in enumerate(cells))


@pytest.mark.parametrize(
    "cells",
    [
        [*NOISE, 0.0],
        [*NOISE, 7],
        [*NOISE, ""],
        [*NOISE, "-"],
        [7.413, 7.422, 7.436, 7.441, 7.45],
        [*(f"{x * 1e-9:g}" for x in NOISE), 0],
        [*[1000] * 9, 100],
        [*range(1300, 1400, 10), 150],
        [*range(1300, 1400, 10), 0],
        [*["SAFE_HOLD"] * 9, "SAFE"],
    ],
    ids=lambda cells: f"{cells[-2]} then {cells[-1]}",
)
def test_a_whole_line_is_kept_however_unusual_its_value(read, cells):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*may be cut off")
        found = read(table(cells))
    ended = read(table(cells) + "\n")
    assert len(found) == len(cells) and found.labels == ended.labels
    assert_array_equal(found.values, ended.values)


@pytest.mark.parametrize(
    "cells",
    [
        [*(f"{x:.3f}" for x in NOISE), "7.4"],
        [*(f"{x:.3e}" for x in NOISE), "7.412"],
        [*NOISE, "7."],
        [*NOISE, "7.1e"],
        [*range(1300, 1380, 10), 138],
        [*["true", "false"] * 3, "tr"],
        [*["7.4 V"] * 5, "7.4"],
    ],
    ids=lambda cells: f"{cells[-2]} then {cells[-1]}",
)
def test_a_line_that_was_cut_is_dropped(read, cells):
    with pytest.warns(inc.InputWarning, match="cut off in its last line"):
        assert len(read(table(cells))) == len(cells) - 1
