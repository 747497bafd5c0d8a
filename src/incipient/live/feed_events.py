"""Events about the feed itself, which no model finds: a jump of its clock, and silence."""

import hashlib
import time
from dataclasses import dataclass

import numpy as np

from incipient.detection.events.event import Event
from incipient.detection.events.notices import Notice
from incipient.live.clock import Jump
from incipient.telemetry.spans import describe_duration

_YEAR = 365.25 * 86400e9


def clock_notices(jump: Jump, row: int, feed: str) -> list[Notice]:
    """An event that opens and closes at once, dated by the last time before the jump."""
    size = abs(jump.after - jump.before)
    distance = f"{size / _YEAR:.1f} years" if size > 2 * _YEAR else describe_duration(size)
    before, after = _text(jump.before), _text(jump.after)
    if jump.lasting:
        moved = "fell back" if jump.after < jump.before else "jumped ahead"
        summary = f"The clock {moved} by {distance}, from {before} to {after}, and is followed."
        name = _id(feed, "clock", jump.before, jump.after)
    else:
        summary = f"A sample stamped {after}, {distance} ahead of those around it, was dropped."
        name = _id(feed, "clock", jump.after)
    severity = "medium" if jump.lasting else "low"
    event = _event(name, "clock", severity, summary, [], row, jump.before, jump.before)
    return [Notice(name, "open", event), Notice(name, "closed", event)]


@dataclass(frozen=True)
class Silence:
    """A wait for rows that has gone on for too long. Times and durations are in nanoseconds."""

    row: int
    latest: int | None  # the feed's time at the last row
    since: int  # the wall clock's time at the last row
    limit: int

    def opened(self, channels: list[str], feed: str) -> Notice:
        summary = f"No telemetry has arrived for {describe_duration(self.limit)}."
        return self._notice("open", summary, self.limit, channels, feed)

    def closed(self, channels: list[str], feed: str) -> Notice:
        waited = max(time.time_ns() - self.since, self.limit)
        summary = f"No telemetry arrived for {describe_duration(waited)}."
        return self._notice("closed", summary, waited, channels, feed)

    def _notice(
        self, state: str, summary: str, waited: int, channels: list[str], feed: str
    ) -> Notice:
        name = _id(feed, "silence", self.row, self.since)
        start = self.since if self.latest is None else self.latest
        times = start, start + self.limit, start + waited
        event = _event(name, "no data", "medium", summary, channels, self.row, *times)
        return Notice(name, state, event)


def _event(
    name: str,
    kind: str,
    severity: str,
    summary: str,
    channels: list[str],
    row: int,
    start: int,
    raised: int,
    stop: int | None = None,
) -> Event:
    return Event(
        start=row,
        stop=row,
        onset=row,
        raised=row,
        cleared=row,
        peak_score=np.nan,
        severity=severity,
        kind=kind,
        channels=list(channels),
        shares=[1 / len(channels) for _ in channels],
        start_time=np.datetime64(start, "ns"),
        stop_time=np.datetime64(raised if stop is None else stop, "ns"),
        onset_time=np.datetime64(start, "ns"),
        raised_time=np.datetime64(raised, "ns"),
        id=name,
        summary=summary,
    )


def _id(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:16]


def _text(tick: int) -> str:
    return f"{np.datetime64(tick // 10**9, 's')}Z"
