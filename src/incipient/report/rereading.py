"""The second look at a series' rows, which a report takes once it knows the events."""

import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from incipient._types import Floats, Ints
from incipient.errors import InputError

#: Consecutive rows: their values in the model's channels, and their times in nanoseconds.
Chunks = Iterable[tuple[Floats, Ints | None]]
#: Work on the chunks of one part of a series, given the number of the part's first row.
Work = Callable[[int, Chunks], Any]
#: Does the work on each part of a series, in any process, and gives the outcomes in order.
Reread = Callable[[Work], Iterable[Any]]

_CHUNK_VALUES, _LEAST_CHUNK_ROWS = 2**20, 2048
_BYTES_IN_MEMORY = 2**23


def _chunk_rows(width: int) -> int:
    return max(_CHUNK_VALUES // width, _LEAST_CHUNK_ROWS)


def from_memory(values: Floats, time: Ints | None) -> Reread:
    size = _chunk_rows(values.shape[1])
    cuts = [slice(row, row + size) for row in range(0, len(values), size)]
    return lambda work: [work(0, ((values[c], None if time is None else time[c]) for c in cuts))]


class Spool:
    """Keeps rows that cannot be read again in a temporary file, which has no name."""

    def __init__(self, width: int) -> None:
        self._record = np.dtype([("time", "i8"), ("values", "f8", (width,))])
        self._chunk = _chunk_rows(width)
        self._file = tempfile.SpooledTemporaryFile(_BYTES_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._parts: list[list[int]] = []  # the first row and the length of each unbroken run
        self._rows = 0
        self._timed = False

    def add(self, first: int, values: Floats, time: Ints | None) -> None:
        self._timed = time is not None
        try:
            self._file.seek(self._rows * self._record.itemsize)
            for row in range(0, len(values), self._chunk):
                these = slice(row, row + self._chunk)
                records = np.zeros(len(values[these]), self._record)
                records["values"], records["time"] = (
                    values[these],
                    0 if time is None else time[these],
                )
                self._file.write(records.tobytes())
        except OSError as error:
            raise InputError(
                f"cannot keep the report's rows in {tempfile.gettempdir()}: {error.strerror}; "
                "set TMPDIR to a folder with more room"
            ) from error
        if not self._parts or sum(self._parts[-1]) != first:
            self._parts.append([first, 0])
        self._parts[-1][1] += len(values)
        self._rows += len(values)

    def __call__(self, work: Work) -> Iterator[Any]:
        kept = 0
        for first, rows in self._parts:
            yield work(first, self._read(kept, rows))
            kept += rows

    def _read(self, skip: int, rows: int) -> Chunks:
        self._file.seek(skip * self._record.itemsize)
        for done in range(0, rows, self._chunk):
            size = min(self._chunk, rows - done) * self._record.itemsize
            records = np.frombuffer(self._file.read(size), self._record)
            yield records["values"].copy(), records["time"].copy() if self._timed else None
