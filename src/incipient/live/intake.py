"""Samples as they arrive, made into rows in time order. docs/embedding.md states the rules."""

import math
from bisect import bisect_right
from dataclasses import dataclass, field
from operator import itemgetter

import numpy as np

from incipient._types import Floats, Ints
from incipient.live.samples import Row

Stamped = tuple[int, Row]

_time_of = itemgetter(0)


@dataclass(frozen=True)
class Order:
    """The settings of a monitor that bear on order. Durations are in nanoseconds."""

    patience: int
    max_jump: int
    max_gap: int
    keep: bool


@dataclass(slots=True)
class Intake:
    """The rows that are still open, and the count of what was turned away."""

    closed: int | None = None  # the time of the latest row passed on
    newest: int | None = None  # the latest time believed
    doubted: int | None = None  # a time far beyond that, until the next sample bears it out
    waiting: list[Stamped] = field(default_factory=list)  # in order; no row is changed in place
    late: int = 0
    repeated: int = 0
    stray: int = 0

    def copy(self) -> "Intake":
        times = self.closed, self.newest, self.doubted
        return Intake(*times, self.waiting.copy(), self.late, self.repeated, self.stray)

    def add(self, order: Order, tick: int, row: Row, whole: bool) -> list[Stamped]:
        """Take in a sample, and give the rows that it closes. A `whole` one awaits no others."""
        if self.doubted is not None and tick != self.doubted:
            self._settle_doubt(tick)
        if self.closed is not None and tick < self.closed + (not order.keep):
            if tick < self.closed:
                self.late += 1
            else:
                self.repeated += 1
            return []
        if self.closed is None and tick < (self.newest or tick) - order.patience - order.max_jump:
            self.late += 1
            return []
        if self.newest is None or 0 < tick - self.newest <= order.max_jump:
            self.newest = tick
        elif tick > self.newest:
            self.doubted = tick
        waiting = self.waiting
        at = bisect_right(waiting, tick, key=_time_of)
        if at and waiting[at - 1][0] == tick and not order.keep:
            row = self._merged(waiting[at - 1][1], row)
            waiting[at - 1] = tick, row
        else:
            waiting.insert(at, (tick, row))
        limit = self.newest - order.patience
        full = limit == tick == self.newest and (whole or order.keep or _is_full(row))
        return self._close(bisect_right(waiting, limit - (not full), key=_time_of))

    def flush(self) -> list[Stamped]:
        """Close every open row."""
        if self.doubted is not None:
            self.newest, self.doubted = self.doubted, None
        return self._close(len(self.waiting))

    def drop_doubted(self) -> None:
        if self.doubted is not None:
            self.waiting = [row for row in self.waiting if row[0] != self.doubted]
            self.stray += 1
            self.doubted = None

    def _close(self, count: int) -> list[Stamped]:
        rows = self.waiting[:count]
        if rows:
            del self.waiting[:count]
            self.closed = rows[-1][0]
        return rows

    def _settle_doubt(self, tick: int) -> None:
        """The next sample tells whether the clock really jumped, by the side that it is nearer."""
        assert self.newest is not None and self.doubted is not None
        if 2 * tick > self.newest + self.doubted:
            self.newest, self.doubted = self.doubted, None
        else:
            self.drop_doubted()

    def _merged(self, first: Row, second: Row) -> Row:
        pairs = [(math.isfinite(a), a, b) for a, b in zip(first, second, strict=True)]
        self.repeated += any(has and math.isfinite(b) for has, _, b in pairs)
        return [a if has else b for has, a, b in pairs]


def _is_full(row: Row) -> bool:
    return all(map(math.isfinite, row))


def as_block(rows: list[Stamped]) -> tuple[Ints, Floats]:
    return np.array([tick for tick, _ in rows], np.int64), np.array([row for _, row in rows])
