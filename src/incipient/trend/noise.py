"""Generalised least squares under many noise models at once.

The noise of a channel's bins is white noise plus a red part, which is an Ornstein-Uhlenbeck process
or a random walk. Nothing says which beforehand, so a grid of them is weighed by restricted
likelihood (REML), and every later result is an average over that grid.
"""

import copy
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from scipy.linalg.lapack import dpttrf
from scipy.ndimage import median_filter

from incipient._types import Floats, Ints

# The red part's correlation time in bins, and its share of the change from one bin to the next.
_MEMORIES = (0.5, 1.2, 3.0, 7.0, 18.0, np.inf)
_SHARES = (0.015, 0.08, 0.3, 0.7, 1.0, 1.3)
# The means of bins of a red process are smoother than its samples, as if by a negative white part.
# A share above 1 stands for that.
_AVERAGING = 0.15
_GRID = np.array([(1.0, 1e-6), *((memory, share) for memory in _MEMORIES for share in _SHARES)])
_PRIOR = np.log([5.0, *np.ones(len(_GRID) - 1)])
_MEDIAN_OF_NORMAL = NormalDist().inv_cdf(0.75)


@dataclass(frozen=True)
class Regression:
    """A fit under each noise model, alone and with each of some further columns."""

    freedom: int
    weight: Floats  # (models,): log of the prior and of the determinants
    squares: Floats  # (models,): the residual sum of squares
    inverse_root: Floats  # (models, p, p): inverse of the Cholesky factor of the design's Gram
    projections: Floats  # (models, p, further + 1): of those columns and the values, on that basis
    norms: Floats  # (models, further): squared length of what the design leaves of each column
    slopes: Floats  # (models, further): the coefficient of each
    last_row: Floats  # (models, p + further + 1), whitened

    @property
    def evidence(self) -> Floats:
        """The log of each model's posterior weight, up to a constant."""
        return self.weight - self.freedom / 2 * np.log(self.squares)

    @property
    def squares_with(self) -> Floats:
        return np.maximum(self.squares[:, None] - self.slopes**2 * self.norms, 1e-12)

    @property
    def evidence_with(self) -> Floats:
        """(models, further): the same with one more column, before any cost for it."""
        return self.weight[:, None] - self.freedom / 2 * np.log(self.squares_with)


class Noise:
    """The grid of noise models for one series of bins.

    Bins with few rows, outlying bins and noisy stretches are given more variance. `floor` is an
    error that the values have however well they fit, such as that of quantisation.
    """

    def __init__(self, times: Floats, values: Floats, counts: Ints, floor: float) -> None:
        self.values, self.floor = values, floor
        self.bin_width = float(np.median(np.diff(times)))
        volatility, outlying = _uneven_variance(values, floor)
        elapsed = np.diff(times, prepend=-np.inf) / self.bin_width
        memory, share = _GRID.T[:, :, None]
        self.walks = np.isinf(memory[:, 0])
        memory = np.minimum(memory, 1e9)
        decay = np.exp(-elapsed / memory)
        red = 2 * share * np.expm1(-2 * elapsed / memory) / np.expm1(-2 / memory) * volatility
        red[self.walks, 0] = 1.0  # where a walk begins is the intercept's business
        sparse = np.maximum(np.median(counts) / counts, 1) - 1
        white = (np.maximum(1 - share, 0) + sparse) * volatility + outlying
        white[:, :-1] -= (share > 1) * _AVERAGING * np.minimum(red[:, :-1], red[:, 1:])

        # Each value less the decayed one before it has a tridiagonal covariance.
        diagonal, beside = red + white, np.zeros_like(red)
        diagonal[:, 1:] += decay[:, 1:] ** 2 * white[:, :-1]
        beside[:, :-1] = -decay[:, 1:] * white[:, :-1]
        variances, factor, _ = dpttrf(diagonal.ravel(), beside.ravel()[:-1])
        # Values that stand still between the stairs of a converter are no random walk.
        still = np.median(abs(np.diff(values))) < floor / 2
        self._decay, self._prior = decay, _PRIOR - 30 * (still & self.walks)
        self._factor = np.append(0.0, factor).reshape(red.shape)
        self.deviations = np.sqrt(variances).reshape(red.shape)
        self.last_white = white[:, -1]
        #: The variance that a random walk gains in a bin, at the end of the history.
        self.walk_rate = 2 * share[:, 0] * volatility[-1]

    def only(self, models: list[int]) -> "Noise":
        """These models alone, for a quick look at many columns."""
        chosen = copy.copy(self)
        for name in ("_decay", "_prior", "_factor", "deviations"):
            setattr(chosen, name, getattr(self, name)[models])
        return chosen

    def regress(self, design: Floats, further: Floats | None = None) -> Regression:
        """Fit the values to `design` (bins, p), alone and with each column of `further`."""
        size, width = design.shape
        parts = [design, *([] if further is None else [further]), self.values[:, None]]
        white = self._whiten(np.hstack(parts))
        products = white[:, :, :width].swapaxes(1, 2) @ white
        gram = products[:, :, :width] * (1 + 1e-11 * np.eye(width)) + 1e-14 * np.eye(width)
        root = np.linalg.cholesky(gram)
        inverse_root = np.linalg.inv(root)
        projections = inverse_root @ products[:, :, width:]
        rest = white[:, :, width:]
        lengths = np.einsum("gnk,gnk->gk", rest, rest)
        norms = lengths - np.einsum("gpk,gpk->gk", projections, projections)
        crossed = (rest[:, None, :, -1] @ rest - projections[:, None, :, -1] @ projections)[:, 0]
        # A column that the design already holds adds nothing.
        new = norms[:, :-1] > 1e-8 * lengths[:, :-1]
        kept = np.where(new, norms[:, :-1], np.inf)
        determinants = np.log(self.deviations).sum(axis=1)
        determinants += np.log(np.einsum("gii->gi", root)).sum(axis=1)
        return Regression(
            size - width,
            self._prior - determinants,
            np.maximum(norms[:, -1], 0) + self.floor**2 * (self.deviations**-2).sum(axis=1),
            inverse_root,
            projections,
            np.where(new, kept, 1e30),
            crossed[:, :-1] / kept,
            white[:, -1],
        )

    def _whiten(self, columns: Floats) -> Floats:
        """(models, bins, columns), with independent noise of one variance in the bins."""
        white = self._decay.T[:, :, None] * -np.roll(columns, 1, axis=0)[:, None]
        white += columns[:, None]
        before = white[0]
        for row, factor in zip(white[1:], self._factor.T[1:, :, None], strict=True):
            row -= factor * before
            before = row
        white /= self.deviations.T[:, :, None]
        return white.swapaxes(0, 1)


def _uneven_variance(values: Floats, floor: float) -> tuple[Floats, Floats]:
    """Each bin's noise variance, and its further variance as an outlier, against the usual."""
    bends = np.pad(abs(np.diff(values, 2)), 1, "edge") / (6**0.5 * _MEDIAN_OF_NORMAL)
    usual = max(float(np.median(bends)), floor)
    local = np.log(np.maximum(median_filter(bends, 25, mode="reflect"), floor) / usual)
    # Within a factor of 1.5, a difference in spread is chance.
    spread = np.exp(np.sign(local) * np.maximum(abs(local) - np.log(1.5), 0)).clip(min=0.5)
    # A running median follows steps and steady slopes exactly. The ends go by Tukey's rule.
    smooth = median_filter(values, 5, mode="nearest")
    for end, inward in ((0, 1), (-1, -1)):
        near, far = end + inward, end + 2 * inward
        smooth[near] = np.median(values[[end, near, far]])
        smooth[end] = np.median([values[end], smooth[near], 3 * smooth[near] - 2 * smooth[far]])
    distance = abs(values - smooth) / usual
    return spread**2, np.where(distance > 3.5 * spread, distance**2, 0.0)
