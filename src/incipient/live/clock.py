"""Following the clock that a feed keeps to, through resets and corrupt stamps.

Samples that are too late for the present clock are gathered as those of a rival clock. If they go
on, with nothing on time between them, and are no replay of what was scored, the rival takes over.
"""

import zlib
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from incipient._records import expect
from incipient._types import Floats, Ints
from incipient.live.intake import Intake, Order, Stamped, as_block
from incipient.live.samples import Row
from incipient.telemetry.gaps import find_breaks

# No link delays a sample by this much: thirty days, in nanoseconds.
FAR = 30 * 86400 * 10**9
# The rows that a rival needs: few where no delay can explain it, or many where one can.
_FEW_ROWS, _MANY_ROWS = 20, 300
_MOST_HELD = 1000
# A clock that has given no more rows than this since a gap may be a few corrupt stamps.
_UNPROVEN_ROWS = 5
# One event stands for all corrupt stamps within this many rows.
_STRAY_ROWS = 1000
_CHECK_EVERY, _CHECKS_AT_EACH_SPACING, _MOST_CHECKS = 32, 8, 128
_MOST_GAPS, _MOST_CLOCKS = 16, 8

_time_of = itemgetter(1)


class Jump(NamedTuple):
    """The feed's time went from `before` to `after`, for good or in one stamp only."""

    before: int
    after: int
    lasting: bool


Piece = tuple[Ints, Floats] | Jump


@dataclass(frozen=True)
class Coverage:
    """An outline of the rows passed on under the present clock, by which a replay is known."""

    since: int
    start: int  # the first row
    resumed: int  # the first row after the latest gap
    gaps: tuple[tuple[int, int], ...] = ()  # the latest, as the times on either side
    # The number, time and checksum of some rows: the older, the further apart.
    checks: tuple[tuple[int, int, int], ...] = ()

    def covers(self, tick: int) -> bool:
        return tick >= self.since and not any(low < tick < high for low, high in self.gaps)

    def with_rows(self, first: int, ticks: Ints, values: Floats, max_gap: int) -> "Coverage":
        """After rows from number `first` on. `ticks` begins with that of the row before."""
        gaps, resumed, checks = self.gaps, self.resumed, self.checks
        for row in (find_breaks(ticks.view(np.uint64), max_gap) - 1)[-_MOST_GAPS:].tolist():
            gaps, resumed = (*gaps, (int(ticks[row]), int(ticks[row + 1]))), first + row
        offset = first - self.start
        kept = _spaced_out(offset + len(values))
        if len(checks) >= _MOST_CHECKS:
            checks = tuple(check for check in checks if check[0] in kept)
        checks += tuple(
            (row, int(ticks[row - offset + 1]), _checksum(values[row - offset]))
            for row in sorted(row for row in kept if row >= offset)
        )
        return Coverage(self.since, self.start, resumed, gaps[-_MOST_GAPS:], checks)


@dataclass
class Rival:
    """Late samples in an unbroken run, put in order among themselves."""

    since: int
    intake: Intake = field(default_factory=Intake)
    rows: list[Stamped] = field(default_factory=list)
    samples: int = 0
    differs: bool = False  # from a row that was scored at one of its times


@dataclass(slots=True)
class Clock:
    """An intake, and what tells whether the feed has gone over to another clock."""

    intake: Intake = field(default_factory=Intake)
    rows: int = 0
    coverage: Coverage | None = None
    rival: Rival | None = None
    earlier: tuple[tuple[int, int], ...] = ()  # the first and last time of each former clock
    quiet_until: int = 0  # the row before which a corrupt stamp makes no event

    @classmethod
    def taking_over(cls, intake: Intake, rows: int) -> "Clock":
        """For a state with no outline of its rows. Recent times count as scored."""
        if intake.closed is None:
            return cls(intake, rows)
        return cls(intake, rows, Coverage(max(intake.closed - FAR, -(2**63)), rows, 0))

    def check(self, width: int) -> None:
        rival = self.rival or Rival(0)
        for intake in (self.intake, rival.intake):
            rows = (*intake.waiting, *rival.rows)
            expect(all(len(row) == width for _, row in rows), "open rows are whole")
            expect(intake.doubted is None or intake.newest is not None, "a jump has a start")
        expect((self.coverage is None) == (self.intake.closed is None), "rows have an outline")
        first = self.coverage.start if self.coverage else 0
        expect(0 <= first <= self.rows < 2**62, "the clock began at one of its rows")

    def copy(self) -> "Clock":
        rival = self.rival
        if rival is not None:
            rival = replace(rival, intake=rival.intake.copy(), rows=rival.rows.copy())
        return Clock(
            self.intake.copy(), self.rows, self.coverage, rival, self.earlier, self.quiet_until
        )

    @property
    def spans(self) -> list[tuple[int, int]]:
        """The first and last time of each clock that has been followed, in order."""
        if self.coverage is None or self.intake.closed is None:
            return list(self.earlier)
        return [*self.earlier, (self.coverage.since, self.intake.closed)]

    @property
    def is_behind(self) -> bool:
        """Whether the clock fell back, and has not come to its former time again."""
        closed = self.intake.closed
        return bool(self.earlier) and closed is not None and closed < self.earlier[-1][1]

    def add(self, order: Order, tick: int, row: Row, whole: bool) -> list[Stamped | Jump]:
        """As `Intake.add`, with each jump of the clock in its place among the rows."""
        intake = self.intake
        closed, newest, doubted = intake.closed, intake.newest, intake.doubted
        late, stray = intake.late, intake.stray
        taken = self._pass_on(order, closed, intake.add(order, tick, row, whole))
        if intake.stray > stray and self.rows >= self.quiet_until:
            assert newest is not None and doubted is not None
            self.quiet_until = self.rows + _STRAY_ROWS
            taken.insert(0, Jump(newest, doubted, False))
        if intake.late > late:
            return taken + self._add_late(order, tick, row, whole)
        if intake.doubted is None:
            self.rival = None
        return taken

    def add_block(self, order: Order, ticks: Ints, values: Floats, whole: bool) -> Iterator[Piece]:
        """As `add` for each row, but without a loop over runs of rows that are in order."""
        steps = np.diff(ticks)  # wraps around for times centuries apart, hence the comparison too
        plain = (ticks[1:] >= ticks[:-1]) & (steps >= (not order.keep)) & (steps <= order.max_jump)
        if not whole:
            plain &= np.isfinite(values[1:]).all(axis=1)
        odd = np.append(np.flatnonzero(~plain) + 1, len(ticks))
        row = 0
        while row < len(ticks):
            tick = int(ticks[row])
            yield from as_pieces(self.add(order, tick, values[row].tolist(), whole))
            row += 1
            intake = self.intake
            if tick == intake.closed == intake.newest and not (intake.waiting or order.patience):
                end = int(odd[np.searchsorted(odd, row)])
                if end > row:
                    yield ticks[row:end], values[row:end]
                    self._cover(order, ticks[row - 1 : end], values[row:end])
                    intake.closed = intake.newest = int(ticks[end - 1])
                row = end

    def flush(self, order: Order) -> list[Stamped | Jump]:
        """Close every open row."""
        return self._pass_on(order, self.intake.closed, self.intake.flush())

    def _pass_on(self, order: Order, last: int | None, rows: list[Stamped]) -> list[Stamped | Jump]:
        """Note rows that have closed, after one at the time `last`."""
        taken: list[Stamped | Jump] = []
        for stamped in rows:
            tick, row = stamped
            if last is not None and tick - last > order.max_jump and self._comes_back(last, tick):
                self._leave(last)
                taken.append(Jump(last, tick, True))
            if self.coverage is None or last is None:
                self.coverage, last = Coverage(tick, self.rows, self.rows), tick
            if tick - last > order.max_gap or not (self.rows - self.coverage.start) % _CHECK_EVERY:
                self._cover(order, np.array([last, tick], np.int64), np.array([row]))
            else:
                self.rows += 1
            taken.append(stamped)
            last = tick
        return taken

    def _cover(self, order: Order, ticks: Ints, values: Floats) -> None:
        assert self.coverage is not None
        self.coverage = self.coverage.with_rows(self.rows, ticks, values, order.max_gap)
        self.rows += len(values)

    def _comes_back(self, last: int, tick: int) -> bool:
        """Whether a step forward undoes the latest fall, as when the clock is set after a reset."""
        if not self.earlier or self.coverage is None:
            return False
        left = self.earlier[-1][1]
        return last < left and 2 * (tick - last) > left - self.coverage.since

    def _leave(self, last: int) -> None:
        assert self.coverage is not None
        self.earlier = (*self.earlier, (self.coverage.since, last))[-_MOST_CLOCKS:]
        self.coverage = None

    def _add_late(self, order: Order, tick: int, row: Row, whole: bool) -> list[Stamped | Jump]:
        rival = self.rival
        if (
            rival is None
            or tick < rival.since - order.max_jump
            or rival.intake.late > len(rival.rows)
            or len(rival.rows) >= _MOST_HELD
        ):
            rival = self.rival = Rival(tick)
        rival.samples += 1
        for stamped in rival.intake.add(order, tick, row, whole):
            if self._is_replay(rival, *stamped):
                self.rival = None
                return []
            rival.rows.append(stamped)
        return self._follow(order, rival) if self._has_won(rival) else []

    def _is_replay(self, rival: Rival, tick: int, row: Row) -> bool:
        checks = () if self.coverage is None else self.coverage.checks
        previous = rival.rows[-1][0] if rival.rows else tick - 1
        low, high = (bisect_left(checks, time + 1, key=_time_of) for time in (previous, tick))
        if low < high:
            rival.differs = True
            return (tick, _checksum(row)) in [check[1:] for check in checks[low:high]]
        return False

    def _has_won(self, rival: Rival) -> bool:
        coverage, newest = self.coverage, self.intake.newest
        if len(rival.rows) < _FEW_ROWS or newest is None:
            return False
        if coverage is None:
            return True
        tick = rival.rows[-1][0]
        if coverage.covers(tick):
            return rival.differs and len(rival.rows) >= _MANY_ROWS
        is_plain = newest - tick > FAR or self.rows - coverage.resumed <= _UNPROVEN_ROWS
        return is_plain or len(rival.rows) >= _MANY_ROWS

    def _follow(self, order: Order, rival: Rival) -> list[Stamped | Jump]:
        old, new = self.intake, rival.intake
        old.drop_doubted()
        taken = self.flush(order)
        assert old.closed is not None
        self._leave(old.closed)
        taken.append(Jump(old.closed, rival.rows[0][0], True))
        new.late += old.late - rival.samples
        new.repeated += old.repeated
        new.stray += old.stray
        self.intake, self.rival = new, None
        return taken + self._pass_on(order, None, rival.rows)


def as_pieces(taken: list[Stamped | Jump]) -> Iterator[Piece]:
    """The rows between jumps as blocks."""
    rows: list[Stamped] = []
    for item in taken:
        if not isinstance(item, Jump):
            rows.append(item)
            continue
        if rows:
            yield as_block(rows)
        rows = []
        yield item
    if rows:
        yield as_block(rows)


def _spaced_out(rows: int) -> set[int]:
    """Of so many rows, the latest few multiples of each power of two from `_CHECK_EVERY` up."""
    kept: set[int] = set()
    spacing = _CHECK_EVERY
    while 0 not in kept:
        kept.update(range(0, rows, spacing)[-_CHECKS_AT_EACH_SPACING:])
        spacing *= 2
    return kept


def _checksum(row: Row | Floats) -> int:
    values = np.asarray(row, "<f8")
    return zlib.crc32(np.where(np.isfinite(values), values, np.inf).tobytes())
