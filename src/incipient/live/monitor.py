"""Scoring a live feed."""

import logging
import threading
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from incipient import store
from incipient._records import expect
from incipient._text import listed
from incipient._types import Floats, Ints, PathLike
from incipient.detection.events.event import Event
from incipient.detection.events.notices import Notice, event_id, fingerprint, follow
from incipient.detection.events.tracker import Tracker
from incipient.detection.model import Model
from incipient.detection.result import Result
from incipient.detection.scoring.stream import Stream
from incipient.errors import InputError
from incipient.live.buffer import Buffer
from incipient.live.intake import Intake, Order, as_block
from incipient.live.samples import Row, Samples, as_tick
from incipient.numerics.arrays import as_choice
from incipient.telemetry.spans import Span, SpanLike

_log = logging.getLogger("incipient.monitor")

_STATE = "monitor state"
_DROPPED = {
    "late": "came after a later row was scored; `patience` waits for such samples",
    "repeated": "had a time already seen; if rows can share a time, set conflicts to 'keep'",
    "stray": "had a time far ahead of the samples around it",
}


@dataclass(frozen=True)
class _State:
    """A monitor in a file. `values` and `time` are the rows that the stream has yet to see."""

    model: str
    timed: bool | None
    stream: Stream
    values: Floats
    time: Ints | None
    intake: Intake
    tracker: Tracker
    unknown: int
    bookmark: Any

    def check(self, model: Model) -> None:
        width = len(model.schema.channels)
        self.stream.check(model, bool(self.timed))
        expect(self.values.shape[1:] == (width,), "the rows have the model's channels")
        expect((self.time is not None) == bool(self.timed), "all rows have times, or none has")
        expect(self.time is None or self.time.shape == self.values.shape[:1], "rows have a time")
        expect(all(len(row) == width for _, row in self.intake.waiting), "open rows are whole")
        expect(self.intake.doubted is None or self.intake.newest is not None, "a jump has a start")


class Monitor:
    """Takes rows as they arrive, and gives the results that `detect` would, in constant memory.

    `Detector.monitor` makes one, and takes these settings. Any thread may call it.

    Parameters
    ----------
    on_event : callable, optional
        Called with a `Notice` whenever an event opens or closes. If it raises, that is logged.
    name : str
        Of the feed. It goes into the log and into the ids of events, which keeps apart those of
        spacecraft that share a model.
    resume : path, optional
        A file written by `save` with the same model, to go on from.
    patience : duration, optional
        How long, by the feed's own clock, a row stays open for samples that come out of order.
    conflicts : "first" or "keep"
        Samples of one time make one row, in which a channel's first value stays; or each is kept
        as a row of its own.
    max_jump : duration
        A sample further ahead than this is believed only once the next bears it out.

    Attributes
    ----------
    notices : tuple of Notice
        Those of the latest push.
    bookmark
        What was given to `save`, for a monitor that resumed; otherwise None.
    """

    def __init__(
        self,
        model: Model,
        threads: int = 1,
        *,
        on_event: Callable[[Notice], object] | None = None,
        name: str = "",
        resume: PathLike | None = None,
        patience: SpanLike | None = None,
        conflicts: str = "first",
        max_jump: SpanLike = "30d",
    ) -> None:
        if on_event is not None and not callable(on_event):
            raise InputError(f"on_event must be a function, not {on_event!r}")
        self._model, self._threads, self._on_event = model, threads, on_event
        self._name, self._lock = str(name), threading.RLock()
        self._order = Order(
            0 if patience is None else _duration(patience, "patience"),
            _duration(max_jump, "max_jump"),
            as_choice(conflicts, "conflicts", ("first", "keep")) == "keep",
        )
        self._samples, self._intake = Samples(model.schema), Intake()
        self._buffer = Buffer(model, Stream.begin(model))
        self._tracker = Tracker.begin(model, self._name)
        self._timed: bool | None = None  # known from the first row on
        self._unknown = 0
        self.notices: tuple[Notice, ...] = ()
        self.bookmark: Any = None
        if resume is not None:
            self._resume(resume)

    def push(self, rows: Any, time: Any = None) -> Result:
        """Take in rows, and return the windows that they completed.

        `rows` is one row (channels,), a block as `detect` takes it, or a mapping from any of the
        channels to a value each, or to an array each. With one channel, (rows,) is a block. NaN
        and None are missing. `time` is a datetime64, a datetime or ISO 8601 text for each row.

        A mapping with a time leaves its row open for other channels, until it has them all or a
        later time arrives. Late and repeated samples and unknown channels are dropped and show in
        `counts`. A push that raises `InputError` changes nothing.
        """
        with self._lock:
            if type(rows) is np.ndarray or not isinstance(rows, Mapping):
                if (row := self._samples.row(rows)) is not None:
                    return self._push_row(row, time, True)
            elif (sample := self._samples.named_row(rows)) is not None:
                row, own_time, unknown = sample
                result = self._push_row(row, own_time if time is None else time, False)
                if unknown:
                    self._count_unknown(unknown, 1)
                return result
            return self._push_block(rows, time)

    def flush(self) -> Result:
        """Close the rows that are still open, as at the end of a pass, and return their windows."""
        with self._lock:
            if not self._timed:
                return self._score(None, self._no_rows, self._intake)
            intake = self._intake.copy()
            closed = intake.flush()
            return self._score_blocks([as_block(closed)] if closed else [], intake)

    @property
    def counts(self) -> dict[str, int]:
        """The `rows` taken in, and the samples dropped: `late`, `repeated`, `stray`, `unknown`."""
        with self._lock:
            dropped = {reason: getattr(self._intake, reason) for reason in _DROPPED}
            return {"rows": self._buffer.rows, **dropped, "unknown": self._unknown}

    @property
    def latest_time(self) -> np.datetime64 | None:
        """The time of the latest row that has been closed; an earlier sample is late."""
        closed = self._intake.closed
        return None if closed is None else np.datetime64(closed, "ns")

    def open_events(self) -> list[Notice]:
        """The events that have been announced and have not closed, as they stand now."""
        with self._lock:
            events = replace(self._tracker, rows=self._buffer.rows).open_events()
            return [self._notice("open", event) for event in events]

    def save(self, path: PathLike, *, bookmark: Any = None) -> None:
        """Write the whole state to a file, atomically. `monitor(resume=path)` goes on from it.

        `bookmark` is saved with it: plain numbers, text, lists and dicts that tell your place in
        the feed, such as the offset in a queue.
        """
        with self._lock:
            time, values = self._buffer.held(bool(self._timed))
            state = _State(
                model=self._fingerprint,
                timed=self._timed,
                stream=self._buffer.stream,
                values=values,
                time=time,
                intake=self._intake,
                tracker=self._tracker,
                unknown=self._unknown,
                bookmark=bookmark,
            )
            store.save_record(path, _STATE, state)

    def _resume(self, path: PathLike) -> None:
        state = store.load_record(path, _STATE, _State)
        if state.model != self._fingerprint:
            raise InputError(
                f"{path} is the state of another model: give that model, or start without the file"
            )
        try:
            state.check(self._model)
            tracker = state.tracker.resumed(self._model, self._name)
            self._buffer.restart(state.stream)
            ticks = [None] * len(state.values) if state.time is None else state.time.tolist()
            held = map(self._buffer.hold, ticks, state.values.tolist())
            expect(all(held), "no window is overdue")
        except InputError as error:
            raise InputError(f"{path} is a damaged {_STATE} file ({error})") from error
        self._timed, self._intake, self._unknown = state.timed, state.intake, state.unknown
        self._tracker, self.bookmark = tracker, state.bookmark

    def _push_row(self, row: Row | None, time: Any, whole: bool) -> Result:
        if row is None:
            return self._nothing(self._intake, self._timed)
        if time is None:
            self._check_clock(False)
            if self._buffer.hold(None, row):
                return self._nothing(self._intake, False)
            return self._score(None, np.array([row]), self._intake)
        tick, intake = as_tick(time), self._intake.copy()
        self._check_clock(True)
        closed = intake.add(self._order, tick, row, whole)
        if not closed or (len(closed) == 1 and self._buffer.hold(*closed[0])):
            return self._nothing(intake, True)
        return self._score(*as_block(closed), intake)

    def _push_block(self, rows: Any, time: Any) -> Result:
        values, ticks, unknown = self._samples.block(rows, time)
        if not len(values):
            return self._nothing(self._intake, self._timed)
        self._check_clock(ticks is not None)
        if ticks is None:
            result = self._score(None, values, self._intake)
        else:
            intake, whole = self._intake.copy(), not isinstance(rows, Mapping)
            result = self._score_blocks(intake.add_block(self._order, ticks, values, whole), intake)
        if unknown:
            self._count_unknown(unknown, len(values))
        return result

    def _check_clock(self, timed: bool) -> None:
        if timed is self._timed:
            return
        if self._timed is not None:
            then, now = ("no times", "one") if timed else ("times", "none")
            raise InputError(f"earlier rows had {then} and this has {now}: all need one, or none")
        if not timed and self._model.needs_time:
            raise InputError("this model's window is a duration, so every row needs a time")

    def _nothing(self, intake: Intake, timed: bool | None) -> Result:
        self.notices, self._timed = (), timed
        self._adopt(intake)
        return self._buffer.no_windows(bool(timed))

    def _score_blocks(self, blocks: Iterable[tuple[Ints, Floats]], intake: Intake) -> Result:
        ticks, values = zip((np.zeros(0, np.int64), self._no_rows), *blocks, strict=True)
        return self._score(np.concatenate(ticks), np.concatenate(values), intake)

    def _score(self, ticks: Ints | None, values: Floats, intake: Intake) -> Result:
        """All that can fail comes first, and works on copies."""
        result, stream = self._buffer.score(ticks, values, self._threads)
        tracker, changes = follow(self._tracker, result)
        notices = tuple(self._notice(state, event) for state, event in changes)
        self._buffer.restart(stream)
        self._tracker, self.notices = tracker, notices
        if ticks is not None or result.rows:
            self._timed = ticks is not None
        self._adopt(intake)
        for notice in notices:
            self._announce(notice)
        return result

    def _adopt(self, intake: Intake) -> None:
        before, self._intake = self._intake, intake
        if (before.late, before.repeated, before.stray) == (
            intake.late,
            intake.repeated,
            intake.stray,
        ):
            return
        for reason, meaning in _DROPPED.items():
            self._log_dropped(getattr(before, reason), getattr(intake, reason), reason, meaning)

    def _count_unknown(self, names: list[str], rows: int) -> None:
        before = self._unknown
        self._unknown += len(names) * rows
        meaning = f"was of a channel that the model lacks, among {listed(names)}"
        self._log_dropped(before, self._unknown, "unknown", meaning)

    def _log_dropped(self, before: int, now: int, reason: str, meaning: str) -> None:
        """At the first, and then at each power of ten, so that a bad feed cannot flood the log."""
        if now > before and (not before or len(str(now)) > len(str(before))):
            _log.warning("%s%d %s so far: a sample %s", self._label, now, reason, meaning)

    def _notice(self, state: str, event: Event) -> Notice:
        feed = f"{self._fingerprint} {self._name}"
        return Notice(event_id(event, feed, by_time=not self._order.keep), state, event)

    def _announce(self, notice: Notice) -> None:
        what = f"{notice.event.kind} in {listed(notice.event.channels)}"
        _log.info("%sevent %s is %s: %s", self._label, notice.id, notice.state, what)
        if self._on_event is not None:
            try:
                self._on_event(notice)
            except Exception:  # the rows are in, so their result must still reach the caller
                _log.exception("%son_event failed for event %s", self._label, notice.id)

    @cached_property
    def _fingerprint(self) -> str:
        return fingerprint(self._model)

    @property
    def _label(self) -> str:
        return f"{self._name!r}: " if self._name else ""

    @property
    def _no_rows(self) -> Floats:
        return np.zeros((0, self._samples.width))


def _duration(setting: SpanLike, name: str) -> int:
    if isinstance(setting, int | float) or not (span := Span.parse(setting, name)).timed:
        raise InputError(f"{name} must be a duration such as '5s', not {setting!r}")
    return span.size
