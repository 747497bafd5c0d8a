"""Row ranges of a matrix, and their moments."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from incipient._native import core
from incipient._types import Floats, Ints


class JointMoments(NamedTuple):
    """Over the rows that have every value: their number (k,), mean (k, m), covariance (k, m, m)."""

    size: Ints
    mean: Floats
    covariance: Floats


class ChannelMoments(NamedTuple):
    """Over the values that each channel has. Each is (k, m), and NaN where undefined."""

    size: Floats
    mean: Floats
    variance: Floats
    lowest: Floats
    highest: Floats


@dataclass(frozen=True)
class Windows:
    """The k ranges `rows[start[i]:stop[i]]` of a matrix of m channels.

    `origin` is the number of the matrix's first row in the whole series. With it, a window's
    moments have the same bits wherever the series was cut. `breaks` are the rows that follow a long
    gap. NaN and infinity are missing values.
    """

    rows: Floats
    start: Ints
    stop: Ints
    origin: int = 0
    threads: int = 1
    breaks: Ints = field(default_factory=lambda: np.zeros(0, np.int64))

    @classmethod
    def whole(cls, rows: Floats) -> "Windows":
        """One window that holds every row."""
        return cls(rows, np.zeros(1, np.int64), np.array([len(rows)], np.int64))

    def __len__(self) -> int:
        return len(self.start)

    def take(self, which: Any) -> "Windows":
        """The windows chosen by a slice, a mask or indices."""
        return Windows(
            self.rows, self.start[which], self.stop[which], self.origin, self.threads, self.breaks
        )

    def over(self, rows: Floats) -> "Windows":
        """The same ranges of another matrix."""
        return Windows(rows, self.start, self.stop, self.origin, self.threads, self.breaks)

    def joint_moments(self) -> JointMoments:
        arrays = core.moments.joint(self.rows, self.start, self.stop, self.origin, self.threads)
        return JointMoments(*arrays)

    def means(self) -> tuple[Ints, Floats]:
        """The number (k,) and the mean (k, m) of the rows that have every value."""
        return core.moments.means(self.rows, self.start, self.stop, self.origin, self.threads)

    def still_rows(self) -> Ints:
        """(k, m): for how many rows up to each window's end each channel has kept one value."""
        return core.moments.still_rows(self.rows, self.start, self.stop)

    def channel_moments(self) -> ChannelMoments:
        arrays = core.moments.by_channel(
            self.rows, self.start, self.stop, self.origin, self.threads
        )
        return ChannelMoments(*arrays)
