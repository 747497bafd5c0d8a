"""Events announced as they open and close, under ids that a replay gives again."""

import hashlib
from dataclasses import dataclass, replace

import numpy as np

from incipient._records import encode
from incipient.detection.events.event import Event
from incipient.detection.events.tracker import Draft, Tracker
from incipient.detection.model import Model
from incipient.detection.result import Result


@dataclass(frozen=True)
class Notice:
    """Word that an event has opened, or has closed."""

    id: str  #: the same for both notices of an event, and whenever the feed is replayed
    state: str  #: "open" or "closed"
    event: Event  #: as far as it is known; final once closed

    def to_dict(self) -> dict[str, object]:
        """`id`, `state` and the fields of `Event.to_dict`."""
        return {"id": self.id, "state": self.state} | self.event.to_dict() | {"id": self.id}


def fingerprint(model: Model) -> str:
    """Tells models apart by what they learned, whatever the release that holds them."""
    arrays: list[np.ndarray] = []
    encode(model, arrays)
    digests = sorted(hashlib.sha256(array.tobytes()).hexdigest() for array in arrays if array.size)
    grid, rules = model.grid, model.rules
    facts = (
        *model.schema.channels,
        *(f"{probe.name} {probe.min_samples}" for probe in model.probes),
        *(grid.window.size, grid.step.size, grid.step.timed, model.max_gap),
        *(rules.threshold, rules.release, rules.persistence),
    )
    return _digest(*facts, *digests)


def event_id(event: Event, feed: str, by_time: bool) -> str:
    """From where the event starts, which is fixed from its first window on."""
    place = event.start_time if by_time and event.start_time is not None else event.start
    return _digest(feed, place, event.kind == "no data")[:16]


def follow(tracker: Tracker, result: Result) -> tuple[Tracker, list[tuple[str, Event]]]:
    """The tracker after `result`, and the events that opened and closed, in that order of time."""
    if not (tracker.alarm or tracker.absence or len(result._absences.window) or result.alarm.any()):
        return tracker, []
    known = {_key(event) for event in tracker.open_events()}
    tracker = replace(tracker, alarm=_copy(tracker.alarm), absence=_copy(tracker.absence))
    ended = tracker.feed(result)
    opened = [event for event in (*ended, *tracker.open_events()) if _key(event) not in known]
    changes = [(event.raised, "open", event) for event in opened]
    changes += [(max(event.cleared + 1, event.raised), "closed", event) for event in ended]
    changes.sort(key=lambda change: change[0])
    return tracker, [(state, event) for _, state, event in changes]


def _key(event: Event) -> tuple[int, bool]:
    return event.start, event.kind == "no data"


def _copy(draft: Draft | None) -> Draft | None:
    return draft and replace(draft, votes=draft.votes.copy(), shares=draft.shares.copy())


def _digest(*parts: object) -> str:
    return hashlib.sha256("\0".join(map(str, parts)).encode(errors="replace")).hexdigest()
