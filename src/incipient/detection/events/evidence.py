"""What is known about single windows beyond their score: the makings of events."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from incipient._types import Floats, Ints

MOST_CHANNELS = 8  # named by one window


@dataclass(frozen=True)
class _Notes:
    """Arrays with an entry for each of some windows; `window` gives their places, ascending."""

    window: Ints

    @classmethod
    def join(cls, parts: Sequence[Self], offsets: Sequence[int]) -> Self:
        """Notes on consecutive runs of windows, each of which begins at its offset."""
        if len(parts) == 1 and not offsets[0]:
            return parts[0]
        moved = [replace(p, window=p.window + at) for p, at in zip(parts, offsets, strict=False)]
        return cls(*(np.concatenate([getattr(p, f.name) for p in moved]) for f in fields(cls)))

    def take(self, which: slice | np.ndarray) -> Self:
        return type(self)(*(getattr(self, f.name)[which] for f in fields(self)))

    def between(self, first: int, last: int) -> Self:
        """The notes on windows `first` to `last` (exclusive), counted from `first`."""
        found = self.take(slice(*np.searchsorted(self.window, [first, last])))
        return replace(found, window=found.window - first)


@dataclass(frozen=True)
class Explanations(_Notes):
    """Of the first alarm of every run, and then of about two in each window's length."""

    channels: Ints  # (n, MOST_CHANNELS), most responsible first
    shares: Floats  # the same shape
    kind: Ints
    onset: Ints  # a row
    onset_time: Ints  # nanoseconds; 0 without times

    @classmethod
    def blank(cls, window: Ints) -> Self:
        shape, zeros = (len(window), MOST_CHANNELS), np.zeros((3, len(window)), np.int64)
        return cls(window, np.zeros(shape, np.int64), np.zeros(shape), *zeros)


@dataclass(frozen=True)
class Absences(_Notes):
    """Windows that could not be scored in full because channels had stopped arriving."""

    channels: np.ndarray  # (n, bytes): one bit for each channel
