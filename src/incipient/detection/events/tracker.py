"""Departures merged into events. The same tracker serves a whole result and a live feed."""

from dataclasses import dataclass, field, replace

import numpy as np

from incipient._records import UNSAVED, expect
from incipient.detection.events.event import Event
from incipient.detection.events.evidence import Evidence
from incipient.detection.events.open_event import Departure, OpenEvent, Window
from incipient.detection.events.publishing import publish
from incipient.detection.events.step import Step, Tracked
from incipient.detection.model import Model


@dataclass
class Tracker(Tracked):
    """Follows consecutive results of one series. A record, so that a monitor can save it."""

    feed_name: str = field(default="", metadata=UNSAVED)

    @classmethod
    def begin(cls, model: Model, feed: str = "") -> "Tracker":
        return cls(context=model.event_context, feed_name=feed)

    def resumed(self, model: Model, feed: str = "") -> "Tracker":
        """A tracker from a file, checked against the model that it is to go on with."""
        channels = set(range(len(model.schema.channels)))
        for event in self.events:
            expect(event.parts and set(event.parts) <= channels, "an event's channels exist")
            expect(set(event.followed) <= set(event.parts), "an event follows its own channels")
            expect(all(part.votes for part in event.parts.values()), "an event has a kind")
        return replace(self, context=model.event_context, feed_name=feed)

    def copy(self) -> "Tracker":
        events = [event.copy() for event in self.events]
        tables = self.reported.copy(), self.charted.copy(), self.creeping.copy()
        return Tracker(events, self.rows, *tables, self.context, self.feed_name)

    def is_idle(self, result: Evidence) -> bool:
        """Whether the result would change nothing but the count of rows."""
        if self.events or len(result._departures) or len(result._absences):
            return not len(result.stop)
        return True

    def feed(self, result: Evidence) -> list[Event]:
        """Take in the next windows. Returns the events that they ended."""
        return self.published(self.take_in(result))

    def open_events(self) -> list[Event]:
        """The events that have been raised and may still grow."""
        return self.published(self.events)

    def take_in(self, result: Evidence) -> list[OpenEvent]:
        self.rows = result.rows
        if self.is_idle(result):
            return []
        rules, count = self.context.rules, len(result.stop)
        held = result._member_score > rules.release + rules.margin
        alarms = result._member_score > rules.threshold + rules.margin
        busy = held.copy()
        busy[result._departures["window"]] = busy[result._absences["window"]] = True
        # The window after a busy one is where an event clears.
        busy[1:] |= busy[:-1].copy()
        busy[[0, -1]] = True
        visits = np.flatnonzero(busy)
        times = [
            [None] * len(visits) if stamps is None else stamps.view(np.int64)[visits].tolist()
            for stamps in (result.start_time, result.stop_time)
        ]
        columns = (
            result.start[visits],
            result.stop[visits],
            result._known_at(visits),
            result.score[visits],
        )
        windows = map(Window, *(column.tolist() for column in columns), *times)
        edges = np.searchsorted(result._departures["window"], np.append(visits, count)).tolist()
        absent = dict(
            zip(result._absences["window"].tolist(), result._absences["channels"], strict=True)
        )
        ended = []
        for i, (number, window) in enumerate(zip(visits.tolist(), windows, strict=True)):
            ended += self._expire(window)
            notes = [
                Departure(*row) for row in result._departures[edges[i] : edges[i + 1]].tolist()
            ]
            step = Step(self, window)
            step.follow_charts([note for note in notes if not note.share])
            step.follow_members(
                [note for note in notes if note.share], alarms[number], held[number]
            )
            if number in absent:
                step.follow_absences(np.flatnonzero(np.unpackbits(absent[number])).tolist())
            step.finish()
            ended += self._expire(window)
        return ended

    def _expire(self, window: Window) -> list[OpenEvent]:
        ended = [event for event in self.events if event.is_over(window.start)]
        if ended:
            self.events = [e for e in self.events if all(e is not each for each in ended)]
        return ended

    def published(self, events: list[OpenEvent]) -> list[Event]:
        raised = (event for event in events if event.raised is not None)
        return [publish(event, self.context, self.feed_name, self.rows) for event in raised]
