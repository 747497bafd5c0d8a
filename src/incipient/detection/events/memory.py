"""Remembered events, and how a new one is recognised as a repeat."""

from dataclasses import dataclass, field

import numpy as np

from incipient._records import expect, expect_shape
from incipient._types import Floats, Ints
from incipient.detection.events.evidence import KINDS, Finding
from incipient.detection.events.open_event import SIGNED, OpenEvent, Part, Reading

# A repeat is within this factor of the example's size and length.
_ALIKE = 2.0
# Noise moves a size by about this much, in multiples of the channel's usual variation.
_SIZE_NOISE = 0.25
# A channel with this share of the largest size is essential to an event.
_ESSENTIAL = 0.5


@dataclass(frozen=True)
class Footprint:
    """What an event did: each channel's reading, and for how many rows."""

    readings: dict[int, Reading]
    essential: list[int]
    rows: int

    def __post_init__(self) -> None:
        expect(
            self.essential and set(self.essential) <= set(self.readings), "an event has channels"
        )

    @classmethod
    def of(cls, event: OpenEvent) -> "Footprint":
        readings = {channel: part.reading for channel, part in event.parts.items()}
        leading = _leading(event)
        largest = max(readings[channel].size for channel in leading)
        essential = [c for c in leading if readings[c].size >= _ESSENTIAL * largest]
        return cls(readings, essential, event.stop - event.start)

    def distance(self, event: OpenEvent, lasting: bool, slack: int) -> float | None:
        """How unlike this one the event is so far, or None if it is no repeat.

        An event that is young and still stands may yet grow into a repeat.
        """
        rows = event.stop - event.start
        growing = event.cleared is None and rows <= self.rows + slack
        if not lasting and rows > _ALIKE * self.rows + slack:
            return None
        if not (growing or lasting) and rows < self.rows / _ALIKE - slack:
            return None
        if not growing and not set(self.essential) <= set(event.parts):
            return None
        distance = 0.0
        for channel in _leading(event):
            part, known = event.parts[channel], self.readings.get(channel)
            if known is None:
                if part.share or part.strength > 1.5 or channel == event.ranked()[0][0]:
                    return None
                continue
            if (reading := _comparable(part, known)) is None:
                if (
                    channel in self.essential
                    or part.reading.size > _ALIKE * known.size + _SIZE_NOISE
                ):
                    return None
                continue
            beyond = (
                part.levels and abs(part.levels[-1]) > 1.5 * abs(known.deviation) + known.spread
            )
            if lasting and beyond and known.finding in SIGNED:
                return None  # a further step of the same size
            ours, theirs = known.size, reading.size
            if known.finding in SIGNED and known.deviation:
                theirs = ours * abs(reading.deviation / known.deviation)
            if theirs > _ALIKE * ours + _SIZE_NOISE:
                return None
            if not growing and channel in self.essential and theirs < ours / _ALIKE - _SIZE_NOISE:
                return None
            distance = max(distance, abs(np.log((theirs + _SIZE_NOISE) / (ours + _SIZE_NOISE))))
        return distance + (0 if lasting else abs(np.log((rows + slack) / (self.rows + slack))))


@dataclass(frozen=True)
class NewNormal:
    """What the control charts accept from now on: wider extremes for some series of chart number
    `chart`, new values for some states and constants, and channels that may be missing."""

    chart: int
    series: Ints
    extremes: Floats
    values: dict[int, list[float]] = field(default_factory=dict)
    missing: list[int] = field(default_factory=list)

    def __post_init__(self) -> None:
        expect_shape(self.series, None)
        expect(self.extremes.shape[2:] == self.series.shape, "each series has its extremes")


@dataclass(frozen=True)
class Lesson:
    """One reviewed event. It is `lasting` if it had not ended."""

    label: str
    expected: bool
    footprint: Footprint
    lasting: bool
    accepted: list[NewNormal] = field(default_factory=list)


def recognise(lessons: list[Lesson], event: OpenEvent, slack: int) -> Lesson | None:
    """The lesson that the event is most like. A later lesson wins a tie."""
    best, nearest = None, np.inf
    for lesson in lessons:
        if event.parts.keys().isdisjoint(lesson.footprint.essential):
            continue
        distance = lesson.footprint.distance(event, lesson.lasting, slack)
        if distance is not None and distance <= nearest:
            best, nearest = lesson, distance
    return best


def _leading(event: OpenEvent) -> list[int]:
    """The channels that departed by themselves, and not through a prediction from another."""
    return [c for c, part in event.parts.items() if part.strength > 1] or [event.ranked()[0][0]]


def _comparable(part: Part, known: Reading) -> Reading | None:
    """The part's largest reading of the known one's sort, if that is much of what it did."""
    if known.finding in SIGNED:
        alike = [r for r in part.readings.values() if r.finding in SIGNED]
        alike = [r for r in alike if r.deviation * known.deviation > 0]
        main = part.reading
        if main.finding in SIGNED and main.deviation * known.deviation <= 0:
            return None
    elif known.finding in (Finding.UNSEEN, Finding.DWELL):
        alike = [
            r
            for r in part.readings.values()
            if (r.finding, r.value) == (known.finding, known.value)
        ]
    else:
        alike = [
            r
            for r in (part.reading, *part.readings.values())
            if KINDS[Finding(r.finding)] == KINDS[Finding(known.finding)]
        ]
    votes = sum(part.votes.get(finding, 0) for finding in {r.finding for r in alike})
    if not alike or (part.reading not in alike and 4 * votes < sum(part.votes.values())):
        return None
    return max(alike, key=lambda reading: reading.size)
