import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.decomposition import KernelPCA

from incipient._native import core
from incipient.numerics.gram import Kernel
from incipient.numerics.kernel_pca import Principal, compacted, representative
from incipient.numerics.windows import Windows
from tests.naive.subspace import gram

KERNELS = [("linear", 1, 1, 0), ("poly", 0.2, 2, 0.5), ("poly", 0.2, 3, 1), ("rbf", 0.1, 2, 0)]


def draw(rows, seed=0):
    return np.random.default_rng(seed).standard_normal((rows, 5)) * [2, 1.5, 1, 0.5, 0.2]


def assert_solves(rows, settings, m):
    """The eigenvalues are those of a full decomposition, and the axes are orthonormal."""
    found, K = Principal.of(rows, Kernel.named(*settings, 1), m), gram(rows, rows, *settings)
    centring = np.eye(len(rows)) - 1 / len(rows)
    values = np.append(np.linalg.eigvalsh(centring @ K @ centring)[::-1], np.zeros(m))[:m]
    assert_allclose(found.variance * len(rows), values, rtol=1e-8, atol=1e-11 * K.trace())
    assert_allclose(found.weights @ K @ found.weights.T, np.diag(found.variance > 0), atol=1e-6)


@pytest.mark.parametrize("settings", KERNELS)
def test_agrees_with_scikit_learn(isa, settings):
    rows, kernel = draw(131), Kernel.named(*settings, 5)
    names = dict(zip(("kernel", "gamma", "degree", "coef0"), settings, strict=True))
    peer, found = (
        KernelPCA(3, eigen_solver="dense", **names).fit(rows),
        Principal.of(rows, kernel, 3),
    )
    assert_allclose(found.variance * 131, peer.eigenvalues_, rtol=1e-11)
    for axes in (found.axes(kernel), found.axes(kernel).written_out()):
        ours = axes.project(draw(37, 1)) - axes.project(rows).mean(axis=0)
        assert_allclose(np.abs(ours), np.abs(peer.transform(draw(37, 1))), atol=1e-6)


@given(
    st.integers(1, 70), st.integers(1, 4), st.integers(1, 6), st.sampled_from(KERNELS), st.data()
)
def test_rows_that_repeat(rows, width, m, settings, data):
    rng = np.random.default_rng(data.draw(st.integers(0, 999)))
    assert_solves(rng.integers(-1, 2, (rows, width)).astype(float), settings, m)


@pytest.mark.parametrize("gamma", [0.5, 5, 50, 1e9])
def test_repeated_eigenvalues_are_all_found(isa, gamma):
    turn = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    assert_solves(np.column_stack([np.cos(turn), np.sin(turn)]), ("rbf", gamma, 2, 0), 4)
    assert_solves(np.tile(np.eye(6), (9, 1)), ("rbf", gamma, 2, 0), 4)


def test_a_flat_spectrum():
    assert_solves(np.random.default_rng(0).standard_normal((150, 200)), KERNELS[0], 8)


@pytest.mark.parametrize("settings", KERNELS)
def test_sharing_work_changes_no_bit(isa, settings):
    rows, kernel = draw(500), Kernel.named(*settings, 5)
    axes = Principal.of(draw(60, 1), kernel, 2).axes(kernel).written_out()
    rows[[30, 31, 170], [0, 4, 2]], rows[200, 1] = np.nan, 1e200
    start = np.array([0, 0, 1, 9, 40, 43, 150, 190, 201, 205, 400, 390, 450])
    stop = start + np.array([50, 61, 61, 70, 45, 90, 64, 64, 64, 64, 80, 80, 0])
    windows = Windows(rows, start, stop)
    size, products = axes.overlaps(compacted(windows))
    for i, (a, b) in enumerate(zip(start, stop, strict=True)):
        assert size[i] == np.isfinite(rows[a:b]).all(axis=1).sum()
        assert_array_equal(products[i], axes.overlaps(windows.take([i]))[1][0])
        if not a <= 200 < b:
            own = Principal.of(rows[a:b], kernel, 2)
            assert_allclose(products[i], (own.weights @ axes.project(own.rows)).T, atol=1e-10)


@pytest.mark.parametrize("settings", KERNELS)
def test_moves_are_what_zeroing_each_channel_does(isa, settings):
    kernel, rows = Kernel.named(*settings, 5), draw(7, 1)
    own = Principal.of(draw(43), kernel, 3).axes(kernel)
    moved = np.stack([own.project(rows * kept) - own.project(rows) for kept in 1 - np.eye(5)], 1)
    for axes in (own, own.written_out()):
        assert_allclose(axes.moves(rows), moved, atol=1e-10)


def test_a_long_window_is_thinned_out_of_step_with_any_period():
    rows = draw(4 * core.subspace.MOST_WINDOW_ROWS)
    rows[::4, 4] += 20
    found = Principal.of(rows, Kernel(1, 1.0, 0.0), 1)
    assert len(found.rows) == core.subspace.MOST_WINDOW_ROWS
    assert found.variance[0] == pytest.approx(rows[:, 4].var(), rel=0.1)


@pytest.mark.parametrize("seeds", [[0], [0, 0, 0], [0, 1], range(9)])
def test_representative_axes_are_orthonormal_however_few_the_windows(seeds):
    kernel = Kernel(0, 0.1, 0.0)
    windows = [Principal.of(draw(90, seed), kernel, 4) for seed in seeds]
    axes, weights = representative(windows, kernel, 1)
    assert_allclose(axes.weights @ axes.project(axes.support), np.eye(4), atol=1e-7)
    assert weights.sum() == pytest.approx(1) and weights.min() > 0


def test_the_bindings_check_their_arguments():
    rows, ends, kernel = draw(9), np.array([0]), (2, 1.0, 0.0)
    for call in (
        lambda: core.subspace.sums(rows, rows, np.ones((1, 8)), kernel, 1),
        lambda: core.subspace.quadratic(rows, np.ones((1, 20)), 1),
        lambda: core.subspace.axes(rows, (2, 1.0, -1.0), 1),
        lambda: core.subspace.axes(rows, kernel, 0),
        lambda: core.subspace.overlaps(rows, ends, ends + 10, kernel, rows, 1),
        lambda: core.subspace.overlaps(rows, ends, ends + 9, kernel, rows[:8], 1),
    ):
        with pytest.raises(ValueError):
            call()
