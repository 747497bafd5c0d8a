"""Data frames, read like files but row for row. None of their libraries is imported."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from incipient._text import listed
from incipient.errors import InputError, warn
from incipient.io.cells.members import MOST_MEMBERS
from incipient.io.files import choose_channels, drop_restarting_time
from incipient.io.layout.choice import lay_out
from incipient.io.layout.keys import missed_keys
from incipient.io.layout.wide import WideLayout
from incipient.io.merge import Merger, channel_names
from incipient.io.options import Options
from incipient.io.tables.typed import ArrayTable, from_numpy, record_fields
from incipient.io.time.names import time_rank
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
    layout = lay_out(table)
    if not isinstance(layout, WideLayout):
        raise InputError(
            f"{_SOURCE} has one value a row ({table.findings.facts['layout']}); pivot it to a "
            "column for each channel, or let incipient.read read its file"
        )
    pieces = [piece for _, found in layout.pieces() for piece in found] or [layout.no_rows()]
    drop_restarting_time([layout], pieces, table.findings)
    time = pieces[0].time
    if missed := missed_keys(
        [layout], [pieces], time is not None and bool((time[1:] <= time[:-1]).any())
    ):
        raise InputError(
            f"{_SOURCE} holds several series, told apart by {listed(missed.keys)}; give one at a "
            "time, or pivot it to a column for each, as unstack or pivot does"
        )
    chosen = choose_channels(channel_names(pieces), [layout], options, table.findings)
    telemetry = Merger(options, table.findings).join(pieces, chosen, merge=False)
    table.findings.warn()
    return telemetry


def _take_apart(data: Any) -> tuple[list[Any], list[Any], list[tuple[str, Any]]]:
    """The names and columns of `data`, and the levels of its index that may be its time."""
    if isinstance(data, np.ndarray):
        data = record_fields(data)
    if hasattr(type(data), "collect"):  # a LazyFrame of Polars
        data = data.collect()
    if hasattr(type(data), "dims"):
        return _take_xarray_apart(data)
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


def _take_xarray_apart(data: Any) -> tuple[list[Any], list[Any], list[tuple[str, Any]]]:
    """Each variable along the time. One with a second dimension gives a channel for each entry."""
    alone = not hasattr(type(data), "data_vars")
    variables = {data.name: data} if alone else dict(data.data_vars)
    dimensions = Counter(one.dims[0] for one in variables.values() if one.dims)
    along = {name: one for name, one in (dict(data.coords) | variables).items() if one.ndim == 1}
    timed = [one.dims[0] for one in along.values() if one.dtype.kind == "M"]
    named = [name for name in data.dims if time_rank(str(name)) > 0]
    rows = next(iter([*timed, *named, *(name for name, _ in dimensions.most_common(1))]), None)
    columns, unread = {}, []
    for name, variable in variables.items():
        members = variable.size // max(data.sizes.get(rows, 1), 1)
        if rows not in variable.dims or variable.ndim > 2 or (members > MOST_MEMBERS and not alone):
            unread += [name] * (variable.ndim > 0)
        elif variable.ndim == 1:
            columns[0 if name is None else name] = variable.values
        else:
            variable = variable.transpose(rows, ...)
            labels = variable[variable.dims[1]].values.tolist()
            for at, label in enumerate(labels):
                member = f"{name}.{label}" if isinstance(label, str) else f"{name}[{at}]"
                columns[label if name is None else member] = variable.values[:, at]
    if unread:
        warn(f"{listed(unread)} in {_SOURCE} is no short vector along {rows!r}, and was left out")
    index = [
        (str(name), from_numpy(one.values))
        for name, one in along.items()
        if name in data.coords and one.dims == (rows,)
    ]
    return list(columns), list(map(from_numpy, columns.values())), index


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
