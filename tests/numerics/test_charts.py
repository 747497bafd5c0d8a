import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from incipient._native import core
from incipient.detection.calibration import control_limits as limit
from incipient.detection.scoring.departures import FROM_KERNEL
from tests.naive import charts as naive

NONE = np.zeros(0, np.int64)


def series(rows, terms, origin=0, breaks=NONE, skips=NONE, period=0):
    """`terms` has a list of (column, weight) for each series."""
    padded = np.array([[*each, *[(0, 0)] * (3 - len(each))] for each in terms], float)
    columns, centre = padded[..., 0].astype(np.int64), np.full(rows.shape[1], 0.25)
    own = columns[:, 0].copy(), np.asarray(breaks, np.int64), np.asarray(skips, np.int64)
    periods = np.full(len(terms), period)
    return rows, centre, columns, padded[..., 1].copy(), periods, rows, *own, origin, 30


@pytest.mark.parametrize(("origin", "period", "skips"), [(0, 0, []), (1007, 31, [3, 400, 1100])])
def test_statistics_equal_the_plain_ones(isa, origin, period, skips):
    rng = np.random.default_rng(0)
    rows = np.round(rng.normal(size=(1403, 3)).cumsum(axis=0) / 3, 1)
    rows[rng.random(rows.shape) < 0.01 * (period == 0)], rows[700:760, 2] = np.nan, 1.0
    terms = [[(0, 1)], [(2, 2), (0, -0.5)], [(1, 1), (0, 0.3), (2, -1)]]
    found = core.charts.extremes(series(rows, terms * 3, origin, NONE, skips, period), 2)
    for s, each in enumerate(terms):
        x = sum(weight * (rows[:, column] - 0.25) for column, weight in each)
        plain = naive.statistics(x, rows[:, each[0][0]], period, skips, origin % 20, 30)
        assert_allclose(found[:, :, s], naive.extremes(plain, origin), 1e-9, 1e-9)
        assert_array_equal(found[:, :, s], found[:, :, s + 6])


def departures(rows, tables, **where):
    stop = np.arange(5, len(rows) + 1, 5)
    given = series(rows, [[(0, 1)]], **where)
    tail, table = core.charts.departures(given, tables, 0.3, 0.8, 0.3, 0.5, stop - 5, stop, 1)
    return stop, tail, table.view(FROM_KERNEL)[:, 0]


@pytest.mark.parametrize("statistic", [limit.LEVEL_1, limit.LEVEL_5, limit.JUMP_5, limit.ROUGH_20])
def test_sizes_and_tails_follow_from_the_limits(isa, statistic):
    rows = np.random.default_rng(1).normal(size=(1000, 1))
    rows[600:] = 3 * rows[600:] + 4
    tables = np.full((6, 2, 16, 1), np.nan)
    tables[:5, limit.HIGH, statistic, 0] = 0.1, np.nan, 2, 1, 0.5
    stop, tail, found = departures(rows, tables, breaks=[300])
    parts = np.split(rows[:, 0] - 0.25, [300])
    plain = np.concatenate([naive.statistics(x, x, 0, [], 0, 30)[statistic] for x in parts])
    highest = np.fmax.reduce(plain.reshape(-1, 5), axis=1)
    assert_allclose(tail, np.nan_to_num((highest - 2) / 0.5, nan=-np.inf))
    found = found[found["size"] > 0]
    assert_array_equal(found["window"], np.flatnonzero(highest > 2.3))
    assert_allclose(found["size"], (highest[highest > 2.3] - 0.1) / 2.9)
    assert (stop[found["window"].astype(int)] > 600).sum() > 3


def test_steps_are_measured_against_the_recent_past(isa):
    rows = np.random.default_rng(2).normal(size=(3500, 1))
    rows[[703, 2600, 3301], 0] = 25, 20, -30
    tables = np.full((6, 2, 16, 1), np.nan)
    tables[limit.FLOOR, :, limit.LEVEL_1] = 0.5
    stop, _, found = departures(rows, tables)
    plain = np.array(
        [naive.beyond_recent_past(rows[:, 0], at - 5, at, 0.8, 0.5) for at in stop[95:]]
    )
    assert_array_equal(found["window"], 95 + np.flatnonzero(plain > 1))
    assert_allclose(found["step"], plain[plain > 1])
    assert found["peak"].tolist() == [703, 3301]
