"""Clean files."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.csv as csv
import pyarrow.parquet as pq

from incipient._types import PathLike
from incipient.errors import InputError
from incipient.telemetry.frames import as_telemetry
from incipient.telemetry.series import Telemetry


def read(
    source: PathLike | Iterable[PathLike],
    *,
    channels: Iterable[str] | None = None,
    ignore: Iterable[str] = (),
    transpose: bool = False,
    **_: Any,
) -> Telemetry:
    """Read one file, or several as one series."""
    paths = [source] if isinstance(source, str | os.PathLike) else list(source)
    parts = [_one(Path(path), transpose) for path in paths]
    found = parts[0]
    if len(parts) > 1:
        values = np.vstack([part.select(found.channels).values for part in parts])
        time = None
        if found.time is not None:
            time = np.concatenate([part.time for part in parts if part.time is not None])
            order = np.argsort(time, kind="stable")
            values, time = values[order], time[order]
        found = Telemetry(values, found.channels if found._named else None, time)
    ignored = set(ignore)
    if channels is None and not ignored:
        return found
    return found.select([name for name in channels or found.channels if name not in ignored])


def _one(path: Path, transpose: bool) -> Telemetry:
    with path.open("rb") as file:
        head = file.readline(1 << 16)
    try:
        if head.startswith(b"PAR1"):
            return as_telemetry(pq.read_table(path))
        separator = max(",;\t", key=lambda mark: head.count(mark.encode()))
        if head.startswith(b"\x93NUMPY"):
            values = np.load(path)
        elif separator.encode() not in head:
            values = np.loadtxt(path)
        else:
            parsing = csv.ParseOptions(delimiter=separator)
            return as_telemetry(csv.read_csv(path, parse_options=parsing))
    except ValueError as error:
        raise InputError(f"{path}: {error}") from error
    return Telemetry(values.T if transpose else values)
