"""Lines as samples of the model's channels, with cells and times read as those of a file are."""

import math
import re
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from incipient._text import listed
from incipient.errors import InputError
from incipient.io.cells.channel import as_label
from incipient.io.cells.spelling import NONE, Kind, Marks, spell, trim
from incipient.io.cells.units import common_unit, rescale
from incipient.io.feed.lines import Line, Problem
from incipient.io.feed.records import FeedError, Record, Records, long_keys
from incipient.io.options import Options, option, tidy_name
from incipient.io.raw import parse_cell
from incipient.io.tables.base import Block, numbered, quoted
from incipient.io.tables.typed import ArrayTable
from incipient.io.time.clock import Clock
from incipient.io.time.finding import find_clock
from incipient.io.time.names import CERTAIN, POSSIBLE, time_rank
from incipient.io.time.stamps import NO_TIME
from incipient.telemetry.schema import Schema

# Lines in which nothing is understood, before the feed is taken to be of another kind.
_MOST_PREAMBLE = 200
_DECIMAL_COMMA, _GROUPED = re.compile(r"[-+]?[\d.]+,\d+"), re.compile(r"[-+]?[1-9]\d{0,2}\.\d{3}")


class Sample(NamedTuple):
    """`values` has None for names that are not the model's. `tick` is in nanoseconds."""

    number: int
    values: dict[str, Any]
    tick: int | None


Parsed = Sample | Problem | FeedError


class Parser:
    """The first line that is understood settles which cells hold the time, and its format."""

    def __init__(self, schema: Schema, options: Options) -> None:
        self._schema, self._options = schema, options
        self._records = Records(schema, options)
        self._channels = set(schema.channels)
        self._by_position: dict[str, str] = {}
        self._long: tuple[tuple[str, ...], str] | None = None
        self._clock: Clock | None = None
        self._time_keys: list[str] = []
        self._marks = Marks(options.decimal, options.thousands)
        self._units = dict(schema.units)
        self._sentinels = options.sentinels

    @property
    def has_header(self) -> bool:
        return self._records.headed

    def is_cut(self, line: Line | Problem) -> bool | None:
        """As `Records.is_cut`."""
        return isinstance(line, Line) and self._records.is_cut(line.text)

    def parse(self, lines: list[Line | Problem]) -> list[Parsed]:
        """In order. A `FeedError` is the last, so that the lines before it are not lost."""
        found: list[Parsed] = []
        stamps: dict[int, list[str]] = {}
        for line in lines:
            try:
                if line.number > _MOST_PREAMBLE and not self._records.settled:
                    self._check_preamble()
                if isinstance(line, Problem):
                    found.append(line)
                elif (record := self._records.read(line.text)) is not None:
                    if not self._records.settled:
                        self._stamp(found, stamps)  # by the clock of the header before
                        self._settle(record)
                    sample = Sample(line.number, self._values(record), None)
                    stamps[len(found)] = [_text(record.get(key)) for key in self._time_keys]
                    found.append(sample)
            except FeedError as error:
                found.append(FeedError(f"line {line.number}: {error}"))
                break
            except InputError as error:
                found.append(Problem(line.number, str(error)))
        self._stamp(found, stamps)
        return found

    def _stamp(self, found: list[Any], stamps: dict[int, list[str]]) -> None:
        """Give times to the samples at these places, all in one call of the clock."""
        if self._clock is not None and stamps:
            for place, tick in zip(stamps, self._ticks(list(stamps.values())), strict=True):
                found[place] = _stamped(found[place], tick, stamps[place])
        stamps.clear()

    def _check_preamble(self) -> None:
        if not self._records.headed and not self._records.keyed:
            raise FeedError(f"no line so far has the channels {listed(self._schema.channels)}")

    def _settle(self, record: Record) -> None:
        records, options, width = self._records, self._options, len(self._channels)
        bare = not records.headed and list(record) == [str(i) for i in range(len(record))]
        by_name = not bare and not self._channels.isdisjoint(record)
        self._long = None if by_name or bare else long_keys(record, options)
        if self._schema.named and not (by_name or bare or self._long):
            raise InputError(f"it has none of the channels {listed(self._schema.channels)}")
        if bare and len(record) not in (width, width + 1):
            raise InputError(
                f"it has {len(record)} cells where {width} are expected, or a time too"
            )
        self._find_clock(record, bare)
        self._by_position = {}
        if not by_name and not self._long:
            keys = [key for key in record if key not in self._time_keys and options.wants(key)]
            if len(keys) != width:
                raise FeedError(
                    f"the feed has {len(keys)} channels where {width} are expected; the model's "
                    f"have no names, so leave the others out with {option('ignore')}"
                )
            self._by_position = dict(zip(keys, self._schema.channels, strict=True))
        self._values(record)
        if self._clock is not None:
            stamp = [_text(record[key]) for key in self._time_keys]
            if self._ticks([stamp]) == [NO_TIME]:
                raise InputError(_no_time(stamp))
        records.settled = True

    def _find_clock(self, record: Record, bare: bool) -> None:
        options = self._options
        if bare:
            keys = list(record)[: len(record) - len(self._channels)]
            options = options.but(time_column=tuple(keys))
        else:
            keys = [key for key in record if key not in self._channels]
        self._clock, self._time_keys = None, []
        if not keys or options.time_column == ():
            return
        cells = [pa.array([_text(record[key])], pa.string()) for key in keys]
        table = ArrayTable("the feed", options, keys, cells)
        try:
            clock = find_clock(table)
            if clock is None:
                # One line cannot show that a column counts upwards, so its name has to do.
                ranks = [time_rank(key) for key in keys]
                if CERTAIN in ranks:
                    clock = Clock(table, [ranks.index(CERTAIN)])
                elif ranks[0] == POSSIBLE and keys[0] in ("t", "ts"):
                    clock = Clock(table, [0])
        except InputError as error:
            raise FeedError(str(error)) from error
        if clock is not None:
            self._clock, self._time_keys = clock, [keys[column] for column in clock.columns]

    def _ticks(self, stamps: list[list[str]]) -> list[int]:
        assert self._clock is not None
        cells = (pa.array(column, pa.string()) for column in zip(*stamps, strict=True))
        columns = dict(zip(self._clock.columns, cells, strict=True))
        return self._clock.read(Block(columns, numbered(1, len(stamps)))).tolist()

    def _values(self, record: Record) -> dict[str, Any]:
        if self._records.separator == ";" and not self._marks.decimal:
            self._check_marks(record)
        if self._long is not None:
            naming, value = self._long
            name = ".".join(filter(None, (tidy_name(_text(record.get(key))) for key in naming)))
            if not name or value not in record:
                raise InputError(f"it lacks {listed([*naming, value])}")
            return {name: self._value(name, record[value]) if name in self._channels else None}
        if self._by_position:
            expected = len(self._by_position) + len(self._time_keys)
            if not self._by_position.keys() <= record.keys() or str(expected) in record:
                raise InputError(f"it has {len(record)} cells where {expected} are expected")
            return {name: self._value(name, record[key]) for key, name in self._by_position.items()}
        values = {key: self._value(key, record[key]) for key in record if key in self._channels}
        if self._records.keyed:
            values |= {key: None for key in record if key not in (*values, *self._time_keys)}
            if not values:
                raise InputError("it names no channel")
        return values

    def _check_marks(self, record: Record) -> None:
        """Beside 7,41, a cell 1.528 is more likely a thousand and a half than one and a half."""
        used = self._by_position or self._channels.difference(self._schema.labels)
        cells = [record[key] for key in record if key in used]
        grouped = next(filter(_GROUPED.fullmatch, cells), None)
        if grouped and any(map(_DECIMAL_COMMA.fullmatch, cells)):
            raise InputError(
                f"the point in {quoted(grouped)} may group thousands; set {option('thousands')}"
            )

    def _value(self, channel: str, cell: Any) -> float | str | None:
        if isinstance(cell, list | dict):
            raise InputError(f"{channel!r} must be one value")
        if not isinstance(cell, str):
            return None if cell in self._sentinels else cell
        cell = trim(cell)
        if not cell or cell in self._options.missing:
            return None
        if channel in self._schema.labels:
            return None if spell(cell).kind is Kind.MISSING else as_label(cell)
        try:
            number = self._number(channel, cell)
        except InputError as error:
            if self._options.bad_cells == "missing":
                return None
            raise InputError(f"{channel!r}: {error}") from None
        return None if number in self._sentinels else number

    def _number(self, channel: str, cell: str) -> float:
        if self._marks.decimal != "," and "_" not in cell:
            try:
                return float(cell)
            except ValueError:
                pass
        if cell.lower() == NONE:
            return math.nan
        # Unless it is given, the mark is judged cell by cell: one damaged line must not settle it.
        marks = Marks(self._marks.decimal, self._marks.thousands)
        digits = spell(cell).digits
        if digits and not marks.decimal and "," in marks.learn([(digits, 1)]):
            if self._records.separator != ";":
                raise InputError(
                    f"the comma in {quoted(cell)} is unclear; set {option('decimal')} "
                    f"or {option('thousands')}"
                )
            marks.decimal = ","
        number, unit = parse_cell(cell, decimal=marks.decimal or ".", thousands=marks.thousands)
        if isinstance(number, str):
            raise InputError(f"{quoted(cell)} is not a number")
        if not unit:
            return number
        usual = self._units.setdefault(channel, unit)
        if common_unit(unit, usual) is None:
            raise InputError(f"{quoted(cell)} is not in {usual!r}")
        return float(rescale(np.array(number), unit, usual))


def _text(cell: Any) -> str:
    """JSON can hold halves of characters, which Arrow refuses."""
    return "" if cell is None else str(cell).encode(errors="replace").decode()


def _stamped(sample: Any, tick: int, stamp: list[str]) -> Sample | Problem:
    if tick == NO_TIME:
        return Problem(sample.number, _no_time(stamp))
    return Sample(sample.number, sample.values, tick)


def _no_time(stamp: list[str]) -> str:
    text = " ".join(stamp).strip()
    return f"{quoted(text)} cannot be read as a time" if text else "its time is missing"
