"""Labels, as a column or as ranges, laid over the rows of a series."""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from incipient._text import listed
from incipient._types import Bools, Floats, Ints, Times
from incipient.errors import InputError, warn
from incipient.numerics.arrays import as_floats
from incipient.telemetry.series import Telemetry, as_times

_NOUN = "(?:anomaly|event|fault)?(?:row|index|idx|time|date|datetime|timestamp|utc)*"
_START = re.compile(f"{_NOUN}(?:start|begin|from|onset){_NOUN}")
_SEQUENCES = re.compile(r"(?i)anomaly[ _-]?sequences?")
_GUILTY = re.compile(r"(?i)channels|(guilty|affected)([ _-]?channels?)?")
_STOP = re.compile(f"{_NOUN}(?:stop|end|to|until){_NOUN}")


@dataclass(frozen=True)
class Truth:
    """Which rows are `anomalous` and which `nominal` (an unlabelled row is neither), and the
    `anomalies` as ordered, separate ranges (anomalies, 2)."""

    anomalous: Bools
    nominal: Bools
    anomalies: Ints


def as_truth(labels: Any, rows: int, time: Times | None) -> Truth:
    if isinstance(labels, Telemetry):
        labels = dict(zip(labels.channels, labels.values.T, strict=True))
    names = getattr(labels, "column_names", None) or getattr(labels, "columns", None)
    if names is not None or isinstance(labels, dict):
        names = list(labels if names is None else names)
        if bounds := bound_columns(names):
            return _from_ranges(np.column_stack([labels[names[i]] for i in bounds]), rows, time)
        if sequences := sequence_column(names):
            if len(labels[sequences]) != 1:
                raise InputError(f"of a table with {sequences!r}, give the one row of this series")
            return _from_ranges(sequence_ranges(next(iter(labels[sequences]))), rows, time)
        if len(names) != 1:
            raise InputError(
                f"a table of labels needs the columns 'start' and 'stop'; it has {listed(names)}"
            )
        labels = labels[names[0]]
    try:
        array = np.asanyarray(labels)
    except ValueError as error:
        raise InputError("each range of labels must be a pair, (start, stop)") from error
    if array.shape == (0,) or (array.ndim == 2 and array.shape[1] == 2):
        return _from_ranges(array.reshape(-1, 2), rows, time)
    return _from_column(unmarked_as_nominal(as_flags(array, "labels")), rows)


def bound_columns(names: Iterable[object]) -> tuple[int, int] | None:
    """The positions of the columns that hold the starts and the stops of ranges."""
    plain = [re.sub(r"[\W_]", "", str(name).lower()) for name in names]
    start, stop = (
        next((i for i, name in enumerate(plain) if pattern.fullmatch(name)), None)
        for pattern in (_START, _STOP)
    )
    return None if start is None or stop is None else (start, stop)


def guilty_column(names: Iterable[Any]) -> str | None:
    """The column in which a table of ranges names the channels of each."""
    return next((name for name in names if _GUILTY.fullmatch(str(name))), None)


def guilty_channels(cell: Any, channels: list[str]) -> set[str]:
    """From names or positions, in a list or in one piece of text."""
    if cell is None or cell != cell:
        return set()
    if isinstance(cell, str):
        parts = [part.strip(" '\"[]") for part in re.split("[,;]", cell)]
        cell = (
            [cell]
            if cell in channels
            else [w for p in parts for w in ([p] if p in channels else p.split())]
        )
    names = set()
    for entry in cell if isinstance(cell, Iterable) else [int(cell)]:
        if str(entry) not in channels and not (
            str(entry).isdecimal() and int(entry) < len(channels)
        ):
            raise InputError(
                f"the labels name a channel {entry!r}; the data has {listed(channels)}"
            )
        names.add(str(entry) if str(entry) in channels else channels[int(entry)])
    return names


def sequence_column(names: Iterable[Any]) -> str | None:
    """The column in which Telemanom lists the anomalies of a series."""
    return next((name for name in names if _SEQUENCES.fullmatch(str(name))), None)


def sequence_ranges(cell: Any) -> Ints:
    """The ranges in a cell such as "[[10, 19], [40, 44]]", whose pairs include their last row."""
    cell = cell.as_py() if hasattr(cell, "as_py") else cell
    try:
        text = isinstance(cell, str) and cell.replace("(", "[").replace(")", "]")
        pairs = np.array(json.loads(text) if text else [] if cell is None else list(cell))
        if pairs.size and (pairs.shape[1:] != (2,) or pairs.dtype.kind not in "iu"):
            raise ValueError
    except (ValueError, TypeError, RecursionError):
        raise InputError(f"{cell!r:.60} is no list of rows such as [[10, 19], [40, 44]]") from None
    return pairs.reshape(-1, 2).astype(np.int64) + np.array([0, 1])


def unmarked_as_nominal(flags: Floats) -> Floats:
    """Where anomalous rows are marked and no row is called nominal, the blank ones are."""
    return np.nan_to_num(flags) if (flags == 1).any() and not (flags == 0).any() else flags


def as_flags(data: Any, name: str) -> Floats:
    """One 0, 1 or NaN for each row."""
    flags = as_floats(data, name)
    flags = flags[:, 0] if flags.shape[1:] == (1,) else flags
    if flags.ndim != 1:
        raise InputError(f"{name} must have one entry for each row, not the shape {flags.shape}")
    if (other := (flags != 0) & (flags != 1) & ~np.isnan(flags)).any():
        row = other.argmax()
        raise InputError(
            f"{name} must be 0 (nominal) or 1 (anomalous), but row {row} holds {flags[row]:g}"
        )
    return flags


def runs(flags: Floats) -> Ints:
    """The ranges of successive ones, which a NaN among them does not break."""
    known = np.flatnonzero(~np.isnan(flags))
    edges = np.flatnonzero(np.diff(flags[known] == 1, prepend=False, append=False))
    return np.column_stack([known[edges[::2]], known[edges[1::2] - 1] + 1])


def covered(ranges: Ints, rows: int) -> Bools:
    """Which rows lie in any of the ranges."""
    opened, closed = (np.bincount(edge, minlength=rows + 1) for edge in ranges.T)
    return np.cumsum(opened - closed)[:rows] > 0


def _from_column(flags: Floats, rows: int) -> Truth:
    if len(flags) != rows:
        raise InputError(
            f"there are {len(flags)} labels for {rows} rows: give one for each row, "
            "or ranges as [(start, stop), ...]"
        )
    if np.isnan(flags).all():
        raise InputError("the labels match no data: every one is missing")
    return Truth(flags == 1, flags == 0, runs(flags))


def _from_ranges(bounds: np.ndarray, rows: int, time: Times | None) -> Truth:
    if bounds.dtype.kind == "O" and all(isinstance(b, int | float) for b in bounds.flat):
        bounds = bounds.astype(np.float64)
    if bounds.dtype.kind in "MOUS" and len(bounds):
        ranges, extent = _rows_between(bounds, time)
    else:
        ranges, extent = _row_ranges(bounds), f"rows 0 to {rows - 1}"
    inside = ranges.clip(0, rows)
    matched = inside[:, 0] < inside[:, 1]
    if len(ranges) and not matched.any():
        raise InputError(
            f"the labels match no data: the first is {bounds[0, 0]} to {bounds[0, 1]}, "
            f"and the data covers {extent}"
        )
    if not matched.all():
        warn(f"{np.sum(~matched)} of {len(ranges)} labelled ranges hold no row and are left out")
    if (ranges[matched] != inside[matched]).any():
        warn(f"a labelled range runs past the data, which covers {extent}")
    anomalies = _merged(inside[matched])
    anomalous = covered(anomalies, rows)
    return Truth(anomalous, ~anomalous, anomalies)


def _row_ranges(bounds: np.ndarray) -> Ints:
    numbers = as_floats(bounds, "labelled ranges")
    whole = (numbers == np.round(numbers)) & (numbers >= 0) & (numbers < 2**63)
    if (wrong := ~whole.all(axis=1) | (numbers[:, 0] >= numbers[:, 1])).any():
        start, stop = bounds[wrong.argmax()]
        raise InputError(
            f"the labelled range {start} to {stop} is no range of rows: it needs whole numbers "
            "from 0 up, and a stop that is one past its last row"
        )
    return numbers.astype(np.int64)


def _rows_between(bounds: np.ndarray, time: Times | None) -> tuple[Ints, str]:
    if time is None:
        raise InputError("the labels are times, but the rows have none: give `time`, or use rows")
    stamps = np.empty(bounds.shape, dtype="datetime64[ns]")
    for i, pair in enumerate(bounds):
        try:
            stamps[i] = [as_times(pair[k : k + 1], 1)[0] for k in (0, 1)]
        except InputError as error:
            raise InputError(f"the labelled range {pair[0]} to {pair[1]}: {error}") from error
        if stamps[i, 1] < stamps[i, 0]:
            raise InputError(f"the labelled range {pair[0]} to {pair[1]} ends before it starts")
    first = np.searchsorted(time, stamps[:, 0], side="left")
    stop = np.searchsorted(time, stamps[:, 1], side="right")
    return np.column_stack([first, stop]), f"{time[0]} to {time[-1]}"


def _merged(ranges: Ints) -> Ints:
    """Ranges that share a row are one anomaly. Those that only touch stay two."""
    if not len(ranges):
        return ranges
    start, stop = ranges[np.argsort(ranges[:, 0])].T
    reach = np.maximum.accumulate(stop)
    apart = start[1:] >= reach[:-1]
    return np.column_stack([start[np.r_[True, apart]], reach[np.r_[apart, True]]])
