"""A monitor that takes its telemetry from Yamcs, and posts its events there."""

import logging
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any, Self

import numpy as np

from incipient._text import listed
from incipient._types import PathLike
from incipient.detectors.saved import Fitted
from incipient.errors import InputError
from incipient.integrations.service import remove_drafts
from incipient.integrations.yamcs.connection import Connection
from incipient.integrations.yamcs.events import Outbox
from incipient.integrations.yamcs.feed import Bookmark, Feed
from incipient.integrations.yamcs.packets import Packet
from incipient.integrations.yamcs.parameters import Database
from incipient.integrations.yamcs.status import Status
from incipient.live.samples import Samples

_log = logging.getLogger("incipient.yamcs")

_RETRY_SECONDS, _SAVE_SECONDS, _WAIT_SECONDS = 1.0, 5.0, 0.2
# How long `stop` goes on fetching from the archive. The next run fetches the rest.
_STOP_SECONDS = 10.0


class YamcsMonitor:
    """Subscribes to a model's channels, and posts an event to Yamcs as each one opens and closes.

    It runs on a thread of its own between `start` and `stop`, or inside a `with` block. After an
    outage it subscribes again, scores what it missed from the archive, and posts what is unsent.

    Parameters
    ----------
    detector : a fitted detector
    client : yamcs.client.YamcsClient, or a function that makes one
        A function is called again after each outage, so that it can log in again.
    instance, processor : str
    parameters : {channel: parameter}, optional
        For channels that the mission database knows by another name, or has several times.
    source : str
        What the events show as their source.
    state : path, optional
        A file that keeps the monitor, its place in the feed and its unsent events between runs.
    alarms : bool
        Give each event a type of its own, so that it raises, escalates and ends one Yamcs alarm.
        Otherwise the types are ANOMALY_OPEN and ANOMALY_CLOSED.
    score_parameter, heartbeat_parameter : str, optional
        Local parameters that are given the latest score, and a count that rises each second.
    **settings
        Those of `Fitted.monitor`, such as `patience`, `max_silence` and `on_event`.

    Attributes
    ----------
    monitor : Monitor

    Examples
    --------
    >>> with YamcsMonitor(detector, client, "sat", alarms=True):  # doctest: +SKIP
    ...     input("Enter stops. ")
    """

    def __init__(
        self,
        detector: Fitted,
        client: Any,
        instance: str,
        *,
        processor: str = "realtime",
        parameters: Mapping[str, str] | None = None,
        source: str = "incipient",
        state: PathLike | None = None,
        alarms: bool = False,
        score_parameter: str | None = None,
        heartbeat_parameter: str | None = None,
        **settings: Any,
    ) -> None:
        self._connection = Connection(client, instance, processor)
        self._state, self._parameters = state, dict(parameters or {})
        if unknown := [name for name in self._parameters if name not in detector.channels_]:
            channels = listed(detector.channels_)
            raise InputError(f"the model has no channel {listed(unknown)}; it has {channels}")
        if state is not None and Path(state).exists():
            settings["resume"] = state
        self.monitor = detector.monitor(**{"name": instance} | settings)
        self._samples = Samples(detector._fitted.schema)
        self._channels: dict[str, str] = {}  # by path
        saved = self.monitor.bookmark if isinstance(self.monitor.bookmark, dict) else {}
        has_run = "feed" in saved or self.monitor.latest_time is not None
        self._feed = Feed(self._connection, Bookmark(**saved.get("feed", {})) if has_run else None)
        self._outbox = Outbox(self._connection, source, alarms, saved)
        self._status = Status(self._connection, score_parameter, heartbeat_parameter)
        self._dropped = dict.fromkeys(("invalid", "unusable"), 0)
        self._stopping, self._busy = threading.Event(), threading.RLock()
        self._turn = threading.Lock()  # held while waiting for `_busy`, which is not fair
        self._thread: threading.Thread | None = None
        self._retry_at: dict[str, float] = {}  # for each kind of step that is failing
        self._save_at = 0.0

    @property
    def counts(self) -> dict[str, int]:
        """The monitor's; values that were `invalid` to Yamcs or `unusable` by the model; deliveries
        left to the archive by an `overflow`; and the events still `unsent`."""
        others = {"overflow": self._feed.overflow, "unsent": len(self._outbox.unsent)}
        return self.monitor.counts | self._dropped | others

    @property
    def connected(self) -> bool:
        """Whether it is subscribed, as far as it knows."""
        return self._feed.is_open

    @property
    def running(self) -> bool:
        """Whether its thread is at work."""
        return (thread := self._thread) is not None and thread.is_alive()

    def start(self, *, wait: bool = False) -> Self:
        """Subscribe. Raises `InputError` for a channel that the mission database lacks.

        If the server cannot be reached or the instance is not running, this raises the client's
        own error; or, with `wait`, returns and goes on trying.
        """
        if self._thread is not None:
            raise InputError("this YamcsMonitor is already running")
        try:
            self._connect(strict=True)
        except Exception as error:
            self._disconnect()
            if not (wait and self._connection.is_outage(error)):
                raise
        if self._state is not None:
            remove_drafts(Path(self._state))
        try:
            self._save()
        except InputError:
            self._disconnect()
            raise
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

    def switch_model(self, detector: Fitted) -> None:
        """Go on with another fitted detector, as `Monitor.switch_model` does.

        Raises `InputError`, and keeps the old one, if the mission database lacks a new channel.
        """
        with self._turn, self._busy:
            schema = detector._fitted.schema
            has_others = set(schema.channels) != set(self._samples.schema.channels)
            if has_others and self.connected:
                try:
                    self._places(Database(self._connection), schema.channels, strict=True)
                except self._connection.failures as error:
                    _log.warning("the new model's channels are looked up later: %s", error)
            self.monitor.switch_model(detector)
            self._samples = Samples(schema)
            self._note_changes()
            self._save_at = 0.0
            if has_others:
                self._feed.close()

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *_: object) -> None:
        self.stop()

    def _run(self) -> None:
        while not self._stopping.is_set():
            with self._turn:
                self._busy.acquire()
            try:
                self._work()
            finally:
                self._busy.release()
            if not self.connected:
                self._stopping.wait(_WAIT_SECONDS)
        with self._busy:
            self._finish()

    def _work(self) -> None:
        self._attempt("receiving telemetry", self._receive, self._disconnect)
        self.monitor.poll()
        self._note_changes()
        # Saved before they are posted, so that a kill loses no event and changes none.
        if time.monotonic() >= self._save_at:
            self._attempt("saving the state", self._save)
        if self.connected:
            self._attempt("posting events", self._post)
            self._attempt("writing the status", lambda: self._status.write(self.monitor))

    def _finish(self) -> None:
        self._retry_at.clear()
        self._attempt("scoring the last packets", self._drain)
        if self._state is None:  # else the next run may complete the open row
            self._attempt("scoring the last row", self._flush)
        self._attempt("saving the state", self._save)
        self._attempt("posting events", self._post)
        self._attempt("saving the state", self._save)
        if self.connected:
            self._attempt("writing the status", lambda: self._status.write(self.monitor, True))
        self._disconnect()

    def _attempt(self, what: str, step: Callable[[], None], undo: Any = None) -> None:
        """Whatever the server or the disk does, monitoring goes on, and says so once."""
        if time.monotonic() < self._retry_at.get(what, 0.0):
            return
        try:
            step()
        except Exception as error:
            if what not in self._retry_at:
                is_odd = not isinstance(error, (InputError, *self._connection.failures))
                _log.warning("%s failed, and is tried again: %s", what, error, exc_info=is_odd)
            self._retry_at[what] = time.monotonic() + _RETRY_SECONDS
            if undo is not None:
                undo()
            elif isinstance(error, self._connection.errors.Unauthorized):
                self._disconnect()
        else:
            if self._retry_at.pop(what, None) is not None:
                _log.warning("%s works again", what)

    def _connect(self, *, strict: bool) -> None:
        database = Database(self._connection)
        places = self._places(database, self._samples.schema.channels, strict=strict)
        if strict:
            self._status.resolve(database)
        else:
            self._attempt("finding the status parameters", lambda: self._status.resolve(database))
        self._channels = {path: channel for channel, (_, path) in places.items()}
        self._feed.open(sorted({parameter for parameter, _ in places.values()}))
        self._outbox.must_tidy = True
        _log.info("watching %d channels of %r", len(places), self._connection.instance)

    def _places(
        self, database: Database, channels: list[str], *, strict: bool
    ) -> dict[str, tuple[str, str]]:
        names = {channel: self._parameters.get(channel, channel) for channel in channels}
        places, problems = database.find_all(names)
        if problems and (strict or not places):
            raise InputError(problems)
        if problems:  # the database has changed, and the other channels are still worth watching
            _log.error("%s", problems)
        return places

    def _disconnect(self) -> None:
        self._feed.close()
        self._connection.close()

    def _receive(self) -> None:
        if not self.connected:
            self._connect(strict=False)
        self._score_next()
        self._feed.check()

    def _drain(self) -> None:
        self._feed.stop_listening()
        deadline = time.monotonic() + _STOP_SECONDS
        while self._feed.has_more and not (
            self._feed.is_catching_up and time.monotonic() > deadline
        ):
            self._score_next()

    def _score_next(self) -> None:
        for packet in self._feed.take(self.monitor._clock):
            if sample := self._usable(packet):
                try:
                    self.monitor.push(sample, np.datetime64(packet.generated, "ns"))
                except (InputError, OverflowError) as error:
                    self._drop("unusable", f"a packet's time is of no use: {error}")
                else:
                    self._note_changes()

    def _usable(self, packet: Packet) -> dict[str, Any]:
        sample = {}
        for path, value in packet.values.items():
            if (channel := self._channels.get(path)) is None:
                continue
            if value is None:
                self._drop("invalid", f"{channel!r} is invalid, has expired or has no value")
                continue
            try:
                self._samples.value(channel, value)
            except InputError as error:
                self._drop("unusable", str(error))
            else:
                sample[channel] = value
        return sample

    def _flush(self) -> None:
        self.monitor.flush()
        self._note_changes()

    def _note_changes(self) -> None:
        for notice in self.monitor.changes:
            self._outbox.add(notice)
            self._save_at = 0.0

    def _post(self) -> None:
        while self._outbox.unsent:
            self._outbox.send_next()
            self._save_at = 0.0
        if self._outbox.must_tidy:
            self._outbox.tidy()

    def _save(self) -> None:
        if self._state is not None:
            feed = self._feed.bookmark
            place = {} if feed is None else {"feed": asdict(feed)}
            self.monitor.save(self._state, bookmark=self._outbox.saved | place)
        self._save_at = time.monotonic() + _SAVE_SECONDS

    def _drop(self, reason: str, example: str) -> None:
        self._dropped[reason] += 1
        if str(count := self._dropped[reason]).rstrip("0") == "1":  # 1, 10, 100, ...
            _log.warning("%d dropped as %s so far: %s", count, reason, example)
