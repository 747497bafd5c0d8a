"""Events announced as they open and close, under ids that a replay gives again."""

from dataclasses import dataclass

from incipient.detection.events.event import Event
from incipient.detection.events.evidence import Evidence
from incipient.detection.events.open_event import OpenEvent
from incipient.detection.events.tracker import Tracker


@dataclass(frozen=True)
class Notice:
    """Word that an event has opened, has grown worse, or has closed.

    Attributes
    ----------
    id : str
        It is the same for all notices of an event, and whenever the feed is replayed.
    state : str
        "open", "escalated" or "closed".
    event : Event
        As far as it is known. It is final once closed.

    Examples
    --------
    >>> import numpy as np, incipient as inc
    >>> history, day = np.random.default_rng(0).normal(size=(2, 3000, 2))
    >>> day[1000:1100, 1] += 8
    >>> monitor = inc.AutoDetector().fit(history).monitor()
    >>> _ = monitor.push(day)
    >>> [(notice.state, notice.event.channels) for notice in monitor.notices]
    [('open', ['1']), ('closed', ['1'])]
    """

    id: str
    state: str
    event: Event

    def to_dict(self) -> dict[str, object]:
        """`id`, `state` and the fields of `Event.to_dict`."""
        return {"id": self.id, "state": self.state} | self.event.to_dict() | {"id": self.id}


def follow(tracker: Tracker, result: Evidence) -> tuple[Tracker, list[Notice]]:
    """The tracker after `result`, and the events that opened and closed, in that order of time."""
    if tracker.is_idle(result):
        return tracker, []
    known = {_key(event) for event in tracker.events if event.raised is not None}
    tracker = tracker.copy()
    ended = tracker.take_in(result)
    opened = tracker.published([e for e in (*ended, *tracker.events) if _key(e) not in known])
    changes = [(event.raised, "open", event) for event in opened]
    changes += [(max(e.cleared + 1, e.raised), "closed", e) for e in tracker.published(ended)]
    changes.sort(key=lambda change: change[0])
    return tracker, [Notice(event.id, state, event) for _, state, event in changes]


def _key(event: OpenEvent) -> tuple[int, bool, int]:
    return event.start, event.absence, event.serial
