"""The scores of a series along its time axis, with the stretches that have none."""

import numpy as np

from incipient._types import Floats, Ints
from incipient.detection.events.event import Event
from incipient.detection.model import Model
from incipient.detection.result import Result
from incipient.detection.scoring.grid import find_breaks
from incipient.report.thinning import Envelope, Stretches

# A window, from where the one before it ended, or a gap in the data. `row` is the next row.
MARK = np.dtype([("row", "i8"), ("since", "f8"), ("until", "f8"), ("score", "f8"), ("gap", "?")])


class Timeline:
    """Thinned scores, unscored stretches and gaps, and the positions that they span."""

    def __init__(self) -> None:
        self.score = Envelope()
        self.unscored = Stretches()
        self.gaps = Stretches()
        self.since, self.until = np.inf, -np.inf

    def add(self, marks: np.ndarray) -> None:
        since, until, gap = marks["since"], marks["until"], marks["gap"]
        unscored = np.isnan(marks["score"]) & ~gap
        self.score.add(until, marks["score"])
        self.unscored.add(since[unscored], until[unscored])
        self.gaps.add(since[gap], until[gap])
        self.cover(since)
        self.cover(until)

    def cover(self, position: np.ndarray) -> None:
        if len(position):
            self.since = min(self.since, float(position.min()))
            self.until = max(self.until, float(position.max()))


class Marker:
    """Turns the consecutive results of one series into marks."""

    def __init__(self, model: Model) -> None:
        self._max_gap = model.max_gap
        self._last_time: int | None = None  # of the latest row
        self.last_stop = 0  # of the latest window
        self.last_end = -np.inf

    def mark(self, result: Result, time: Ints | None) -> np.ndarray:
        """`time` is that of the result's own rows, if they are at hand."""
        if result.start_time is None or result.stop_time is None:
            begin, end = result.start.astype(float), result.stop - 1.0
        else:
            begin, end = (t.view("i8").astype(float) for t in (result.start_time, result.stop_time))
        before = np.append(self.last_end, end)[:-1]
        marks = _marks(result.stop, np.maximum(before, begin), end, result.score)
        if time is not None and len(time):
            if self._last_time is not None:
                time = np.append(self._last_time, time)
            after = find_breaks(time, self._max_gap)
            gaps = _marks(after + result.rows - len(time), time[after - 1], time[after])
            self._last_time = int(time[-1])
        elif result.stop_time is not None and self._max_gap is not None:
            # Without the rows, a gap shows as time between two windows that have no row between.
            adjacent = result.start <= np.append(self.last_stop, result.stop)[:-1]
            found = adjacent & np.isfinite(before) & (begin - before > self._max_gap)
            gaps = _marks(result.start[found], before[found], begin[found])
            self._last_time = None
        else:
            gaps = marks[:0]
        if len(result):
            self.last_stop, self.last_end = int(result.stop[-1]), float(end[-1])
        return np.concatenate([marks, gaps]) if len(gaps) else marks


def position_of(row: int, time: np.datetime64 | None) -> float:
    return float(row if time is None else time.astype("datetime64[ns]").astype(np.int64))


def extent_of(event: Event) -> tuple[float, float]:
    """From the likely onset to the event's last row."""
    return position_of(event.onset, event.onset_time), position_of(event.stop - 1, event.stop_time)


def _marks(
    row: Ints, since: np.ndarray, until: np.ndarray, score: Floats | None = None
) -> np.ndarray:
    marks = np.empty(len(row), MARK)
    marks["row"], marks["since"], marks["until"] = row, since, until
    marks["score"], marks["gap"] = np.nan if score is None else score, score is None
    return marks
