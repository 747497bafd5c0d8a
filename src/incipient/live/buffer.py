"""Rows held back until a window can have completed, so that most pushes score nothing."""

import math
from dataclasses import replace

import numpy as np

from incipient._types import Floats, Ints
from incipient.detection.model import Model
from incipient.detection.result import Result
from incipient.detection.scoring.stream import Stream
from incipient.live.samples import Row

# Enough that a full buffer is scored in under one push in a hundred.
_MOST_ROWS = 256


class Buffer:
    """A stream, and the rows since it was last scored."""

    def __init__(self, model: Model, stream: Stream) -> None:
        self._model = model
        self._values = np.empty((_MOST_ROWS, len(model.schema.channels)))
        self._time = np.empty(_MOST_ROWS, np.int64)
        self._gap = math.inf if model.max_gap is None else model.max_gap
        self._blanks: dict[bool, dict[str, object]] = {}
        self.restart(stream)

    def restart(self, stream: Stream) -> None:
        """Go on from a stream that has taken in every row held."""
        grid, cursor = self._model.grid, stream.position.cursor
        self.stream, self.rows, self._held = stream, cursor.rows, 0
        self._latest = int(stream.time[-1]) if stream.time is not None and cursor.rows else math.inf
        self._room, self._due = _MOST_ROWS, math.inf
        if grid.step.timed:
            self._due = -math.inf if cursor.next_end is None else cursor.next_end
        else:
            end = grid.window.size if cursor.next_end is None else cursor.next_end
            self._room = min(end - cursor.rows - 1, _MOST_ROWS)

    def hold(self, tick: int | None, row: Row) -> bool:
        """Keep a row for later, unless it may complete a window."""
        held = self._held
        if held >= self._room:
            return False
        if tick is not None:
            if tick >= self._due or tick - self._latest > self._gap:
                return False
            self._time[held] = self._latest = tick
        self._values[held] = row
        self._held = held + 1
        self.rows += 1
        return True

    def score(self, time: Ints | None, values: Floats, threads: int) -> tuple[Result, Stream]:
        """The rows held and then these, scored. Nothing changes until `restart`."""
        if self._held:
            values = np.concatenate([self._values[: self._held], values])
            time = None if time is None else np.concatenate([self._time[: self._held], time])
        return self.stream.push(self._model, values, time, threads)

    def held(self, timed: bool) -> tuple[Ints | None, Floats]:
        return self._time[: self._held] if timed else None, self._values[: self._held]

    def no_windows(self, timed: bool) -> Result:
        """An empty result that ends at the latest row."""
        if timed not in self._blanks:
            stream, time = Stream.begin(self._model), self._time[:0] if timed else None
            self._blanks[timed] = vars(stream.push(self._model, stream.values, time)[0])
        # The constructor of a frozen class would cost more than all the rest of the push.
        result = object.__new__(Result)
        vars(result).update(self._blanks[timed], rows=self.rows)
        return result


def redated(model: Model, stream: Stream, next_time: int) -> Stream:
    """The stream with its rows moved in time, so that one at `next_time` follows them as usual."""
    if stream.time is None or not len(stream.time):
        return stream
    last, steps = int(stream.time[-1]), np.sort(np.diff(stream.time))
    moved = next_time - (max(int(steps[(len(steps) - 1) // 2]), 1) if len(steps) else 1)
    cursor = stream.position.cursor
    if model.grid.step.timed and cursor.next_end is not None:
        cursor = replace(cursor, next_end=cursor.next_end - last + moved)
    position = replace(stream.position, cursor=cursor)
    return replace(stream, time=stream.time - last + moved, position=position)
