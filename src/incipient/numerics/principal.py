"""Principal axes of the correlation matrix, and rows expressed along them."""

import numbers
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from incipient._records import expect, expect_shape
from incipient._types import Floats
from incipient.errors import InputError
from incipient.numerics.whitening import Whitening, project
from incipient.numerics.windows import Windows

# The share of the variance that the papers' principal subspace exceeds.
_PRINCIPAL_SHARE = 0.9
# Far beyond any threshold, yet its fourth power can still be summed.
LARGEST_SCORE = 1e60


@dataclass(frozen=True)
class PrincipalAxes:
    """A whitening, with the nominal deviation (m,) of each channel."""

    whitening: Whitening
    scale: Floats

    def __post_init__(self) -> None:
        expect_shape(self.scale, self.width)
        expect(self.loadings.any(axis=1).all(), "every axis has a direction")

    @classmethod
    def learn(cls, rows: Floats, floor: float) -> "PrincipalAxes":
        """From the complete rows of (rows, m). No axis is given less variance than `floor`."""
        variance = np.nan_to_num(Windows.whole(rows).joint_moments().covariance[0].diagonal())
        return cls(Whitening.learn(rows, floor), np.sqrt(np.where(variance > 0, variance, 1)))

    @property
    def width(self) -> int:
        return self.whitening.width

    @property
    def loadings(self) -> Floats:
        """(m, m). Row j turns standardised channels into the whitened score on axis j."""
        return self.whitening.axes * self.scale

    @property
    def variances(self) -> Floats:
        """(m,): the eigenvalues, largest first."""
        return 1 / (self.loadings**2).sum(axis=1)

    def count(self, components: Any) -> int:
        """How many leading axes a detector's `components` setting asks for."""
        if isinstance(components, str) and components in ("all", "principal"):
            return self.width if components == "all" else self.count(_PRINCIPAL_SHARE)
        if isinstance(components, numbers.Integral) and not isinstance(components, bool):
            if 1 <= int(components) <= self.width:
                return int(components)
        elif isinstance(components, numbers.Real) and 0 < float(components) < 1:
            explained = np.cumsum(self.variances)
            return int(np.searchsorted(explained[:-1], components * explained[-1], "right")) + 1
        raise InputError(
            f"components must be 'principal', 'all', a number of axes from 1 to {self.width} "
            f"(constant channels give none) or a share of the variance below 1, not {components!r}"
        )

    def scores(self, windows: Windows, axes: Floats) -> Windows:
        """The windows over (rows - centre) axesᵀ. Only the rows that they reach are projected.

        A row too large to project stays usable, at ±`LARGEST_SCORE`.
        """
        low, high = (int(windows.start.min()), windows.stop.max()) if len(windows) else (0, 0)
        rows = windows.rows[low:high]
        scores = project(rows, axes, self.whitening.centre, windows.threads)
        if not -LARGEST_SCORE <= scores.min(initial=0) <= scores.max(initial=0) <= LARGEST_SCORE:
            np.fmax(np.fmin(scores, LARGEST_SCORE, out=scores), -LARGEST_SCORE, out=scores)
            scores[np.flatnonzero(~np.isfinite(rows)) // self.width] = np.nan
        return replace(
            windows,
            rows=scores,
            start=windows.start - low,
            stop=windows.stop - low,
            origin=windows.origin + low,
            breaks=windows.breaks - low,
        )
