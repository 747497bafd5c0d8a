import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import subspace_angles

import incipient as inc


@pytest.mark.parametrize("p, q", [(1, 1), (3, 3), (2, 5), (5, 2)])
def test_agrees_with_scipy(p, q):
    rng = np.random.default_rng(0)
    A, B = rng.standard_normal((20, p)), rng.standard_normal((20, q))
    assert_allclose(inc.canonical_angles(A, B), subspace_angles(A, B)[::-1], atol=1e-13)


def test_tiny_and_nearly_right_angles_together():
    angles = np.array([1e-13, 1e-9, 0.7, np.pi / 2 - 1e-9])
    turn = np.linalg.qr(np.random.default_rng(0).standard_normal((8, 8)))[0]
    B = turn @ np.vstack([np.diag(np.cos(angles)), np.diag(np.sin(angles))])
    assert_allclose(inc.canonical_angles(turn[:, :4], B), angles, rtol=0, atol=2e-15)


def test_only_the_span_matters():
    A = np.array([[1e200, 0, 2, 0], [0, 1e-200, 0, 0], [0, 0, 0, 0]])
    assert_allclose(inc.canonical_angles(A, np.eye(3)), [0, 0], atol=1e-15)
    assert_allclose(inc.canonical_angles(A, [0, 1, 1]), [np.pi / 4])
    assert inc.canonical_angles(A, np.zeros(3)).size == 0


@pytest.mark.parametrize("B, message", [([1, 2], "rows"), ([1, np.nan, 0], "NaN")])
def test_refusals(B, message):
    with pytest.raises(inc.InputError, match=message):
        inc.canonical_angles(np.eye(3), B)
