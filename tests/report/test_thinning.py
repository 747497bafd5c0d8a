from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from incipient.report import axes
from incipient.report.thinning import Bins, Envelope, Stretches, runs_of

NUMBERS = st.floats(allow_nan=False, allow_infinity=False)


def envelope(position, values, cuts=()):
    found = Envelope()
    for a, b in pairwise([0, *sorted(cuts), len(values)]):
        found.add(position[a:b], values[a:b])
    return found


@given(st.lists(st.integers(0, 30_011), max_size=6))
def test_each_bin_has_the_extremes_of_its_values_however_the_series_is_cut(cuts):
    rng = np.random.default_rng(0)
    position, values = rng.integers(0, 9, 30_011).cumsum() * 1.0, rng.standard_cauchy(30_011)
    where, low, high = points = envelope(position, values, cuts).points()
    np.testing.assert_array_equal(points, envelope(position, values).points())
    groups = np.split(values, np.searchsorted(position, where[1:]))
    assert 512 <= len(where) <= 1024
    assert low.tolist() == [group.min() for group in groups]
    assert high.tolist() == [group.max() for group in groups]


def test_a_line_breaks_at_a_hole_and_a_gap_but_not_at_the_rhythm_of_a_slow_channel():
    values = np.where(np.arange(900) % 10, np.nan, 1.0)
    values[300:500] = np.inf
    runs = runs_of(np.array([np.arange(900.0), values, values]), gaps=np.array([700]))
    assert [(run[0, 0], run[0, -1]) for run in runs] == [(0, 290), (500, 690), (700, 890)]


@given(st.lists(st.integers(1, 999), max_size=6, unique=True))
def test_bins_filled_apart_merge_into_those_of_the_whole(cuts):
    rng = np.random.default_rng(0)
    values, edges = rng.standard_normal((1000, 2)), np.array([0, 3, 4, 400, 997, 1000])
    values[10:300:3] = np.nan
    whole = Bins(50 + edges, 2)
    for a, b in pairwise([0, *sorted(cuts), 1000]):
        part = Bins(50 + edges, 2)
        part.add(50 + a, values[a:b])
        whole.merge(part)
    groups = np.split(values[:, 1], edges[1:-1])
    assert whole.low[:, 1].tolist() == [np.nanmin(group) for group in groups]
    assert whole.high[:, 1].tolist() == [np.nanmax(group) for group in groups]
    np.testing.assert_allclose(whole.mean(1), [np.nanmean(group) for group in groups])
    assert whole.mean(1, reach=1)[1] == pytest.approx(np.nanmean(values[3:400, 1]))


def test_stretches_stay_few_and_cover_all_that_was_added():
    since = np.random.default_rng(0).pareto(1.0, 50_000).cumsum()
    found = Stretches()
    for part in np.array_split(since, 37):
        found.add(part, part + 0.001)
    assert 1 < len(found.edges) <= 400
    assert (since < found.edges[np.searchsorted(found.edges[:, 0], since, "right") - 1, 1]).all()


@given(st.lists(NUMBERS, max_size=5), NUMBERS, NUMBERS)
def test_any_values_get_an_axis_with_distinct_ticks(values, a, b):
    scale = axes.value_scale(np.array([values] * 3), (min(a, b), max(a, b)))
    assert np.isfinite(scale.height(np.array(values))).all()
    assert len({text for _, text in scale.ticks}) == len(scale.ticks) > 0


def test_an_axis_says_what_it_leaves_out():
    values = 1e12 + np.linspace(0, 1, 200)
    values[7] = 1e300
    scale = axes.value_scale(np.array([values] * 3), (1e12, 1e12 + 1))
    assert scale.note == "off the scale at 1e+300; axis from 1000000000000"
    assert [text for _, text in scale.ticks] == ["+0", "+0.5", "+1"]


@pytest.mark.parametrize(
    ("since", "until", "labels"),
    [
        ("2031-03-01T23:30", "2031-03-02T02", ["23:30\n2031-03-01", "00:00\n2031-03-02", "00:30"]),
        ("2031-03-01T00:00", "2031-03-01T00:00:01", ["00:00:00.000\n2031-03-01", "00:00:00.200"]),
        ("2031-03-02", "2032-03-01", ["2031-05", "2031-07"]),
        ("1678-01-01", "2261-12-31", ["1770", "1870"]),
    ],
)
def test_time_ticks_are_round(since, until, labels):
    ends = np.array([since, until], "datetime64[ns]").astype(float)
    assert [text for _, text in axes.time_ticks(*ends)][: len(labels)] == labels
