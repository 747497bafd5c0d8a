"""What each column of a table is for, and its blocks as pieces of telemetry."""

import re
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from incipient._text import listed
from incipient._types import Ints
from incipient.errors import InputError
from incipient.io.cells.channel import Channel, Column, group_cells, is_numeric
from incipient.io.cells.shapes import as_numpy, groups, is_filled
from incipient.io.cells.spelling import Kind, spell, trim
from incipient.io.cells.units import unit_in_name
from incipient.io.options import MOST_COLUMNS, option, tidy_name
from incipient.io.tables.base import Block, NoRowsError, Table, is_from_cosmos
from incipient.io.time.clock import find_clock, holds_times
from incipient.io.time.names import CERTAIN, time_rank, words
from incipient.io.time.stamps import NO_TIME

# Each list is in order of preference.
NAME_COLUMNS = (
    "field parameter parametername param paramname mnemonic channel channelname name metric signal "
    "variable item itemname sensor point tag key series measurement parameterid channelid "
    "sensorid id"
)
VALUE_COLUMNS = (
    "value engvalue engineeringvalue calibratedvalue val eu reading wert valeur rawvalue"
)
_INFLUX_COLUMNS = {"", "result", "table", "_start", "_stop", "_time", "_value", "_field"}
_ROW_NUMBERS = re.compile(r"Unnamed: ?\d+.*|(?i:index|level_0|#|row|no\.?|nr\.?)")


@dataclass
class Piece:
    """Some rows of some channels. `series` names the channel if it has rows of its own."""

    rows: int
    time: Ints | None
    columns: dict[str, Column]
    series: str | None = None

    def part(self, start: int, stop: int) -> "Piece":
        rows = slice(start, stop)
        columns = {name: column.take(rows) for name, column in self.columns.items()}
        return Piece(
            stop - start, None if self.time is None else self.time[rows], columns, self.series
        )


class Layout:
    """Reads a table that has a column for each channel (wide), or one value a row (long)."""

    def __init__(self, table: Table) -> None:
        self.table, self.options = table, table.options
        self.clock = find_clock(table)
        table.findings.facts.setdefault("time", "none")
        self._timing = self.clock.columns if self.clock else []
        self._others = [i for i in range(len(table.names)) if i not in self._timing]
        self._channels: dict[tuple[str, str], Channel] = {}
        # Every name that could be asked for, as far as the table has been read.
        self.offered: dict[str, None] = {}
        self._wide: dict[int, str] = {}
        self._optional: set[int] = set()
        self._rows = 0
        self._hexadecimal = table.hexadecimal_columns() - {*self._timing}
        self._naming, self._value = self._find_long()
        self.long = self._value >= 0
        self._unit = self._called("unit units")[:1] if self.long else []
        self._tags = self._influx_tags()
        self._tagged: dict[str, str] = {}
        if self.long:
            naming = listed(table.names[i] for i in self._naming)
            told = f"long: names in {naming}, values in {table.names[self._value]!r}"
            self._measured = [self._value]
        else:
            told = "wide"
            self._choose_channels()
            self._measured = list(self._wide)
        used = {*self._timing, *self._measured, *self._naming, *self._unit, *self._tags}
        self._wanted = sorted(used)
        table.findings.facts["layout"] = told
        if unused := [name for i, name in enumerate(table.names) if name and i not in used]:
            table.findings.facts["left out"] = listed(unused, 20)

    def _called(self, names: str) -> list[int]:
        keys = {"".join(words(self.table.names[i])): i for i in reversed(self._others)}
        return [keys[name] for name in names.split() if name in keys]

    def _is_text(self, column: int) -> bool:
        kinds = [spell(cell).kind for cell in self.table.examples(column)]
        return 2 * kinds.count(Kind.WORD) > len(kinds)

    def _find_long(self) -> tuple[list[int], int]:
        """The columns of names and the column of values, or none and -1 for a wide table."""
        table, options = self.table, self.options
        asked = options.layout == "long" or options.name_column or options.value_column
        if options.layout == "wide" or not (asked or self.clock):
            return [], -1
        naming = [table.position(name, "name_column") for name in options.name_column or ()]
        values = self._called(VALUE_COLUMNS)
        if options.value_column is not None:
            values = [table.position(options.value_column, "value_column")]
        rest = [i for i in self._others if table.examples(i) and not self._is_aside(i)]
        if not naming and (values or asked):
            called = self._called(NAME_COLUMNS)
            naming = [i for i in called if self._is_text(i) or asked or len(rest) == 2][:1]
        if len(rest) == 2 or (asked and not naming):
            texts = [i for i in rest if i not in values[:1] and self._is_text(i)][:1]
            if not naming and texts and (asked or self._shares_times(texts[0])):
                naming = texts
        if naming and not values and len(others := [i for i in rest if i not in naming]) == 1:
            values = others
        if asked and not (naming and values and self.clock):
            raise InputError(
                f"{table.source}: a long table needs {option('time_column')}, "
                f"{option('name_column')} and {option('value_column')}; "
                f"it has {listed(table.names)}"
            )
        roles = {table.names[i] for i in (*naming, *values[:1])}
        as_channels = roles & {*options.chosen, *options.ignore} and table.named
        return (naming, values[0]) if naming and values and (asked or not as_channels) else ([], -1)

    def _shares_times(self, column: int) -> bool:
        """Whether several words of a column come at one time, as names do and modes do not."""
        sample = self.table.sample.columns
        times = list(
            zip(*(sample[i].cast(pa.string()).to_pylist() for i in self._timing), strict=True)
        )
        pairs = {pair for pair in zip(times, sample[column].to_pylist(), strict=True) if pair[1]}
        return len(pairs) >= 1.5 * len(set(times))

    def _influx_tags(self) -> list[int]:
        """InfluxDB tells series of one field apart by tags. Those that vary join the name."""
        names = self.table.names
        if self.options.name_column or [names[i] for i in self._naming] != ["_field"]:
            return []
        return [i for i in self._others if names[i] not in _INFLUX_COLUMNS]

    def _is_aside(self, column: int) -> bool:
        """Whether a column is known not to be a channel."""
        table = self.table
        name, kind = table.names[column], table.sample.columns[column].type
        if column in table.index_columns or (column == 0 and not name and len(table.names) > 1):
            return True
        if not (is_numeric(kind) or pa.types.is_string(kind)) or holds_times(table, column):
            return True
        if name in ("TARGET", "PACKET"):
            return is_from_cosmos(table.names)
        if name.endswith(("_RAW", "_MONITORING")):
            return name.rpartition("_")[0] in table.names
        if column < 3 and _ROW_NUMBERS.fullmatch(name):
            return all(cell.isdigit() for cell in table.examples(column))
        influx = name in ("result", "table", "_measurement") and "_time" in table.names
        return influx or (self.clock is not None and time_rank(name) == CERTAIN)

    def _choose_channels(self) -> None:
        table, options = self.table, self.options
        for number, i in enumerate(self._others):
            name = (table.names[i] or f"column {i + 1}") if table.named else str(number)
            self.offered[name] = None
            chosen = name in options.chosen or name in options.enumerations
            if not options.wants(name) or (not chosen and self._is_aside(i)):
                continue
            kind = table.sample.columns[i].type
            if not (is_numeric(kind) or pa.types.is_string(kind)):
                raise InputError(f"{table.source}: {name!r} holds {kind}, which is not a channel")
            self._wide[i] = name
            # What a separator at the end of each line leaves is a channel only if a value turns up.
            trailing = i == len(table.names) - 1 and not table.named and table.spelled
            if trailing or not table.names[i]:
                self._optional.add(i)
        self.offered.update(dict.fromkeys(table.names[i] for i in self._timing if table.named))

    def pieces(self) -> Generator[tuple[Ints | None, list[Piece]], None, None]:
        """For each block, the times of its rows as they stand, and its values."""
        enumerated = (*self.options.enumerations, *self.options.hexadecimal)
        numeric = [
            i
            for i in self._measured
            if i not in self._hexadecimal
            and (not enumerated or self._wide.get(i, enumerated[0]) not in enumerated)
        ]
        for block in self.table.blocks(self._wanted or [0], numeric):
            time = self.clock.read(block) if self.clock else None
            if self.clock and time is not None and time.min() == NO_TIME:
                self._reject_untimed(block.take(np.flatnonzero(time == NO_TIME)))
                rows = np.flatnonzero(time != NO_TIME)
                block, time = block.take(rows), time[rows]
            if len(block):
                self._learn_marks(block)
                self._rows += len(block)
                if self.long and time is not None:
                    yield time, self._long_pieces(block, time)
                else:
                    yield time, [self._wide_piece(block, time)]
        channels = self._channels.values()
        self.table.doubt_encoding(text for one in channels for text in (one.name, *one.labels))
        if self.table.marks.decimal == ",":
            self.table.findings.facts["decimal mark"] = "','"

    def check_rows(self) -> None:
        """Refuse a table that has been read through and had no usable row."""
        if not self._rows:
            self.table.findings.warn()
            raise NoRowsError(f"{self.table.source} has no rows of data")

    def no_rows(self) -> Piece:
        """The channels of a wide table that is empty."""
        return self._wide_piece(self.table.sample, np.empty(0, np.int64) if self.clock else None)

    def _reject_untimed(self, block: Block) -> None:
        """Report rows without a time, unless they hold nothing at all."""
        assert self.clock
        filled = np.full(len(block), self.table.keeps_rows)
        for i in {*self._timing, *self._measured}:
            cells = block.columns[i]
            if pa.types.is_string(cells.type):
                for group in group_cells(cells):
                    filled[group.rows] = True
                    self.table.refuse_header(
                        self.table.where(block.lines[group.rows[0]], i), group.example
                    )
            else:
                filled |= is_filled(cells)
        if filled.any():
            self.clock.reject(block.take(np.flatnonzero(filled)))

    def _learn_marks(self, block: Block) -> None:
        if self.table.marks.decimal:
            return
        numbers = []
        for cells in (block.columns[i] for i in self._measured):
            if pa.types.is_string(cells.type):
                numbers += [(g.spelling.digits, len(g.rows)) for g in group_cells(cells)]
            elif self.table.spelled:
                values = as_numpy(cells, np.float64)[is_filled(cells)]
                numbers.append(("0.5", int(np.count_nonzero(np.floor(values) < values))))
        self.table.settle_marks(numbers)

    def _channel(self, name: str, unit: str, hexadecimal: bool = False) -> Channel:
        if (name, unit) not in self._channels:
            self._channels[name, unit] = Channel(
                name, self.table, unit or unit_in_name(name), hexadecimal
            )
        return self._channels[name, unit]

    def _read(self, channel: Channel, cells: pa.Array, lines: Ints, column: int) -> Column:
        return channel.read(cells, lambda row: self.table.where(lines[row], column))

    def _wide_piece(self, block: Block, time: Ints | None) -> Piece:
        columns = {}
        for i, name in self._wide.items():
            channel = self._channel(name, self.table.units.get(i, ""), i in self._hexadecimal)
            column = self._read(channel, block.columns[i], block.lines, i)
            if i not in self._optional or channel.kind is not Kind.MISSING:
                columns[name] = column
        return Piece(len(block), time, columns)

    def _long_pieces(self, block: Block, time: Ints) -> list[Piece]:
        keys = {
            i: block.columns[i].cast(pa.string()).fill_null("")
            for i in (*self._naming, *self._unit, *self._tags)
        }
        codes = np.zeros(len(block), np.int64)
        for cells in keys.values():
            codes = codes * len(block) + as_numpy(cells.dictionary_encode().indices, np.int32)
            codes = as_numpy(pa.array(codes).dictionary_encode().indices, np.int32).astype(np.int64)
        self._check_count(int(codes.max()))
        series = [
            ({i: tidy_name(trim(cells[int(rows[0])].as_py())) for i, cells in keys.items()}, rows)
            for rows in groups(codes)
        ]
        if self._tags and not self._tagged:
            self._name_by_tags([key for key, _ in series])
        pieces = []
        for key, rows in series:
            name = ".".join(key[i] for i in self._naming if key[i])
            if not name:
                place = self.table.where(block.lines[rows[0]], self._naming[0])
                self.table.reject(place, "the name of the channel is missing", len(rows))
                continue
            self._check_tags(name, key)
            self.offered[name] = None
            if self.options.wants(name):
                units = [key[i] for i in self._unit if spell(key[i]).kind is not Kind.MISSING]
                channel = self._channel(
                    name, units[0] if units else self.table.units.get(self._value, "")
                )
                cells = block.columns[self._value].take(rows)
                column = self._read(channel, cells, block.lines[rows], self._value)
                pieces.append(Piece(len(rows), time[rows], {name: column}, name))
        self._check_count(len(self.offered))
        return pieces

    def _check_count(self, names: int) -> None:
        if names > MOST_COLUMNS:
            raise InputError(
                f"{self.table.source} names more channels than the limit of {MOST_COLUMNS:,}"
            )

    def _name_by_tags(self, keys: list[dict[int, str]]) -> None:
        field = self._naming[0]
        fields = len({key[field] for key in keys})
        varying = [i for i in self._tags if len({(key[field], key[i]) for key in keys}) > fields]
        self._naming = [*varying, field]

    def _check_tags(self, name: str, key: dict[int, str]) -> None:
        tags = listed(key[i] for i in self._tags)
        if self._tags and self._tagged.setdefault(name, tags) != tags:
            raise InputError(
                f"{self.table.source}: {name!r} comes with the tags {self._tagged[name]} and with "
                f"{tags}; give the columns that tell them apart in {option('name_column')}"
            )
