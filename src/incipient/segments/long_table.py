"""Segments from a table with one sample a row."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from incipient._text import listed
from incipient._types import Floats, Ints
from incipient.errors import InputError
from incipient.io.files import read
from incipient.io.options import Options, option, tidy_name
from incipient.io.raw import read_table

_LABEL_COLUMNS = ("label", "class", "anomaly")
_CHANNEL_COLUMNS = ("channel", "parameter")
_TIME_COLUMNS = ("time", "timestamp", "t")
# A wait this many times the usual one is a gap, not jitter.
_GAP = 1.9


@dataclass
class RawSegment:
    """One segment as a file gives it."""

    values: Floats
    # By each column that may hold the label: its different cells. A folder's name is under "".
    labels: dict[str, list[str | None]] = field(default_factory=dict)
    uneven: bool = False


def find_column(
    path: Path, header: list[str], given: str | None, usual: Sequence[str]
) -> str | None:
    if given is not None and given not in header:
        raise InputError(f"{path} has no column {given!r}; it has {listed(header, 20)}")
    return given or next((name for name in header if name.lower() in usual), None)


def is_uneven(time: np.ndarray) -> bool:
    waits = np.diff(time).astype(float)
    return bool(len(waits) and (waits.min() == 0 or waits.max() > _GAP * np.median(waits)))


class LongTable:
    """A file with one sample a row, and a column that says whose."""

    def __init__(
        self,
        path: Path,
        header: list[str],
        segment_column: str,
        label_column: str | None,
        where: dict[str, Any],
        reading: dict[str, Any],
    ) -> None:
        self.path, self.segment_column, self.where = path, segment_column, where
        options = Options.of(**reading)
        for name in (*where, label_column, options.value_column):
            find_column(path, header, name, ())
        usual = [name for name in header if name.lower() in _LABEL_COLUMNS]
        self.label_columns = [label_column] if label_column else usual
        self.value_column = options.value_column
        named = options.name_column[0] if options.name_column else None
        self.channel_column = find_column(path, header, named, _CHANNEL_COLUMNS)
        self.options, self.reading = options, reading
        self.keys = [segment_column, *self.label_columns, *where]
        self.keys += [self.channel_column] if self.channel_column else []
        # As text, so that segments 1.1 and 1.10 stay apart.
        self.table = read_table(path, **reading | {"enumerations": self.keys})

    def segments(self, channel: str | None) -> dict[str, RawSegment]:
        where = self.where
        if channel in self.table.column_names:
            self.value_column = channel
        elif channel is not None:
            if self.channel_column is None:
                raise InputError(f"{self.path} has no channel {channel!r}")
            where = where | {self.channel_column: channel}
        keep = np.ones(len(self.table), bool)
        for column, cell in where.items():
            codes, cells = self._coded(column)
            keep &= np.isin(
                codes, [i for i, c in enumerate(cells) if plain_cell(c) == plain_cell(str(cell))]
            )
        owners, names = self._coded(self.segment_column)
        if None in names and (unowned := keep & (owners == names.index(None))).any():
            raise InputError(f"{self.path}: data row {unowned.argmax() + 1} names no segment")
        if not keep.any():
            return {}

        time, values = self._time(), self._values()
        rows = np.flatnonzero(keep)
        rows = rows[np.lexsort([owners[rows]] if time is None else [time[rows], owners[rows]])]
        coded = {column: self._coded(column) for column in self.keys}
        by_name = {}
        for own in np.split(rows, np.flatnonzero(np.diff(owners[rows])) + 1):
            name = str(names[owners[own[0]]])
            held = {
                c: [cells[i] for i in np.unique(codes[own])] for c, (codes, cells) in coded.items()
            }
            if self.channel_column and len(mixed := held[self.channel_column]) > 1:
                raise InputError(
                    f"{self.path}: segment {name!r} holds the channels {listed(mixed)}; "
                    f"choose one with {option('channel')}"
                )
            if time is not None and np.isnan(time[own]).any():
                raise InputError(f"{self.path}: segment {name!r} has a row without a time")
            labels = {column.lower(): held[column] for column in self.label_columns}
            by_name[name] = RawSegment(
                values[own], labels, time is not None and is_uneven(time[own])
            )
        return by_name

    def _coded(self, column: str) -> tuple[Ints, list[str | None]]:
        """A column's different cells, in order of appearance, and which each row has."""
        cells = pc.dictionary_encode(self.table[column].combine_chunks(), null_encoding="encode")
        texts = [
            None
            if cell is None
            else tidy_name(cell if isinstance(cell, str) else plain_cell(str(cell)))
            for cell in cells.dictionary.to_pylist()
        ]
        place = {text: i for i, text in enumerate(dict.fromkeys(texts))}
        return np.array([place[text] for text in texts])[cells.indices.to_numpy()], list(place)

    def _others(self, is_kind: Any) -> list[str]:
        return [c.name for c in self.table.schema if c.name not in self.keys and is_kind(c.type)]

    def _time(self) -> np.ndarray | None:
        counts = [n for n in self._others(pa.types.is_floating) if n.lower() in _TIME_COLUMNS]
        names = [n for n in self._others(pa.types.is_timestamp) + counts if n != self.value_column]
        return self.table[names[0]].to_numpy() if names and self.options.time_column != () else None

    def _values(self) -> Floats:
        numeric = [n for n in self._others(pa.types.is_floating) if n.lower() not in _TIME_COLUMNS]
        name = find_column(self.path, self.table.column_names, self.value_column, ("value",))
        if name is None and len(numeric) != 1:
            raise InputError(
                f"{self.path}: which of {listed(numeric or self.table.column_names)} holds the "
                f"values? Set {option('value_column')}"
            )
        name = name or numeric[0]
        cells = self.table[name]
        if pa.types.is_floating(cells.type):
            return cells.to_numpy().astype(np.float64)
        # Some cell is a word. The telemetry reader names its line, or lets it be missing if asked.
        alone: dict[str, Any] = {"channels": [name], "layout": "wide", "time_column": False}
        alone |= dict.fromkeys(("name_column", "value_column", "time_format"))
        column = read(self.path, **self.reading | alone)
        if column.labels or len(column) != len(cells):
            raise InputError(f"{self.path}: column {name!r} holds text, not values")
        return column.values[:, 0]


def plain_cell(text: str | None) -> Any:
    """A whole number as an int, however it was written out; other text as it is."""
    whole = text is not None and re.fullmatch(r"(0|-?[1-9][0-9]{0,17})(\.0*)?", text)
    return int(whole[1]) if whole else text
