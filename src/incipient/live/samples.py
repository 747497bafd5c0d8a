"""Whatever is pushed to a monitor, as values in the model's order and times in nanoseconds."""

import math
from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from incipient._text import listed
from incipient._types import Floats, Ints
from incipient.errors import InputError
from incipient.io.cells.spelling import BOOLEANS
from incipient.io.frames import as_telemetry
from incipient.numerics.arrays import as_floats
from incipient.telemetry.schema import Schema
from incipient.telemetry.series import Telemetry, as_times

Row = list[float]

_TIME_KEYS = ("time", "timestamp", "Time", "Timestamp")
_SCALES = {np.dtype(f"M8[{unit}]"): 1000**n for n, unit in enumerate(("ns", "us", "ms", "s"))}
# Times further from 1970 than this, and NaT, take the slow way, which knows the exact limits.
_REACH = 9 * 10**18
_EPOCH, _MICROSECOND = datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1)


def as_tick(time: Any) -> int:
    """One time, as nanoseconds since 1970 in UTC."""
    tick = _REACH
    if type(time) is np.datetime64:
        if scale := _SCALES.get(time.dtype):
            tick = int(time.view(np.int64)) * scale
    elif type(time) is datetime:
        aware = time if time.tzinfo else time.replace(tzinfo=UTC)
        tick = (aware - _EPOCH) // _MICROSECOND * 1000
    return tick if -_REACH < tick < _REACH else int(as_times(time, 1).view(np.int64)[0])


def as_ticks(time: Any, rows: int) -> Ints:
    """A time for each row, in any order."""
    given = np.atleast_1d(np.asarray(time))
    if given.shape != (rows,):
        raise InputError(f"time must have one entry for each of {rows} rows, not {given.shape}")
    if given.dtype.kind != "M":
        return np.array([as_tick(stamp) for stamp in given], np.int64)
    if (missing := np.isnat(given)).any():
        raise InputError(f"row {missing.argmax()} has no time")
    order, ticks = np.argsort(given, kind="stable"), np.empty(rows, np.int64)
    ticks[order] = as_times(given[order], rows).view(np.int64)
    return ticks


def match_some(schema: Schema, telemetry: Telemetry, names: list[str]) -> Floats:
    """As `schema.match`, for telemetry that has only the channels `names`. The rest are NaN."""
    if len(names) == len(schema.channels):
        return schema.match(telemetry)
    place = {name: column for column, name in enumerate(schema.channels)}
    values = np.full((len(telemetry), len(place)), np.nan)
    values[:, [place[name] for name in names]] = replace(schema, channels=names).match(telemetry)
    return values


def has_numbered_labels(schema: Schema, channel: str) -> bool:
    """Whether some of a channel's labels look like numbers, so that any number is a label too."""
    return any(
        label.lstrip("-").replace(".", "", 1).isdecimal() for label in schema.labels[channel]
    )


class Samples:
    """Checks what is pushed against a model's channels."""

    def __init__(self, schema: Schema) -> None:
        self.schema, self.width = schema, len(schema.channels)
        self._columns = {name: column for column, name in enumerate(schema.channels)}

    def row(self, rows: Any) -> Row | None:
        """The values, if `rows` is one bare row."""
        if type(rows) is np.ndarray:
            if rows.dtype.kind == "f" and rows.shape in ((self.width,), (1, self.width)):
                return rows.ravel().tolist()
            if rows.dtype.names:
                return None
        elif not isinstance(rows, list | tuple | float | int | np.number | np.ndarray):
            return None
        elif isinstance(rows, list | tuple) and any(isinstance(cell, str) for cell in rows):
            if self.width == 1 and len(rows) > 1:
                return None
            self._check_width(len(rows))
            return list(map(self.value, self.schema.channels, rows))
        values = np.atleast_1d(as_floats(rows, "a row"))
        if values.ndim != 1 or not values.size or self.width == 1 < values.size:
            return None
        self._check_width(len(values))
        return values.tolist()

    def _check_width(self, values: int) -> None:
        if values != self.width:
            raise InputError(
                f"the row has {values} values where {self.width} are expected "
                f"({listed(self.schema.channels)}); give a mapping for a part of a row"
            )

    def named_row(self, sample: Mapping[Any, Any]) -> tuple[Row | None, Any, list[str]] | None:
        """A mapping of single values: its row, its own time, and the names that are not ours.

        The row is None if it names channels but none of ours. Gives None for a mapping of arrays.
        """
        row, time, unknown, known = [math.nan] * self.width, None, [], False
        for key, value in sample.items():
            column = self._columns.get(name := str(key))
            if column is None:
                if time is None and (key in _TIME_KEYS or type(value) is np.datetime64):
                    time = value
                else:
                    unknown.append(name)
                continue
            if isinstance(value, float) and name not in self.schema.labels:
                row[column] = value
            elif isinstance(value, list | tuple) or np.ndim(value):
                return None
            else:
                row[column] = self.value(name, value)
            known = True
        return row if known or not unknown else None, time, unknown

    def value(self, channel: str, value: Any) -> float:
        """A number, a boolean, a label or None, as the model's value."""
        if value is None:
            return math.nan
        labelled = channel in self.schema.labels
        if labelled and isinstance(value, str):
            return self.schema.code(channel, value.strip()) if value.strip() else math.nan
        # A file's reader takes TRUE and FALSE for 1 and 0, though a feed may have them as labels.
        if isinstance(value, str):
            value = BOOLEANS.get(value.strip().lower(), value)
        elif labelled and value in (0, 1):
            for label in self.schema.labels[channel]:
                if BOOLEANS.get(label.lower()) == value:
                    return self.schema.code(channel, label)
        try:
            if isinstance(value, bytes | complex | np.datetime64 | np.timedelta64):
                raise TypeError
            number = float(value)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"channel {channel!r} holds numbers, not {value!r:.40}") from None
        if not labelled or not math.isfinite(number):
            return number
        if not has_numbered_labels(self.schema, channel):
            labels = listed(self.schema.labels[channel])
            raise InputError(f"channel {channel!r} holds labels ({labels}), not {value!r:.40}")
        return self.schema.code(channel, repr(number).removesuffix(".0"))

    def block(self, rows: Any, time: Any) -> tuple[Floats, Ints | None, list[str]]:
        """Any number of rows: their values, their times, and the names that are not ours."""
        if isinstance(rows, list | tuple | np.ndarray) and np.shape(rows) == (0,):
            return np.zeros((0, self.width)), None, []
        telemetry, names = as_telemetry(rows), self.schema.channels
        if isinstance(rows, Mapping):
            names = [name for name in names if name in telemetry.channels] or names
        values = match_some(self.schema, telemetry, names)
        ticks = None if telemetry.time is None else telemetry.time.view(np.int64)
        if time is not None:
            ticks = as_ticks(time, len(values))
        extra = len(telemetry.channels) > len(names)
        return values, ticks, [n for n in telemetry.channels if extra and n not in self._columns]
