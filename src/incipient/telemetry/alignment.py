"""The rhythm at which each channel arrives, and so how long its last value stays good."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from incipient._records import expect, expect_shape
from incipient._types import Bools, Floats, Ints
from incipient.telemetry.gaps import find_breaks

Stretch = tuple[Floats, Ints | None]

UNLIMITED = 2**62
LONGEST_HOLD = 2**18
# A channel with no more values than this shows states, not a measurement.
FEW_LEVELS = 8
# A stream keeps the longest hold in memory: at most this many cells, which is 128 MB.
_HELD_CELLS = 2**24
# A channel that follows itself in the next row this often belongs in every row. Rows with holes
# are dropped for as long as this share of them is left.
_MOST = 0.6


class _Rhythm(NamedTuple):
    rows: int = 0
    time: int = UNLIMITED
    spacing: int = 1
    dense: bool = True
    on_change: bool = False


@dataclass(frozen=True, eq=False)
class Alignment:
    """For each channel, how long its last value stands in for a missing one.

    A value is held for at most `hold_rows` rows and `hold_time` nanoseconds. Two samples at most
    `spacing` rows apart are neighbours. A `dense` channel comes in most rows, and one `on_change`
    is sent only when it changes.
    """

    hold_rows: Ints
    hold_time: Ints
    spacing: Ints
    dense: Bools
    on_change: Bools

    def __post_init__(self) -> None:
        expect_shape(self.hold_rows, None)
        for array in (self.hold_time, self.spacing, self.dense, self.on_change):
            expect_shape(array, len(self.hold_rows))
        for rows in (self.hold_rows, self.spacing - 1):
            expect(((rows >= 0) & (rows <= LONGEST_HOLD)).all(), "every hold is within its limit")
        expect((self.hold_time >= 0).all(), "no hold is negative")

    @classmethod
    def learn(
        cls, stretches: list[Stretch], max_gap: int | None, enumerated: list[bool]
    ) -> "Alignment":
        width = len(enumerated)
        rhythms = [_Rhythm()] * width
        if not all(np.isfinite(values).all() for values, _ in stretches):
            history = _History(stretches, max_gap)
            rhythms = [history.rhythm(c, enumerated[c]) for c in range(width)]
            bridged = [history.bridging(c) if r.dense else r for c, r in enumerate(rhythms)]
            # A held value breaks tight relations between channels, whereas a dropped row is
            # harmless. So mere holes are bridged only where they would cost too many rows.
            if history.complete_rows(rhythms) < _MOST * history.complete_rows(bridged):
                rhythms = [
                    b._replace(spacing=r.spacing) for r, b in zip(rhythms, bridged, strict=True)
                ]
        rows, time, spacing, dense, on_change = np.array(rhythms, dtype=np.int64).T.copy()
        longest = min(LONGEST_HOLD, _HELD_CELLS // width)
        return cls(rows.clip(0, longest), time, spacing.clip(1, longest), dense > 0, on_change > 0)


class _History:
    """When each channel arrived. A run is a stretch, or the part of one between long gaps."""

    def __init__(self, stretches: list[Stretch], max_gap: int | None) -> None:
        self.values = [values for values, _ in stretches]
        self.present = np.concatenate([np.isfinite(values) for values in self.values]).T.copy()
        times = [time for _, time in stretches if time is not None]
        self.time = np.concatenate(times) if len(times) == len(stretches) else None
        begins = []
        for values, time in stretches:
            first = np.arange(len(values)) == 0
            first[find_breaks(time, max_gap)] = True
            begins.append(first)
        self.run = np.cumsum(np.concatenate(begins))

    def _pairs(self, channel: int) -> tuple[Ints, Ints]:
        """The rows of each two successive samples within a run."""
        rows = np.flatnonzero(self.present[channel])
        joined = np.diff(self.run[rows]) == 0
        return rows[:-1][joined], rows[1:][joined]

    def _time_limit(self, before: Ints, after: Ints) -> int:
        if self.time is None:
            return UNLIMITED
        return _patience(self.time[after] - self.time[before]) or UNLIMITED

    def rhythm(self, channel: int, enumerated: bool) -> _Rhythm:
        if self.present[channel].all():
            return _Rhythm()
        before, after = self._pairs(channel)
        apart = after - before
        if self.present[channel].mean() < _MOST and (
            not len(apart) or self._sent_on_change(channel, before, after, enumerated)
        ):
            # Silence is no sign of loss here, so only memory limits the hold.
            rows = np.flatnonzero(self.present[channel])
            silence = int(np.diff(rows, prepend=0, append=len(self.run)).max())
            return _Rhythm(10 * silence, dense=False, on_change=True)
        if not len(apart):
            return _Rhythm()
        if np.mean(apart == 1) < _MOST:
            rows_held = _patience(apart)
            return _Rhythm(rows_held, self._time_limit(before, after), rows_held + 1, dense=False)
        return self._interleaved(before, after)

    def _sent_on_change(self, channel: int, before: Ints, after: Ints, enumerated: bool) -> bool:
        """Whether a channel moves among few values, at uneven intervals, and does not repeat."""
        column = np.concatenate([values[:, channel] for values in self.values])
        if np.mean(column[before] == column[after]) > 0.1:
            return False
        if not enumerated and len(np.unique(column[after])) > max(FEW_LEVELS, len(after) // 4):
            return False
        waits = after - before if self.time is None else self.time[after] - self.time[before]
        short, long = np.quantile(waits, [0.2, 0.8])
        return len(waits) < 4 or bool(long > 1.25 * short)

    def _interleaved(self, before: Ints, after: Ints) -> _Rhythm:
        """Hold a dense channel over rows that others bring between its samples, but not over the
        row in which its own next sample is due."""
        if self.time is None:
            return _Rhythm()
        waits = self.time[after] - self.time[before]
        period = float(np.median(waits))
        skipped = (after - before > 1) & (waits < 1.25 * period)
        if skipped.mean() < 0.005:
            return _Rhythm()
        age = np.quantile(self.time[after[skipped] - 1] - self.time[before[skipped]], 0.95)
        rows = _patience((after - before - 1)[skipped])
        return _Rhythm(rows, int(max(0.75 * period, age)), rows + 1)

    def bridging(self, channel: int) -> _Rhythm:
        """The hold that would carry a dense channel over its usual holes."""
        before, after = self._pairs(channel)
        if not len(before):
            return _Rhythm()
        return _Rhythm(_patience(after - before), self._time_limit(before, after))

    def complete_rows(self, rhythms: list[_Rhythm]) -> int:
        rows = np.arange(len(self.run))
        complete = np.ones(len(rows), dtype=bool)
        for present, rhythm in zip(self.present, rhythms, strict=True):
            if not rhythm.rows or present.all():
                complete &= present
                continue
            last = np.maximum.accumulate(np.where(present, rows, 0))
            complete &= present[last] & (rows - last <= rhythm.rows) & (self.run[last] == self.run)
            if self.time is not None:
                complete &= self.time - self.time[last] <= rhythm.time
        return int(complete.sum())


def _patience(waits: Ints) -> int:
    """How long to wait for a sample: past one lost sample, and past the usual unevenness, but not
    for as long as an outage that the history happens to hold."""
    median, usual, rare = np.quantile(waits, [0.5, 0.9, 0.99], method="lower").tolist()
    return min(math.ceil(max(2.5 * median, min(1.5 * rare, 5 * usual))), UNLIMITED)
