"""An event while it can still grow. These records are saved with a monitor."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

from incipient._records import expect
from incipient.detection.events.evidence import KINDS, Basis, Finding

#: Findings that have a direction: the level, or a counter's rate, is too high or too low.
SIGNED = (Finding.SHIFT, Finding.SPIKE, Finding.DRIFT, Finding.RATE, Finding.MOVED)
_OF_LEVEL = (Finding.SHIFT, Finding.SPIKE, Finding.RATE)
_UNMEASURED = (Finding.STUCK, Finding.STALL, Finding.QUIETER, Finding.MISSING)
_OF_SPREAD = (Finding.NOISIER, Finding.RELATION, Finding.SHAPE)
_ECHO_ROWS = 100
# A level drifts if, after its first rows, it sets so many records that are each this much higher.
_SETTLING_ROWS, _RECORD, _RECORDS_OF_DRIFT = 40, 1.2, 3


class Departure(NamedTuple):
    """A row of `evidence.DEPARTURE`."""

    window: int
    channel: int
    finding: int
    basis: int
    cause: int
    share: float
    size: float
    news: float
    step: float
    doubt: float
    value: float
    usual: float
    spread: float
    level: float
    onset: int
    onset_time: int

    @property
    def strength(self) -> float:
        return max(self.size, self.step)


class Window(NamedTuple):
    """Times are in nanoseconds."""

    start: int
    stop: int
    known: int  # the row whose arrival completed it
    score: float
    start_time: int | None
    stop_time: int | None


@dataclass(frozen=True)
class Reading:
    """A departure at its largest."""

    finding: int
    basis: int
    value: float
    usual: float
    spread: float
    level: float
    size: float  # in multiples of the channel's usual variation

    def __post_init__(self) -> None:
        expect(
            self.finding in KINDS and 0 <= self.basis < len(Basis), "a reading is of a known kind"
        )

    @property
    def deviation(self) -> float:
        return self.value - self.usual


@dataclass
class Part:
    """One channel's part in an event. Positions are rows."""

    first: int
    last: int = 0
    last_step: int = 0
    last_spike: int = 0
    strength: float = 0.0  # the furthest beyond a limit, where no other channel explained it
    share: float = 0.0  # summed over the members' alarms
    votes: dict[int, int] = field(default_factory=dict)  # by finding
    readings: dict[int, Reading] = field(default_factory=dict)
    seen: int = 0  # departures
    led: int = 0  # and those that no other channel explained
    direction: int = 0  # of its first departure, if that had one
    crossed: bool = False  # it follows a departure to the other side
    balance: int = 0  # shifts upward less shifts downward
    record: float = 0.0
    records: int = 0
    crept: bool = False  # it passed its limit without a step
    levels: list[float] = field(default_factory=list)  # the latest few
    base: float | None = None  # for a further step, the level that it began from

    def __post_init__(self) -> None:
        expect(self.votes.keys() == self.readings.keys(), "every finding has its reading")
        expect(not self.last_spike or Finding.SPIKE in self.votes, "a spike has its reading")

    def copy(self) -> "Part":
        return replace(self, votes=self.votes.copy(), readings=self.readings.copy())

    def add(self, note: Departure, stop: int, leads: bool) -> None:
        self.share += note.share
        self.seen, self.led = self.seen + 1, self.led + leads
        if leads and note.strength > self.strength:
            self.strength = note.strength
        if self.votes and not (note.share or note.strength > 1):
            return
        finding, size = note.finding, _size(note)
        if not self.votes and finding in (Finding.SHIFT, Finding.SPIKE):
            self.direction = 1 if note.value > note.usual else -1
        before = note.level - (note.value - note.usual)
        if (
            self.votes
            and finding == Finding.SHIFT
            and abs(before) > 2 * abs(note.level) + note.spread
        ):
            return  # the way back is no part of what happened
        if finding == Finding.SPIKE:
            self.last_spike = stop
        elif (
            self.last_spike
            and stop - self.last_spike <= _ECHO_ROWS
            and 2 * size < self.readings[Finding.SPIKE].size
        ):
            return  # longer statistics still hold the spike
        self.votes[finding] = self.votes.get(finding, 0) + 1
        if finding == Finding.SHIFT:
            self.balance += 1 if note.value > note.usual else -1
        if self._is_better(note, size):
            values = note.value, note.usual, note.spread, note.level
            self.readings[finding] = Reading(finding, note.basis, *values, size)
        distance = abs(note.value - note.usual)
        if finding == Finding.SHIFT and distance > _RECORD * self.record:
            self.records += stop - self.first > _SETTLING_ROWS
            self.record = distance

    def _is_better(self, note: Departure, size: float) -> bool:
        """Than the reading so far: larger, or on the side where the level mostly is."""
        known = self.readings.get(note.finding)
        if known is None or known.spread != known.spread:  # a state of format 1 kept no values
            return True
        if note.finding == Finding.SHIFT and (note.value - note.usual) * known.deviation < 0:
            return known.deviation * self.balance < 0
        return size > known.size

    @property
    def reading(self) -> Reading:
        """That of the finding with most votes, as the whole course of the departure shows it."""
        reading = self.readings[max(sorted(self.votes), key=self.votes.__getitem__)]
        if reading.finding != Finding.SHIFT:
            return reading
        shifts = self.votes[Finding.SHIFT]
        if reading.basis == Basis.RELATED and shifts > 20 and abs(self.balance) < shifts / 2:
            strays = {"value": abs(reading.deviation), "usual": reading.spread / 3}
            return replace(reading, finding=Finding.RELATION, **strays)  # type: ignore[arg-type]
        if self.crept or (self.records >= _RECORDS_OF_DRIFT and not self.share):
            return replace(reading, finding=Finding.DRIFT)
        return reading


@dataclass
class OpenEvent:
    """Positions are rows and times are nanoseconds."""

    start: int
    start_time: int | None
    absence: bool
    onset: int
    onset_time: int | None
    joined: int  # the latest row at which a channel became part of it
    serial: int = 0  # among the events that start together
    stop: int = 0
    stop_time: int | None = None
    raised: int | None = None
    raised_time: int | None = None
    cleared: int | None = None  # None while it stands
    alarms: int = 0
    weight: float = 0.0  # of the evidence, which must reach 1
    peak: float = 0.0
    count: int = 1
    patience: int = 0  # rows of quiet after which it is over
    followed: list[int] = field(default_factory=list)  # channels that go on with a member's alarm
    parts: dict[int, Part] = field(default_factory=dict)

    def copy(self) -> "OpenEvent":
        parts = {channel: part.copy() for channel, part in self.parts.items()}
        return replace(self, parts=parts, followed=self.followed.copy())

    def is_over(self, start: int) -> bool:
        """Whether a window that starts at this row could no longer take it up again."""
        at_once = self.absence and not self.patience
        return self.cleared is not None and (at_once or start >= self.stop + self.patience)

    def ranked(self) -> list[tuple[int, float]]:
        """The channels with their weights, most responsible first."""
        if all(part.share for part in self.parts.values()):
            weights = {channel: part.share for channel, part in self.parts.items()}
        else:
            own = {
                c: part.strength * part.led / max(part.seen, 1) for c, part in self.parts.items()
            }
            least = 0.1 * max(own.values()) or 1.0
            weights = {channel: weight or least for channel, weight in own.items()}
        return sorted(weights.items(), key=lambda item: (-item[1], item[0]))


def _size(note: Departure) -> float:
    """In multiples of the channel's usual variation, where that has a meaning."""
    if note.finding in _OF_LEVEL and note.spread > 0:
        size = abs(note.value - note.usual) / note.spread
    elif note.finding in _OF_SPREAD and note.usual > 0:
        size = max(note.value / note.usual - 1, 0.0) / 2
    elif note.finding in _UNMEASURED:
        size = 1.5
    else:
        size = note.strength / 3
    return size if size < 1e30 else 1e30
