"""Live telemetry from Yamcs, and events back to it (the extra `yamcs`)."""

import hashlib
import logging
import queue
import threading
import time
from collections import defaultdict, deque
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

from incipient._text import listed, printable
from incipient._types import PathLike
from incipient.detection.events.notices import Notice
from incipient.detectors.base import Detector
from incipient.errors import InputError, import_extra
from incipient.live.samples import Samples

__all__ = ["YamcsMonitor"]

_log = logging.getLogger("incipient.yamcs")

_SEVERITIES = {"low": "watch", "medium": "warning", "high": "distress"}
# Memory stays bounded however far scoring or the server falls behind.
_MOST_DELIVERIES, _MOST_UNSENT = 100_000, 10_000
_RETRY_SECONDS, _SAVE_SECONDS, _WAIT_SECONDS = 5.0, 5.0, 0.2


class YamcsMonitor:
    """Subscribes to a model's channels, and posts an event to Yamcs as each one opens and closes.

    It runs on a thread of its own between `start` and `stop`, or inside a `with` block. A lost
    subscription is made again, and an event that cannot be posted is kept and tried again.

    Parameters
    ----------
    detector : a fitted detector
    client : yamcs.client.YamcsClient
    instance, processor : str
    parameters : {channel: parameter}, optional
        For channels that are not called by their qualified name, such as "/SAT/EPS/vbat".
    source : str
        What the events show as their source.
    state : path, optional
        A file that keeps the monitor and the unsent events from one run to the next.
    **settings
        Those of `Detector.monitor`, such as `patience` and `on_event`.

    Attributes
    ----------
    monitor : Monitor
    """

    def __init__(
        self,
        detector: Detector,
        client: Any,
        instance: str,
        *,
        processor: str = "realtime",
        parameters: Mapping[str, str] | None = None,
        source: str = "incipient",
        state: PathLike | None = None,
        **settings: Any,
    ) -> None:
        import_extra("yamcs.client", "yamcs", "the Yamcs adapter")
        self._client, self._instance, self._processor = client, instance, processor
        self._source, self._state = source, state
        self._samples = Samples(detector._fitted.schema)
        self._channels = _by_parameter(detector.channels_, parameters or {})
        if state is not None and Path(state).exists():
            settings["resume"] = state
        self.monitor = detector.monitor(**{"name": instance} | settings)
        unsent = self.monitor.bookmark
        unsent = unsent.get("unsent", []) if isinstance(unsent, dict) else []
        self._unsent: deque[dict[str, Any]] = deque(unsent, _MOST_UNSENT)
        self._deliveries: queue.Queue[Any] = queue.Queue(_MOST_DELIVERIES)
        self._dropped = dict.fromkeys(("invalid", "unusable", "overflow"), 0)
        self._stopping = threading.Event()
        self._thread: threading.Thread | None = None
        self._subscription: Any = None
        self._subscribe_at = self._send_at = self._save_at = 0.0

    @property
    def counts(self) -> dict[str, int]:
        """The monitor's; values that were `invalid` to Yamcs or `unusable` by the model; deliveries
        lost to `overflow`; and the events still `unsent`."""
        return self.monitor.counts | self._dropped | {"unsent": len(self._unsent)}

    def start(self) -> Self:
        """Subscribe. Raises the client's own error if Yamcs refuses, as for an unknown name."""
        if self._thread is not None:
            raise InputError("this YamcsMonitor is already running")
        self._subscribe()
        self._stopping.clear()
        self._thread = threading.Thread(target=self._run, name="incipient-yamcs", daemon=True)
        self._thread.start()
        return self

    def stop(self) -> None:
        """Score what has arrived, try once more to post what is unsent, and save the state."""
        thread, self._thread = self._thread, None
        self._stopping.set()
        if thread is not None and thread is not threading.current_thread():
            thread.join()

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *_: object) -> None:
        self.stop()

    def _subscribe(self) -> None:
        processor = self._client.get_processor(self._instance, self._processor)
        # A cached value may be hours old, and would stand alone in a row of its own.
        self._subscription = processor.create_parameter_subscription(
            list(self._channels), on_data=self._on_data, send_from_cache=False
        )

    def _on_data(self, data: Any) -> None:
        """On the client's thread, where an exception would close the subscription."""
        try:
            self._deliveries.put_nowait(data)
        except queue.Full:
            self._drop("overflow", "scoring has fallen too far behind the feed")

    def _run(self) -> None:
        while not self._stopping.is_set():
            self._guarded(self._score_next)
            self._guarded(self._send)
            self._guarded(self._keep_subscribed)
            self._guarded(self._save)
        self._guarded(self._subscription.cancel)
        for _ in range(self._deliveries.qsize()):
            self._guarded(self._score_next)
        if self._state is None:  # else the next run may complete the open row
            self._guarded(self._flush)
        self._send_at = self._save_at = 0.0
        self._guarded(self._send)
        self._guarded(self._save)

    @staticmethod
    def _guarded(step: Any) -> None:
        try:
            step()
        except Exception:  # whatever the server or the disk does, monitoring must go on
            _log.exception("a step of the Yamcs monitor failed, and it goes on")

    def _score_next(self) -> None:
        try:
            data = self._deliveries.get(timeout=_WAIT_SECONDS)
        except queue.Empty:
            return
        samples: dict[datetime, dict[str, Any]] = defaultdict(dict)
        for parameter in data.parameters:
            channel, value = self._channels.get(parameter.name, parameter.name), parameter.eng_value
            if parameter.validity_status not in (None, "ACQUIRED") or value is None:
                self._drop("invalid", f"{channel!r} is {parameter.validity_status} or has no value")
                continue
            try:
                self._samples.value(channel, value)
            except InputError as error:
                self._drop("unusable", str(error))
            else:
                samples[parameter.generation_time.astimezone(UTC)][channel] = value
        for moment in sorted(samples):
            self.monitor.push(samples[moment], moment)
            self._post_notices()

    def _flush(self) -> None:
        self.monitor.flush()
        self._post_notices()

    def _post_notices(self) -> None:
        for notice in self.monitor.notices:
            if len(self._unsent) == _MOST_UNSENT:
                _log.error("the oldest unsent event is given up: %s", self._unsent[0]["message"])
            self._unsent.append(_as_yamcs_event(notice))
            self._save_at = 0.0

    def _send(self) -> None:
        while self._unsent and time.monotonic() >= self._send_at:
            event = self._unsent[0] | {"time": datetime.fromisoformat(self._unsent[0]["time"])}
            self._send_at = time.monotonic() + _RETRY_SECONDS
            self._client.send_event(self._instance, source=self._source, **event)
            self._unsent.popleft()
            self._send_at = self._save_at = 0.0

    def _keep_subscribed(self) -> None:
        if self._subscription.done() and time.monotonic() >= self._subscribe_at:
            self._subscribe_at = time.monotonic() + _RETRY_SECONDS
            _log.warning("the subscription to %r has closed, and is made again", self._instance)
            self._subscribe()

    def _save(self) -> None:
        if self._state is not None and time.monotonic() >= self._save_at:
            self._save_at = time.monotonic() + _SAVE_SECONDS
            self.monitor.save(self._state, bookmark={"unsent": list(self._unsent)})

    def _drop(self, reason: str, example: str) -> None:
        self._dropped[reason] += 1
        if str(count := self._dropped[reason]).rstrip("0") == "1":  # 1, 10, 100, ...
            _log.warning("%d dropped as %s so far: %s", count, reason, example)


def _by_parameter(channels: list[str], parameters: Mapping[str, str]) -> dict[str, str]:
    if unknown := [name for name in parameters if name not in channels]:
        raise InputError(f"the model has no channel {listed(unknown)}; it has {listed(channels)}")
    found = {parameters.get(channel, channel): channel for channel in channels}
    if len(found) < len(channels):
        raise InputError("each channel needs a parameter of its own")
    if bare := [name for name in found if "/" not in name]:
        raise InputError(
            f"Yamcs needs qualified names, and {listed(bare)} is not one: "
            "give parameters={channel: '/SAT/EPS/vbat', ...}"
        )
    return found


def _as_yamcs_event(notice: Notice) -> dict[str, Any]:
    """Keywords of `send_event`, as data that can be saved."""
    event, opened = notice.event, notice.state == "open"
    what = f"{event.kind} in {listed(event.channels, 3)}"
    moment = event.raised_time if opened else event.stop_time
    assert moment is not None
    # Yamcs takes events of one time, source and number for the same, so a repeat does not show.
    number = hashlib.sha256(f"{notice.id} {notice.state}".encode()).digest()[:4]
    extra = {"id": notice.id, "state": notice.state, "kind": event.kind}
    extra |= {"channels": ", ".join(event.channels), "onset": f"{event.onset_time}Z"}
    return {
        "message": printable(f"Anomaly: {what}" if opened else f"Anomaly over: {what}"),
        "event_type": f"ANOMALY_{notice.state.upper()}",
        "time": f"{moment.astype('datetime64[us]')}Z",
        "severity": _SEVERITIES[event.severity] if opened else "info",
        "sequence_number": int.from_bytes(number) >> 1,
        "extra": extra | ({} if event.kind == "no data" else {"score": f"{event.peak_score:.3g}"}),
    }
