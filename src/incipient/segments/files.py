"""Segments from files: a long table, or a file for each segment in a folder for each class."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from incipient import _progress
from incipient._text import listed
from incipient._types import Floats, PathLike
from incipient.errors import InputError, warn
from incipient.io.files import read
from incipient.io.options import Options, option, tidy_name
from incipient.io.paths import as_paths
from incipient.io.tables.formats import open_table
from incipient.segments.long_table import LongTable, RawSegment, find_column, is_uneven, plain_cell

_SEGMENT_COLUMNS = ("segment", "segment_id", "segment id")
_SYSTEM_FILES = ("thumbs.db", "desktop.ini", "__macosx")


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
    source : path or paths
        Files or folders.
    segment_column : str, optional
        By default the one called "segment" or "segment_id".
    label_column : str, optional
        By default whichever of "label", "class" and "anomaly" tells segments apart.
    channel : str, optional
        Where a file has several, the column of values or the name in a "channel" column.
    where : {column: cell}, optional
        Keep only such rows of a long table.
    classes : sequence, optional
        A model's classes. Labels are then matched to these, and are None if they do not fit.
    **reading
        The keywords of `incipient.read`.

    Returns
    -------
    segments : {name: array (samples,)}
    labels : {name: label} or None

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "segments.csv")
    ...     _ = path.write_text("segment,value,label\\na,1,good\\na,2,good\\nb,9,worn\\n")
    ...     segments, labels = read_segments(path)
    >>> segments["a"].tolist(), labels
    ([1.0, 2.0], {'a': 'good', 'b': 'worn'})
    """
    options = Options.of(**reading)
    files = [file for path in as_paths(source) for file in _files(path)]
    by_name: dict[str, RawSegment] = {}
    repeats = []
    with _progress.task("Reading", len(files)) as advance:
        for path, name, folder in files:
            header = open_table(path, options).names
            if column := find_column(path, header, segment_column, _SEGMENT_COLUMNS):
                table = LongTable(path, header, column, label_column, dict(where or {}), reading)
                segments = table.segments(channel)
            elif where or label_column:
                raise InputError(f"{path} has no segment column: set {option('segment_column')}")
            else:
                segments = {name: _whole_file(path, header, channel, reading)}
            for key, segment in segments.items():
                if folder is not None and label_column is None:
                    segment.labels = {"": [folder]}
                if not _add(by_name, key, path, segment):
                    repeats.append(key)
            advance(1)
    if not by_name:
        raise InputError(f"no segment was found in {listed(as_paths(source), 3)}")
    if repeats:
        warn(f"segment {listed(repeats)} came twice with the same samples, and is used once")
    if uneven := [name for name, segment in by_name.items() if segment.uneven]:
        warn(f"segment {listed(uneven)} has gaps or repeats in time, but is taken as evenly spaced")
    labels = _labels(by_name, classes, chosen=label_column is not None)
    return {name: segment.values for name, segment in by_name.items()}, labels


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
        yield from (
            (file, file.relative_to(path).as_posix(), tidy_name(folder.name)) for file in inside
        )


def _add(by_name: dict[str, RawSegment], name: str, path: Path, segment: RawSegment) -> bool:
    """Add a segment, under a longer name if its own is taken. False if it is there already."""
    for key in (name, f"{path}: {name}"):
        if (other := by_name.setdefault(key, segment)) is segment:
            return True
        same = np.array_equal(other.values, segment.values, equal_nan=True)
        if same and other.labels == segment.labels:
            break
    return False


def _whole_file(path: Path, header: list[str], channel: str | None, reading: dict) -> RawSegment:
    telemetry = read(path, channels=channel, **reading)
    if len(telemetry.channels) > 1 or telemetry.labels:
        raise InputError(
            f"{path} has no segment column, and no single channel of numbers among "
            f"{listed(header)}: set {option('segment_column')} or {option('channel')}"
        )
    uneven = telemetry.time is not None and is_uneven(telemetry.time)
    return RawSegment(telemetry.values[:, 0], uneven=uneven)


def _grouping(labels: list[list[str | None]]) -> tuple[int, ...]:
    """Which segments share a label, whatever it is called."""
    first: dict[frozenset[str | None], int] = {}
    return tuple(first.setdefault(frozenset(cells) - {None}, i) for i, cells in enumerate(labels))


def _labels(
    by_name: dict[str, RawSegment], classes: Sequence[Any] | None, chosen: bool
) -> dict[str, Any] | None:
    offered = {
        column: [segment.labels.get(column, [None]) for segment in by_name.values()]
        for column in dict.fromkeys(c for segment in by_name.values() for c in segment.labels)
    }
    seen = {c: {cell for cells in each for cell in cells if cell} for c, each in offered.items()}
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
        numbers = {text: plain_cell(text) for text in seen[columns[0]]}
        whole = all(isinstance(number, int) for number in numbers.values())
        meaning = numbers if whole else {text: text for text in numbers}
    else:
        known = {str(name): name for name in classes} | {name: name for name in classes}
        meaning = {t: known.get(t, known.get(plain_cell(t))) for c in columns for t in seen[c]}
        unknown = {c: sorted(t for t in seen[c] if meaning[t] is None) for c in columns}
        if all(unknown.values()):
            why = f"the model has no class {listed(unknown[columns[0]])}; it has {listed(classes)}"
            if chosen:
                raise InputError(why)
            warn(f"the labels are ignored: {why}")
            return None
        columns = [column for column in columns if not unknown[column]]

    labels = {}
    for name, cells in zip(by_name, offered[columns[0]], strict=True):
        # A label may be written on a segment's first row alone.
        own = {meaning[cell] for cell in cells if cell}
        if len(own) > 1:
            raise InputError(f"segment {name!r} has several labels: {listed(sorted(own))}")
        if own:
            labels[name] = own.pop()
    return labels
