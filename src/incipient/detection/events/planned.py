"""Planned activities, whose events are expected."""

import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from incipient._text import listed
from incipient.detection.events.open_event import OpenEvent
from incipient.errors import InputError
from incipient.telemetry.series import as_times


@dataclass(frozen=True)
class Activity:
    """From `start` to `stop`, in nanoseconds if `timed` and else in rows."""

    start: int
    stop: int
    timed: bool
    name: str
    channels: frozenset[int] | None

    def covers(self, event: OpenEvent, slack_rows: int, interval: int) -> bool:
        """An event is noticed a little after it begins, and lingers a little after it ends."""
        first, raised, last, slack = event.onset, event.raised, event.stop, slack_rows
        if self.timed:
            if event.onset_time is None or event.stop_time is None:
                return False
            first, raised, last = event.onset_time, event.raised_time, event.stop_time
            slack *= interval or (last - first) // max(event.stop - event.onset - 1, 1)
        began = self.start - slack <= first <= self.stop and (
            raised is None or raised >= self.start
        )
        if not (began and last <= self.stop + slack):
            return False
        leading = {c for c, part in event.parts.items() if part.strength > 1} | {
            event.ranked()[0][0]
        }
        return self.channels is None or leading <= self.channels


def as_plan(planned: Any, channels: list[str]) -> tuple[Activity, ...]:
    """From (start, stop, name) or (start, stop, name, channels), or a table with those columns."""
    if planned is None:
        return ()
    if hasattr(planned, "to_dict") and hasattr(planned, "columns"):
        planned = planned.to_dicts() if hasattr(planned, "to_dicts") else planned.to_dict("records")
    if isinstance(planned, str | bytes | Mapping) or not isinstance(planned, Iterable):
        raise InputError(
            "planned must be a list of (start, stop, name) or (start, stop, name, channels)"
        )
    plan = []
    for number, entry in enumerate(planned, start=1):
        try:
            plan.append(as_activity(entry, channels))
        except InputError as error:
            raise InputError(f"planned activity {number}: {error}") from None
    return tuple(plan)


def as_activity(entry: Any, channels: list[str]) -> Activity:
    if isinstance(entry, Mapping):
        entry = [entry.get(key) for key in ("start", "stop", "name", "channels")]
    if not isinstance(entry, list | tuple) or len(entry) not in (3, 4):
        raise InputError(
            f"it must be (start, stop, name) or (start, stop, name, channels), not {entry!r:.80}"
        )
    start, stop, name, *rest = entry
    wanted = rest[0] if rest else None
    if not isinstance(name, str) or not name.strip():
        raise InputError("it has no name")
    rows = [isinstance(edge, numbers.Integral) for edge in (start, stop)]
    if rows[0] != rows[1]:
        raise InputError("its start and stop must both be rows or both be times")
    if not rows[0]:
        start, stop = (as_times([edge], 1).view(np.int64)[0] for edge in (start, stop))
    if stop < start:
        raise InputError("it stops before it starts")
    if isinstance(wanted, str):
        wanted = (
            [wanted]
            if wanted in channels
            else [w.strip() for w in wanted.replace(";", ",").split(",")]
        )
    wanted = [str(w) for w in wanted if w != ""] if isinstance(wanted, Iterable) else []
    if unknown := [w for w in wanted if w not in channels]:
        raise InputError(f"the model has no channel {listed(unknown)}")
    columns = frozenset(map(channels.index, wanted)) or None
    return Activity(int(start), int(stop), not rows[0], name, columns)
