"""Alarms merged into events. The same tracker serves a whole result and a live feed."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from incipient._records import expect
from incipient._types import Bools
from incipient.detection.events.event import Event
from incipient.detection.model import EventRules, Model
from incipient.detection.scoring.diagnosis import KINDS, NO_DATA

if TYPE_CHECKING:
    from incipient.detection.result import Result

# Decades of p beyond the threshold at which an event's peak makes it "medium" and "high".
_SEVERE = (1.0, 3.0)
# A channel is named when it has this much of the share of the most responsible one.
_LEAST_SHARE = 0.05
# Fewer rows without a channel are a hole in it, not a loss of it.
_LEAST_ABSENCE = 5


@dataclass
class Draft:
    """An event so far. Times are nanoseconds."""

    start: int
    start_time: int | None
    absence: bool
    stop: int = 0
    stop_time: int | None = None
    onset: int | None = None
    onset_time: int | None = None
    raised: int | None = None
    raised_time: int | None = None
    cleared: int | None = None  # None while it stands
    alarms: int = 0
    peak: float = 0.0
    votes: list[int] = field(default_factory=lambda: [0] * len(KINDS))
    shares: dict[int, float] = field(default_factory=dict)


@dataclass
class Tracker:
    """Follows consecutive results of one series. A record, so that a monitor can save it.

    An event begins at an alarm and stands while scores stay above the release level. An alarm
    whose window shares rows with the event's last alarm belongs to it even after a dip.
    """

    channels: list[str]
    rules: EventRules
    alarm: Draft | None = None
    absence: Draft | None = None
    rows: int = 0

    @classmethod
    def begin(cls, model: Model, feed: str = "") -> "Tracker":
        return cls(model.schema.channels, model.rules)

    def resumed(self, model: Model, feed: str = "") -> "Tracker":
        """A tracker from a file, checked against the model that it is to go on with."""
        for draft in filter(None, (self.alarm, self.absence)):
            width = len(model.schema.channels)
            expect(set(draft.shares) <= set(range(width)), "an event's channels exist")
            expect(len(draft.votes) == len(KINDS), "an event has a kind")
        return replace(self, channels=model.schema.channels, rules=model.rules)

    def feed(self, result: "Result") -> list[Event]:
        """Take in the next windows. Returns the events that they ended."""
        self.rows = result.rows
        if not len(result):
            return []
        return self._events([*self._follow_alarms(result), *self._follow_absences(result)])

    def open_events(self) -> list[Event]:
        """The events that have been raised and may still grow."""
        return self._events([self.alarm, self.absence])

    def _follow_alarms(self, result: "Result") -> list[Draft | None]:
        ended: list[Draft | None] = []
        alarms = np.flatnonzero(result.alarm)
        first, last = _runs(result.score > self.rules.release)
        low, high = np.searchsorted(alarms, first), np.searchsorted(alarms, last)
        draft = self.alarm
        if draft is not None and draft.cleared is None:
            until = int(last[0]) if first.size and first[0] == 0 else 0
            if until:
                self._extend(draft, result, alarms[: high[0]])
                high[0] = low[0]
            self._clear(draft, result, until)
        for run in np.flatnonzero(high > low):
            these = alarms[low[run] : high[run]]
            if draft is None or result.start[these[0]] >= self._over(draft):
                ended.append(draft)
                draft = _begin(result, these[0], absence=False)
            self._extend(draft, result, these)
            self._clear(draft, result, last[run])
        if (
            draft is not None
            and draft.cleared is not None
            and result.start[-1] >= self._over(draft)
        ):
            ended.append(draft)
            draft = None
        self.alarm = draft
        return ended

    def _over(self, draft: Draft) -> int:
        """The row from which an alarm's window would begin a new event."""
        return draft.stop + (0 if draft.raised is None else self.rules.quiet)

    def _extend(self, draft: Draft, result: "Result", alarms: np.ndarray) -> None:
        if not alarms.size:
            return
        wanted = self.rules.persistence - draft.alarms
        if 0 < wanted <= len(alarms):
            _raise(draft, result, alarms[wanted - 1])
        draft.alarms += len(alarms)
        draft.peak = max(draft.peak, float(result.score[alarms].max()))
        draft.stop, draft.stop_time = (
            int(result.stop[alarms[-1]]),
            _at(result.stop_time, alarms[-1]),
        )
        notes = result._explanations
        for i in range(*np.searchsorted(notes.window, [alarms[0], alarms[-1] + 1])):
            if draft.onset is None:
                draft.onset = int(notes.onset[i])
                draft.onset_time = None if result.stop_time is None else int(notes.onset_time[i])
            draft.votes[notes.kind[i]] += 1
            for channel, share in zip(
                notes.channels[i].tolist(), notes.shares[i].tolist(), strict=True
            ):
                if share > 0:
                    draft.shares[channel] = draft.shares.get(channel, 0.0) + share

    def _follow_absences(self, result: "Result") -> list[Draft | None]:
        ended: list[Draft | None] = []
        notes, draft = result._absences, self.absence
        lacking = np.zeros(len(result), bool)
        lacking[notes.window] = True
        if draft is not None and not lacking[0]:
            self._clear(draft, result, 0)
            ended.append(draft)
            draft = None
        for first, last in zip(*_runs(lacking), strict=True):
            draft = draft or _begin(result, first, absence=True)
            draft.stop, draft.stop_time = (
                int(result.stop[last - 1]),
                _at(result.stop_time, last - 1),
            )
            long = np.flatnonzero(result.stop[first:last] - draft.start >= _LEAST_ABSENCE)
            if draft.raised is None and long.size:
                _raise(draft, result, first + long[0])
            counts = np.unpackbits(notes.between(first, last).channels, axis=1).sum(axis=0)
            for channel in np.flatnonzero(counts).tolist():
                draft.shares[channel] = draft.shares.get(channel, 0.0) + float(counts[channel])
            self._clear(draft, result, last)
            if draft.cleared is not None:
                ended.append(draft)
                draft = None
        self.absence = draft
        return ended

    @staticmethod
    def _clear(draft: Draft, result: "Result", window: int) -> None:
        draft.cleared = int(result._known_at(window)) if window < len(result) else None

    def _events(self, drafts: list[Draft | None]) -> list[Event]:
        return [self._event(d, d.raised) for d in drafts if d is not None and d.raised is not None]

    def _event(self, draft: Draft, raised: int) -> Event:
        ranked = sorted(draft.shares.items(), key=lambda item: (-item[1], item[0]))
        if not draft.absence:
            ranked = [item for item in ranked if item[1] >= _LEAST_SHARE * ranked[0][1]]
        total = sum(share for _, share in ranked)
        grade = 1 if draft.absence else np.searchsorted(_SEVERE, draft.peak - self.rules.threshold)
        return Event(
            start=draft.start,
            stop=draft.stop,
            onset=draft.start if draft.onset is None else draft.onset,
            raised=raised,
            cleared=self.rows if draft.cleared is None else draft.cleared,
            peak_score=np.nan if draft.absence else draft.peak,
            severity=("low", "medium", "high")[grade],
            kind=KINDS[NO_DATA if draft.absence else int(np.argmax(draft.votes))],
            channels=[self.channels[channel] for channel, _ in ranked],
            shares=[share / total for _, share in ranked],
            start_time=_stamp(draft.start_time),
            stop_time=_stamp(draft.stop_time),
            onset_time=_stamp(draft.start_time if draft.onset is None else draft.onset_time),
            raised_time=_stamp(draft.raised_time),
        )


def _begin(result: "Result", window: int, absence: bool) -> Draft:
    return Draft(int(result.start[window]), _at(result.start_time, window), absence)


def _raise(draft: Draft, result: "Result", window: int) -> None:
    draft.raised, draft.raised_time = (
        int(result._known_at(window)) + 1,
        _at(result.stop_time, window),
    )


def _runs(flags: Bools) -> tuple[np.ndarray, np.ndarray]:
    """Where each run of true values starts and stops."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges[::2], edges[1::2]


def _at(times: np.ndarray | None, window: int) -> int | None:
    return None if times is None else int(times.view(np.int64)[window])


def _stamp(nanoseconds: int | None) -> np.datetime64 | None:
    return None if nanoseconds is None else np.datetime64(nanoseconds, "ns")
