"""Segments from files: a long table, or a file for each segment in a folder for each class."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from incipient import _progress
from incipient._text import listed
from incipient._types import Floats, Ints, PathLike
from incipient.errors import InputError, warn
from incipient.telemetry.reading.files import as_paths, read
from incipient.telemetry.reading.formats import open_table
from incipient.telemetry.reading.options import Options, option
from incipient.telemetry.reading.raw import read_table

_SEGMENT_COLUMNS = ("segment", "segment_id", "segment id")
_LABEL_COLUMNS = ("label", "class", "anomaly")
_CHANNEL_COLUMNS = ("channel", "parameter")
_TIME_COLUMNS = ("time", "timestamp", "t")
_SYSTEM_FILES = ("thumbs.db", "desktop.ini", "__macosx")
# A wait this many times the usual one is a gap, not jitter.
_GAP = 1.9


@dataclass
class _Found:
    values: Floats
    # By each column that may hold the label: its different cells. A folder's name is under "".
    labels: dict[str, list[str | None]] = field(default_factory=dict)
    uneven: bool = False


def read_segments(
    source: PathLike | Iterable[PathLike],
    *,
    segment_column: str | None = None,
    label_column: str | None = None,
    channel: str | None = None,
    where: Mapping[str, Any] | None = None,
    classes: Sequence[Any] | None = None,
    **reading: Any,
) -> tuple[dict[str, Floats], dict[str, Any] | None]:
    """Read segments and their labels, each by the segment's name, for `SegmentClassifier`.

    A file with a segment column holds one sample a row; any other file is one segment. A folder
    stands for its files, and the name of a folder within it is the label of all that it holds.
    Samples are put in time order, and missing ones are NaN. The labels are None if there are none.

    Parameters
    ----------
    segment_column : by default the one called "segment" or "segment_id"
    label_column : by default whichever of "label", "class" and "anomaly" tells segments apart
    channel : the column of values, or the name in a "channel" column, where a file has several
    where : {column: cell}, to keep only such rows of a long table
    classes : a model's classes. Labels are then matched to these, and are None if they do not fit.
    reading : the keywords of `incipient.read`
    """
    options = Options.of(**reading)
    files = [file for path in as_paths(source) for file in _files(path)]
    found: dict[str, _Found] = {}
    repeats = []
    with _progress.task("Reading", len(files)) as advance:
        for path, name, folder in files:
            header = open_table(path, options).names
            if column := _column(path, header, segment_column, _SEGMENT_COLUMNS):
                table = _LongTable(path, header, column, label_column, dict(where or {}), reading)
                segments = table.segments(channel)
            elif where or label_column:
                raise InputError(f"{path} has no segment column: set {option('segment_column')}")
            else:
                segments = {name: _whole_file(path, header, channel, reading)}
            for key, segment in segments.items():
                if folder is not None and label_column is None:
                    segment.labels = {"": [folder]}
                if not _add(found, key, path, segment):
                    repeats.append(key)
            advance(1)
    if not found:
        raise InputError(f"no segment was found in {listed(as_paths(source), 3)}")
    if repeats:
        warn(f"segment {listed(repeats)} came twice with the same samples, and is used once")
    if uneven := [name for name, segment in found.items() if segment.uneven]:
        warn(f"segment {listed(uneven)} has gaps or repeats in time, but is taken as evenly spaced")
    labels = _labels(found, classes, chosen=label_column is not None)
    return {name: segment.values for name, segment in found.items()}, labels


def _files(path: Path) -> Iterator[tuple[Path, str, str | None]]:
    """Each file, its name as a segment, and the class folder that it is in."""
    if not path.is_dir():
        yield path, path.name, None
        return

    def visible(paths: Iterable[Path]) -> list[Path]:
        return sorted(
            one
            for one in paths
            if not any(
                part.startswith((".", "~$")) or part.lower() in _SYSTEM_FILES
                for part in one.relative_to(path).parts
            )
        )

    entries = visible(path.iterdir())
    folders, loose = [e for e in entries if e.is_dir()], [e for e in entries if not e.is_dir()]
    if not folders:
        yield from ((file, file.name, None) for file in loose)
    elif loose:
        warn(f"{listed(file.name for file in loose)} in {path} is in no class folder, and left out")
    for folder in folders:
        if not (inside := [file for file in visible(folder.rglob("*")) if not file.is_dir()]):
            warn(f"the class folder {folder} is empty")
        yield from ((file, file.relative_to(path).as_posix(), folder.name) for file in inside)


def _add(found: dict[str, _Found], name: str, path: Path, segment: _Found) -> bool:
    """Add a segment, under a longer name if its own is taken. False if it is there already."""
    for key in (name, f"{path}: {name}"):
        if (other := found.setdefault(key, segment)) is segment:
            return True
        same = np.array_equal(other.values, segment.values, equal_nan=True)
        if same and other.labels == segment.labels:
            break
    return False


def _column(path: Path, header: list[str], given: str | None, usual: Sequence[str]) -> str | None:
    if given is not None and given not in header:
        raise InputError(f"{path} has no column {given!r}; it has {listed(header, 20)}")
    return given or next((name for name in header if name.lower() in usual), None)


def _is_uneven(time: np.ndarray) -> bool:
    waits = np.diff(time).astype(float)
    return bool(len(waits) and (waits.min() == 0 or waits.max() > _GAP * np.median(waits)))


def _whole_file(path: Path, header: list[str], channel: str | None, reading: dict) -> _Found:
    telemetry = read(path, channels=channel, **reading)
    names = telemetry.channels
    name = names[0] if len(names) == 1 else _column(path, names, None, ("value",))
    if name is None or name in telemetry.labels:
        raise InputError(
            f"{path} has no segment column, and no single channel of numbers among "
            f"{listed(header)}: set {option('segment_column')} or {option('channel')}"
        )
    uneven = telemetry.time is not None and _is_uneven(telemetry.time)
    return _Found(telemetry.select(name).values[:, 0], uneven=uneven)


class _LongTable:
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
            _column(path, header, name, ())
        usual = [name for name in header if name.lower() in _LABEL_COLUMNS]
        self.label_columns = [label_column] if label_column else usual
        self.value_column = options.value_column
        named = options.name_column[0] if options.name_column else None
        self.channel_column = _column(path, header, named, _CHANNEL_COLUMNS)
        self.timed = options.time_column != ()
        self.keys = [segment_column, *self.label_columns, *where]
        self.keys += [self.channel_column] if self.channel_column else []
        # As text, so that segments 1.1 and 1.10 stay apart.
        self.table = read_table(path, **reading | {"enumerations": self.keys})

    def segments(self, channel: str | None) -> dict[str, _Found]:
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
                codes, [i for i, c in enumerate(cells) if _plain(c) == _plain(str(cell))]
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
        found = {}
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
            found[name] = _Found(values[own], labels, time is not None and _is_uneven(time[own]))
        return found

    def _coded(self, column: str) -> tuple[Ints, list[str | None]]:
        """A column's different cells, in order of appearance, and which each row has."""
        cells = pc.dictionary_encode(self.table[column].combine_chunks(), null_encoding="encode")
        texts = [
            None if cell is None else str(cell if isinstance(cell, str) else _plain(str(cell)))
            for cell in cells.dictionary.to_pylist()
        ]
        return cells.indices.to_numpy(), texts

    def _others(self, is_kind: Any) -> list[str]:
        return [c.name for c in self.table.schema if c.name not in self.keys and is_kind(c.type)]

    def _time(self) -> np.ndarray | None:
        counts = [n for n in self._others(pa.types.is_floating) if n.lower() in _TIME_COLUMNS]
        names = [n for n in self._others(pa.types.is_timestamp) + counts if n != self.value_column]
        return self.table[names[0]].to_numpy() if names and self.timed else None

    def _values(self) -> Floats:
        numeric = [n for n in self._others(pa.types.is_floating) if n.lower() not in _TIME_COLUMNS]
        name = _column(self.path, self.table.column_names, self.value_column, ("value",))
        if name is None and len(numeric) != 1:
            raise InputError(
                f"{self.path}: which of {listed(numeric or self.table.column_names)} holds the "
                f"values? Set {option('value_column')}"
            )
        cells = self.table[name or numeric[0]]
        if not pa.types.is_floating(cells.type):
            raise InputError(
                f"{self.path}: column {name!r} holds more than numbers; if some of its cells mean "
                f"no value, set {option('missing')}"
            )
        return cells.to_numpy().astype(np.float64)


def _plain(text: str | None) -> Any:
    """A whole number as an int, however it was written out; other text as it is."""
    whole = text is not None and re.fullmatch(r"(0|-?[1-9][0-9]{0,17})(\.0*)?", text)
    return int(whole[1]) if whole else text


def _grouping(labels: list[list[str | None]]) -> tuple[int, ...]:
    """Which segments share a label, whatever it is called."""
    first: dict[frozenset[str | None], int] = {}
    return tuple(first.setdefault(frozenset(cells) - {None}, i) for i, cells in enumerate(labels))


def _labels(
    found: dict[str, _Found], classes: Sequence[Any] | None, chosen: bool
) -> dict[str, Any] | None:
    offered = {
        column: [segment.labels.get(column, [None]) for segment in found.values()]
        for column in dict.fromkeys(c for segment in found.values() for c in segment.labels)
    }
    seen = {c: {cell for cells in each for cell in cells} - {None} for c, each in offered.items()}
    columns = [column for column in offered if seen[column]]
    if not columns:
        return None
    if classes is None:
        columns = [column for column in columns if len(seen[column]) > 1] or columns[-1:]
        if len({_grouping(offered[column]) for column in columns}) > 1:
            raise InputError(
                f"the label could be {listed(c or 'the folder' for c in columns)}: "
                f"set {option('label_column')}"
            )
        numbers = {text: _plain(text) for text in seen[columns[0]]}
        whole = all(isinstance(number, int) for number in numbers.values())
        meaning = numbers if whole else {text: text for text in numbers}
    else:
        known = {str(name): name for name in classes} | {name: name for name in classes}
        meaning = {t: known.get(t, known.get(_plain(t))) for c in columns for t in seen[c]}
        unknown = {c: sorted(t for t in seen[c] if meaning[t] is None) for c in columns}
        if all(unknown.values()):
            why = f"the model has no class {listed(unknown[columns[0]])}; it has {listed(classes)}"
            if chosen:
                raise InputError(why)
            warn(f"the labels are ignored: {why}")
            return None
        columns = [column for column in columns if not unknown[column]]

    labels = {}
    for name, cells in zip(found, offered[columns[0]], strict=True):
        # A label may be written on a segment's first row alone.
        own = {meaning[cell] for cell in cells if cell is not None}
        if len(own) > 1:
            raise InputError(f"segment {name!r} has several labels: {listed(sorted(own))}")
        if own:
            labels[name] = own.pop()
    return labels
