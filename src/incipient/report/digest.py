"""All that a report needs of a series, gathered piece by piece in bounded memory."""

import heapq
from collections import Counter
from collections.abc import Iterable
from itertools import islice
from typing import Any

import numpy as np

from incipient._text import listed
from incipient.detection.events.event import Event
from incipient.detection.events.tracker import Tracker
from incipient.detection.model import Model
from incipient.detection.result import Result
from incipient.errors import InputError
from incipient.io.frames import as_telemetry
from incipient.report.excerpts import Excerpt, Recent
from incipient.report.timeline import MARK, Marker, Timeline

# How many alarm events and how many losses of data. Each has its own places, so that a flood of
# one cannot hide the other.
DRAWN, LISTED = (10, 3), (200, 50)
# Shorter pieces wait for more, since each round of work rereads a window of earlier rows.
_BATCH_ROWS = 1024


def is_loss(event: Event) -> bool:
    return event.kind == "no data"


def key_of(event: Event) -> tuple[int, bool]:
    """What stays the same as an event grows. It also sorts events by time."""
    return event.start, is_loss(event)


def strength(event: Event) -> tuple[float, int]:
    """The peak score or, for a loss of data, the length. The earlier wins a tie."""
    return event.stop - event.start if is_loss(event) else event.peak_score, -event.start


def strongest(events: list[Event], most: tuple[int, int]) -> list[Event]:
    """The strongest alarm events and the longest losses of data, in order of time."""
    alarms = heapq.nlargest(most[0], (e for e in events if not is_loss(e)), key=strength)
    losses = heapq.nlargest(most[1], filter(is_loss, events), key=strength)
    return sorted(alarms + losses, key=key_of)


class Listing:
    """Any number of events: the strongest, and counts by severity with "no data" apart."""

    def __init__(self, events: Iterable[Event]) -> None:
        self.events: list[Event] = []
        self.counts: Counter[str] = Counter()
        remaining = iter(events)
        while batch := list(islice(remaining, 4096)):
            self.counts.update(e.kind if is_loss(e) else e.severity for e in batch)
            self.events = strongest(self.events + batch, LISTED)


class Digest:
    """Follows the events itself, since their rows must be kept before anyone asks for them."""

    def __init__(self, model: Model, only: list[Event] | None = None) -> None:
        """With `only`, those events get excerpts, and not the strongest."""
        self.model = model
        self.timeline = Timeline()
        self.marker = Marker(model)
        self.timed = False
        self.rows = self.windows = self.alarms = self.unscored = self.gaps = 0
        self.touched: Counter[str] = Counter()
        self.excerpts: dict[tuple[int, bool], Excerpt] = {}
        self._only = only
        self._tracker = Tracker.begin(model)
        self._recent = Recent(model)
        self._recent.marks.append(np.zeros(0, MARK))
        self._ended: list[Event] = []
        self._waiting = 0

    @property
    def stop(self) -> int:
        """One past the latest row."""
        return self._recent.stop

    def add(self, result: Result, data: Any) -> None:
        values, time = self._rows_of(result, data)
        count = result.rows - self.stop if values is None else len(values)
        if not count and not len(result):
            return
        self.timed = time is not None or result.stop_time is not None
        self.rows += count
        self.windows += len(result)
        self.alarms += int(result.alarm.sum())
        self.unscored += int((~result.valid).sum())
        self.touched.update(result.touched)
        marks = self.marker.mark(result, time)
        self.gaps += int(marks["gap"].sum())
        self.timeline.add(marks)
        if not self.timed:
            self.timeline.cover(np.array([result.rows - count, result.rows - 1]))
        elif time is not None:
            self.timeline.cover(time)

        self._waiting += max(count, 1)
        waits = self._waiting < _BATCH_ROWS
        if values is None and self._recent.first < self._recent.stop:
            self.catch_up()
        elif values is not None and waits:  # the caller may use its arrays again
            values, time = values.copy(), None if time is None else time.copy()
        self._recent.extend(values, time, result.rows)
        self._recent.marks.append(marks)
        self._ended += self._tracker.feed(result)
        if not waits:
            self.catch_up()

    def catch_up(self) -> None:
        """Bring the excerpts up to the latest row."""
        self._ended = strongest(self._ended, DRAWN)
        wanted = self._ended + self._tracker.open_events() if self._only is None else self._only
        earlier, self.excerpts = self.excerpts, {}
        for event in wanted:
            excerpt = earlier.get(key_of(event))
            if excerpt is None or excerpt.margin != self._recent.margin(event):
                excerpt = Excerpt(event, self._recent)
            self.excerpts[key_of(event)], excerpt.event = excerpt, event
            excerpt.follow(self._recent)
        self._recent.trim()
        self._waiting = 0

    def unscored_end(self) -> tuple[float, float] | None:
        """The stretch after the last window, if it is more than the wait for the next."""
        grid, line = self.model.grid, self.timeline
        step = self.model.grid_rows * grid.step.size / grid.window.size
        left = self.stop - self.marker.last_stop
        if line.since > line.until or (self.windows and (grid.step.timed or left <= step)):
            return None
        return max(self.marker.last_end, line.since), line.until

    def _rows_of(self, result: Result, data: Any) -> tuple[np.ndarray | None, np.ndarray | None]:
        """The values and times of a piece, once it is known to follow the one before."""
        if result.channels != self.model.schema.channels:
            raise InputError(
                f"the result is of another detector, with the channels {listed(result.channels)}"
            )
        done = self.stop
        if result.rows < done or (len(result) and result.stop[0] < self.marker.last_stop):
            raise InputError(
                f"pieces must come in order, once each: {done:,} rows have been added, and this "
                f"result ends at row {result.rows:,}"
            )
        values = time = None
        timed = result.stop_time is not None
        if data is not None:
            telemetry = as_telemetry(data)
            new = result.rows - done
            # The first piece may begin later than row 0, as that of a restored monitor does.
            if len(telemetry) > new or (self.rows and len(telemetry) < new):
                raise InputError(
                    f"the result covers {new:,} new rows, but the telemetry has {len(telemetry):,}"
                )
            values = self.model.schema.match(telemetry)
            time = None if telemetry.time is None else telemetry.time.view(np.int64)
            if len(values) and len(result) and timed != (time is not None):
                raise InputError("of the result and its telemetry, only one has times")
            timed = timed or time is not None
        if self.rows and result.rows > done and timed != self.timed:
            raise InputError("some pieces of the series have times and others do not")
        return values, time
