"""Scoring the new rows of a series. Batch, chunked and live scoring all come through here."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from time import perf_counter

import numpy as np

from incipient._types import Floats, Ints
from incipient.detection.model import Model
from incipient.detection.result import Result
from incipient.detection.scoring.grid import NO_ROWS, Cursor, Frame, WindowEnds, find_breaks
from incipient.detection.scoring.verdicts import Verdicts, score_windows
from incipient.errors import InputError

# The work area: values and windows at a time. Large enough to hide Python's share of the work.
_CHUNK_VALUES = 2**21
_CHUNK_WINDOWS = 2**15
# Each chunk in hand has a work area of its own.
_MOST_AT_ONCE = 8
# Only the calling thread hears Ctrl-C, so chunks that would take one thread more seconds than this
# stay on it. Their time goes on kernels, which share out their own work.
_SLOW_CHUNK = 2.0


@dataclass(frozen=True)
class Position:
    """All that scoring remembers of a series, besides its latest rows."""

    cursor: Cursor = field(default_factory=Cursor)
    alarm_stop: int = 0  # of the latest window in which a member alarmed


# The rows, the windows that they complete, the first new row, and the cursor after them.
_Chunk = tuple[Frame, WindowEnds, int, Cursor]


def score_rows(
    model: Model, values: Floats, time: Ints | None, origin: int, position: Position, threads: int
) -> Iterator[tuple[Result, Position]]:
    """Score the rows that `position` has not seen, a chunk at a time; at least one, if empty.

    `values` and `time` begin at row `origin` of the series, no later than `model.first_needed`.
    """
    if time is None and model.needs_time and len(values):
        raise InputError(
            "this model's window is a duration, or it follows the calendar, "
            "so the telemetry needs times"
        )
    if time is None and model.needs_time:
        time = NO_ROWS
    whole = Frame(values, time, origin, NO_ROWS)
    for verdicts, cursor in _scored(model, whole, position.cursor, threads):
        with np.errstate(all="ignore"):
            result = verdicts(position.alarm_stop)
        stops = result.stop[result._member_score > model.rules.threshold + model.rules.margin]
        position = Position(cursor, int(stops[-1]) if stops.size else position.alarm_stop)
        yield result, position


def _chunk_rows(model: Model) -> int:
    return int(min(_CHUNK_VALUES / model.widest, model.step_rows * _CHUNK_WINDOWS)) + 1


def _chunks(model: Model, whole: Frame, cursor: Cursor) -> Iterator[_Chunk]:
    while True:
        fresh = cursor.rows - whole.origin
        low = model.first_needed(whole, fresh)
        rows = max(_chunk_rows(model), 4 * (fresh - low))
        # A short last chunk would spend most of its time on the rows before it.
        high = fresh + rows if 2 * (len(whole.values) - fresh) > 3 * rows else len(whole.values)
        time = None if whole.time is None else whole.time[low:high]
        breaks = find_breaks(time, model.max_gap)
        frame = Frame(whole.values[low:high], time, whole.origin + low, breaks)
        ends, cursor = model.grid.advance(cursor, frame)
        yield frame, ends, fresh - low, cursor
        if high == len(whole.values):
            return


def _score(model: Model, chunk: _Chunk, threads: int) -> tuple[Verdicts, Cursor]:
    frame, ends, fresh, cursor = chunk
    with np.errstate(all="ignore"):  # windows with too few rows give NaN, on purpose
        return score_windows(model, frame, ends, fresh, threads), cursor


def _scored(
    model: Model, whole: Frame, cursor: Cursor, threads: int
) -> Iterator[tuple[Verdicts, Cursor]]:
    """Quick chunks are scored side by side, which also spreads the work that is not in kernels."""
    chunks = _chunks(model, whole, cursor)
    for chunk in chunks:
        begun = perf_counter()
        verdicts, cursor = _score(model, chunk, threads)
        quick = (perf_counter() - begun) * threads < _SLOW_CHUNK
        yield verdicts, cursor
        left = (whole.origin + len(whole.values) - cursor.rows) // _chunk_rows(model)
        if quick and (workers := min(threads, left, _MOST_AT_ONCE)) > 1:
            yield from _side_by_side(model, chunks, workers, threads // workers)


def _side_by_side(
    model: Model, chunks: Iterator[_Chunk], workers: int, threads: int
) -> Iterator[tuple[Verdicts, Cursor]]:
    pool = ThreadPoolExecutor(workers)
    coming: deque[Future[tuple[Verdicts, Cursor]]] = deque()
    try:
        for chunk in chunks:
            coming.append(pool.submit(_score, model, chunk, threads))
            if len(coming) > workers:
                yield coming.popleft().result()
        while coming:
            yield coming.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
