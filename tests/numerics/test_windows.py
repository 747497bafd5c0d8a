import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from incipient._native import core
from incipient.numerics.windows import Windows
from tests.naive import moments as naive


def holed(rows, width, seed=0):
    rng = np.random.default_rng(seed)
    values = rng.standard_normal((rows, width)).round(1 if width == 3 else 12) + 5
    values[rng.integers(0, rows, 25), rng.integers(0, width, 25)] = np.nan
    values[17, 0], values[250:290, -1] = np.inf, np.nan
    return values


def ranges(kind, rows):
    if kind == "ragged":
        return np.sort(np.random.default_rng(1).integers(0, rows + 1, (2, 61)), axis=0)
    length, step = kind
    start = np.arange(0, rows - length + 1, step)
    return start, start + length


@pytest.mark.parametrize("width", [1, 3, 5, 8, 9, 21])
@pytest.mark.parametrize("kind", [(37, 3), (1, 7), (70, 101), "ragged"])
def test_moments_match_their_twins(width, kind, isa):
    rows = holed(403, width)
    windows = Windows(rows, *ranges(kind, 403), origin=11)
    where = rows, windows.start, windows.stop
    expected = naive.joint(*where)
    for ours, theirs in zip(windows.joint_moments(), expected, strict=True):
        assert_allclose(ours, theirs, rtol=1e-11, atol=1e-13)
    assert_allclose(windows.means()[1], expected[1], rtol=1e-13)
    assert_allclose(windows.channel_moments(), naive.by_channel(*where), rtol=1e-11, atol=1e-13)
    assert_array_equal(windows.still_rows(), naive.still_rows(*where))


@pytest.mark.parametrize("width", [4, 13])
def test_no_bit_depends_on_the_cut_or_the_threads(width, isa):
    rows = holed(20_011, width)
    whole = Windows(rows, *ranges((301, 1), len(rows)))
    tail = Windows(rows[777:], whole.start[900::3] - 777, whole.stop[900::3] - 777, 777, threads=2)
    for moments in (Windows.joint_moments, Windows.channel_moments):
        for ours, theirs in zip(moments(tail), moments(whole), strict=True):
            assert_array_equal(ours, theirs[900::3])


@pytest.mark.parametrize("change", [lambda x: x + 4, lambda x: 6 * x, lambda x: 0 * x])
def test_the_onset_is_that_of_an_exhaustive_search(change, isa):
    series = np.random.default_rng(2).standard_normal(301)
    series[187:] = change(series[187:])
    rows, weights = np.column_stack([series + 3, series]), np.array([[2.0, -1.0]])
    row, mean, _ = core.moments.onsets(rows, [0], [301], np.array([3.0, 0]), weights, 1)
    assert row[0] == naive.onset(series)
    assert mean[0] == pytest.approx(series[row[0] :].mean(), abs=1e-12)


@pytest.mark.parametrize("width", [1, 5, 11])
def test_the_filter_matches_its_twin(width, isa):
    rows, rng = holed(403, width), np.random.default_rng(3)
    centre, taps = rng.normal(size=width), rng.normal(size=(4, width))
    taps[2:, ::2] = 0
    assert_array_equal(
        core.dynamics.filter(rows, centre, taps, 2), naive.filtered(rows, centre, taps)
    )


@pytest.mark.parametrize("first, block, past", [(2, 1, 45), (0, 3, 101)])
def test_nearest_shapes_match_their_twin(first, block, past, isa):
    rows = holed(331, 2)
    expected = naive.nearest_earlier(rows, first, block, past, core.shape.BLOCKS)
    assert_allclose(core.shape.nearest(rows, first, block, past, 2), expected, rtol=1e-5)


@pytest.mark.parametrize("start, stop", [([-1], [3]), ([4], [3]), ([0], [11]), ([0, 1], [2])])
def test_the_binding_refuses_windows_outside_the_rows(start, stop):
    with pytest.raises(ValueError, match="window|length"):
        core.moments.joint(np.zeros((10, 2)), start, stop, 0, 1)
