"""Where windows fall. The same rule serves a whole file and a feed that arrives row by row."""

from dataclasses import dataclass, replace

import numpy as np

from incipient._records import expect
from incipient._types import Bools, Ints
from incipient.errors import InputError
from incipient.telemetry.gaps import find_breaks as find_breaks
from incipient.telemetry.spans import Span

NO_ROWS = np.zeros(0, np.int64)
_MOST_WINDOWS_AT_ONCE = 20_000_000


@dataclass(frozen=True)
class Cursor:
    """How far the grid has come. Rows are counted from the start of the whole series."""

    rows: int = 0  # seen so far
    segment: int = 0  # the first row since the last long gap
    last_stop: int = 0  # of the latest window
    next_end: int | None = None  # of the next window: a row, or a time if the step is a duration


@dataclass(frozen=True)
class Frame:
    """The latest rows of a series. Other row numbers here count from its first, row `origin`."""

    values: np.ndarray
    time: Ints | None
    origin: int
    breaks: Ints  # rows that follow a long gap

    def since(self, row: int) -> "Frame":
        time = None if self.time is None else self.time[row:]
        return Frame(
            self.values[row:], time, self.origin + row, self.breaks[self.breaks > row] - row
        )


@dataclass(frozen=True)
class WindowEnds:
    """Where k windows end, in a frame's rows. Windows of any length can end there."""

    stop: Ints
    time: Ints | None  # exclusive; only where the step is a duration
    late: Bools  # known to be complete only when the row after its last arrived

    def take(self, which: slice | np.ndarray) -> "WindowEnds":
        time = None if self.time is None else self.time[which]
        return WindowEnds(self.stop[which], time, self.late[which])

    def starts(self, window: Span, frame: Frame) -> Ints:
        """The first row of a window of this length at each end. One in rows never spans a gap."""
        if window.timed:
            assert frame.time is not None
            end = frame.time[self.stop - 1] + 1 if self.time is None else self.time
            return np.minimum(np.searchsorted(frame.time, end - window.size), self.stop)
        start = np.maximum(self.stop - window.size, 0)
        if frame.breaks.size:
            floors = np.append(0, frame.breaks)[np.searchsorted(frame.breaks, self.stop)]
            start = np.maximum(start, floors)
        return start


@dataclass(frozen=True)
class Grid:
    """Windows of length `window`, one every `step`. Both are in rows, or both are durations.

    Windows in rows start afresh after each long gap, and one more, possibly short, takes in the
    rows left over before it. Windows by time keep their rhythm through gaps; of those that fall
    wholly inside one, only the first is kept.
    """

    window: Span
    step: Span
    eager: bool = False  # after a gap, windows in rows begin short rather than wait to be full

    @property
    def after_gap(self) -> int:
        """Rows from a long gap to the end of the first window."""
        return min(self.step.size, self.window.size) if self.eager else self.window.size

    def newest(self, ends: WindowEnds, start: Ints, frame: Frame) -> Ints:
        """The first row of each window that no earlier window held."""
        first = np.maximum(ends.starts(self.step, frame), start)
        return np.where(start + frame.origin > 0, first, start)

    def __post_init__(self) -> None:
        expect(self.window.timed == self.step.timed, "window and step are of one kind")

    def advance(self, cursor: Cursor, frame: Frame) -> tuple[WindowEnds, Cursor]:
        """The windows completed by the frame's rows that the cursor has not yet seen."""
        rows = frame.origin + len(frame.values)
        if rows == cursor.rows:
            return WindowEnds(NO_ROWS, NO_ROWS if self.step.timed else None, NO_ROWS > 0), cursor
        if self.step.timed:
            return self._by_time(cursor, frame, rows)
        width, step = self.window.size, self.step.size
        segment, last = cursor.segment, cursor.last_stop
        upcoming = width if cursor.next_end is None else cursor.next_end
        gaps = frame.breaks[frame.breaks >= cursor.rows - frame.origin] + frame.origin
        parts, closing = [], []
        for edge in (*gaps.tolist(), rows):
            parts.append(np.arange(upcoming, edge + 1, step))
            if parts[-1].size:
                last = int(parts[-1][-1])
                upcoming = last + step
            if edge < rows:
                if last < edge and upcoming - width < edge:
                    parts.append(np.array([edge]))
                    closing.append(last := edge)
                segment, upcoming = edge, edge + self.after_gap
        stop = np.concatenate(parts) if len(parts) > 1 else parts[0]
        late = np.zeros(len(stop), bool)
        if closing:
            late[np.searchsorted(stop, closing)] = True
        return WindowEnds(stop - frame.origin, None, late), Cursor(rows, segment, last, upcoming)

    def _by_time(self, cursor: Cursor, frame: Frame, rows: int) -> tuple[WindowEnds, Cursor]:
        assert frame.time is not None
        time, width, step = frame.time, self.window.size, self.step.size
        first = int(time[0]) + width if cursor.next_end is None else cursor.next_end
        total = max((int(time[-1]) - first) // step + 1, 0)
        # Skip the empty windows by their numbers, so that a gap of years costs nothing.
        gaps = np.flatnonzero(np.diff(time) > width)
        skip_from = np.clip((time[gaps] + width - first) // step + 2, 0, total)
        skip_to = np.clip((time[gaps + 1] - first) // step + 1, skip_from, total)
        low = np.append(0, skip_to)
        counts = np.maximum(np.append(skip_from, total) - low, 0)
        if counts.sum() > _MOST_WINDOWS_AT_ONCE:
            raise InputError(f"a step of {self.step} is far too short for rows this far apart")
        number = np.arange(counts.sum()) + np.repeat(low - (np.cumsum(counts) - counts), counts)
        end = first + step * number
        ends = WindowEnds(np.searchsorted(time, end), end, np.ones(len(end), bool))
        return ends, replace(cursor, rows=rows, next_end=first + step * total)
