"""The first rows of an archive, read without the rest."""

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from incipient.detectors.scan import head_rows
from incipient.errors import InputError, collecting_warnings
from incipient.io.chunks import NotStreamableError, read_chunks
from incipient.io.files import read
from incipient.telemetry.schema import Schema
from incipient.telemetry.series import Telemetry

# Files of fewer bytes than this in all are simply read whole.
_SMALL = 1 << 26


def read_head(paths: list[Path], reading: dict[str, Any]) -> Telemetry:
    """As many rows as `scanner` looks at. Scoring will give the warnings, and name bad files."""
    with collecting_warnings():
        if sum(path.stat().st_size for path in paths if path.exists()) < _SMALL:
            try:
                return read(paths, **reading)
            except InputError:
                if len(paths) == 1:
                    raise
        parts: list[Telemetry] = []
        for path in _earliest_first(paths, reading):
            with closing(chunks_of(path, reading)) as chunks:
                for chunk in chunks:
                    parts.append(chunk)
                    if sum(map(len, parts)) >= head_rows(len(chunk.channels)):
                        return joined(parts)
        return joined(parts)


def chunks_of(path: Path, reading: dict[str, Any]) -> Any:
    try:
        yield from read_chunks(path, **reading)
    except NotStreamableError:
        yield read(path, **reading)


def _earliest_first(paths: list[Path], reading: dict[str, Any]) -> Iterator[Path]:
    starts, refusals = [], []
    for number, path in enumerate(paths):
        try:
            with closing(chunks_of(path, reading)) as chunks:
                time = next(chunks).time if len(paths) > 1 else None
            starts.append((0 if time is None else int(time.view(np.int64)[0]), number))
        except InputError as error:
            refusals.append(error)
    if not starts:
        raise refusals[0]
    return (paths[number] for _, number in sorted(starts))


def joined(parts: list[Telemetry], names: list[str] | None = None) -> Telemetry:
    """With `names` or else every channel, in time order, and with rows of one time merged."""
    names = names or list(dict.fromkeys(name for part in parts for name in part.channels))
    units = {name: unit for part in parts for name, unit in part.units.items()}
    labels = {
        n: tuple(sorted({w for p in parts for w in p.labels.get(n, ())}))
        for p in parts
        for n in p.labels
    }
    schema = Schema(names, True, labels, units)
    named = [Telemetry(p._values, p.channels, labels=p.labels)._having(names) for p in parts]
    values = np.concatenate([schema.match(part) for part in named])
    times = [part.time for part in parts if part.time is not None]
    time = None
    if len(times) == len(parts):
        time, rows = np.unique(np.concatenate(times), return_inverse=True)
        merged = np.full((len(time), len(names)), np.nan)
        for j, column in enumerate(values.T):
            merged[rows[np.isfinite(column)], j] = column[np.isfinite(column)]
        values = merged
    return Telemetry(values, names if parts[0]._named else None, time, labels=labels, units=units)
