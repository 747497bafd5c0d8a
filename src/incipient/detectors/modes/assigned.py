"""The moments of the rows that are assigned to each mode, for the calibrated rule."""

from dataclasses import dataclass

import numpy as np

from incipient._records import expect, expect_shape
from incipient._types import Bools, Floats, Ints
from incipient.numerics.mixture import Mixture
from incipient.numerics.windows import Windows


@dataclass(frozen=True)
class AssignedMoments:
    """In each mode's whitened coordinates z.

    `bias` (s, m) is the mean of z, which is not zero where modes overlap. `scatter` (s,) is the
    squared length of z about a window's own mean. `trust` (s,) scales T² down in a mode whose rows
    are autocorrelated, so that a wandering mode does not set the threshold for a steady one.
    """

    bias: Floats
    scatter: Floats
    trust: Floats

    def __post_init__(self) -> None:
        expect_shape(self.bias, None, None)
        expect_shape(self.scatter, len(self.bias))
        expect_shape(self.trust, len(self.bias))
        expect((self.scatter >= 0).all() and (self.trust > 0).all(), "spreads are positive")

    @classmethod
    def gaussian(cls, mixture: Mixture) -> "AssignedMoments":
        """Those of independent rows, all rightly assigned."""
        ones = np.ones(len(mixture))
        return cls(np.zeros_like(mixture.centres), mixture.width * ones, ones)

    @classmethod
    def learn(cls, mixture: Mixture, tiles: Windows) -> "AssignedMoments":
        rows, tile = _gather(tiles)
        mode = mixture.likeliest(rows, tiles.threads)[0]
        z, usable, s = mixture.whiten(rows, mode), mode >= 0, len(mixture)
        # A cell is one mode's rows in one window. Missing rows add zeros to a cell of mode 0.
        cell = tile * s + mode * usable

        def by_cell(values: Floats | Bools) -> Floats:
            return np.bincount(cell, values, len(tiles) * s).reshape(-1, s).astype(np.float64)

        n, squares = by_cell(usable), by_cell(np.einsum("ij,ij->i", z, z))
        sums = np.stack([by_cell(column) for column in z.T], axis=2)
        total = np.maximum(n.sum(axis=0), 1)
        bias = sums.sum(axis=0) / total[:, None]
        within = np.maximum(squares - (sums**2).sum(axis=2) / np.maximum(n, 1), 0).sum(axis=0)
        # One Gaussian row more, for a mode that never has two rows in a window.
        scatter = (within + mixture.width) / (np.maximum(n - 1, 0).sum(axis=0) + 1)
        t2 = ((sums - n[:, :, None] * bias) ** 2).sum(axis=(0, 2)) / total
        return cls(bias, scatter, 1 / np.maximum(t2 / mixture.width, 1))

    def keeping(self, held: Bools, other: "AssignedMoments") -> "AssignedMoments":
        """These, but with the other's for the modes marked in `held`."""
        return AssignedMoments(
            np.where(held[:, None], other.bias, self.bias),
            np.where(held, other.scatter, self.scatter),
            np.where(held, other.trust, self.trust),
        )


def _gather(windows: Windows) -> tuple[Floats, Ints]:
    """The rows of each window in turn, and the window that each came from."""
    length = windows.stop - windows.start
    owner = np.repeat(np.arange(len(windows)), length)
    row = np.arange(len(owner)) + (windows.stop - np.cumsum(length))[owner]
    return windows.rows.take(row, axis=0), owner
