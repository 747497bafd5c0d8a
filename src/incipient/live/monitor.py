"""Scoring a live feed."""

import logging
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from time import monotonic_ns, time_ns
from typing import Any

import numpy as np

from incipient._records import expect
from incipient._text import listed, printable
from incipient._types import Floats, Ints, PathLike
from incipient.detection.events.event import Event
from incipient.detection.events.notices import Notice, follow
from incipient.detection.events.tracker import Tracker
from incipient.detection.model import Model
from incipient.detection.result import Result
from incipient.detection.scoring.stream import Stream
from incipient.errors import InputError
from incipient.live import handover
from incipient.live.buffer import Buffer, redated
from incipient.live.clock import Clock, Jump, Piece, as_pieces
from incipient.live.feed_events import Silence, clock_notices
from incipient.live.intake import Intake, Order
from incipient.live.ledger import Ledger, restored
from incipient.live.samples import Row, Samples, as_tick
from incipient.live.state import CONTENT, State
from incipient.numerics.arrays import as_choice
from incipient.telemetry.spans import Span, SpanLike

_log = logging.getLogger("incipient.monitor")

_DROPPED = {
    "late": "came after a later row was scored; `patience` waits for such samples",
    "repeated": "had a time already seen; if rows can share a time, set conflicts to 'keep'",
    "stray": "had a time far ahead of the samples around it",
}
# The default `max_jump`, in nanoseconds: six hours, which is longer than most gaps between passes.
_USUAL_JUMP = 6 * 3600 * 10**9

# Rows to score together, and the jump of the clock that follows them.
_Run = tuple[Ints | None, Floats, Jump | None]


class Monitor:
    """Takes rows as they arrive, and gives the results that `detect` would, in constant memory.

    `Detector.monitor` makes one, and takes these settings. Any thread may call it.

    Parameters
    ----------
    on_event : callable, optional
        Called with a `Notice` whenever an event opens or closes. If it raises, that is logged.
    on_escalation : callable, optional
        Called with a `Notice` whose state is "escalated" whenever an open event becomes more
        severe, or is no longer expected.
    name : str
        Of the feed. It goes into the log and into the ids of events, which keeps apart those of
        spacecraft that share a model.
    resume : path, optional
        A file written by `save` with the same model, to go on from.
    new_model : bool
        Whether that file may be of another model, which is then taken over as by `switch_model`.
    patience : duration, optional
        How long, by the feed's own clock, a row stays open for samples that come out of order.
    conflicts : "first" or "keep"
        Samples of one time make one row, in which a channel's first value stays; or each is kept
        as a row of its own.
    max_jump : duration, optional
        A sample further ahead than this is believed only once the next bears it out. By default
        six hours, or the model's `max_gap` if that is longer.
    max_silence : duration, optional
        `poll` raises a "no data" event once no row has come for this long by the wall clock.
    planned : list, optional
        Planned activities, as `detect` takes them. Their events are expected.

    Attributes
    ----------
    notices : tuple of Notice
        The events that the latest push, flush, poll or switch of model opened and closed.
    changes : tuple of Notice
        The same, with the escalations among them.
    latest_score : float
        That of the latest window of this run; NaN before the first, or if it had too little data.
    bookmark
        What was given to `save`, for a monitor that resumed; otherwise None.

    Examples
    --------
    >>> import incipient as inc
    >>> rows = np.random.default_rng(0).normal(size=(3000, 2))
    >>> monitor = inc.DecomposedKL(window=50, false_alarm_rate=1e-4).fit(rows).monitor()
    >>> result = monitor.push(rows[:200] + [0, 9])
    >>> [(notice.state, notice.event.channels[0]) for notice in monitor.notices]
    [('open', '1')]
    """

    def __init__(
        self,
        model: Model,
        threads: int = 1,
        *,
        on_event: Callable[[Notice], object] | None = None,
        on_escalation: Callable[[Notice], object] | None = None,
        name: str = "",
        resume: PathLike | None = None,
        new_model: bool = False,
        patience: SpanLike | None = None,
        conflicts: str = "first",
        max_jump: SpanLike | None = None,
        max_silence: SpanLike | None = None,
        planned: Any = None,
    ) -> None:
        self._planned = list(planned) if isinstance(planned, Iterator) else planned
        model = model.planning(self._planned)
        self._callbacks = {"on_event": on_event, "on_escalation": on_escalation}
        for setting, callback in self._callbacks.items():
            if callback is not None and not callable(callback):
                raise InputError(f"{setting} must be a function, not {callback!r}")
        self._model, self._threads = model, threads
        self._name, self._lock = str(name), threading.RLock()
        jump = _duration(max_jump, "max_jump") or max(_USUAL_JUMP, model.max_gap or 0)
        keep = as_choice(conflicts, "conflicts", ("first", "keep")) == "keep"
        self._order = Order(_duration(patience, "patience"), jump, model.max_gap or jump, keep)
        self._max_silence, self._heard_at = _duration(max_silence, "max_silence"), monotonic_ns()
        self._silence: Silence | None = None
        self._samples, self._clock = Samples(model.schema), Clock()
        self._buffer = Buffer(model, Stream.begin(model))
        self._tracker, self._ledger = Tracker.begin(model, self._name), Ledger()
        self._timed: bool | None = None  # known from the first row on
        self._unknown = 0
        self._untold: list[Notice] = []  # from a model that took over a file, until the first call
        self.notices: tuple[Notice, ...] = ()
        self.changes: tuple[Notice, ...] = ()
        self.latest_score = float("nan")
        self.bookmark: Any = None
        if resume is not None:
            self._resume(resume, new_model)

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
                return self._score([(None, self._no_rows, None)], self._clock)
            clock = self._clock.copy()
            return self._score(self._runs(as_pieces(clock.flush(self._order))), clock)

    def poll(self) -> tuple[Notice, ...]:
        """Look at the wall clock. Call this now and then while you wait for rows.

        Returns `notices`: a "no data" event, once no row has come for `max_silence`. The next row
        closes it.
        """
        with self._lock:
            waited, changes = monotonic_ns() - self._heard_at, []
            if self._silence is None and 0 < self._max_silence <= waited:
                latest, since = self._clock.intake.newest, time_ns() - waited
                self._silence = Silence(self._buffer.rows, latest, since, self._max_silence)
                changes.append(self._silence.opened(self._model.schema.channels, self._name))
            self._announce(changes)
            return self.notices

    def switch_model(self, detector: Any) -> None:
        """Go on with another fitted detector, keeping the recent rows and the open events.

        A refitted model scores the recent rows again. An open event keeps its id if the new model
        raises one on any of its channels within a few windows, and otherwise closes then. If this
        raises `InputError`, nothing has changed.
        """
        with self._lock:
            model, state = detector._fitted.planning(self._planned), self._state(None)
            if model.fingerprint == state.model:
                self._take_on(model, state)
                self._announce([])
            else:
                self._announce(self._take_over(model, state))

    @property
    def counts(self) -> dict[str, int]:
        """The `rows` taken in, and the samples dropped: `late`, `repeated`, `stray`, `unknown`."""
        with self._lock:
            dropped = {reason: getattr(self._clock.intake, reason) for reason in _DROPPED}
            return {"rows": self._buffer.rows, **dropped, "unknown": self._unknown}

    @property
    def latest_time(self) -> np.datetime64 | None:
        """The time of the latest row that has been closed; an earlier sample is late."""
        closed = self._clock.intake.closed
        return None if closed is None else np.datetime64(closed, "ns")

    @property
    def seconds_silent(self) -> float:
        """How long ago the latest row came, or else the monitor was made, by the wall clock."""
        return (monotonic_ns() - self._heard_at) / 1e9

    def open_events(self) -> list[Notice]:
        """The events that have been announced and have not closed, as they stand now."""
        with self._lock:
            notices = self._open_in_rows()
            if self._silence is not None:
                notices.append(self._silence.opened(self._model.schema.channels, self._name))
            return notices

    def save(self, path: PathLike, *, bookmark: Any = None) -> None:
        """Write the whole state to a file, atomically. `monitor(resume=path)` goes on from it.

        `bookmark` is saved with it: plain numbers, text, lists and dicts that tell your place in
        the feed, such as the offset in a queue.
        """
        with self._lock:
            self._state(bookmark).save(path)

    def _state(self, bookmark: Any) -> State:
        time, values = self._buffer.held(bool(self._timed))
        return State(
            model=self._model.fingerprint,
            timed=self._timed,
            stream=self._buffer.stream,
            values=values,
            time=time,
            intake=self._clock.intake,
            tracker=self._tracker,
            unknown=self._unknown,
            bookmark=bookmark,
            clock=replace(self._clock, intake=Intake()),
            ledger=self._ledger,
            silence=self._silence,
            schema=self._model.schema,
            open_events=[notice.to_dict() for notice in self._open_in_rows()],
            untold=[notice.to_dict() for notice in self._untold],
        )

    def _resume(self, path: PathLike, new_model: bool) -> None:
        state = State.load(path)
        is_ours = state.model == self._model.fingerprint
        if not (is_ours or (new_model and state.schema)):
            raise InputError(
                f"{path} is the state of another model: give that model, or start without the file"
            )
        schema = state.schema if state.schema and not is_ours else self._model.schema
        try:
            state.check(len(schema.channels))
            if is_ours:
                state.stream.check(self._model, bool(state.timed))
                self._take_on(self._model, state)
        except InputError as error:
            raise InputError(f"{path} is a damaged {CONTENT} file ({error})") from error
        self._timed, self._unknown, self._silence = state.timed, state.unknown, state.silence
        self._untold, self.bookmark = list(map(restored, state.untold)), state.bookmark
        if not is_ours:
            self._untold += self._take_over(self._model, state)

    def _take_on(self, model: Model, state: State) -> None:
        """Go on from a state of a model that scores as this one does."""
        tracker, buffer = state.tracker.resumed(model, self._name), Buffer(model, state.stream)
        ticks = [None] * len(state.values) if state.time is None else state.time.tolist()
        expect(all(map(buffer.hold, ticks, state.values.tolist())), "no window is overdue")
        model.schema.note_labels(state.schema.new_labels if state.schema else None)
        self._model, self._samples, self._buffer = model, Samples(model.schema), buffer
        self._tracker, self._ledger, self._clock = tracker, state.ledger, state.whole_clock()
        self._ledger.note_open(self._open_in_rows())

    def _take_over(self, model: Model, state: State) -> list[Notice]:
        """Go on from a state of another model. Returns the events that only this one raises."""
        assert state.schema is not None
        if model.needs_time and state.timed is False:
            raise InputError("the new model's window is a duration, and the rows have no times")
        time, values = state.recent_rows()
        values = handover.translated(values, state.schema, model.schema)
        result, stream = handover.rescored(model, values, time, state.rows, self._threads)
        tracker, _ = follow(Tracker.begin(model, self._name), result)
        clock = handover.translated_clock(state.whole_clock(), state.schema, model.schema)
        until = state.rows + handover.grace_rows(model)
        self._model, self._samples, self._clock = model, Samples(model.schema), clock
        self._buffer, self._tracker = Buffer(model, stream), tracker
        self._ledger = state.ledger.carry(map(restored, state.open_events), until)
        tracked = self._tracked(tracker, state.rows)
        return self._ledger.enter(tracked) + self._ledger.escalations(tracked)

    def _push_row(self, row: Row | None, time: Any, whole: bool) -> Result:
        if row is None:
            return self._nothing(self._clock, self._timed, False)
        if time is None:
            self._check_clock(False)
            if self._buffer.hold(None, row):
                return self._nothing(self._clock, False, True)
            return self._score([(None, np.array([row]), None)], self._clock)
        tick, clock = as_tick(time), self._clock.copy()
        self._check_clock(True)
        taken = clock.add(self._order, tick, row, whole)
        if not taken or (
            len(taken) == 1 and not isinstance(only := taken[0], Jump) and self._buffer.hold(*only)
        ):
            return self._nothing(clock, True, bool(taken))
        return self._score(self._runs(as_pieces(taken)), clock)

    def _push_block(self, rows: Any, time: Any) -> Result:
        values, ticks, unknown = self._samples.block(rows, time)
        if not len(values):
            return self._nothing(self._clock, self._timed, False)
        self._check_clock(ticks is not None)
        if ticks is None:
            result = self._score([(None, values, None)], self._clock)
        else:
            clock, whole = self._clock.copy(), not isinstance(rows, Mapping)
            pieces = clock.add_block(self._order, ticks, values, whole)
            result = self._score(self._runs(pieces), clock)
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

    def _nothing(self, clock: Clock, timed: bool | None, has_rows: bool) -> Result:
        self._timed = timed
        self._announce(self._adopt(clock, has_rows))
        return self._buffer.no_windows(bool(timed))

    def _runs(self, pieces: Iterable[Piece]) -> Iterator[_Run]:
        blocks = [(np.zeros(0, np.int64), self._no_rows)]
        for piece in (*pieces, None):
            if piece is None or isinstance(piece, Jump):
                ticks, values = zip(*blocks, strict=True)
                yield np.concatenate(ticks), np.concatenate(values), piece
                del blocks[1:]
            else:
                blocks.append(piece)

    def _score(self, runs: Iterable[_Run], clock: Clock) -> Result:
        """All that can fail comes first, and works on copies."""
        buffer, tracker, ledger = self._buffer, self._tracker, self._ledger.copy()
        results, changes = [], []
        for ticks, values, jump in runs:
            result, stream = buffer.score(ticks, values, self._threads)
            results.append(result)
            tracker, notices = follow(tracker, result)
            changes += ledger.enter(notices)
            if ledger.ranks and len(result):
                changes += ledger.escalations(self._tracked(tracker, result.rows))
                times = result.stop_time
                changes += ledger.expire(result.rows, None if times is None else times[-1])
            if jump is not None:
                changes += clock_notices(jump, result.rows, self._name)
                if jump.lasting and jump.after < jump.before:
                    stream = redated(self._model, stream, jump.after)
                buffer = Buffer(self._model, stream)
        result = Result.concatenate(results)
        has_rows = result.rows > self._buffer.rows
        self._buffer.restart(stream)
        self._tracker, self._ledger = tracker, ledger
        if len(result):
            self.latest_score = float(result.score[-1])
        if ticks is not None or result.rows:
            self._timed = ticks is not None
        self._announce(self._adopt(clock, has_rows) + changes)
        return result

    def _adopt(self, clock: Clock, has_rows: bool) -> list[Notice]:
        """Returns the end of a silence, if this is one."""
        before, now, self._clock = self._clock.intake, clock.intake, clock
        if (before.late, before.repeated, before.stray) != (now.late, now.repeated, now.stray):
            for reason, meaning in _DROPPED.items():
                self._log_dropped(getattr(before, reason), getattr(now, reason), reason, meaning)
        if not (has_rows or now.newest != before.newest):
            return []
        self._heard_at, silence, self._silence = monotonic_ns(), self._silence, None
        return [] if silence is None else [silence.closed(self._model.schema.channels, self._name)]

    def _count_unknown(self, names: list[str], rows: int) -> None:
        before = self._unknown
        self._unknown += len(names) * rows
        meaning = f"was of a channel that the model lacks, among {listed(names)}"
        self._log_dropped(before, self._unknown, "unknown", meaning)

    def _log_dropped(self, before: int, now: int, reason: str, meaning: str) -> None:
        """At the first, and then at each power of ten, so that a bad feed cannot flood the log."""
        if now > before and (not before or len(str(now)) > len(str(before))):
            _log.warning("%s%d %s so far: a sample %s", self._label, now, reason, meaning)

    def _tracked(self, tracker: Tracker, rows: int) -> list[Notice]:
        return [Notice(e.id, "open", e) for e in replace(tracker, rows=rows).open_events()]

    def _open_in_rows(self) -> list[Notice]:
        return self._ledger.open_events(self._tracked(self._tracker, self._buffer.rows))

    def _announce(self, changes: list[Notice]) -> None:
        if not (changes or self._untold):
            self.notices = self.changes = ()
            return
        changes, self._untold = self._untold + changes, []
        self.notices = tuple(notice for notice in changes if notice.state != "escalated")
        self.changes = tuple(changes)
        for notice in changes:
            what = describe(notice.event)
            _log.info("%sevent %s is %s: %s", self._label, notice.id, notice.state, what)
            setting = "on_escalation" if notice.state == "escalated" else "on_event"
            if (callback := self._callbacks[setting]) is not None:
                try:
                    callback(notice)
                except Exception:  # the rows are in, so their result must still reach the caller
                    _log.exception("%s%s failed for event %s", self._label, setting, notice.id)

    @property
    def _label(self) -> str:
        return f"{self._name!r}: " if self._name else ""

    @property
    def _no_rows(self) -> Floats:
        return np.zeros((0, self._samples.width))


def describe(event: Event) -> str:
    """An event on one line, with its label and whether it was expected."""
    notes = ["expected"] * event.expected + ([] if event.label is None else [repr(event.label)])
    what = event.summary or f"{event.kind} in {listed(event.channels, 3)}"
    return printable(f"{what} ({': '.join(notes)})" if notes else what)


def _duration(setting: SpanLike | None, name: str) -> int:
    """In nanoseconds, or 0 for None."""
    if setting is None:
        return 0
    if isinstance(setting, int | float) or not (span := Span.parse(setting, name)).timed:
        raise InputError(f"{name} must be a duration such as '5s', not {setting!r}")
    return span.size
