"""Lines as samples of the model's channels, with cells and times read as those of a file are."""

from typing import Any, NamedTuple

import pyarrow as pa

from incipient._text import listed
from incipient.errors import InputError
from incipient.io.feed.cells import Cells
from incipient.io.feed.lines import Line, Problem
from incipient.io.feed.naming import Naming
from incipient.io.feed.records import FeedError, Record, Records, long_keys
from incipient.io.feed.roles import Roles
from incipient.io.options import Options, option
from incipient.io.tables.base import Block, Table, numbered, quoted
from incipient.io.tables.typed import ArrayTable
from incipient.io.time.clock import Clock
from incipient.io.time.counts import compact_pattern, middle
from incipient.io.time.epochs import unix_format
from incipient.io.time.fields import numbers
from incipient.io.time.finding import find_clock, holds_times
from incipient.io.time.names import CERTAIN, POSSIBLE, is_since_boot, time_rank
from incipient.io.time.stamps import NO_TIME
from incipient.telemetry.schema import Schema

# Lines in which nothing is understood, before the feed is taken to be of another kind.
_MOST_PREAMBLE = 200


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
        self._naming = Naming(schema)
        self._records = Records(schema, self._naming, options)
        self._channels = set(schema.channels)
        self._by_position: dict[str, str] = {}
        self._clock: Clock | None = None
        self._time_keys: list[str] = []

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
                elif (record := self._records.read(line)) is not None:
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
        records, width = self._records, len(self._channels)
        options = self._options = records.options
        self._cells = Cells(self._schema, options)
        bare = not records.headed and list(record) == [str(i) for i in range(len(record))]
        # Without a header, a line that names a channel in a cell has one value.
        spoken = self._naming.is_spoken(record.values())
        long = None if bare else long_keys(record, options)
        by_name = not bare and (self._naming.is_offered(record) or bool(long))
        if self._schema.named and not (by_name or bare or spoken):
            raise InputError(f"it has none of the channels {listed(self._schema.channels)}")
        if bare and not spoken and len(record) not in (width, width + 1):
            raise InputError(
                f"it has {len(record)} cells where {width} are expected, or a time too"
            )
        table = self._table(record, records.headings or list(record))
        self._find_clock(table, bare, spoken)
        self._by_position = {}
        if by_name or spoken:
            self._roles = Roles(self._naming, table, self._clock, self._time_keys, records.keyed)
        else:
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

    def _table(self, record: Record, headings: list[str]) -> Table:
        """The record as a table of one row, in which the rules for files find each cell's role."""
        cells = [pa.array([_text(cell)], pa.string()) for cell in record.values()]
        table = ArrayTable("the feed", self._options, headings, cells)
        table.names = list(record)
        if self._records.dialect.system:
            table.dialect = self._records.dialect
        return table

    def _find_clock(self, table: Table, bare: bool, spoken: bool) -> None:
        options, names = self._options, table.names
        free = [i for i, name in enumerate(names) if bare or name not in self._channels]
        if bare and spoken:
            dated = (i for i in free if holds_times(table, i) or unix_format(middle(table, i)))
            free = list(dated)[:1]
        elif bare:
            free = free[: len(names) - len(self._channels)]
        self._clock, self._time_keys = None, []
        if not free or options.time_column == ():
            return
        taken = tuple(name for i, name in enumerate(names) if i not in free)
        table.options = options.but(ignore=(*options.ignore, *taken))
        if bare:
            table.options = options.but(time_column=tuple(names[i] for i in free))
        try:
            clock = find_clock(table) or self._named_clock(table, free)
        except InputError as error:
            raise FeedError(str(error)) from error
        finally:
            table.options = options
        if clock is not None:
            self._clock, self._time_keys = clock, [names[column] for column in clock.columns]

    def _named_clock(self, table: Table, free: list[int]) -> Clock | None:
        """One line cannot show that a column counts upwards, so its name or its size has to do."""
        names, first = table.names, free[0]
        called = [i for i in free if time_rank(names[i]) == CERTAIN]
        dated = unix_format(middle(table, first)) or compact_pattern(table, first)
        if names[first].split(" ")[0] in ("t", "ts") or (
            dated and time_rank(names[first]) == POSSIBLE
        ):
            called.append(first)
        called += [first] * ("%M" in (dated or ""))
        called += [i for i in free if is_since_boot(names[i]) and numbers(table, i)]
        return Clock(table, called[:1]) if called else None

    def _ticks(self, stamps: list[list[str]]) -> list[int]:
        assert self._clock is not None
        cells = (pa.array(column, pa.string()) for column in zip(*stamps, strict=True))
        columns = dict(zip(self._clock.columns, cells, strict=True))
        return self._clock.read(Block(columns, numbered(1, len(stamps)))).tolist()

    def _values(self, record: Record) -> dict[str, Any]:
        others: list[str] = []
        if self._by_position:
            expected = len(self._by_position) + len(self._time_keys)
            if not self._by_position.keys() <= record.keys() or str(expected) in record:
                raise InputError(f"it has {len(record)} cells where {expected} are expected")
            cells = {name: record[key] for key, name in self._by_position.items()}
        else:
            cells, others = self._roles.cells(record)
            if not cells and not others and self._records.keyed:
                raise InputError("it names no channel")
        return self._cells.values(cells, self._records.separator) | dict.fromkeys(others)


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
