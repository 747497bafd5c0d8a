"""Notices as Yamcs events, each posted exactly once."""

import hashlib
import logging
import time
from collections import deque
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from incipient.detection.events.notices import Notice
from incipient.integrations.yamcs.connection import Connection
from incipient.integrations.yamcs.event_table import insert_event
from incipient.live.monitor import describe

_log = logging.getLogger("incipient.yamcs")

_SEVERITIES = {"low": "watch", "medium": "warning", "high": "distress"}
_HEADINGS = {"open": "Anomaly", "escalated": "Anomaly grew", "closed": "Anomaly over"}
# Memory stays bounded however long the server is away.
_MOST_UNSENT, _MOST_ENDED = 10_000, 1000
_RECORDING_SECONDS, _PAUSE_SECONDS = 2.0, 0.02
_SECOND = timedelta(seconds=1)

# Keywords of `send_event`, as data that can be saved.
Posting = dict[str, Any]


class Outbox:
    """Keeps an event until the server's archive shows it, and posts none that it shows already.

    Yamcs keeps one alarm for each source and type of event. It raises that alarm at any severity
    above "info", and returns it to normal at "info".
    """

    def __init__(
        self, connection: Connection, source: str, alarms: bool, saved: dict[str, Any]
    ) -> None:
        self._connection, self._source, self._alarms = connection, source, alarms
        self.unsent: deque[Posting] = deque(saved.get("unsent", ()), _MOST_UNSENT)
        self._expected: set[str] = set(saved.get("expected", ()))  # ids of open events
        self._ended: deque[str] = deque(saved.get("ended", ()), _MOST_ENDED)  # types of alarms
        self._are_vanishing = False  # whether the server accepted the latest event and lost it
        self.must_tidy = True

    @property
    def saved(self) -> dict[str, Any]:
        expected = sorted(self._expected)
        return {"unsent": list(self.unsent), "expected": expected, "ended": list(self._ended)}

    def add(self, notice: Notice) -> None:
        state, was_expected = notice.state, notice.id in self._expected
        self._expected.discard(notice.id)
        if notice.event.expected and state != "closed":
            self._expected.add(notice.id)
        if state == "escalated" and not self._alarms:
            if not was_expected:
                return
            state = "open"
        if len(self.unsent) == _MOST_UNSENT:
            _log.error("the oldest unsent event is given up: %s", self.unsent[0]["message"])
        kind = f"ANOMALY_{notice.id if self._alarms else state.upper()}"
        self.unsent.append(_as_posting(notice, state, kind))

    def send_next(self) -> None:
        posting = self.unsent[0]
        event = posting | {"time": datetime.fromisoformat(posting["time"])}
        if not self._look_up(event):
            self._connection.client.send_event(
                self._connection.instance, source=self._source, **event
            )
            if self._has_vanished(event):
                self._insert(event)
        self.unsent.popleft()
        if self._alarms:
            self._note_alarm(posting["event_type"], posting["severity"] == "info")

    def tidy(self) -> None:
        """Clear the alarms of events that are over, where Yamcs has not returned them to normal.

        After a restart it brings every unacknowledged alarm back as triggered, and no event moves
        that alarm any more.
        """
        self.must_tidy = False
        if not self._ended:
            return
        processor = self._connection.processor
        for alarm in processor.list_alarms():
            space, _, kind = alarm.name.rpartition("/")
            is_ours = kind in self._ended and space.endswith(self._source)
            if is_ours and not alarm.is_process_ok:
                processor.clear_alarm(alarm.name, alarm.sequence_number, "The event is over.")

    def _has_vanished(self, event: dict[str, Any]) -> bool:
        deadline = time.monotonic() + (0 if self._are_vanishing else _RECORDING_SECONDS)
        while (recorded := self._look_up(event)) is False and time.monotonic() < deadline:
            time.sleep(_PAUSE_SECONDS)
        self._are_vanishing = recorded is False
        return self._are_vanishing

    def _insert(self, event: dict[str, Any]) -> None:
        try:
            insert_event(self._connection, self._source, event)
        except self._connection.errors.YamcsError as error:
            if not str(error).startswith("403"):
                raise
            raise PermissionError(
                "Yamcs loses posted events, as it does once an instance has restarted: restart the "
                "whole server, or give this user the privilege ControlArchiving"
            ) from None
        if not self._look_up(event):
            raise TimeoutError("the archive has not recorded the event")

    def _note_alarm(self, kind: str, is_over: bool) -> None:
        if kind in self._ended:
            self._ended.remove(kind)
        if is_over:
            self._ended.append(kind)
            self.must_tidy = True

    def _look_up(self, event: dict[str, Any]) -> bool | None:
        """Whether the archive has the event; None if we may not ask, or it keeps no events."""
        moment, number = event["time"], event["sequence_number"]
        try:
            near = self._connection.archive.list_events(
                self._source, start=moment - _SECOND, stop=moment + _SECOND
            )
            return any(other.sequence_number == number for other in near)
        except self._connection.failures as error:
            if str(error).startswith(("400", "403")):
                return None
            raise


def _as_posting(notice: Notice, state: str, kind: str) -> Posting:
    event = notice.event
    moment = event.raised_time if notice.state == "open" else event.stop_time
    assert moment is not None
    step = f" {event.severity}" if notice.state == "escalated" else ""
    number = hashlib.sha256(f"{notice.id} {notice.state}{step}".encode()).digest()[:4]
    heading = _HEADINGS[state].replace("Anomaly", "Event" if event.expected else "Anomaly")
    extra = {"id": notice.id, "state": state, "kind": event.kind}
    extra |= {"channels": ", ".join(event.channels), "onset": f"{event.onset_time}Z"}
    extra |= {} if np.isnan(event.peak_score) else {"score": f"{event.peak_score:.3g}"}
    extra |= {} if event.label is None else {"label": event.label}
    extra |= {"expected": "true"} if event.expected else {}
    return {
        "message": f"{heading}: {describe(event)}",
        "event_type": kind,
        "time": f"{moment.astype('datetime64[us]')}Z",
        "severity": "info" if state == "closed" or event.expected else _SEVERITIES[event.severity],
        "sequence_number": int.from_bytes(number) >> 1,
        "extra": extra,
    }
