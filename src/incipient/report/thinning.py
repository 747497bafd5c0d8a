"""Series and stretches of any length, kept at the resolution of a plot. Positions are rows."""

import numpy as np

from incipient._types import Floats, Ints

_BINS = 1024
# Stretches closer than this share of the whole are drawn as one.
_CLOSEST = 1 / 400


class Envelope:
    """The lowest and highest value in each of at most 1,024 equal bins, so no peak is lost.

    Bins merge in pairs as the series grows, which makes the outcome the same however it is cut.
    """

    def __init__(self) -> None:
        self._origin: float | None = None
        self._width = 1.0
        # Each bin's first position, lowest value and highest value.
        self._bins = np.full((3, _BINS), np.nan)

    def add(self, position: Floats, values: Floats) -> None:
        """Take in later values at ascending positions. NaN and infinity are missing."""
        known = np.isfinite(values)
        if not known.all():
            position, values = position[known], values[known]
        if not len(values):
            return
        if self._origin is None:
            self._origin = float(position[0])
        while position[-1] - self._origin >= _BINS * self._width:
            even, odd = self._bins[:, ::2], self._bins[:, 1::2]
            merged = np.vstack([np.fmin(even[:2], odd[:2]), np.fmax(even[2], odd[2])])
            self._bins = np.hstack([merged, np.full_like(merged, np.nan)])
            self._width *= 2
        number = ((position - self._origin) / self._width).astype(np.int64)
        first = np.flatnonzero(np.diff(number, prepend=-1))
        at, (where, low, high) = number[first], self._bins
        where[at] = np.fmin(where[at], position[first])
        low[at] = np.fmin(low[at], np.minimum.reduceat(values, first))
        high[at] = np.fmax(high[at], np.maximum.reduceat(values, first))

    def points(self) -> Floats:
        """(3, n): the position, lowest and highest value of each bin that has any."""
        return self._bins[:, ~np.isnan(self._bins[0])]


class Bins:
    """The extremes and the mean of several series in bins that are known beforehand.

    Bin i holds the rows from `edges[i]` up to `edges[i + 1]`. Rows may come in any order, and bins
    filled apart can be merged, so workers can share a series.
    """

    def __init__(self, edges: Ints, width: int) -> None:
        self.edges = edges
        self.low, self.high = np.full((2, len(edges) - 1, width), np.nan)
        self._sum, self._count = np.zeros((2, len(edges) - 1, width))

    def add(self, first: int, values: Floats, with_mean: bool = True) -> None:
        """Take in the rows from `first` on, which lie within the edges. NaN is missing."""
        low = int(np.searchsorted(self.edges, first, "right")) - 1
        these = slice(low, int(np.searchsorted(self.edges, first + len(values))))
        starts = np.maximum(self.edges[these] - first, 0)
        self.low[these] = np.fmin(self.low[these], np.fmin.reduceat(values, starts))
        self.high[these] = np.fmax(self.high[these], np.fmax.reduceat(values, starts))
        if with_mean:
            known = ~np.isnan(values)
            self._sum[these] += np.add.reduceat(np.where(known, values, 0), starts)
            self._count[these] += np.add.reduceat(known, starts, dtype=float)

    def merge(self, other: "Bins") -> None:
        self.low, self.high = np.fmin(self.low, other.low), np.fmax(self.high, other.high)
        self._sum += other._sum
        self._count += other._count

    @property
    def middles(self) -> Floats:
        return ((self.edges[:-1] + self.edges[1:] - 1) // 2).astype(float)

    def mean(self, column: int, reach: int = 0) -> Floats:
        """Of each bin that has values, together with the bins that begin within `reach` rows."""
        total, count = self._sum[:, column], self._count[:, column]
        known = count > 0
        if reach:
            starts = self.edges[:-1]
            low, high = np.searchsorted(starts, [starts - reach, starts + reach + 1])
            sums = np.pad(np.cumsum([total, count], axis=1), ((0, 0), (1, 0)))
            total, count = sums[:, high] - sums[:, low]
        return np.where(known, total, np.nan) / np.maximum(count, 1)


class Stretches:
    """Intervals, of which those too close to tell apart are merged: at most 400 remain."""

    def __init__(self) -> None:
        self.edges = np.zeros((0, 2))

    def add(self, since: Floats, until: Floats) -> None:
        if not len(since):
            return
        edges = np.vstack([self.edges, np.column_stack([since, until])])
        edges = edges[np.argsort(edges[:, 0], kind="stable")]
        reach = np.maximum.accumulate(edges[:, 1])
        apart = edges[1:, 0] - reach[:-1] > _CLOSEST * (reach[-1] - edges[0, 0])
        self.edges = np.column_stack(
            [edges[np.append(True, apart), 0], reach[np.append(apart, True)]]
        )


def runs_of(points: Floats, gaps: Floats) -> list[Floats]:
    """The points (3, n) that have values, split before each of the rows `gaps`, and at each hole
    that is long for the series' usual spacing."""
    known = np.flatnonzero(np.isfinite(points).all(axis=0))
    if len(known) < 2:
        return [points[:, known]] if len(known) else []
    steps, points = np.diff(known), points[:, known]
    apart = (steps > 4 * np.median(steps)) | (
        np.diff(np.searchsorted(gaps, points[0], "right")) > 0
    )
    return np.split(points, np.flatnonzero(apart) + 1, axis=1)
