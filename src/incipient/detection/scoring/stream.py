"""A series that arrives in pieces."""

from dataclasses import dataclass

import numpy as np

from incipient._records import expect
from incipient._types import Floats, Ints
from incipient.detection.model import Model
from incipient.detection.result import Result
from incipient.detection.scoring.chunks import Position, score_rows
from incipient.detection.scoring.grid import NO_ROWS, Frame
from incipient.errors import InputError

# Values that take longer to copy than one more call of the pipeline does.
_LARGE_PIECE = 1 << 19


@dataclass(frozen=True)
class Stream:
    """The latest rows of a series, as many as later windows can need, and the position in it.

    Every stage has a finite memory, so this is the whole state. It is never changed: a push that
    fails leaves the caller with the stream as it was.
    """

    values: Floats
    time: Ints | None
    position: Position

    @classmethod
    def begin(cls, model: Model) -> "Stream":
        return cls(np.zeros((0, len(model.schema.channels))), None, Position())

    def check(self, model: Model, timed: bool) -> None:
        """Refuse a stream from a file, unless scoring with this model could have left it."""
        cursor, rows = self.position.cursor, len(self.values)
        expect(self.values.shape[1:] == (len(model.schema.channels),), "the channels are right")
        expect(rows <= cursor.rows < 2**62 and bool(rows) == bool(cursor.rows), "rows are counted")
        if rows:
            expect((self.time is not None) == timed, "all rows have times, or none has")
        if rows and self.time is not None:
            expect(self.time.shape == (rows,), "every row has a time")
            expect((self.time[1:] >= self.time[:-1]).all(), "the times are in order")
        if cursor.next_end is not None:
            reached = self.time[-1] if model.grid.step.timed and self.time is not None else None
            behind = cursor.rows if reached is None else int(reached)
            expect(behind < cursor.next_end, "the next window is still to come")

    def push(
        self, model: Model, values: Floats, time: Ints | None, threads: int = 1
    ) -> tuple[Result, "Stream"]:
        """The windows that these rows complete, and the stream after them."""
        held, seen = len(self.values), self.position.cursor.rows
        if not held:
            return _score(model, values, time, seen, self.position, threads)
        if not len(values):
            return _score(model, self.values, self.time, seen - held, self.position, threads)
        if (time is None) != (self.time is None):
            raise InputError("either every piece of a series has times, or none has")
        if values.size > _LARGE_PIECE and len(values) > 8 * held:
            # Join only its first rows to ours, and score the rest where they lie.
            seam = 2 * held
            first, stream = self.push(model, values[:seam], None if time is None else time[:seam])
            if len(stream.values) <= seam:
                rest, stream = _score(model, values, time, seen, stream.position, threads)
                return Result.concatenate([first, rest]), stream
        if time is not None and self.time is not None:
            if time[0] < self.time[-1]:
                raise InputError("time runs backwards from one piece of the series to the next")
            time = np.concatenate([self.time, time])
        values = np.concatenate([self.values, values])
        return _score(model, values, time, seen - held, self.position, threads)


def _score(
    model: Model, values: Floats, time: Ints | None, origin: int, position: Position, threads: int
) -> tuple[Result, Stream]:
    results, positions = zip(
        *score_rows(model, values, time, origin, position, threads), strict=True
    )
    keep = model.first_needed(Frame(values, time, origin, NO_ROWS), len(values))
    tail = None if time is None else time[keep:].copy()
    return Result.concatenate(results), Stream(values[keep:].copy(), tail, positions[-1])
