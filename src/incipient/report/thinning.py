"""Series and stretches of any length, kept at the resolution of a plot.

A position is a float: nanoseconds since 1970, or a row number where there are no times.
"""

import numpy as np

from incipient._types import Floats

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

    def between(self, since: float, until: float) -> Floats:
        """The points of the bins that reach into a stretch."""
        points = self.points()
        return points[:, (points[0] + self._width > since) & (points[0] <= until)]

    def runs(self) -> list[Floats]:
        """The points, split where the series has a hole that is long for its usual spacing."""
        points = self.points()
        if points.shape[1] < 2:
            return [points] if points.size else []
        steps = np.diff(points[0])
        return np.split(points, np.flatnonzero(steps > 4 * np.median(steps)) + 1, axis=1)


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
