"""The search for the direction in which a window diverges most, relative to nominal windows."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from incipient._native import core
from incipient._records import expect, expect_shape
from incipient._types import Bools, Floats, Ints
from incipient.numerics.principal import PrincipalAxes
from incipient.numerics.whitening import Whitening
from incipient.numerics.windows import Windows


class Projections(NamedTuple):
    """The best direction for each of k windows. With fewer than two usable rows it is all NaN.
    Values too large to square give an infinite divergence and a direction of NaN."""

    size: Ints  # usable rows
    divergence: Floats
    solutions: Floats  # (k, m + 2): the three properties below, side by side
    searched: Bools

    @property
    def direction(self) -> Floats:
        """(k, m): unit vectors in whitened coordinates."""
        return self.solutions[:, :-2]

    @property
    def usual(self) -> Floats:
        """The mean divergence of the reference windows along the direction."""
        return self.solutions[:, -2]

    @property
    def spread(self) -> Floats:
        """The standard deviation of their divergences."""
        return self.solutions[:, -1]


class Known(NamedTuple):
    """Directions found before, as rows of `Projections.solutions`. Window i tries those from
    `first[i]` to `last[i]`, exclusive."""

    solutions: Floats
    first: Ints
    last: Ints


def summarise(whitening: Whitening, windows: Windows, crowded: float) -> Floats:
    """(k, m (m + 3) / 2): the lower triangle of each whitened covariance less the identity, row by
    row, and then the whitened mean."""
    where = windows.rows, windows.start, windows.stop, windows.origin
    own = whitening.centre, whitening.axes, whitening.padding
    return core.projection.summarise(*where, *own, crowded, windows.threads)


@dataclass(frozen=True)
class Objective:
    """What the relative divergence of any window along any direction is measured against."""

    axes: PrincipalAxes
    references: Floats  # nominal windows, as `summarise` gives them
    crowded: float  # from this many channels to a row, a covariance is drawn towards the nominal
    pull: float  # how far their divergences along a direction are drawn towards those on the axes
    least: float  # that the mean or the spread of those divergences can be
    tolerance: float  # a climb ends when it expects to gain less than this
    restarts: bool  # whether to climb from other starts than the paper's

    def __post_init__(self) -> None:
        width = self.axes.width
        expect_shape(self.references, None, width * (width + 3) // 2)
        expect(len(self.references), "there are reference windows")
        limits = self.crowded, 1 - self.pull, self.least, self.tolerance
        expect(all(0 < limit <= 1 for limit in limits), "the search's limits are possible")

    @cached_property
    def _variances(self) -> Floats:
        return self.axes.variances

    def search(
        self, windows: Windows, trigger: float | Floats = 0.0, known: Known | None = None
    ) -> Projections:
        """The best of the principal axes and the known directions, improved by a search where
        the divergence along any of them reaches `trigger` times its nominal mean."""
        whitening, k = self.axes.whitening, len(windows)
        if known is None:
            none = np.zeros(k, np.int64)
            known = Known(np.zeros((0, self.axes.width + 2)), none, none)
        arrays = core.projection.search(
            windows.rows,
            windows.start,
            windows.stop,
            windows.origin,
            whitening.centre,
            whitening.axes,
            whitening.padding,
            self.crowded,
            self.references,
            self._variances,
            self.pull,
            self.least,
            self.tolerance,
            self.restarts,
            *known,
            np.full(k, trigger),
            windows.threads,
        )
        return Projections(*arrays)
