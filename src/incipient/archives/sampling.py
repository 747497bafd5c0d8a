"""Evenly spread stretches of a history that is too large to fit on whole."""

from collections.abc import Iterator
from contextlib import closing
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from incipient.archives.head import chunks_of, joined
from incipient.archives.sources import Log
from incipient.errors import InputError, collecting_warnings, warn
from incipient.io.layout.choice import lay_out
from incipient.io.options import Options
from incipient.io.tables.base import NoRowsError
from incipient.io.tables.formats import open_table
from incipient.telemetry.series import Telemetry

# Fitting takes up to 100 bytes for each, and is to stay under 2 GB.
MOST_VALUES = 1 << 24
# The budget is divided into so many stretches: more, if each keeps the rows to show slow behaviour.
_FEWEST_STRETCHES, _MOST_STRETCHES, _AMPLE_ROWS = 4, 16, 10_000


def sample_stretches(paths: list[Path], reading: dict[str, Any], most: int) -> list[Telemetry]:
    """Stretches of at most `most` values in all; none if the whole history has no more than that.

    The history is cut into numbered stretches and read once. Whenever those held are too many,
    every other one is dropped. Files with dates are cut by time, so that they may overlap.
    """
    if sum(map(_values_at_most, paths)) <= most:
        return []
    with collecting_warnings() as messages:
        sample = _Sample(paths, reading, most)
        for path in sample.dated:
            sample.read(path)
    if sample.stride == 1:
        return []
    for message in dict.fromkeys(messages):
        warn(message)
    stretches = [joined(sample.held.pop(n), list(sample.names)) for n in sorted(sample.held)]
    warn(
        f"the history has {sample.seen:,} values, so the model learns from {len(stretches)} evenly "
        f"spread stretches of it, {sum(map(len, stretches)):,} rows in all; what happens only "
        "between them will be new to it. With more memory, raise --max-values"
    )
    return stretches


def _values_at_most(path: Path) -> int:
    """Text takes two bytes a value. A packed file may hold more, and `read` has a limit for it."""
    import pyarrow.parquet as pq

    try:
        with path.open("rb") as file:
            if file.read(4) == b"PAR1":
                metadata = pq.read_metadata(file)
                return metadata.num_rows * metadata.num_columns
            return file.seek(0, 2) // 2
    except (OSError, ValueError):
        return 0  # reading it will name the fault


class _Sample:
    """Holds the stretches whose numbers are multiples of `stride`."""

    def __init__(self, paths: list[Path], reading: dict[str, Any], most: int) -> None:
        self._reading, self._most, self._units = reading, most, Log()
        self.held: dict[int, list[Telemetry]] = {}
        self.names: dict[str, None] = {}
        self.dated: dict[Path, bool] = {}
        self.stride, self.seen, self._size, self._next = 1, 0, 0, 0
        options, starts, intervals = Options.of(**reading), [], []
        undated = (options.time_format or "").startswith("elapsed")
        for path in paths:
            try:
                relative = lay_out(open_table(path, options, limited=False)).relative
                with closing(chunks_of(path, reading)) as chunks:
                    head = next(chunks)
            except NoRowsError as error:
                warn(f"{error}, and was skipped")
                continue
            self.names |= dict.fromkeys(head.channels)
            self.dated[path] = relative is False and not undated
            if self.dated[path]:
                time = head.time.view(np.int64)
                starts.append(int(time[0]))
                intervals += [np.median(np.diff(time))] if len(time) > 1 else []
        rows = most // max(len(self.names), 1)
        count = min(max(rows // _AMPLE_ROWS, _FEWEST_STRETCHES), _MOST_STRETCHES)
        self._rows = max(rows // count, 1)
        self._epoch = min(starts, default=0)
        self._span = int(np.clip(self._rows * min(intervals, default=1), 1, 2**62))

    def read(self, path: Path) -> None:
        for number, chunk, start, stop in self._pieces(path):
            values = (stop - start) * len(chunk.channels)
            self.seen += values
            if number % self.stride == 0:
                # A copy, since a view would keep its whole chunk in memory.
                self.held.setdefault(number, []).append(chunk[np.arange(start, stop)])
                self._size += values
            while self._size > self._most and len(self.held) > 1:
                self.stride *= 2
                for dropped in [each for each in self.held if each % self.stride]:
                    self._size -= sum(len(p) * len(p.channels) for p in self.held.pop(dropped))

    def _pieces(self, path: Path) -> Iterator[tuple[int, Telemetry, int, int]]:
        """The rows of each chunk that belong to one stretch, after the stretch's number."""
        row, first = 0, self._next
        with closing(chunks_of(path, self._reading)) as chunks:
            for chunk in chunks:
                self.names |= dict.fromkeys(chunk.channels)
                for channel, unit in chunk.units.items():
                    self._units.note_unit(channel, unit, path)
                if self.dated[path]:
                    numbers = (chunk.time.view(np.int64) - self._epoch) // self._span
                elif any(self.dated.values()):
                    raise InputError(f"{path} has no dates, unlike the other files")
                else:
                    numbers = first + np.arange(row, row := row + len(chunk)) // self._rows
                    self._next = int(numbers[-1]) + 1
                edges = [0, *(np.flatnonzero(np.diff(numbers)) + 1).tolist(), len(chunk)]
                for start, stop in pairwise(edges):
                    yield int(numbers[start]), chunk, start, stop
