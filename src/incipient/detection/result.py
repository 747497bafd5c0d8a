"""What scoring gives: one entry for each window."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from incipient._display import Displayed
from incipient._types import Bools, Floats, Ints, Times
from incipient.detection.events import evidence
from incipient.detection.events.context import EventContext
from incipient.detection.events.event_list import EventList
from incipient.detection.events.publishing import in_order
from incipient.detection.events.tracker import Tracker
from incipient.detection.pace import usual_interval
from incipient.errors import InputError

_COLUMNS = (
    "start",
    "stop",
    "valid",
    "score",
    "p_value",
    "alarm",
    "start_time",
    "stop_time",
    "_late",
    "_members_alone",
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(Displayed):
    """The verdict on each window, in order. Every array has one entry for each.

    A window with too few usable rows has `valid` false, no alarm, and NaN for its score, p-value
    and statistics.

    Attributes
    ----------
    start, stop : int arrays
        The window's first row in the input, and one past its last.
    valid : bool array
    score : float array
        -log10 of the p-value. It stays finite, and keeps its rank, where the p-value underflows.
    p_value : float array
        The probability that a fault-free window looks at least this strange.
    alarm : bool array
        Whether the score is above `threshold`.
    statistics, details : {name: array}
        The method's raw statistics, and anything else that it finds for each window.
    start_time, stop_time : datetime64 arrays, or None
        The times of the first and last rows. For windows by time, where each begins and ends.
    channels : list of str
    rows : int
        The rows of input, up to and including this result's.
    touched : {step: int}
        How many values were changed by alignment and by each step of cleaning.

    Examples
    --------
    >>> import incipient as inc
    >>> history, day = np.random.default_rng(0).normal(size=(2, 3000, 2))
    >>> day[2000:, 1] += 8
    >>> detector = inc.AutoDetector().fit(history)
    >>> result = detector.detect(day)
    >>> bool(result.alarm[result.start >= 2000].all()), len(result.events())
    (True, 1)
    """

    start: Ints
    stop: Ints
    valid: Bools
    score: Floats
    p_value: Floats
    alarm: Bools
    statistics: dict[str, Floats]
    details: dict[str, np.ndarray]
    start_time: Times | None
    stop_time: Times | None
    channels: list[str]
    rows: int
    touched: dict[str, int]
    _late: Bools
    _members_alone: Floats | None  # the score without the control charts, if there are any
    _context: EventContext
    _departures: np.ndarray
    _absences: np.ndarray

    @property
    def threshold(self) -> float:
        """The score above which a window alarms."""
        return self._context.rules.threshold

    def __len__(self) -> int:
        return len(self.start)

    def events(self) -> EventList:
        """What is new, in order of its start. Events on different channels may overlap."""
        tracker = Tracker(context=self._context)
        return EventList(in_order(tracker.feed(self) + tracker.open_events(), self._context))

    def to_frame(self) -> Any:
        """A pandas data frame with a row for each window: its verdict, times and statistics."""
        from incipient.detection.tables import scores_frame

        return scores_frame(self)

    def row_scores(self) -> Floats:
        """For each input row, the score of the latest window ended by then, or else NaN."""
        return self._by_row(self.score, np.nan)

    def row_alarms(self) -> Bools:
        """For each input row, whether the latest window ended by then alarmed."""
        return self._by_row(self.alarm, False)

    @classmethod
    def concatenate(cls, parts: Iterable["Result"]) -> "Result":
        """Consecutive results of one series, such as a monitor's, as one."""
        parts = list(parts)
        if len(parts) == 1:
            return parts[0]
        return cls._join(parts, sum(map(len, parts)))

    @staticmethod
    def _join(parts: Iterable["Result"], expected: int) -> "Result":
        """Copies each part as it comes, so that a generator's are never all in memory."""
        joined: dict[str, dict[str, Any]] = {}
        departures, absences, offsets = [], [], [0]
        touched: Counter[str] = Counter()
        last = None
        for last in parts:
            touched.update(last.touched)
            if not len(last):
                continue
            used, needed = offsets[-1], offsets[-1] + len(last)
            for table, found in last._tables().items():
                for name, array in found.items():
                    room = joined.setdefault(table, {}).setdefault(name, array)
                    if len(room) < needed:
                        size = expected if needed <= expected else 2 * needed
                        grown = np.empty((size, *array.shape[1:]), array.dtype)
                        grown[:used] = room[:used]
                        room = joined[table][name] = grown
                    if used:
                        room[used:needed] = array
            departures.append(last._departures)
            absences.append(last._absences)
            offsets.append(needed)
        if last is None:
            raise InputError("there are no results to join")
        if not joined:
            return replace(last, touched=dict(touched))
        columns, statistics, details = (
            {name: room[: offsets[-1]] for name, room in joined.get(table, {}).items()}
            for table in ("columns", "statistics", "details")
        )
        return replace(
            last,
            **columns,
            statistics=statistics,
            details=details,
            touched=dict(touched),
            _departures=evidence.join(departures, offsets),
            _absences=evidence.join(absences, offsets),
        )

    def _tables(self) -> dict[str, dict[str, Any]]:
        columns = {n: getattr(self, n) for n in _COLUMNS if getattr(self, n) is not None}
        return {"columns": columns, "statistics": self.statistics, "details": self.details}

    def __repr__(self) -> str:
        return (
            f"Result({len(self):,} windows: {self.alarm.sum():,} in alarm, "
            f"{(~self.valid).sum():,} with too little data)"
        )

    @property
    def _interval(self) -> int:
        """The usual time from row to row in nanoseconds, or 0."""
        return usual_interval(
            None if self.stop_time is None else self.stop_time.view(np.int64), self.stop
        )

    @property
    def _member_score(self) -> Floats:
        return self.score if self._members_alone is None else self._members_alone

    def _known_at(self, window: Any) -> Any:
        """The row whose arrival completed a window."""
        return self.stop[window] - 1 + self._late[window]

    def _by_row(self, values: np.ndarray, before: Any) -> Any:
        lengths = np.diff(self._known_at(slice(None)), prepend=0, append=self.rows)
        return np.repeat(np.append(before, values), lengths)
