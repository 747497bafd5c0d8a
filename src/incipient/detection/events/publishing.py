"""From an open event to the `Event` that an operator is told."""

import hashlib
import math

import numpy as np

from incipient.detection.events.context import EventContext
from incipient.detection.events.event import Event
from incipient.detection.events.evidence import KINDS, NO_DATA, Finding
from incipient.detection.events.memory import recognise
from incipient.detection.events.open_event import OpenEvent
from incipient.detection.events.summary import sentence

# The sizes from which an event is "medium" and "high".
_SEVERE = (1.0, 2.5)
# A channel is named when it has this much of the weight of the most responsible one.
_LEAST_SHARE = 0.05
# The statistics of a departure outlast it by about a window and so many rows.
_LINGER = 40


def publish(event: OpenEvent, context: EventContext, feed: str, rows: int) -> Event:
    assert event.raised is not None
    ranked = event.ranked()
    least = _LEAST_SHARE * ranked[0][1]
    ranked = [(c, w) for c, w in ranked if w >= least or event.parts[c].strength > 1]
    channels, total = [channel for channel, _ in ranked], sum(weight for _, weight in ranked)
    reading = event.parts[channels[0]].reading
    size = max([reading.size, *(p.reading.size for p in event.parts.values() if p.strength > 1)])
    label, expected = excuse(event, context)
    place = event.start if event.start_time is None else _stamp(event.start_time)
    serial = [event.serial] if event.serial else []
    return Event(
        start=event.start,
        stop=event.stop,
        onset=event.onset,
        raised=event.raised,
        cleared=rows if event.cleared is None else event.cleared,
        peak_score=np.nan if event.absence else event.peak,
        severity=("low", "medium", "high")[sum(size >= edge for edge in _SEVERE)],
        kind=KINDS[Finding(reading.finding)],
        channels=[context.schema.channels[channel] for channel in channels],
        shares=[weight / total for _, weight in ranked],
        start_time=_stamp(event.start_time),
        stop_time=_stamp(event.stop_time),
        onset_time=_stamp(event.onset_time),
        raised_time=_stamp(event.raised_time),
        id=digest(f"{context.fingerprint} {feed}", place, event.absence, *serial)[:16],
        summary=sentence(context, channels, reading, event.count),
        size=size,
        standing=event.cleared is None,
        count=event.count,
        label=label,
        expected=expected,
    )


def excuse(event: OpenEvent, context: EventContext) -> tuple[str | None, bool]:
    """The event's label, and whether it is expected. A known fault is not excused by a plan."""
    slack = context.window_rows + _LINGER
    lesson = recognise(context.lessons, event, slack)
    if lesson is None or lesson.expected:
        for activity in context.plan:
            if activity.covers(event, slack, context.interval):
                return activity.name, True
    return (None, False) if lesson is None else (lesson.label, lesson.expected)


def importance(event: Event) -> float:
    """Size counts most, and then length."""
    return event.size * math.log2(2 + (event.stop - event.start) / 20)


def in_order(events: list[Event], context: EventContext) -> list[Event]:
    if context.ranked:
        return sorted(events, key=lambda e: (e.kind == NO_DATA, -importance(e), e.start, e.id))
    return sorted(events, key=lambda e: (e.start, e.kind == NO_DATA, e.raised, e.id))


def digest(*parts: object) -> str:
    return hashlib.sha256("\0".join(map(str, parts)).encode(errors="replace")).hexdigest()


def _stamp(nanoseconds: int | None) -> np.datetime64 | None:
    return None if nanoseconds is None else np.datetime64(nanoseconds, "ns")
