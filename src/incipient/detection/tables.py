"""Results as files: the scores table and the list of events."""

import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from incipient._atomic import write_atomically
from incipient._types import PathLike
from incipient.detection.events import Event
from incipient.detection.result import Result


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


@contextmanager
def scores_writer(path: PathLike) -> Iterator[Callable[[Result], None]]:
    """Write results as they come, as Parquet or CSV by the name. The file appears when whole."""
    parquet = Path(path).suffix.lower() in (".parquet", ".pq")
    opener = pyarrow.parquet.ParquetWriter if parquet else pyarrow.csv.CSVWriter
    writer = None
    with write_atomically(path) as stream:

        def write(result: Result) -> None:
            nonlocal writer
            table = scores_table(result)
            writer = writer or opener(stream, table.schema)
            writer.write_table(table)

        try:
            yield write
        finally:
            if writer is not None:
                writer.close()


def write_events(path: PathLike, events: Iterable[Event]) -> None:
    with write_atomically(path) as stream:
        stream.write(json.dumps([event.to_dict() for event in events], indent=1).encode() + b"\n")
