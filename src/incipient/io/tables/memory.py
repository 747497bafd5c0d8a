"""Data frames, read like files but row for row. Neither pandas nor Polars is imported."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from incipient._text import listed
from incipient.errors import InputError
from incipient.io.files import choose_channels, drop_restarting_time
from incipient.io.layout.layout import Layout
from incipient.io.merge import Merger, channel_names
from incipient.io.options import Options
from incipient.io.tables.typed import ArrayTable, from_numpy
from incipient.telemetry.series import Telemetry

_SOURCE = "the data"


class _Frame(ArrayTable):
    keeps_rows = True

    def name_columns(self, given: Any) -> None:
        super().name_columns(given)
        if len(set(exact := [str(name) for name in given])) == len(exact):
            self.names = exact

    def where(self, line: int, column: int) -> str:
        return f"row {line - 1}, column {self.names[column]!r}"

    def reject(self, place: str, problem: str, count: int, advice: str = "") -> None:
        raise InputError(f"{self.source}, {place}: {problem}")


def read_frame(data: Any) -> Telemetry:
    """A frame, series, Arrow table, record array or mapping of name to values."""
    names, columns, index = _take_apart(data)
    if not columns:
        raise InputError(f"{_SOURCE} has no columns")
    if len(lengths := {len(cells) for cells in columns}) > 1:
        raise InputError(f"the columns of {_SOURCE} differ in length: {listed(sorted(lengths))}")
    options = Options(max_size=2**62)
    table = _Frame(
        _SOURCE, options, [*names, *(name for name, _ in index)], [*columns, *(c for _, c in index)]
    )
    table.index_columns = set(range(len(names), len(table.names)))
    layout = Layout(table)
    if layout.long:
        raise InputError(
            f"{_SOURCE} has one value a row ({table.findings.facts['layout']}); pivot it to a "
            "column for each channel, or let incipient.read read its file"
        )
    pieces = [piece for _, found in layout.pieces() for piece in found] or [layout.no_rows()]
    drop_restarting_time([layout], pieces, table.findings)
    chosen = choose_channels(channel_names(pieces), [layout], options, table.findings)
    telemetry = Merger(options, table.findings).join(pieces, chosen, merge=False)
    table.findings.warn()
    return telemetry


def _take_apart(data: Any) -> tuple[list[Any], list[Any], list[tuple[str, Any]]]:
    """The names and columns of `data`, and the levels of its index that may be its time."""
    if isinstance(data, np.ndarray):
        data = {name: data[name] for name in data.dtype.names or ()}
    if isinstance(data, Mapping):
        return list(data), [_as_arrow(cells, name) for name, cells in data.items()], []
    if hasattr(type(data), "iloc"):
        return _take_pandas_apart(data)
    if hasattr(type(data), "to_arrow"):
        if not hasattr(type(data), "columns"):
            return [data.name or 0], [data.to_arrow()], []
        data = data.to_arrow()
    index = (data.schema.pandas_metadata or {}).get("index_columns", [])
    pairs = list(zip(data.column_names, data.columns, strict=True))
    kept = [pair for pair in pairs if pair[0] not in index]
    return (
        [name for name, _ in kept],
        [cells for _, cells in kept],
        [p for p in pairs if p[0] in index],
    )


def _take_pandas_apart(data: Any) -> tuple[list[Any], list[Any], list[tuple[str, Any]]]:
    if data.ndim == 1:
        if data.index.inferred_type == "string" and not any(
            label[:1].isdigit() for label in data.index
        ):
            return _take_apart(dict(data.items()))  # one row of a frame
        data = data.to_frame()
    names = [".".join(map(str, n)) if isinstance(n, tuple) else n for n in data.columns]
    index = []
    for level in range(data.index.nlevels):
        labels = data.index.get_level_values(level)
        labels = labels.to_timestamp() if labels.inferred_type == "period" else labels
        if type(labels).__name__ != "RangeIndex" and labels.inferred_type != "interval":
            name = labels.name if isinstance(labels.name, str) and labels.name not in names else ""
            index.append((name, _as_arrow(labels, name)))
    return names, [_as_arrow(cells, name) for name, cells in data.items()], index


def _as_arrow(cells: Any, name: object) -> Any:
    if isinstance(cells, pa.Array | pa.ChunkedArray):
        return cells
    if hasattr(type(cells), "to_arrow"):
        return cells.to_arrow()
    if hasattr(cells, "array") and not isinstance(cells.dtype, np.dtype):  # nullable, zoned, ...
        try:
            return pa.array(cells.array, from_pandas=True)
        except (pa.ArrowException, TypeError):
            pass
    try:
        listed_ = isinstance(cells, list | tuple) and any(isinstance(cell, str) for cell in cells)
        values = np.atleast_1d(np.asanyarray(cells, object if listed_ else None))
    except ValueError as error:
        raise InputError(f"column {name!r} is not an array: {error}") from error
    if values.ndim != 1:
        raise InputError(f"column {name!r} must have one dimension, not shape {values.shape}")
    return from_numpy(values)
