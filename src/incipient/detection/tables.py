"""Results as files: the scores table and the list of events."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from gzip import GzipFile
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.csv

from incipient._atomic import write_atomically
from incipient._types import PathLike
from incipient._urls import as_path
from incipient.detection.events.event import Event
from incipient.detection.result import Result
from incipient.errors import import_extra

# Small results are gathered up to this many windows, which make a fair row group.
_GROUP_WINDOWS, _MOST_HELD = 1 << 17, 1000
_FLAGS = ["valid", "alarm"]


def scores_table(result: Result) -> pa.Table:
    columns = {
        "start": result.start,
        "stop": result.stop,
        "valid": result.valid.astype(np.int8),
        "score": result.score,
        "p_value": result.p_value,
        "alarm": result.alarm.astype(np.int8),
    }
    if result.start_time is not None:
        stamp = pa.timestamp("ns", "UTC")
        columns["start_time"] = pa.array(result.start_time, stamp)
        columns["stop_time"] = pa.array(result.stop_time, stamp)
    return pa.table(columns)


def scores_frame(result: Result) -> Any:
    """The columns of the scores file, and the method's statistics."""
    import_extra("pandas", "pandas", "making a data frame")
    frame = scores_table(result).to_pandas().astype({"valid": bool, "alarm": bool})
    return frame.assign(**{k: v for k, v in result.statistics.items() if k not in frame})


class ScoresWriter:
    """Writes results as they come: Parquet, gzipped CSV or CSV, by the name of the file."""

    def __init__(self, stream: BinaryIO, name: str) -> None:
        self._file, self._parquet = stream, name.endswith((".parquet", ".pq"))
        self._packed = GzipFile("", "wb", 1, stream, 0) if name.endswith(".gz") else None
        self._writer: Any = None
        self._held: list[pa.Table] = []
        self._windows = 0

    @classmethod
    @contextmanager
    def to(cls, path: PathLike) -> Iterator["ScoresWriter"]:
        """The file takes its name when the block ends without an error."""
        with write_atomically(path) as stream:
            writer = cls(stream, as_path(path).name.lower())
            try:
                yield writer
                writer.finish()
            finally:
                # Left open after a failure, they would write to a closed file when collected.
                for part in filter(None, (writer._writer, writer._packed)):
                    with suppress(OSError, ValueError):
                        part.close()

    def write(self, result: Result) -> None:
        self._held.append(scores_table(result))
        self._windows += len(result)
        if self._windows >= _GROUP_WINDOWS or len(self._held) >= _MOST_HELD:
            self._write_held()

    def finish(self) -> None:
        """Hand every byte to the system, which is when a full disk shows."""
        self._write_held()
        for part in filter(None, (self._writer, self._packed)):
            part.close()
        self._writer = self._packed = None
        self._file.flush()

    def _write_held(self) -> None:
        if not self._held:
            return
        # In one piece, since older PyArrow writes CSV rows a second time at an empty one.
        table, stream = pa.concat_tables(self._held).combine_chunks(), self._packed or self._file
        self._held, self._windows = [], 0
        if self._writer is None and self._parquet:
            from pyarrow.parquet import ParquetWriter  # slow to import

            self._writer = ParquetWriter(stream, table.schema, use_dictionary=_FLAGS)
        elif self._writer is None:
            self._writer = pyarrow.csv.CSVWriter(stream, table.schema)
        self._writer.write_table(table)


def events_json(events: Iterable[Event]) -> bytes:
    """A list, with an event on each line."""
    lines = ",\n".join(json.dumps(event.to_dict()) for event in events)
    return (f"[\n{lines}\n]\n" if lines else "[]\n").encode()
