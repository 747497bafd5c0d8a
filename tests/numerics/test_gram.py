import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics.pairwise import pairwise_kernels

import incipient as inc
from tests.naive.subspace import gram

KERNELS = [("linear", 9, 2, 9), ("poly", 0.3, 2, 0), ("poly", 0.1, 5, -1), ("rbf", 0.2, 2, 0)]


def draw(rows, width, seed=0):
    return np.random.default_rng(seed).standard_normal((rows, width))


@pytest.mark.parametrize("settings", KERNELS)
@pytest.mark.parametrize("rows, width", [(0, 2), (1, 1), (7, 3), (33, 8), (61, 27)])
def test_equals_its_twin(isa, settings, rows, width):
    X, Y = draw(rows, width), draw(29, width, 1)
    assert_allclose(inc.gram(X, Y, *settings), gram(X, Y, *settings), rtol=1e-12, atol=1e-13)
    own = inc.gram(X, None, *settings)
    assert_allclose(own, gram(X, X, *settings), rtol=1e-12, atol=1e-13)
    assert_array_equal(own, own.T)


@pytest.mark.parametrize("kernel", ["linear", "poly", "rbf"])
def test_gamma_is_scikit_learns_by_default(kernel):
    X = draw(40, 5)
    peer = pairwise_kernels(X, metric=kernel, filter_params=True, degree=2, coef0=0)
    assert_allclose(inc.gram(X, kernel=kernel), peer, atol=1e-13)


@pytest.mark.parametrize("apart", [0, 30, 1e6])
def test_rbf_is_accurate_at_any_offset(isa, apart):
    X = draw(50, 4) + 1e9 + apart * (np.arange(50) % 2)[:, None]
    expected = gram(X, X, "rbf", 0.25, 0, 0)
    assert_allclose(inc.gram(X), expected, rtol=1e-12, atol=1e-300)
    assert_allclose(inc.gram(X[:9], X), expected[:9], rtol=1e-12, atol=1e-300)
    assert (inc.gram(X).diagonal() == 1).all()


@pytest.mark.parametrize("settings", KERNELS)
def test_a_missing_value_spoils_only_its_row(isa, settings):
    X = draw(21, 3)
    X[10, 1] = np.nan
    assert_allclose(inc.gram(X, None, *settings), gram(X, X, *settings), atol=1e-12)


def test_threads_change_nothing():
    assert_array_equal(inc.gram(draw(701, 9), n_jobs=2), inc.gram(draw(701, 9)))


@pytest.mark.parametrize(
    "name, value",
    [("kernel", "x"), ("gamma", 0), ("degree", 1.5), ("coef0", np.nan), ("Y", np.ones((2, 2)))],
)
def test_refusals(name, value):
    with pytest.raises(inc.InputError, match=name):
        inc.gram(draw(4, 3), **{name: value})
