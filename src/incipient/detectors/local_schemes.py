"""The two cheaper ways to run the local-projection search: on a schedule, and on a trigger.

The paper adds every direction that it finds to the fixed set, for good. Here the directions come
from anchors, which are windows at fixed row numbers, and only the latest few are kept. A window's
score then depends on a bounded stretch of rows, so a stream, a batch and a part of one all agree.
"""

import hashlib
from dataclasses import dataclass, field, replace

import numpy as np

from incipient._records import expect
from incipient._types import Floats, Ints
from incipient.numerics.projection import Known, Objective, Projections
from incipient.numerics.windows import Windows

MOST_MEMORY = 256
# A stream keeps this many rows at most for the sake of remembered directions.
MOST_REACH = 2**26


@dataclass
class AnchorCache:
    """The latest anchors searched on one objective, which a live feed needs again at every push.

    It changes no result. Threads may share it: `solutions` is replaced, never changed.
    """

    solutions: dict[bytes, Floats] = field(default_factory=dict)


@dataclass(frozen=True)
class Scheme:
    """Anchor number a is the `window` rows from row a × `interval` of the whole series."""

    window: int
    interval: int
    memory: int  # how many of the latest anchors a window takes directions from
    # The ratio of a divergence to its nominal mean that starts a search; None on a schedule.
    trigger: float | None
    # Whether an anchor must end before a window starts, rather than by the time that it ends.
    apart: bool
    # Whether the windows are durations, which alone may reach across a long gap.
    timed: bool

    def __post_init__(self) -> None:
        expect(1 < self.window < 2**60 and 0 < self.interval <= MOST_REACH, "anchors have rows")
        expect(0 <= self.memory <= MOST_MEMORY, "the memory is bounded")
        expect(self.memory * self.interval <= MOST_REACH, "its reach is bounded")
        expect(self.trigger is None or 0 <= self.trigger < np.inf, "the trigger is a ratio")

    @property
    def lookback(self) -> int:
        return self.memory * self.interval + self.window if self.memory else 0

    def search(self, objective: Objective, windows: Windows, cache: AnchorCache) -> Projections:
        """As `Objective.search`, which is run only where the scheme allows."""
        trigger = np.full(len(windows), np.inf if self.trigger is None else self.trigger)
        if not (self.memory and len(windows)):
            return objective.search(windows, trigger)
        first, last = self._remembered(windows)
        own = np.zeros(len(windows), bool)
        if self.trigger is not None or not self.apart:
            # A window that is itself an anchor takes the anchor's direction: one search serves.
            number, offset = np.divmod(windows.start + windows.origin, self.interval)
            own = (offset == 0) & (windows.stop - windows.start == self.window) & (number <= last)
            last = np.where(own, number + 1, last)
        numbers = np.arange(first.min(), last.max())
        # Windows asked for one by one may lie far apart: leave out the anchors between them.
        opened, closed = (np.searchsorted(np.sort(e), numbers, "right") for e in (first, last))
        numbers = numbers[opened > closed]
        solutions = self._search_anchors(objective, windows, numbers, cache)
        kept = np.isfinite(solutions).all(axis=1)
        numbers, solutions = numbers[kept], solutions[kept]
        own &= np.isin(last - 1, numbers)
        trigger[own] = np.inf
        known = Known(solutions, np.searchsorted(numbers, first), np.searchsorted(numbers, last))
        best = objective.search(windows, trigger, known)
        return best._replace(searched=best.searched | own)

    def _remembered(self, windows: Windows) -> tuple[Ints, Ints]:
        """The range of anchors, by number, whose directions each window tries."""
        until = (windows.start if self.apart else windows.stop) + windows.origin
        last = np.maximum((until - self.window) // self.interval + 1, 0)
        earliest = np.full(len(windows), windows.origin)
        if not self.timed:
            passed = np.searchsorted(windows.breaks, windows.start, "right")
            earliest += np.append(0, windows.breaks)[passed]
        return np.clip(-(-earliest // self.interval), last - self.memory, last), last

    def _search_anchors(
        self, objective: Objective, windows: Windows, numbers: Ints, cache: AnchorCache
    ) -> Floats:
        """A row of `Projections.solutions` for each anchor; NaN if it gave no direction."""
        start = numbers * self.interval - windows.origin
        anchors = replace(windows, start=start, stop=start + self.window)
        solutions = np.empty((len(anchors), objective.axes.width + 2))
        few = len(anchors) <= 2 * self.memory + 2
        keys = [_fingerprint(anchors, i) for i in range(len(anchors) if few else 0)]
        before, new = cache.solutions, np.ones(len(anchors), bool)
        for i, key in enumerate(keys):
            if key in before:
                solutions[i], new[i] = before[key], False
        if new.any():
            fresh = objective.search(anchors.take(new), self.trigger or 0.0)
            usable = fresh.searched & (2 * fresh.size >= self.window)
            solutions[new] = np.where(usable[:, None], fresh.solutions, np.nan)
            if few:
                cache.solutions = dict(zip(keys, solutions, strict=True))
        return solutions


def _fingerprint(anchors: Windows, i: int) -> bytes:
    """Stands for all that the search of an anchor depends on: its rows, and where they lie."""
    digest = hashlib.sha256(anchors.rows[anchors.start[i] : anchors.stop[i]].tobytes())
    return digest.digest() + (anchors.start[i] + anchors.origin).tobytes()
