import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.mixture import GaussianMixture

from incipient import _native
from incipient._native import core
from incipient.numerics.mixture import Mixture, em_step, least_variances, run_em
from tests.naive import mixture as naive

SHAPES = [(1, 1), (2, 1), (3, 2), (7, 3), (9, 6), (11, 7), (2, 19)]


def sample(size, width, rows=1003, apart=2.0):
    """Rows with some values missing, and the (counts, centres, covariances) that they came from."""
    rng = np.random.default_rng(size + width)
    centres = apart * rng.standard_normal((size, width))
    roots = np.eye(width) + 0.4 / width**0.5 * np.tril(
        rng.standard_normal((size, width, width)), -1
    )
    mode = np.sort(rng.integers(size, size=rows))
    mode[: rows // 3] = rng.integers(size, size=rows // 3)
    values = centres[mode] + np.einsum("ijk,ik->ij", roots[mode], rng.normal(size=(rows, width)))
    values[[3, 255, 256, -1], [0, -1, 0, -1]] = np.nan, np.inf, -np.inf, np.nan
    values[500:530] = np.nan
    return values, (rng.uniform(50, 200, size), centres, roots @ roots.transpose(0, 2, 1))


@pytest.mark.parametrize("apart", [1.0, 40.0])
@pytest.mark.parametrize("size, width", SHAPES)
def test_an_iteration_equals_its_twin(size, width, apart, isa):
    rows, start = sample(size, width, apart=apart)
    ridge = 1e-3 * np.eye(width)
    likelihood, found = em_step(rows, Mixture.of(*start), ridge)
    ours = likelihood, found.counts, found.centres, found.covariances
    for mine, theirs in zip(ours, naive.em_step(rows, *start, ridge), strict=True):
        assert_allclose(mine, theirs, rtol=1e-9, atol=1e-10)


@pytest.mark.parametrize("size, width", [(7, 3), (3, 9)])
def test_em_has_the_same_bits_on_any_threads_and_instruction_set(size, width, isa):
    rows, start = sample(size, width, 40_001)
    arrays = Mixture.of(*start).arrays
    ours = core.mixture.expect(rows, arrays, 3)
    _native.use_instruction_set("baseline")
    for mine, theirs in zip(ours, core.mixture.expect(rows, arrays, 1), strict=True):
        assert_array_equal(mine, theirs)


def test_from_the_same_start_it_is_scikit_learns_fit():
    rows, (counts, centres, covariances) = sample(3, 2, 20_000, apart=4)
    rows = rows[np.isfinite(rows).all(axis=1)]
    start = Mixture.of(counts, centres + 0.5, 2 * covariances)
    fit = run_em(rows, start, 1e-6 * np.eye(2), tolerance=1e-12, most=500)
    peer = GaussianMixture(
        3,
        tol=1e-12,
        max_iter=500,
        init_params="random",
        weights_init=start.weights,
        means_init=start.centres,
        precisions_init=np.linalg.inv(2 * covariances),
    ).fit(rows)
    assert fit.converged
    assert_allclose(fit.mixture.centres, peer.means_, atol=1e-3)
    assert_allclose(fit.mixture.covariances, peer.covariances_, atol=2e-3)
    assert fit.log_likelihood / len(rows) == pytest.approx(peer.score(rows), abs=1e-6)


def test_a_mode_that_has_no_rows_stays_where_it_is():
    rows, (counts, centres, covariances) = sample(3, 2)
    centres[1] = 1e6
    found = em_step(rows, Mixture.of(counts, centres, covariances), 1e-6 * np.eye(2))[1]
    assert_array_equal(found.centres[1], centres[1])
    assert_allclose(found.covariances[1], covariances[1])
    assert found.weights[1] < 1e-6


@pytest.mark.parametrize("size, width", SHAPES)
def test_rows_go_to_their_likeliest_mode(size, width, isa):
    rows, mixture = sample(size, width)
    usable = np.isfinite(rows).all(axis=1)
    mode, distance = Mixture.of(*mixture).likeliest(rows, 2)
    assert (mode[~usable] == -1).all() and np.isnan(distance[~usable]).all()
    assert_array_equal(mode[usable], naive.log_densities(rows[usable], *mixture).argmax(axis=1))
    z = Mixture.of(*mixture).whiten(rows, mode)
    assert_allclose(distance[usable], (z[usable] ** 2).sum(axis=1))


@pytest.mark.parametrize("size, width", SHAPES)
def test_window_tests_equal_their_twin(size, width, isa):
    rows, mixture = sample(size, width)
    rng = np.random.default_rng(1)
    habits = 0.1 * rng.normal(size=(size, width)), *rng.uniform(0.5, 2, (2, size))
    # Sliding, then in any order, then empty, wholly missing and of one row.
    start = np.r_[230:270:5, rng.integers(0, 900, 14), 7, 505, 9]
    stop = start + np.r_[[37] * 8, rng.integers(2, 40, 14), 0, 20, 1]
    arrays = Mixture.of(*mixture).arrays, (mixture[0], *habits)
    found = core.mixture.test(rows, start, stop, 5, *arrays, 2)
    expected = [naive.mode_tests(rows[a:b], mixture, *habits) for a, b in np.c_[start, stop]]
    assert_allclose(np.transpose(found[:5]), expected, rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize("size, width", [(3, 2), (11, 7)])
def test_blame_equals_its_twin(size, width, isa):
    rows, mixture = sample(size, width)
    rng, ones = np.random.default_rng(2), np.ones(size)
    bias, directions = rng.normal(size=(size, width)), rng.normal(size=(size, 4, width))
    start, tested = np.array([0, 20, 240]), rng.integers(size, size=3)
    arrays = Mixture.of(*mixture).arrays, (ones, bias, ones, ones)
    for mode, every_row in ((None, False), (tested, False), (tested, True)):
        found = core.mixture.blame(
            rows, start, start + 300, *arrays, directions, mode, every_row, 2
        )
        for i, first in enumerate(start):
            how = bias, directions, None if mode is None else mode[i], every_row
            assert_allclose(found[i], naive.blame(rows[first : first + 300], mixture, *how))


def test_a_spike_is_forgotten_when_it_leaves_the_window():
    rows, mixture = sample(3, 2)
    start, ones = np.arange(900), np.ones(3)
    arrays = Mixture.of(*mixture).arrays, (mixture[0], np.zeros((3, 2)), ones, ones)
    clean = np.array(core.mixture.test(rows, start, start + 50, 0, *arrays, 1))
    rows[100] = 1.7e308, -1.7e308
    spiked = np.array(core.mixture.test(rows, start, start + 50, 0, *arrays, 1))
    holds = (start > 50) & (start <= 100)
    assert_array_equal(spiked[:, ~holds], clean[:, ~holds])
    assert np.isposinf(spiked[2:4, holds]).all()


def test_the_least_variance_follows_each_channels_resolution():
    x = np.random.default_rng(0).standard_normal(5000)
    rows = np.column_stack([x, 3 * np.round(x), 5.0 * (x > 0), np.maximum(x, 0)])
    found = least_variances(rows, 1e-8)
    assert_allclose(found[1:3], [9 / (2 * np.pi), 0.25], rtol=1e-5)
    assert found[[0, 3]].max() < 1e-6


def test_the_bindings_refuse_what_does_not_fit():
    rows, mixture = sample(3, 2)
    modes, ones = Mixture.of(*mixture).arrays, np.ones(3)
    habits, window = (ones, np.zeros((3, 2)), ones, ones), (np.array([0]), np.array([9]))
    marks, limit = np.zeros(len(rows), bool), np.ones((3, 1))
    for call, arguments in [
        (core.mixture.expect, (rows[:, :1], modes)),
        (core.mixture.assign, (rows, (modes[0], modes[1][:2], modes[2]))),
        (core.mixture.test, (rows[:5], *window, 0, modes, habits)),
        (core.mixture.test, (rows, *window, 0, modes, (ones[:2], *habits[1:]))),
        (core.mixture.remove, (rows, *window, modes, habits, limit, 1.0, np.array([3]), marks)),
        (core.mixture.blame, (rows, *window, modes, habits, modes[1][:2], None, False)),
        (core.mixture.remove, (rows, *window, modes, habits, limit[:2], 1.0, None, marks)),
        (core.mixture.remove, (rows, *window, modes, habits, limit, 1.0, None, marks[:5])),
    ]:
        with pytest.raises(ValueError, match=r"match|outside|needs"):
            call(*arguments, 1)
