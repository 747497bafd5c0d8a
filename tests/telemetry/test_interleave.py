import numpy as np
import pytest
from numpy.testing import assert_array_equal

from incipient._native import core
from tests.naive.preparation import interleave


@pytest.mark.parametrize(("rows", "width"), [(0, 3), (1, 1), (257, 8), (1001, 19), (70_001, 9)])
def test_columns_become_rows_as_in_the_twin(isa, rows, width):
    columns = list(np.random.default_rng(0).normal(size=(width, rows)))
    columns[-1] = columns[-1][::-1]
    columns[1::5] = [None] * len(columns[1::5])
    found, expected = np.zeros((2, rows, width + 3))
    core.preparation.interleave(columns, found, 2, 2)
    interleave(columns, expected, 2)
    assert_array_equal(found, expected)


@pytest.mark.parametrize(
    ("rows", "out", "first"),
    [
        (3, np.zeros((4, 2)), 0),
        (4, np.zeros((4, 2)), 2),
        (4, np.zeros((4, 2)), -1),
        (4, np.zeros((4, 4))[:, :2], 0),
        (4, np.zeros((4, 2), np.float32), 0),
        (4, np.frombuffer(bytes(64)).reshape(4, 2), 0),
    ],
)
def test_what_does_not_fit_is_refused(rows, out, first):
    with pytest.raises((ValueError, TypeError)):
        core.preparation.interleave([np.ones(rows)], out, first, 1)
