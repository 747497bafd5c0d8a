"""The events that have been announced and are open: when they grow, and across a new model.

An open event of a former model is carried. If the new model raises an event on one of its channels,
that one goes on under the old id. If it raises none in the rows that it is given, it closes.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from incipient.detection.events.event import Event
from incipient.detection.events.notices import Notice

_SEVERITIES = ("low", "medium", "high")
_BEGINNING = ("start", "onset", "raised", "start_time", "onset_time", "raised_time")

# `Notice.to_dict`, which is how a notice is saved.
Saved = dict[str, Any]


@dataclass
class Ledger:
    """Turns the tracker's notices into those that the caller hears."""

    ranks: dict[str, int] = field(default_factory=dict)  # the highest announced, by id
    carried: list[Saved] = field(default_factory=list)
    until: int = 0  # the row at which those close
    continued: dict[str, Saved] = field(default_factory=dict)  # by the new model's id

    def copy(self) -> "Ledger":
        return Ledger(self.ranks.copy(), self.carried.copy(), self.until, self.continued.copy())

    def carry(self, notices: Iterable[Notice], until: int) -> "Ledger":
        """The ledger with which a new model begins."""
        carried = {notice.id: notice.to_dict() for notice in notices}
        ranks = {name: self.ranks.get(name, _rank(restored(carried[name]))) for name in carried}
        return Ledger(ranks, list(carried.values()), until)

    def note_open(self, notices: Iterable[Notice]) -> None:
        """For a state that was saved without a ledger."""
        for notice in notices:
            self.ranks.setdefault(notice.id, _rank(notice))

    def open_events(self, tracked: Iterable[Notice]) -> list[Notice]:
        return [*map(restored, self.carried), *map(self._as_announced, tracked)]

    def enter(self, changes: Iterable[Notice]) -> list[Notice]:
        """What to announce for events that opened and closed."""
        heard = []
        for change in changes:
            if change.state == "open" and self._continues(change):
                continue
            notice = self._as_announced(change)
            if change.state == "open":
                self.ranks[notice.id] = _rank(notice)
            else:
                heard += self.escalations([change])
                self.ranks.pop(notice.id, None)
                self.continued.pop(change.id, None)
            heard.append(notice)
        return heard

    def escalations(self, tracked: Iterable[Notice]) -> list[Notice]:
        """Notices for the events that are now more severe than has been announced."""
        grown = []
        for notice in map(self._as_announced, tracked):
            if (rank := _rank(notice)) > self.ranks.get(notice.id, rank):
                self.ranks[notice.id] = rank
                grown.append(replace(notice, state="escalated"))
        return grown

    def expire(self, rows: int, time: np.datetime64 | None) -> list[Notice]:
        """Close the carried events that the new model has had its chance to find."""
        if not self.carried or rows < self.until:
            return []
        ended, self.carried = [restored(saved) for saved in self.carried], []
        for notice in ended:
            self.ranks.pop(notice.id, None)
        ending = {"stop": rows, "cleared": rows, "stop_time": time, "standing": False}
        return [Notice(n.id, "closed", replace(n.event, **ending)) for n in ended]  # type: ignore[arg-type]

    def _continues(self, notice: Notice) -> bool:
        event = notice.event
        for saved in self.carried:
            alike = (saved["kind"] == "no data") == (event.kind == "no data")
            if alike and not set(event.channels).isdisjoint(saved["channels"]):
                self.carried.remove(saved)
                self.continued[notice.id] = saved
                return True
        return False

    def _as_announced(self, notice: Notice) -> Notice:
        if notice.id not in self.continued:
            return notice
        first = restored(self.continued[notice.id])
        kept = {name: getattr(first.event, name) for name in _BEGINNING}
        severity = max(first.event.severity, notice.event.severity, key=_SEVERITIES.index)
        event = replace(notice.event, id=first.id, severity=severity, **kept)
        return Notice(first.id, notice.state, event)


def restored(saved: Saved) -> Notice:
    """The notice that `Notice.to_dict` described."""
    fields = {name: value for name, value in saved.items() if name != "state"}
    for name, value in fields.items():
        if name.endswith("_time") and value is not None:
            fields[name] = np.datetime64(value.removesuffix("Z"), "ns")
    if fields["peak_score"] is None:
        fields["peak_score"] = np.nan
    return Notice(saved["id"], saved["state"], Event(**fields))


def _rank(notice: Notice) -> int:
    """An expected event ranks lowest, so one that outlasts its plan escalates."""
    return 0 if notice.event.expected else 1 + _SEVERITIES.index(notice.event.severity)
