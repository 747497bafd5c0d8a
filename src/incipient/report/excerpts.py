"""The rows around an event, thinned as they go by."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from incipient._types import Floats, Ints
from incipient.detection.events.event import Event
from incipient.detection.model import Model
from incipient.detection.scoring.grid import Frame, find_breaks
from incipient.report.relations import Relation, departures, relations_of
from incipient.report.thinning import Envelope
from incipient.report.timeline import Timeline

MOST_DRAWN = 3  # channels of one event
# The ranking of an event's channels can change while it lasts, so more are followed than drawn.
_MOST_FOLLOWED = 8
# Windows shown before an event and after it, and the fewest rows to count as one.
_LEAD, _TAIL, _LEAST_MARGIN = 5, 2, 20
_WORK_VALUES = 2**19  # worked on at a time
_KEPT_VALUES = 2**22  # of the latest rows, for the lead-in of an event that is yet to be raised
_KEPT_MARKS = 2**18


class Recent:
    """The latest rows and marks of a series. Rows before `first` are not at hand."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._windows = sorted({max(probe.window_rows, _LEAST_MARGIN) for probe in model.probes})
        #: Rows before a row that bear on its departure. A window by time may hold extra ones.
        self.context = max((1 + p.window.timed) * p.window_rows + p.lookback for p in model.probes)
        self.first = self.stop = 0
        self.marks: list[np.ndarray] = []
        self._parts: list[tuple[int, Floats, Ints | None]] = []

    def margin(self, event: Event) -> int:
        """The longest window that suits the event, so that a brief one does not become a speck."""
        rows = event.stop - min(event.onset, event.start)
        return max((w for w in self._windows if w <= 2 * rows), default=self._windows[0])

    def extend(self, values: Floats | None, time: Ints | None, stop: int) -> None:
        """Take the rows up to `stop` without a copy. None stands for rows that were not seen."""
        if values is None:
            self._parts, self.first = [], stop
        else:
            if not self._parts:
                self.first = stop - len(values)
            self._parts.append((stop - len(values), values, time))
        self.stop = stop

    def frame(self, start: int, stop: int) -> Frame:
        """A copy of some of the rows at hand."""
        cuts = [
            (slice(max(start - origin, 0), max(stop - origin, 0)), values, time)
            for origin, values, time in self._parts
        ]
        times = [time[rows] for rows, _, time in cuts if time is not None]
        ticks = np.concatenate(times) if times else None
        joined = np.concatenate([values[rows] for rows, values, _ in cuts])
        return Frame(joined, ticks, start, find_breaks(ticks, self.model.max_gap))

    def trim(self) -> None:
        """Let go of all but what the lead-in of a later event may need."""
        wanted = (_LEAD + self.model.rules.persistence + 2) * self._windows[-1] + self.context
        marks = np.concatenate([m[m["row"] > self.stop - wanted] for m in self.marks])
        self.marks = [marks[-_KEPT_MARKS:]]
        if self._parts:
            affordable = max(_KEPT_VALUES // len(self.model.schema.channels), 1)
            self.first = max(self.first, self.stop - min(wanted, affordable))
            kept = self.frame(self.first, self.stop)
            self._parts = [(self.first, kept.values, kept.time)]


@dataclass
class Departure:
    relation: Relation
    mean: Envelope = field(default_factory=Envelope)
    scatter: Envelope = field(default_factory=Envelope)


@dataclass
class Trace:
    """One channel, as far as row `done`."""

    done: int
    departures: list[Departure]
    values: Envelope = field(default_factory=Envelope)
    seen: bool = False  # whether any of its rows were at hand


class Excerpt:
    """The scores and the leading channels from before an event until after it."""

    def __init__(self, event: Event, recent: Recent) -> None:
        self.event = event
        self.timeline = Timeline()
        self.traces: dict[int, Trace] = {}
        self.margin = recent.margin(event)
        self._start = max(min(event.onset, event.start) - _LEAD * self.margin, 0)
        self._fresh = True

    def follow(self, recent: Recent) -> None:
        """Take in what is new. The first of `recent.marks` are those from earlier calls."""
        stop = min(max(self.event.stop, self.event.cleared) + _TAIL * self.margin, recent.stop)
        for marks in recent.marks[0 if self._fresh else 1 :]:
            self.timeline.add(marks[(marks["row"] > self._start) & (marks["row"] <= stop)])
        self._fresh = False
        self._choose_channels(recent.model)
        behind = defaultdict(list)
        for column, trace in self.traces.items():
            behind[max(trace.done, recent.first)].append(column)
        chunk = max(_WORK_VALUES // len(recent.model.schema.channels), recent.context)
        for start, columns in behind.items():
            for low in range(start, stop, chunk):
                since = max(low - recent.context, recent.first)
                frame = recent.frame(since, min(low + chunk, stop))
                with np.errstate(all="ignore"):
                    self._take(frame, low - since, columns)

    def _choose_channels(self, model: Model) -> None:
        place = {name: column for column, name in enumerate(model.schema.channels)}
        ranked = [place[name] for name in self.event.channels]
        # With few channels all are followed, so that a latecomer has its lead-in too.
        spare = [*self.traces, *(place.values() if len(place) <= _MOST_FOLLOWED else ranked)]
        wanted = list(dict.fromkeys([*ranked[:MOST_DRAWN], *spare]))[:_MOST_FOLLOWED]
        self.traces = {
            column: self.traces.get(column)
            or Trace(self._start, [Departure(each) for each in relations_of(model, column)])
            for column in wanted
        }

    def _take(self, frame: Frame, first: int, columns: list[int]) -> None:
        stop = frame.origin + len(frame.values)
        rows = np.arange(frame.origin, stop) if frame.time is None else frame.time
        position = rows[first:].astype(float)
        self.timeline.cover(position)
        by_probe = defaultdict(list)
        for column in columns:
            trace = self.traces[column]
            trace.values.add(position, frame.values[first:, column])
            trace.done, trace.seen = stop, True
            for each in trace.departures:
                by_probe[each.relation.probe.name].append(each)
        for group in by_probe.values():
            places = [each.relation.place for each in group]
            mean, scatter = departures(group[0].relation.probe, places, frame, first)
            for j, each in enumerate(group):
                each.mean.add(position, mean[:, j])
                each.scatter.add(position, scatter[:, j])
