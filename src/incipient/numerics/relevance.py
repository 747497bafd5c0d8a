"""Sparse Bayesian regression of each channel on the recent past and on the other channels."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from incipient._native import core
from incipient._records import expect, expect_shape
from incipient._types import Bools, Floats, Ints
from incipient.numerics.whitening import COLLINEAR
from incipient.numerics.windows import Windows

_MOST_TERMS = 16
_ROWS_PER_TERM = 10
_MOST_LAGS = 64
# Enough rows to fix a few weights far more finely than any window can notice. Wide data gets fewer,
# so that the table of candidates stays within this many cells.
_MOST_ROWS, _MOST_CELLS = 20_000, 2**24
# A channel left with less of its variance than this is a copy or a sum of others.
_EXACT = 10 * COLLINEAR


class Posterior(NamedTuple):
    """The terms that were kept, the mean and covariance of their weights, and the noise left."""

    terms: Ints
    weights: Floats
    covariance: Floats
    noise: float


def sparse_regression(products: Floats, rows: int, target: int, allowed: Bools) -> Posterior:
    """Regress column `target` on the `allowed` ones, given the centred columns' inner `products`.

    Each weight has a normal prior with a precision of its own, chosen to maximise the marginal
    likelihood one term at a time (after Tipping and Faul). A term must also repay the cost of being
    picked from among so many, or a third of the useless ones would get in by chance.
    """
    cost = np.log(max(allowed.sum(), 2)) + 1
    most = min(_MOST_TERMS, rows // _ROWS_PER_TERM)
    lengths, along = products.diagonal(), products[target]
    terms, precision = np.zeros(0, np.int64), np.zeros(0)
    noise = max(lengths[target] / rows, COLLINEAR)
    for _ in range(6 * _MOST_TERMS):
        cross = products[terms]
        covariance = np.linalg.inv(cross[:, terms] / noise + np.diag(precision))
        weights = covariance @ along[terms] / noise
        posterior, spread = Posterior(terms, weights, covariance, noise), covariance.diagonal()
        # What each column would add to the others (the paper's s), and how well it fits (q).
        novelty = (lengths - ((covariance @ cross) * cross).sum(axis=0) / noise) / noise
        fit = (along - weights @ cross) / noise
        novelty[terms], fit[terms] = 1 / spread - precision, weights / spread
        usable = allowed & (novelty * noise > 0.1 * COLLINEAR * lengths) & (lengths > 0)
        ratio = np.maximum(np.where(usable, fit**2, 0) / np.where(usable, novelty, 1), 1)
        gain = (ratio - 1 - np.log(ratio)) / 2

        left = lengths[target] - weights @ (2 * along[terms] - cross[:, terms] @ weights)
        noise = max(left / max(rows - 1 - (1 - precision * spread).sum(), 1), COLLINEAR)
        outside = gain.copy()
        outside[terms] = 0
        if terms.size and gain[terms].min() < cost:
            terms = np.delete(terms, gain[terms].argmin())
        elif len(terms) < most and outside.max() > cost:
            terms = np.append(terms, outside.argmax())
        elif abs(noise / posterior.noise - 1) < 1e-3:
            break
        terms = terms[ratio[terms] > 1]
        precision = novelty[terms] / (ratio[terms] - 1)
    return posterior


@dataclass(frozen=True)
class Regressions:
    """One regression for each of m channels, laid out as csrc/subspace/regression.hpp tells.

    The rows of `channels` (4, m) are the centre, the scale, the offset and the noise.
    """

    channels: Floats
    first: Ints
    terms: Ints
    weights: Floats
    factors: Floats

    def __post_init__(self) -> None:
        expect_shape(self.channels, 4, None)
        expect_shape(self.first, self.width + 1)
        expect_shape(self.terms, int(self.first[-1]))
        expect_shape(self.weights, len(self.terms))
        expect_shape(self.factors, len(self.terms), None)
        counts = np.diff(self.first)
        expect(self.width > 0 and (self.channels[[1, 3]] > 0).all(), "every channel has a spread")
        expect(self.first[0] == 0 and counts.min() >= 0, "each term belongs to one channel")
        expect(counts.max() <= self.factors.shape[1], "each term has its factors")
        expect((self.terms >= 0).all() and 0 <= self.lookback <= _MOST_LAGS, "the terms exist")

    @classmethod
    def learn(cls, rows: Floats, breaks: Ints, lags: int) -> "Regressions":
        """From (rows, m), of which those in `breaks` do not follow the row before them."""
        m, whole = rows.shape[1], Windows.whole(rows).channel_moments()
        centre, scale = np.nan_to_num(whole.mean[0]), np.sqrt(np.nan_to_num(whole.variance[0]))
        scale[scale == 0] = 1
        table = _candidates(rows, breaks, lags, centre, scale)
        means = table.mean(axis=0)
        table -= means
        products, each = table.T @ table, np.arange(table.shape[1])
        now, fits = each < 2 * m, []
        for j in range(m):
            fit = sparse_regression(products, len(table), j, ~now | (each % m != j))
            if fit.noise < _EXACT:
                # Copies that predict each other would hide whatever befalls them all.
                fit = sparse_regression(products, len(table), j, ~now | (each % m < j))
            fits.append(fit)
        first = np.cumsum([0] + [len(fit.terms) for fit in fits])
        factors = np.zeros((first[-1], np.diff(first).max()))
        for at, fit in zip(first, fits, strict=False):
            size = len(fit.terms)
            factors[at : at + size, :size] = _lower_root(fit.covariance)
        offset = [means[j] - fit.weights @ means[fit.terms] for j, fit in enumerate(fits)]
        return cls(
            np.array([centre, scale, offset, [fit.noise for fit in fits]]),
            first,
            np.concatenate([fit.terms for fit in fits]),
            np.concatenate([fit.weights for fit in fits]),
            factors,
        )

    @property
    def width(self) -> int:
        return self.channels.shape[1]

    @cached_property
    def lookback(self) -> int:
        return (int(self.terms.max(initial=0)) + self.width) // (2 * self.width)

    def errors(self, rows: Floats, breaks: Ints, threads: int = 1) -> Floats:
        """(rows, m): how many deviations each value lies from its prediction; NaN if missing."""
        return self._predict(rows, breaks, False, threads)[0]

    def predictions(self, rows: Floats, breaks: Ints, threads: int = 1) -> Floats:
        """(2, rows, m): means and deviations; the channel's own where a term is missing."""
        return self._predict(rows, breaks, True, threads)

    def _predict(self, rows: Floats, breaks: Ints, ranges: bool, threads: int) -> Floats:
        own = self.channels, self.first, self.terms, self.weights, self.factors
        return core.subspace.predict(rows, breaks, *own, ranges, threads)


def _candidates(rows: Floats, breaks: Ints, lags: int, centre: Floats, scale: Floats) -> Floats:
    """A column for each term, over a sample of the rows that have them all.

    Changes are offered beside values, because two successive values of a slow channel may be useful
    together and useless alone, and terms are picked one at a time.
    """
    m, index = rows.shape[1], np.arange(len(rows))
    complete = np.isfinite(rows).all(axis=1)
    begins = np.where(complete, 0, index + 1)
    begins[breaks] = np.maximum(begins[breaks], breaks)
    past = index - np.maximum.accumulate(begins)  # complete rows that lead up to each
    # Data full of holes has few long runs, and must do with fewer lags.
    while lags and (past >= lags).sum() < min(complete.sum() / 4, 1000):
        lags -= 1
    targets = np.flatnonzero(past >= lags)
    if not targets.size:
        return np.zeros((1, m))
    most = min(_MOST_ROWS, max(_MOST_CELLS // (m * (2 * lags + 1)), 1000))
    if len(targets) > most:  # at random, since a stride could fall in step with a period
        targets = np.sort(np.random.default_rng(0).choice(targets, most, replace=False))
    table = np.empty((len(targets), 2 * lags + 1, m))
    table[:, ::2] = (rows[np.subtract.outer(targets, np.arange(lags + 1))] - centre) / scale
    table[:, 1::2] = table[:, :-1:2] - table[:, 2::2]
    return table.reshape(len(targets), -1)


def _lower_root(covariance: Floats) -> Floats:
    """The lower triangle F with FᵀF = covariance, even if rounding has made that indefinite."""
    if not covariance.size:
        return covariance
    values, vectors = np.linalg.eigh(covariance[::-1, ::-1])
    return np.linalg.qr((vectors * np.sqrt(np.maximum(values, 0))).T)[1][::-1, ::-1]
