"""One file of an archive: what its head tells, and its rows as the model wants them."""

import itertools
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from incipient._text import listed
from incipient._types import Floats, Ints
from incipient.errors import InputError, collecting_warnings
from incipient.io.chunks import NotStreamableError, read_chunks
from incipient.io.files import read
from incipient.io.layout.base import Tags
from incipient.io.layout.choice import lay_out
from incipient.io.layout.keys import run_apart
from incipient.io.options import Options, option
from incipient.io.tables.base import (
    NoRowsError,
    Table,
    lies_on_its_side,
    turned,
)
from incipient.io.tables.formats import open_table
from incipient.io.tables.typed import ParquetTable
from incipient.live.samples import has_numbered_labels
from incipient.telemetry.schema import Schema
from incipient.telemetry.series import Telemetry

# Chunks read before the first is used. A small file's faults then show while it can be left out.
_LOOK_AHEAD = 3


class UnforeseenError(InputError):
    """The files are not as their heads suggested, and rows may already have been scored."""


class Rows(NamedTuple):
    values: Floats
    time: Ints | None

    @property
    def size(self) -> int:
        return len(self.values)

    def cut(self, start: int | None, stop: int | None) -> "Rows":
        return Rows(self.values[start:stop], None if self.time is None else self.time[start:stop])

    @classmethod
    def join(cls, parts: list["Rows"]) -> "Rows":
        if len(parts) == 1:
            return parts[0]
        times = [part.time for part in parts if part.time is not None]
        values = np.concatenate([part.values for part in parts])
        return cls(values, np.concatenate(times) if times else None)


@dataclass
class Log:
    """What reading came across. It can be sent from a worker."""

    warnings: dict[str, None] = field(default_factory=dict)
    failures: dict[Path, str] = field(default_factory=dict)
    units: dict[str, tuple[str, Path]] = field(default_factory=dict)
    new_labels: dict[float, str] = field(default_factory=dict)

    def absorb(self, other: "Log") -> None:
        self.warnings |= other.warnings
        self.failures |= other.failures
        for channel, (unit, path) in other.units.items():
            self.note_unit(channel, unit, path)

    def fail(self, path: Path, error: Exception | str) -> None:
        self.failures[path] = str(error) if str(path) in str(error) else f"{path}: {error}"

    def note_unit(self, channel: str, unit: str, path: Path) -> None:
        first, there = self.units.setdefault(channel, (unit, path))
        if unit != first:
            raise UnforeseenError(
                f"{channel!r} is in {first!r} in {there} and in {unit!r} in {path}: "
                "export both in one unit"
            )


@dataclass(frozen=True)
class Source:
    """A file, or some row groups of one. `schema` has the model's channels that the file has."""

    path: Path
    number: int  # among the files given
    schema: Schema
    keywords: dict[str, Any]
    first: int | None  # time; None without times
    relative: bool  # its clock has no date
    by_rows: bool  # its channels need not share their rows
    group_rows: tuple[int, ...]  # of a Parquet file
    tags: Tags = ()  # what its folders and first row say of it
    identity: Tags = ()  # those tags that can only name a series
    last: int | None = None  # known once it has been read through
    groups: range | None = None
    whole: bool = False  # cannot be read in chunks

    @property
    def rank(self) -> tuple[int, int]:
        """Its place among rows of one time."""
        return self.number, self.groups.start if self.groups else 0

    def thinned(self) -> "Source":
        """The same rows with one channel, which is quicker to read, if one is sure to have them."""
        if self.by_rows or self.keywords.get("channels") != self.schema.channels:
            return self
        one = self.schema.channels[:1]
        schema = replace(self.schema, channels=one)
        return replace(self, schema=schema, keywords=self.keywords | {"channels": one})

    def rows(self, log: Log, *, skippable: bool = False) -> Generator[Rows, None, None]:
        """In order, with the columns of `schema`. If `skippable`, an early fault is just logged."""
        try:
            with closing(self._rows(log)) as chunks:
                try:
                    ahead = list(itertools.islice(chunks, _LOOK_AHEAD))
                except NotStreamableError:
                    if self.groups is not None:
                        raise
                    yield from replace(self, whole=True).rows(log, skippable=skippable)
                    return
                except (InputError, OSError) as error:
                    if not skippable or isinstance(error, UnforeseenError):
                        raise
                    _note_fault(log, self.path, error)
                    return
                while ahead:
                    yield ahead.pop(0)
                yield from chunks
        except (InputError, OSError) as error:
            raise UnforeseenError(str(error)) from error

    def _rows(self, log: Log) -> Generator[Rows, None, None]:
        for chunk in self._chunks(log):
            if chunk.time is None and self.first is not None:
                raise UnforeseenError(f"{self.path} has a clock that starts again")
            time = None if chunk.time is None or self.first is None else chunk.time.view(np.int64)
            values = self.schema.match(chunk)
            log.new_labels |= self.schema.new_labels or {}
            yield Rows(values, time)

    def _chunks(self, log: Log) -> Iterator[Telemetry]:
        def whole() -> Generator[Telemetry, None, None]:
            yield read(self.path, **self.keywords)

        chunks = (
            whole()
            if self.whole
            else read_chunks(self.path, row_groups=self.groups, **self.keywords)
        )
        with closing(chunks):
            while True:
                with collecting_warnings() as messages:
                    chunk = next(chunks, None)
                log.warnings |= dict.fromkeys(messages)
                if chunk is None:
                    return
                for channel, unit in chunk.units.items():
                    if channel not in self.schema.units:  # else the schema checks it
                        log.note_unit(channel, unit, self.path)
                yield chunk


def probe(
    schema: Schema, reading: dict[str, Any], given: tuple[int, Path]
) -> tuple[Source | None, Log]:
    """What the head of a file tells; None if it cannot be used, for a reason that is logged."""
    (number, path), log = given, Log()
    try:
        with collecting_warnings():  # reading it will give them again
            return _probe(schema, reading, number, path, log), log
    except (InputError, OSError) as error:
        _note_fault(log, path, error)
        return None, log


def _probe(schema: Schema, reading: dict[str, Any], number: int, path: Path, log: Log) -> Source:
    keywords = {"channels": schema.channels if schema.named else None} | reading
    if numbered := [name for name in schema.labels if has_numbered_labels(schema, name)]:
        keywords["enumerations"] = [*Options.of(**reading).enumerations, *numbered]
    options = Options.of(**keywords)
    layout = lay_out(open_table(path, options, limited=False))
    table, first = layout.table, layout.first_time()
    if first is None and _has_a_line_for_each(schema, table, reading):
        log.warnings[turned(path, len(schema.channels))] = None
        return _probe(schema, reading | {"transpose": True}, number, path, log)
    if layout.by_rows:
        with closing(layout.pieces()) as blocks:
            for _ in blocks:
                if not schema.named or set(schema.channels) <= set(layout.offered):
                    break
    found = [name for name in schema.channels if name in layout.offered and options.wants(name)]
    if schema.named and found:
        schema, keywords["channels"] = replace(schema, channels=found), found
    elif schema.named and (table.named or layout.by_rows):
        raise InputError(
            f"{path} has none of the model's channels ({listed(schema.channels)}); "
            f"it has {listed(layout.offered)}"
        )
    elif layout.long and "channels" not in reading:
        raise InputError(
            f"{path} has one value a row, and the model's channels have no names: give them, in "
            f"the model's order, in {option('channels')}"
        )
    else:
        keywords["channels"] = reading.get("channels")
    groups: tuple[int, ...] = ()
    if isinstance(table, ParquetTable):
        groups = table.group_rows
    tags = () if options.key_column == () else layout.identity()
    relative, sure = (
        bool(layout.relative),
        tuple(pair for pair in tags if layout.is_identity(pair[0])),
    )
    return Source(
        path,
        number,
        schema,
        keywords,
        first,
        relative,
        not layout.has_one_clock,
        groups,
        tags,
        sure,
    )


def check_one_spacecraft(sources: list[Source]) -> None:
    """Refuse files whose folders or columns say that the same channels are of different series."""
    owners: dict[tuple[str, str], tuple[str, Source]] = {}
    for source in sources:
        for (key, cell), channel in itertools.product(source.identity, source.schema.channels):
            first, other = owners.setdefault((key, channel), (cell, source))
            if cell != first:
                raise _several_series(other, source, key)


def check_one_series(overlapping: list[tuple[Source, Rows]]) -> None:
    """Refuse files that differ in a folder or a column, and run side by side with other values."""
    for (one, rows), (other, theirs) in itertools.pairwise(overlapping):
        keys = [key for key, cell in one.tags if dict(other.tags).get(key, cell) != cell]
        if not keys or one.keywords.get("conflicts") or rows.time is None or theirs.time is None:
            continue
        place = {name: column for column, name in enumerate(other.schema.channels)}
        for name, values in zip(one.schema.channels, rows.values.T, strict=True):
            if name in place and run_apart(
                (rows.time, values), (theirs.time, theirs.values[:, place[name]])
            ):
                raise _several_series(one, other, keys[0])


def _several_series(one: Source, other: Source, key: str) -> InputError:
    return InputError(
        f"{one.path} and {other.path} are different series, told apart by {key!r}; score each by "
        f"itself or as a fleet, or set {option('key_column')} to 'none' to take them as one"
    )


def _has_a_line_for_each(schema: Schema, table: Table, reading: dict[str, Any]) -> bool:
    """Whether a bare table fits the model's channels only once it is transposed."""
    told = "transpose" in reading or reading.get("channels") or reading.get("ignore")
    width, lines = len(schema.channels), 0
    if told or table.named or isinstance(table, ParquetTable):
        return False
    if lies_on_its_side(width, len(table.names)):
        with closing(table.blocks([0])) as blocks:
            while lines <= width and (block := next(blocks, None)):
                lines += len(block)
    return lines == width


def examine(source: Source) -> tuple[Source | None, Log]:
    """Read a file through, so that nothing about it is left to surprise. None if it is faulty."""
    log, first, last = Log(), None, None
    try:
        for chunk in source._chunks(log):
            source.schema.match(chunk)
            if chunk.time is not None:
                ticks = chunk.time.view(np.int64)
                first, last = int(ticks[0]) if first is None else first, int(ticks[-1])
    except NotStreamableError:
        return examine(replace(source, whole=True))
    except (InputError, OSError) as error:
        log = Log()
        _note_fault(log, source.path, error)
        return None, log
    return replace(source, first=first, last=last), log


def _note_fault(log: Log, path: Path, error: Exception) -> None:
    if isinstance(error, NoRowsError):
        log.warnings[str(error)] = None
    else:
        log.fail(path, error)
