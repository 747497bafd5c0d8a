"""Labels from a file: a table of ranges, or a column."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from incipient._text import listed
from incipient._types import Bools, Floats, PathLike
from incipient.errors import InputError, collecting_warnings, warn
from incipient.evaluation.labels import (
    as_flags,
    bound_columns,
    guilty_column,
    sequence_column,
    sequence_ranges,
    unmarked_as_nominal,
)
from incipient.io.files import read
from incipient.io.options import Options
from incipient.io.paths import as_paths
from incipient.io.raw import read_table
from incipient.io.tables.formats import open_table
from incipient.io.text.table import TextTable
from incipient.telemetry.series import Telemetry
from incipient.telemetry.suspects import is_label_name

_WORDS = dict.fromkeys(["nominal", "normal", "ok", "good", "healthy", "no"], 0.0)
_WORDS |= dict.fromkeys(["anomaly", "anomalous", "abnormal", "fault", "faulty", "yes", "x"], 1.0)
# A column by which one table serves many series.
_SERIES = re.compile(r"(chan(nel)?|file|series|run|data ?set)[ _-]?(id|name)?", re.IGNORECASE)
_TIME = re.compile("time|date|utc", re.IGNORECASE)
# No series has this many rows, and every Unix or GPS time since 1990 is larger.
_LEAST_EPOCH = 3e8


def read_labels(
    path: PathLike,
    telemetry: Telemetry,
    *,
    column: str | None = None,
    where: Mapping[str, Any] | None = None,
    **reading: Any,
) -> np.ndarray:
    """The labels of `telemetry` in a file, as `evaluate` takes them.

    A table with the columns `start` and `stop` (or `end`) gives pairs of rows or of times,
    and so does one with Telemanom's `anomaly_sequences`.
    Any other gives a column (rows,), which is matched by time if both sides have times, with NaN
    for rows that it does not mention, and else by position.

    Parameters
    ----------
    path : path
    telemetry : Telemetry
        The data that the labels are for.
    column : str, optional
        The column of 0/1 labels, where the file has several.
    where : {column: value}, optional
        Which ranges to take from a table that serves several series.
    **reading
        Keywords of `incipient.read`.

    Returns
    -------
    array (ranges, 2) or (rows,)

    Examples
    --------
    >>> _ = Path("incidents.csv").write_text("start,stop\\n20,30\\n")
    >>> read_labels("incidents.csv", Telemetry(np.zeros(100))).tolist()
    [[20.0, 30.0]]
    """
    return find_labels(path, telemetry, column, where or {}, reading)[0]


def find_labels(
    path: PathLike,
    telemetry: Telemetry,
    column: str | None,
    where: Mapping[str, Any],
    reading: dict[str, Any],
    series: Path | None = None,
) -> tuple[np.ndarray, bool]:
    """The labels, and whether they go by position. `series` is the file that they are for."""
    if column is None:
        with collecting_warnings() as messages:
            table = read_table(path, **(reading | {"time_format": _pattern(reading)}))
        if (
            marked := _marked_lines(table, path, len(telemetry), reading)
        ) is not None and not where:
            return marked, True
        for message in messages:
            warn(message)
        if bounds := _bounds(table):
            chosen = _chosen(table, where, telemetry, series, path)
            ranges = _ranges(table, bounds, chosen, path, reading)
            return ranges, ranges.dtype.kind != "M"
        names = table.column_names
        if sequences := sequence_column(names):
            chosen = _chosen(table, where, telemetry, series, path)
            return _sequences(table.filter(chosen), sequences, len(telemetry), path), True
        if bound_columns([*names, "stop"]) and not any(map(is_label_name, names)):
            raise InputError(f"the ranges in {path} have no column 'stop'; it has {listed(names)}")
    if where:
        raise InputError(f"only ranges can be chosen by a value, and {path} gives a column")
    found = read(path, channels=None if column is None else [column], **reading)
    flags = label_column(found, _label_name(found.channels, path))
    if found.time is None or telemetry.time is None:
        return flags, True
    nearest = np.searchsorted(found.time, telemetry.time).clip(max=len(found) - 1)
    matched = found.time[nearest] == telemetry.time
    if not matched.any():
        raise InputError(
            f"the labels match no data: no time in {path} ({found.time[0]} to {found.time[-1]}) "
            f"is the time of a row ({telemetry.time[0]} to {telemetry.time[-1]})"
        )
    return np.where(matched, flags[nearest], np.nan), False


def find_guilty(
    path: PathLike,
    telemetry: Telemetry,
    where: Mapping[str, Any],
    reading: dict[str, Any],
    series: Path,
) -> list[Any] | None:
    """The channels of each range that `find_labels` gives, if the table names any."""
    with collecting_warnings():
        table = read_table(path, **(reading | {"time_format": _pattern(reading)}))
    if not _bounds(table) or (column := guilty_column(table.column_names)) is None:
        return None
    return list(table.filter(_chosen(table, where, telemetry, series, path))[column].to_pylist())


def label_column(telemetry: Telemetry, name: str) -> Floats:
    """A channel of numbers, or of words such as "nominal" and "anomaly", as 0, 1 and NaN."""
    values = telemetry.select(name).values[:, 0].copy()
    if words := telemetry.labels.get(name):
        if unknown := [word for word in words if word.lower() not in _WORDS]:
            raise InputError(
                f"the labels in {name!r} must be 0 and 1, or 'nominal' and 'anomaly', "
                f"not {listed(unknown)}"
            )
        known = ~np.isnan(values)
        values[known] = np.take([_WORDS[w.lower()] for w in words], values[known].astype(int))
    return unmarked_as_nominal(as_flags(values, f"the labels in {name!r}"))


def _marked_lines(
    table: pa.Table, path: PathLike, rows: int, reading: dict[str, Any]
) -> Floats | None:
    """A lone column of marks, whose blank rows are blank lines, which `read` passes over."""
    if table.num_columns > 1 or len(table) >= rows or len(marks := table[0].unique()) > 1:
        return None
    text = open_table(as_paths(path)[0], Options.of(**reading))
    if not isinstance(text, TextTable) or _WORDS.get(str(marks[0]).lower(), marks[0].as_py()) != 1:
        return None
    lines = np.concatenate([block.lines for block in text.blocks([0])])
    marked = lines - text.syntax.header_line - 1
    if not len(marked) <= marked[-1] < rows:
        return None
    return np.isin(np.arange(rows), marked).astype(np.float64)


def _sequences(table: pa.Table, column: str, rows: int, path: PathLike) -> np.ndarray:
    """The ranges in some rows of a table in Telemanom's form."""
    if "num_values" in table.column_names and rows not in (
        stated := table["num_values"].to_pylist()
    ):
        warn(f"{path} labels a series of {_text(stated[0])} rows, but the data has {rows}")
    try:
        return np.concatenate([sequence_ranges(cell) for cell in table[column]])
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _pattern(reading: dict[str, Any]) -> str | None:
    """The time format, unless it is one of counts, which would not suit columns of stamps."""
    given = reading.get("time_format")
    return given if given and "%" in given else None


def _bounds(table: pa.Table) -> list[str]:
    names = table.column_names
    if found := bound_columns(names):
        return [names[i] for i in found]
    if names != [str(i) for i in range(len(names))]:
        return []
    stamps = [name for name in names if pa.types.is_timestamp(table[name].type)]
    if len(stamps) == 2:
        return stamps
    # Two bare columns are ranges, unless the second is the flag of a row number or a time.
    return names if len(names) == 2 and not stamps and _exceeds_one(table["1"]) else []


def _exceeds_one(cells: pa.ChunkedArray) -> bool:
    values = cells.to_numpy()
    return values.dtype.kind in "iuf" and bool((values > 1).any())


def _chosen(
    table: pa.Table,
    where: Mapping[str, Any],
    telemetry: Telemetry,
    series: Path | None,
    path: PathLike,
) -> Bools:
    """The ranges that are meant for this series."""
    chosen = np.ones(len(table), dtype=bool)
    for name, value in where.items():
        if name not in table.column_names:
            raise InputError(f"{path} has no column {name!r}; it has {listed(table.column_names)}")
        chosen &= _texts(table[name]) == _text(value)
        if not chosen.any():
            raise InputError(f"the labels match no data: no range in {path} has {name} {value!r}")
    for name in filter(_SERIES.fullmatch, [] if where else table.column_names):
        texts = _texts(table[name])
        own = [] if series is None else [series.name, series.stem, series.name.partition(".")[0]]
        meant = np.isin(texts, [*own, ""]) | np.isin(texts, telemetry.channels) & telemetry._named
        if meant.any():
            chosen &= meant
        elif len(names := np.unique(texts)) > 1:
            raise InputError(
                f"{path} labels several series ({listed(names)}): choose one with "
                f"--labels-where {name}=NAME (in Python, where={{{name!r}: NAME}})"
            )
    return chosen


def _text(value: Any) -> str:
    return "" if value is None else str(value).removesuffix(".0" * isinstance(value, float))


def _texts(cells: pa.ChunkedArray) -> np.ndarray:
    return np.array([_text(cell) for cell in cells.to_pylist()], dtype=str)


def _ranges(
    table: pa.Table, bounds: list[str], chosen: Bools, path: PathLike, reading: dict[str, Any]
) -> np.ndarray:
    columns = []
    for name in bounds:
        cells = table[name].to_numpy()
        if (empty := table[name].is_null().to_numpy() & chosen).any():
            raise InputError(f"{path}: range {empty.argmax() + 1} has no {name!r}")
        counted = cells.dtype.kind in "iuf"
        if counted and (_TIME.search(name) or (cells >= _LEAST_EPOCH).any()):
            settings = reading | {"channels": [name], "time_column": name}
            cells = read_table(path, **settings)[name].to_numpy()
        elif not counted and cells.dtype.kind != "M":
            word = next((c for c in cells if c and not str(c).isdigit()), cells[0])
            raise InputError(f"{path}: {word!r} in {name!r} is neither a row number nor a time")
        columns.append(cells[chosen])
    if len({cells.dtype.kind == "M" for cells in columns}) > 1:
        raise InputError(f"{path}: {listed(bounds)} must both be rows or both be times")
    return np.column_stack(columns)


def _label_name(names: list[str], path: PathLike) -> str:
    likely = names if len(names) == 1 else [name for name in names if is_label_name(name)]
    if len(likely) != 1:
        raise InputError(
            f"{path} has the columns {listed(names)}: call two of them 'start' and 'stop', or name "
            "the one of 0/1 labels with --labels-column (in Python, column=...)"
        )
    return likely[0]
