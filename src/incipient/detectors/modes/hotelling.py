"""The F test of a window's mean against a mode (Wei et al., Eq. 12 to 16, corrected)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from incipient._native import core
from incipient._types import Floats, Ints

LEVEL = 0.05
_UNDERFLOW = 1e-280
# Over the square root of T². Straight lines between the points keep p within one part in 10,000.
_TABLE_POINTS, _TABLE_REACH = 4096, 30.0


@dataclass(frozen=True)
class FTest:
    """For modes of `width` channels, each fitted on `support` (s,) rows, which exceed `width`."""

    support: Floats
    width: int
    window: int  # the usual number of rows

    def statistic(self, distance: Floats, mode: Ints, size: Ints) -> Floats:
        """F, from the squared Mahalanobis distance of the mean of `size` rows."""
        support = self.support[mode]
        both = support + size
        return distance * (size * support / both) * self._per_t2(both)

    def critical(self, size: int | Ints) -> Floats:
        """(s, sizes): the F that rows of each mode exceed with probability `LEVEL`."""
        from scipy import special

        return special.fdtri(self.width, self.support[:, None] + size - self.width - 1, 1 - LEVEL)

    def critical_t2(self, size: Ints) -> Floats:
        """The same for Hotelling's T²."""
        return self.critical(size) / self._per_t2(self.support[:, None] + size)

    def minus_log_p(self, f: Floats, mode: Ints, size: Ints) -> Floats:
        """-ln P(F > f), which stays finite where the probability underflows."""
        root = np.sqrt(f * self.width)
        knots, heights, stride = self._table
        tail = core.calibration.follow(root + mode * stride, knots, heights, 1)
        if (rest := np.flatnonzero((root > stride - 1) | (size != self.window))).size:
            tail[rest] = self._exact(f[rest], self.support[mode[rest]] + size[rest])
        return tail

    def _per_t2(self, both: Floats) -> Floats:
        return (both - self.width - 1) / ((both - 2) * self.width)

    @cached_property
    def _table(self) -> tuple[Floats, Floats, float]:
        """Every mode's curve for full windows, one after another."""
        stride = np.sqrt(self.width) + _TABLE_REACH
        root = np.linspace(0, stride, _TABLE_POINTS, endpoint=False)
        heights = self._exact(root**2 / self.width, self.support[:, None] + self.window)
        return (root + stride * np.arange(len(heights))[:, None]).ravel(), heights.ravel(), stride

    def _exact(self, f: Floats, both: Floats) -> Floats:
        from scipy import special

        a, b = (both - self.width - 1) / 2, self.width / 2
        with np.errstate(all="ignore"):
            odds = np.minimum(f, 1e300) * (b / a)
            x = 1 / (1 + odds)
            p = special.betainc(a, b, x)
            # The first term of the incomplete beta function's continued fraction.
            far = a * np.log1p(odds) + b * np.log1p(1 / odds) + np.log(a) + special.betaln(a, b)
            far += np.log1p(-x * (a + b) / (a + 1))
            return np.where(p > _UNDERFLOW, -np.log(p), far)
