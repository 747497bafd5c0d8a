"""A part of a series, read and scored on a worker.

A part's first rows cannot be scored without those before them. The worker hands these back, and
the client scores them as the continuation of the part before. So the parts overlap by about two
windows, and no worker reads another's rows.
"""

import itertools
from bisect import bisect_left
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from incipient.archives.merging import Chunks, gathered, in_order
from incipient.archives.sources import Log, Rows, Source, UnforeseenError
from incipient.detection.model import Model
from incipient.detection.result import Result
from incipient.detection.scoring.chunks import Position
from incipient.detection.scoring.grid import NO_ROWS, Cursor, Frame, find_breaks
from incipient.detection.scoring.stream import Stream


@dataclass(frozen=True)
class Part:
    """`rows` rows of the sources: those in the inclusive `times`, or else those after `skip`."""

    sources: list[Source]
    times: tuple[int, int] | None
    skip: int
    rows: int
    origin: int  # the number of its first row in the series
    segment: int  # of the first row since the last long gap, at or before that
    epoch: int | None  # the time of the series' first row


@dataclass(frozen=True)
class Scored:
    """The rows at a part's head, the result of the rest, and the stream at its end."""

    head: Rows
    rest: tuple[Result, Stream] | None
    log: Log


def read_between(sources: list[Source], times: tuple[int, int], log: Log) -> Chunks:
    """The merged rows in an inclusive range of time, with the channels that the sources have."""
    channels = list(dict.fromkeys(name for source in sources for name in source.schema.channels))
    return in_order(sources, channels, lambda source: _clipped(source, times, log), log)


def _clipped(source: Source, times: tuple[int, int], log: Log) -> Chunks:
    with closing(source.rows(log)) as chunks:
        for rows in chunks:
            assert rows.time is not None
            start = int(np.searchsorted(rows.time, times[0]))
            stop = int(np.searchsorted(rows.time, times[1], "right"))
            if start < stop:
                yield rows.cut(start, stop)
            if stop < rows.size:
                return


def _read(model: Model, part: Part, log: Log) -> Chunks:
    def read(source: Source) -> Chunks:
        return source.rows(log) if part.times is None else _clipped(source, part.times, log)

    row = -part.skip
    with closing(in_order(part.sources, model.schema.channels, read, log)) as chunks:
        for rows in chunks:
            if part.times is None and row >= part.rows:
                return
            if (wanted := rows.cut(max(-row, 0), None)).size:
                yield wanted
            row += rows.size
    if row != part.rows:
        raise UnforeseenError(f"{part.sources[0].path} changed while it was being scored")


def reread_part(model: Model, work: Callable[[int, Chunks], Any], part: Part) -> Any:
    """Do some work on the part's rows, given the number of the first."""
    with closing(_read(model, part, Log())) as chunks:
        return work(part.origin, chunks)


def score_part(model: Model, part: Part) -> Scored:
    log = Log()
    with closing(_read(model, part, log)) as chunks:
        head, stream, rest = _warm_up(model, part, chunks)
        if stream is None:
            return Scored(head, None, log)
        results = []
        for rows in gathered(itertools.chain([rest], chunks), model):
            result, stream = stream.push(model, *rows)
            # No output has the statistics, and they are most of what there would be to send.
            results.append(replace(result, statistics={}, details={}))
    return Scored(head, (Result.concatenate(results), stream), log)


def _warm_up(model: Model, part: Part, chunks: Iterator[Rows]) -> tuple[Rows, Stream | None, Rows]:
    """The head, the stream after it unless the part is all head, and the rows read beyond it."""
    rows = next(chunks, None)
    if rows is None:
        raise UnforeseenError(f"{part.sources[0].path} changed while it was being scored")
    if not part.origin:
        return _copy(rows.cut(0, 0)), Stream.begin(model), rows
    while True:
        # Scores are right from `exact` on. Whether an alarm is explained depends on the alarms
        # that overlap it, so those are right only from `ready` on.
        exact = _first_beyond(model, rows, 0)
        ready = _first_beyond(model, rows, exact)
        if ready < rows.size:
            break
        if (more := next(chunks, None)) is None:
            return rows, None, rows.cut(0, 0)
        rows = Rows.join([rows, more])
    seen = rows.cut(0, exact)
    stream = Stream(*seen, Position(_cursor_after(model, part, seen)))
    stream = stream.push(model, *rows.cut(exact, ready))[1]
    return _copy(rows.cut(0, ready)), stream, rows.cut(ready, None)


def _first_beyond(model: Model, rows: Rows, row: int) -> int:
    """The first row from which on no window needs `row` or any before it."""
    frame = Frame(*rows, 0, NO_ROWS)
    return bisect_left(range(rows.size), True, key=lambda at: model.first_needed(frame, at) > row)


def _cursor_after(model: Model, part: Part, seen: Rows) -> Cursor:
    """Where the grid stands after the first rows of a part, had it come all the way."""
    window, step, rows = model.grid.window.size, model.grid.step.size, part.origin + seen.size
    if model.grid.step.timed:
        assert part.epoch is not None and seen.time is not None
        first = part.epoch + window
        return Cursor(
            rows, next_end=first + step * max((int(seen.time[-1]) - first) // step + 1, 0)
        )
    breaks = find_breaks(seen.time, model.max_gap)
    segment = part.origin + int(breaks[-1]) if breaks.size else part.segment
    window = model.grid.after_gap if segment else window
    done = max((rows - segment - window) // step + 1, 0)
    upcoming = segment + window + step * done
    return Cursor(rows, segment, upcoming - step if done else segment, upcoming)


def _copy(rows: Rows) -> Rows:
    """A view would keep its whole chunk in the worker's memory."""
    return Rows(rows.values.copy(), None if rows.time is None else rows.time.copy())
