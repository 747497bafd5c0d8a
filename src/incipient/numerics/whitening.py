"""Coordinates in which nominal rows are uncorrelated and of unit variance."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from incipient._native import core, prepare_spectra
from incipient._records import expect_shape
from incipient._types import Floats, Ints
from incipient.numerics.windows import Windows

# Eigenvalues of the correlation matrix below this belong to duplicated or collinear channels. It
# is far above what rounding leaves of an exact relation, and below the noise of any real sensor.
COLLINEAR = 1e-8
_MOST_ISOLATED = 16  # each costs a pass over the window


def variance_floor(rows: int, width: int) -> float:
    """The least variance to believe of any axis. Few rows leave some axes empty by chance."""
    return COLLINEAR if rows > 3 * width else 0.05


class Spectra(NamedTuple):
    """Per window, in whitened coordinates. All are (k,) but `direction`."""

    size: Ints  # usable rows
    smallest: Floats  # eigenvalues of the covariance
    largest: Floats
    shift: Floats  # squared length of the mean
    direction: Floats  # (k, m) if asked for


@dataclass(frozen=True)
class Whitening:
    """z = axes (x - centre), along the principal axes of the correlation matrix, largest first.

    Along an axis where nominal rows do not vary, z falls short of unit variance by `padding`.
    """

    centre: Floats
    axes: Floats
    padding: Floats

    def __post_init__(self) -> None:
        expect_shape(self.centre, None)
        expect_shape(self.axes, self.width, self.width)
        expect_shape(self.padding, self.width)

    @classmethod
    def learn(
        cls, rows: Floats, floor: float = COLLINEAR, extra: Floats | None = None
    ) -> "Whitening":
        """From the complete rows of (rows, m). No axis is given less variance than `floor`.

        Each channel is given `extra` (m,) times its variance on top, unrelated to the others.
        """
        _, mean, covariance = Windows.whole(rows).joint_moments()
        covariance = np.nan_to_num(covariance[0])
        if extra is not None:
            covariance += np.diag(extra * covariance.diagonal())
        scale = np.sqrt(np.maximum(covariance.diagonal(), 0))
        scale[scale == 0] = 1
        variance, vectors = np.linalg.eigh(covariance / scale / scale[:, None])
        variance, vectors = np.maximum(variance[::-1], 0), vectors[:, ::-1]
        kept = np.maximum(variance, floor)
        axes = np.ascontiguousarray(vectors.T / np.sqrt(kept)[:, None] / scale)
        return cls(np.nan_to_num(mean[0]), axes, 1 - variance / kept)

    @property
    def width(self) -> int:
        return len(self.centre)

    @cached_property
    def residuals(self) -> Floats:
        """(m, m). Row j turns x - centre into the part of channel j that the others do not
        predict, with unit nominal variance."""
        return self._channels @ self.axes

    @cached_property
    def _channels(self) -> Floats:
        """(m, m). Row j is the unit direction in which z moves when channel j alone does."""
        unit = self.axes / np.abs(self.axes).max(axis=0)
        return np.ascontiguousarray((unit / np.linalg.norm(unit, axis=0)).T)

    def apply(self, rows: Floats, threads: int = 1) -> Floats:
        return project(rows, self.axes, self.centre, threads)

    def spectra(self, windows: Windows, wanted: Floats | None = None) -> Spectra:
        """The whitened spectrum of each window, without keeping a covariance for each.

        With `wanted` (k,), `direction` is the unit eigenvector of the largest eigenvalue where it
        is positive, that of the smallest where it is negative, and the mean where it is zero.
        """
        prepare_spectra(self.width)
        where = windows.rows, windows.start, windows.stop, windows.origin
        own = self.centre, self.axes, self.padding
        return Spectra(*core.spectrum.of_windows(*where, *own, wanted, windows.threads))

    def isolate(self, rows: Floats, limits: Floats) -> Floats:
        """(m,): how far each channel has left its relation to the others in these complete rows.

        It is the log of the channel's mean squared residual over its limit, or 0 within it. A
        faulty channel spoils the residuals of those that it predicts, so the worst is taken out of
        the predictors, again and again, until the rest are within their limits.
        """
        residuals = project(rows, self.residuals, self.centre)
        products, excess = self._residual_correlations.copy(), np.zeros(self.width)
        for _ in range(min(_MOST_ISOLATED, (self.width + 1) // 2)):
            variances = np.maximum(products.diagonal(), COLLINEAR)
            ratios = np.where(excess > 0, 0, (residuals**2).mean(axis=0) / variances / limits)
            worst = int(ratios.argmax())
            if not 1 < ratios[worst] < np.inf:
                break
            excess[worst] = np.log(ratios[worst])
            slopes = products[worst] / variances[worst]
            residuals -= residuals[:, worst, None] * slopes
            products -= products[:, worst, None] * slopes
        return excess

    @cached_property
    def _residual_correlations(self) -> Floats:
        return project(self._channels, self._channels)

    def contributions(self, directions: Floats) -> Floats:
        """How well each channel alone explains each whitened direction: (k, m) to (k, m).

        The squared cosine between the direction and the channel's own, to the power that leaves
        little to the channels that merely lean the same way.
        """
        size = np.abs(directions).max(axis=1, keepdims=True)
        squares = project(directions / np.where(size > 0, size, 1), self._channels) ** 2
        return squares * squares


def project(rows: Floats, axes: Floats, centre: Floats | None = None, threads: int = 1) -> Floats:
    """(rows - centre) axesᵀ. Unlike `@`, it gives a row the same bits in a batch of any size."""
    centre = np.zeros(rows.shape[1]) if centre is None else centre
    return core.spectrum.project(rows, centre, axes, threads)
