"""The scores of a series along its rows, and the times of those rows.

Plots run along rows, not time, which is what squeezes out the gaps between passes.
"""

from dataclasses import dataclass

import numpy as np

from incipient._types import Floats, Ints, Times
from incipient.detection.result import Result
from incipient.report.thinning import Envelope, Stretches

_KEPT_GAPS, _DRAWN_GAPS = 20_000, 150


class Gaps:
    """Long gaps in time: how many, and of the longest the next row and the times at both ends."""

    def __init__(self) -> None:
        self.count = 0
        self._longest = np.zeros((0, 3))

    def add(self, row: Ints, since: np.ndarray, until: np.ndarray) -> None:
        self._keep(np.column_stack([row, since, until]), len(row))

    def merge(self, other: "Gaps") -> None:
        self._keep(other._longest, other.count)

    def within(self, since: float, until: float) -> Floats:
        """(n, 3): as many of the longest between two rows as a plot can show, in order."""
        rows = self._longest[:, 0]
        return _longest(self._longest[(rows > since) & (rows <= until)], _DRAWN_GAPS)

    def _keep(self, gaps: Floats, count: int) -> None:
        if count:
            self.count += count
            self._longest = _longest(np.vstack([self._longest, gaps]), _KEPT_GAPS)


def _longest(gaps: Floats, most: int) -> Floats:
    gaps = gaps[np.lexsort((gaps[:, 0], gaps[:, 1] - gaps[:, 2]))[:most]]
    return gaps[np.argsort(gaps[:, 0])]


@dataclass(frozen=True)
class Clock:
    """The times of some rows, in nanoseconds. Between them, time is taken to pass evenly."""

    rows: Floats
    times: Floats
    gaps: Floats  # the rows that follow one

    @classmethod
    def through(cls, rows: Floats, times: Floats, gaps: Floats) -> "Clock | None":
        """`gaps` are as `Gaps.within` gives them. None if no time is known."""
        rows = np.concatenate([gaps[:, 0] - 1, gaps[:, 0], rows])
        times = np.concatenate([gaps[:, 1], gaps[:, 2], times])
        known = np.isfinite(times)
        rows, first = np.unique(rows[known], return_index=True)
        return cls(rows, times[known][first], gaps[:, 0]) if len(rows) else None

    def time_of(self, rows: Floats) -> Times:
        nanoseconds = np.interp(rows, self.rows, self.times)
        return np.rint(nanoseconds / 1000).astype(np.int64).astype("datetime64[us]")


class Timeline:
    """What the consecutive results of one series say by themselves, thinned."""

    def __init__(self, max_gap: int | None) -> None:
        self.score = Envelope()
        self.unscored = Stretches()
        self.gaps = Gaps()
        self.last_stop = 0  # of the latest window
        self._max_gap = max_gap
        self._times = Envelope()
        self._ends = np.full((2, 2), np.nan)  # the first and the latest row known, with its time

    def add(self, result: Result) -> None:
        if not len(result):
            return
        last_row = np.maximum(result.stop - 1.0, 0)
        previous = np.append(self.last_stop, result.stop)[:-1]
        self.score.add(last_row, result.score)
        since = np.minimum(np.maximum(previous - 1, result.start), last_row)
        self.unscored.add(since[~result.valid], last_row[~result.valid])
        self.last_stop = int(result.stop[-1])
        if result.start_time is None or result.stop_time is None:
            return
        begin, end = (t.view("i8").astype(float) for t in (result.start_time, result.stop_time))
        self._times.add(last_row, end)
        if self._max_gap is not None:
            # A gap shows as time between two windows that have no row between them.
            before = np.append(self._ends[1, 1], end)[:-1]
            apart = (result.start <= previous) & (begin - before > self._max_gap)
            self.gaps.add(result.start[apart], before[apart], begin[apart])
        if np.isnan(self._ends[0, 0]):
            self._ends[0] = result.start[0], begin[0]
        self._ends[1] = last_row[-1], end[-1]

    def clock(self, since: float, until: float) -> Clock | None:
        rows, times = np.hstack([self._ends.T, self._times.points()[:2]])
        return Clock.through(rows, times, self.gaps.within(since, until))
