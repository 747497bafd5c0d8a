"""Canonical angles between subspaces."""

from typing import Any

import numpy as np

from incipient._types import Floats
from incipient.errors import InputError
from incipient.numerics.arrays import as_matrix


def canonical_angles(A: Any, B: Any) -> Floats:
    """The angles between the column spaces of two matrices.

    Angles near zero come from their sines and the others from their cosines, so all are accurate
    to about 1e-15.

    Parameters
    ----------
    A, B : arrays (n, p) and (n, q)
        The columns need not be orthogonal, independent or of like length. A one-dimensional array
        is one column. NaN and infinity raise `InputError`.

    Returns
    -------
    array
        Radians, ascending. There are as many as the smaller rank.

    Examples
    --------
    >>> np.degrees(canonical_angles([1, 0], [1, 1])).round(6).tolist()
    [45.0]
    """
    first, second = _basis(A, "A"), _basis(B, "B")
    if len(first) != len(second):
        raise InputError(f"A has {len(first)} rows and B has {len(second)}: they need the same")
    if first.shape[1] < second.shape[1]:
        first, second = second, first
    if not second.size:
        return np.zeros(0)
    overlap = first.T @ second
    cosines = np.linalg.svd(overlap, compute_uv=False)
    sines = np.linalg.svd(second - first @ overlap, compute_uv=False)[::-1]
    return np.arctan2(sines, cosines)


def _basis(data: Any, name: str) -> Floats:
    """Orthonormal columns that span those of `data`."""
    matrix = as_matrix(data, name)
    if not np.isfinite(matrix).all():
        raise InputError(f"{name} holds NaN or infinity")
    if not matrix.size:
        return matrix
    # Scaled by powers of two, which is exact, so that a short column counts as much as a long one.
    matrix = np.ldexp(matrix, -np.frexp(np.abs(matrix).max(axis=0))[1])
    basis, sizes, _ = np.linalg.svd(matrix, full_matrices=False)
    return basis[:, sizes > sizes[0] * max(matrix.shape) * np.finfo(np.float64).eps]
