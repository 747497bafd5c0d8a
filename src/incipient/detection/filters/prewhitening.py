"""Removing what each channel's own past predicts."""

from dataclasses import dataclass

import numpy as np

from incipient._native import core
from incipient._records import expect, expect_shape
from incipient._types import Floats, Ints
from incipient.numerics.windows import Windows

MOST_LAGS = 64
# Relative to the channel's variance. It keeps a noiseless signal from being predicted so well
# that only rounding is left.
_RIDGE = 1e-4
# A lag costs a row after every missing cell, so it must remove at least this share of the variance.
_LEAST_GAIN = 0.01
# Enough to fix a few coefficients far more finely than any window can notice.
_MOST_ROWS = 50_000


@dataclass(frozen=True)
class Prewhitening:
    """Row i becomes the sum of taps[l] (row[i - l] - centre): an error of prediction, nominally of
    unit variance. A channel has zero taps beyond the lags that it needs."""

    centre: Floats
    taps: Floats

    def __post_init__(self) -> None:
        expect_shape(self.centre, None)
        expect_shape(self.taps, None, len(self.centre))
        expect(0 <= self.lookback <= MOST_LAGS, "the filter has a possible order")

    @classmethod
    def learn(cls, rows: Floats, breaks: Ints, lags: int) -> "Prewhitening":
        """A ridge autoregression for each channel, of the order up to `lags` that BIC prefers.

        Rows in `breaks` do not follow the row before them. With no lags it only standardises.
        """
        whole = Windows.whole(rows).channel_moments()
        centre, scale = np.nan_to_num(whole.mean[0]), np.sqrt(np.nan_to_num(whole.variance[0]))
        scale[scale == 0] = 1
        follows = np.ones(len(rows) + lags, bool)
        follows[np.add.outer(np.append(breaks, 0), np.arange(lags))] = False
        targets = np.flatnonzero(follows[: len(rows)])
        if len(targets) > _MOST_ROWS:
            # At random, since any fixed stride could fall in step with a period.
            targets = np.sort(np.random.default_rng(0).choice(targets, _MOST_ROWS, replace=False))
        lagged = np.subtract.outer(targets, np.arange(lags + 1))
        taps = np.zeros((lags + 1, len(centre)))
        taps[0] = 1
        for j in range(len(centre) if lags else 0):
            taps[:, j] = _prediction_error((rows[lagged, j] - centre[j]) / scale[j])
        return cls(centre, taps[: np.flatnonzero(taps.any(axis=1))[-1] + 1] / scale)

    @property
    def lookback(self) -> int:
        return len(self.taps) - 1

    def apply(self, rows: Floats, breaks: Ints, threads: int = 1) -> Floats:
        """The filtered rows: NaN where a needed value is missing or lies before a break."""
        errors = core.dynamics.filter(rows, self.centre, self.taps, threads)
        for lag in range(1, len(self.taps) if breaks.size else 0):
            after = breaks + lag - 1
            errors[np.ix_(after[after < len(rows)], self.taps[lag:].any(axis=0))] = np.nan
        return errors


def _prediction_error(lagged: Floats) -> Floats:
    """The taps for one standardised channel, from rows of (now, one before, two before, ...)."""
    size, _, found = Windows.whole(lagged).joint_moments()
    n, products, width = int(size[0]), found[0], lagged.shape[1]
    best = np.eye(width)[0]
    if n < 10 * width or not products[0, 0] > 0:
        return best
    cost, lowest = max(np.log(n) / n, _LEAST_GAIN), np.log(products[0, 0])
    for order in range(1, width):
        past = slice(1, order + 1)
        taps = np.eye(width)[0]
        taps[past] = -np.linalg.solve(
            products[past, past] + _RIDGE * np.eye(order), products[past, 0]
        )
        variance = max(taps @ products @ taps, _RIDGE)
        if np.log(variance) + order * cost < lowest:
            best, lowest = taps / np.sqrt(variance), np.log(variance) + order * cost
    return best
