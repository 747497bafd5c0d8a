"""Axes in a kernel's feature space: a window's own, and those that represent many windows.

Equation numbers are those of Fujimaki, Yairi and Machida.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from incipient._native import core
from incipient._records import expect, expect_shape
from incipient._types import Floats, Ints
from incipient.numerics.gram import Kernel
from incipient.numerics.whitening import project
from incipient.numerics.windows import Windows

# Windows' axes are found to about 1e-8. A combination of them whose squared length is below the
# first figure is nothing, and an inner product below the second is no constraint.
_EMPTY, _ORTHOGONAL = 1e-9, 1e-7


@dataclass(frozen=True)
class Axes:
    """m axes in feature space.

    Axis c is the sum of the images of the `support` rows, weighted by weights[c]. With no support,
    weights[c] holds the coefficients of the polynomial that gives a row's projection on it.
    """

    kernel: Kernel
    width: int
    weights: Floats
    support: Floats | None

    def __post_init__(self) -> None:
        if self.support is not None:
            expect_shape(self.support, None, self.width)
            terms = len(self.support)
        else:
            expect(self.kernel.degree in (1, 2), "only low degrees are written out")
            terms = (
                self.width if self.kernel.degree == 1 else (self.width + 1) * (self.width + 2) // 2
            )
        expect_shape(self.weights, None, terms)
        expect(self.kernel.coef0 >= 0, "the kernel has a feature space")
        expect(0 < len(self) <= core.subspace.MOST_WINDOW_ROWS, "there are a few axes")

    def __len__(self) -> int:
        return len(self.weights)

    def project(self, rows: Floats, threads: int = 1) -> Floats:
        """(rows, m): the inner product of each row's image with each axis."""
        if self.support is not None:
            kernel = self.kernel.settings
            return core.subspace.sums(rows, self.support, self.weights, kernel, threads)
        if self.kernel.degree == 1:
            return project(rows, self.weights, None, threads)
        return core.subspace.quadratic(rows, self.weights, threads)

    def moves(self, rows: Floats) -> Floats:
        """(rows, channels, m): how each projection changes when one channel is put to zero."""
        if self.support is not None:
            own = self.support, self.weights, self.kernel.settings
            without = core.subspace.sums_without(rows, *own, 1).reshape(len(rows), self.width, -1)
            return without - self.project(rows)[:, None, :]
        x = rows[:, :, None]
        if self.kernel.degree == 1:
            return -x * self.weights.T
        lower = np.zeros((len(self), self.width + 1, self.width + 1))
        lower[:, *np.tril_indices(self.width + 1)] = self.weights
        both = (lower + lower.transpose(0, 2, 1))[:, :-1]
        slopes = np.einsum("cji,pi->pjc", both[:, :, :-1], rows) + both[:, :, -1].T
        return x * (x * lower.diagonal(0, 1, 2)[:, :-1].T - slopes)

    def written_out(self) -> "Axes":
        """The same axes as polynomials, where that is possible and cheaper."""
        degree, gamma, coef0 = self.kernel.settings
        if self.support is None or degree not in (1, 2) or self.width > len(self.support):
            return self
        if degree == 1:  # coef0 drops out, since the weights of a centred axis sum to zero
            return replace(self, weights=gamma * self.weights @ self.support, support=None)
        points = np.column_stack([gamma * self.support, np.full(len(self.support), coef0)])
        i, j = np.tril_indices(self.width + 1)
        forms = np.array([((points.T * weights) @ points)[i, j] for weights in self.weights])
        return replace(self, weights=forms * np.where(i == j, 1, 2), support=None)

    def overlaps(self, windows: Windows) -> tuple[Ints, Floats]:
        """The usable rows of each window (k,), and the inner products (k, m, m) of these axes with
        its own first m. A row is projected once, however many windows hold it."""
        rows, start, stop = windows.rows, windows.start, windows.stop
        kernel, threads = self.kernel.settings, windows.threads
        size, products = core.subspace.overlaps(
            rows, start, stop, kernel, self.project(rows, threads), threads
        )
        products[~np.isfinite(products).all(axis=(1, 2))] = 0  # from values that overflow
        return size, products


def compacted(windows: Windows) -> Windows:
    """The same windows, without the rows that lie in none."""
    start, stop = windows.start, windows.stop
    low, high = start.min(initial=len(windows.rows)), stop.max(initial=0)
    if (start[1:] <= stop[:-1]).all():
        return Windows(windows.rows[low:high], start - low, stop - low, 0, windows.threads)
    edges = np.bincount(start - low, minlength=high - low + 1) - np.bincount(stop - low)
    inside = np.cumsum(edges)[:-1] > 0
    before = np.append(0, np.cumsum(inside))
    rows = windows.rows[low:high][inside]
    return Windows(rows, before[start - low], before[stop - low], 0, windows.threads)


class Principal(NamedTuple):
    """Kernel PCA of one window. An axis that the window lacks has zero weights and variance."""

    rows: Floats  # (n, channels): those that took part
    weights: Floats  # (m, n): of their images, in each unit axis
    variance: Floats  # (m,), along each axis
    total: float  # along all that there are

    @classmethod
    def of(cls, rows: Floats, kernel: Kernel, components: int) -> "Principal":
        """Rows with a missing value are left out, and a very long window is thinned."""
        used, weights, variance, total = core.subspace.axes(rows, kernel.settings, components)
        return cls(rows[used], np.ascontiguousarray(weights), variance, total)

    def first(self, components: int) -> "Principal":
        return self._replace(weights=self.weights[:components], variance=self.variance[:components])

    def axes(self, kernel: Kernel) -> Axes:
        return Axes(kernel, self.rows.shape[1], self.weights, self.rows)


def representative(
    windows: Sequence[Principal], kernel: Kernel, threads: int
) -> tuple[Axes, Floats]:
    """The orthonormal axes that agree best with the windows' own (Eq. 5 to 16), and their ν.

    Between them the windows must have every axis.
    """
    count, m = len(windows), len(windows[0].variance)
    support = np.concatenate([window.rows for window in windows])
    products = _inner_products(windows, support, kernel, threads)
    mixes = np.zeros((m, m * count))  # each axis found, as a sum of all the windows' axes
    for k in range(m):
        mixes[k] = _next_axis(products, slice(k * count, (k + 1) * count), mixes[:k])
    by_window = mixes.reshape(m, m, count)
    weights = np.hstack([by_window[:, :, j] @ window.weights for j, window in enumerate(windows)])
    # Eq. 6, with absolute weights, since the sign of an eigenvector is arbitrary.
    shares = np.array([window.variance / window.variance.sum() for window in windows])
    importance = (np.abs(by_window[np.arange(m), np.arange(m)]) * shares.T).sum(axis=1)
    axes = Axes(kernel, support.shape[1], weights, support).written_out()
    return axes, importance / importance.sum()


def _inner_products(
    windows: Sequence[Principal], support: Floats, kernel: Kernel, threads: int
) -> Floats:
    """All the A of Eq. 13 in one matrix, where axis k of window j has the place k M + j."""
    count, m = len(windows), len(windows[0].variance)
    weights = np.hstack([window.weights for window in windows]).T
    edges = np.cumsum([0] + [len(window.rows) for window in windows])
    products = np.zeros((m, count, m, count))
    for j, window in enumerate(windows):
        later = slice(edges[j], None)
        projected = window.axes(kernel).written_out().project(support[later], threads)
        terms = weights[later, :, None] * projected[:, None, :]
        sums = np.add.reduceat(terms, edges[j:-1] - edges[j])
        products[:, j:, :, j] = sums.transpose(1, 0, 2)
        products[:, j, :, j:] = sums.transpose(2, 1, 0)
    return products.reshape(m * count, m * count)


def _next_axis(products: Floats, own: slice, earlier: Floats) -> Floats:
    """The unit sum of the axes `own` that agrees best with them all, orthogonal to `earlier`.

    In an orthonormal basis of their span, the agreement (Eq. 9) is diagonal and the constraints
    (Eq. 16) are linear, so the answer is the top eigenvector within their null space.
    """
    agreement, vectors = np.linalg.eigh(products[own, own])
    basis = vectors[:, agreement > _EMPTY] / np.sqrt(agreement[agreement > _EMPTY])
    agreement = agreement[agreement > _EMPTY]
    _, sizes, directions = np.linalg.svd(earlier @ products[:, own] @ basis)
    free = directions[(sizes > _ORTHOGONAL).sum() :]
    values, best = np.linalg.eigh((free * agreement) @ free.T)
    # A few windows leave too little freedom for the constraints. The best sum is then taken
    # without them, and made orthogonal afterwards.
    choices = [basis[:, -1]]
    if len(free):
        choices.append(basis @ (best[:, -1] @ free))
    mixes = np.zeros((len(choices), len(products)))
    mixes[:, own] = choices
    mixes -= mixes @ products @ earlier.T @ earlier
    lengths = ((mixes @ products) * mixes).sum(axis=1)
    mixes /= np.sqrt(np.where(lengths > _EMPTY, lengths, np.inf))[:, None]
    reached = ((mixes @ products[:, own]) ** 2).sum(axis=1)
    return mixes[-1 if values.size and 2 * reached[-1] >= reached[0] else 0]
