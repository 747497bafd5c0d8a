"""What all layouts share: blocks of cells become pieces of telemetry."""

import re
from collections.abc import Collection, Generator, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pyarrow as pa

from incipient._text import listed
from incipient._types import Ints
from incipient.errors import InputError
from incipient.io.cells.channel import Channel, Column, group_cells, is_numeric
from incipient.io.cells.members import MOST_MEMBERS, is_aggregate, is_nested, split_members
from incipient.io.cells.shapes import as_numpy, groups, is_filled
from incipient.io.cells.spelling import Kind, spell, trim
from incipient.io.cells.units import unit_in_name
from incipient.io.layout.key_names import IDENTITY, key_rank
from incipient.io.layout.validity import Flag
from incipient.io.options import MOST_COLUMNS, tidy_name
from incipient.io.tables.base import Block, NoRowsError, Table, as_text
from incipient.io.time.clock import Clock
from incipient.io.time.stamps import NO_TIME

# The cell of each of some columns, by the column's name.
Tags = tuple[tuple[str, str], ...]

_MOST_KEYS = 3


@dataclass
class Piece:
    """Some rows of some channels. `series` is set for channels that have rows of their own.

    `lines` are kept for as long as a column may turn out to tell series apart.
    """

    rows: int
    time: Ints | None
    columns: dict[str, Column]
    series: str | None = None
    lines: Ints | None = None

    def part(self, start: int, stop: int) -> "Piece":
        rows = slice(start, stop)
        columns = {name: column.take(rows) for name, column in self.columns.items()}
        time, lines = (None if each is None else each[rows] for each in (self.time, self.lines))
        return Piece(stop - start, time, columns, self.series, lines)


class Layout:
    """Reads a table. A subclass says what each column is for, and makes the pieces of a block."""

    # Whether it has one value a row.
    long = False

    def __init__(self, table: Table, clock: Clock | None) -> None:
        self.table, self.options, self.clock = table, table.options, clock
        table.findings.facts.setdefault("time", "none")
        # Every name that could be asked for, as far as the table has been read.
        self.offered: dict[str, None] = {}
        # The channels that a name stands for: the members of an aggregate, or one for each key.
        self.families: dict[str, dict[str, None]] = {}
        # The columns and folders whose cells go into the names of channels.
        self.keys: list[str] = []
        # Columns that could be keys, and for each channel, the cells met in those so named.
        self.candidates: list[int] = []
        self.tags: dict[str, set[Tags]] = {}
        self.went_back = False
        # The columns of values that each clock serves.
        self._timed: list[tuple[Clock | None, list[int]]] = []
        self._flags: list[Flag] = []
        self._watched: list[int] = []
        self._wanted: list[int] = []
        self._channels: dict[tuple[str, str], Channel] = {}
        self._aggregates: dict[str, bool] = {}
        self._hexadecimal: set[int] = set()
        self._rows = 0

    @property
    def by_rows(self) -> bool:
        """Whether only its rows tell which channels it has."""
        return self.long or bool(self.keys)

    @property
    def relative(self) -> bool | None:
        """Whether its times count from an unknown start; None without times."""
        return None if self.clock is None else self.clock.relative

    @property
    def has_several_clocks(self) -> bool:
        return len(self._timed) > 1

    @property
    def has_one_clock(self) -> bool:
        """Whether its rows are those of one series, so that their order has a meaning."""
        return len(self._timed) == 1 and not self.by_rows

    def first_time(self) -> int | None:
        """The earliest time in its first rows."""
        if not len(self.table.sample):
            self.check_rows()
        if self.clock is None:
            return None
        ticks = np.concatenate([clock.sample_ticks() for clock, _ in self._timed if clock])
        return int(min(ticks[ticks != NO_TIME], default=NO_TIME))

    def identity(self) -> Tags:
        """What its folders and first row say of whose telemetry it is, besides its keys."""
        names = self.table.names
        cells = [
            (names[i], cell)
            for i in self._watched
            for cell in self.table.examples(i)[:1]
            if len(set(self.table.texts(i))) == 1
        ]
        return (*self._folders(), *cells)

    def is_identity(self, key: str) -> bool:
        """Whether two cells of a column, or two folders, can only mean two series."""
        table = self.table
        text = key not in table.names or table.is_text(table.names.index(key))
        return key in table.dialect.keys or key_rank(key, text) == IDENTITY

    def pieces(self) -> Generator[tuple[Ints | None, list[Piece]], None, None]:
        """For each block, the times of its rows as they stand, and its values."""
        latest = NO_TIME
        for whole in self.table.blocks(self._wanted or [0], self._numeric()):
            self._drop_invalid(whole)
            for clock, measured in self._timed:
                block, time = whole, clock.read(whole) if clock else None
                if clock and time is not None and time.min() == NO_TIME:
                    untimed = block.take(np.flatnonzero(time == NO_TIME))
                    self._reject_untimed(untimed, clock, measured)
                    rows = np.flatnonzero(time != NO_TIME)
                    block, time = block.take(rows), time[rows]
                if not len(block):
                    continue
                self._learn_marks(block, measured)
                self._rows += len(block)
                pieces = self._block_pieces(block, time, measured)
                if time is not None:
                    self._watch(block, pieces)
                    if self.candidates:
                        self.went_back |= bool(time[0] < latest or (time[1:] < time[:-1]).any())
                        latest = time[-1]
                yield time, pieces
        channels = self._channels.values()
        self.table.doubt_encoding(text for one in channels for text in (one.name, *one.labels))
        if self.table.marks.decimal == ",":
            self.table.findings.facts["decimal mark"] = "','"

    def check_rows(self) -> None:
        """Refuse a table that has been read through and had no usable row."""
        if not self._rows:
            self.table.findings.warn()
            raise NoRowsError(f"{self.table.source} has no rows of data")

    def _block_pieces(self, block: Block, time: Ints | None, measured: list[int]) -> list[Piece]:
        raise NotImplementedError

    def _numeric(self) -> list[int]:
        """The columns that may be parsed as numbers at once."""
        raise NotImplementedError

    def _settle(self, told: str, free: Collection[int], used: Collection[int]) -> None:
        """Finish setting up. `free` columns could be keys, and `used` ones are read besides."""
        table, options = self.table, self.options
        if self.clock and options.key_column != ():
            taken = {*self.keys, *options.enumerations}
            free = [i for i in free if table.names[i] not in taken]
            self.candidates = [i for i in free if self._could_be_key(i)]
            self._watched = [
                i
                for i in self.candidates
                if table.names[i] not in (*options.ignore, *options.chosen)
                and (table.names[i] in table.dialect.keys or self.is_named_key(i))
            ]
        timing = [
            i
            for clock, measured in self._timed
            for i in (*(clock.columns if clock else ()), *measured)
        ]
        flags = [flag.column for flag in self._flags]
        used = {*used, *timing, *flags, *self._key_columns()}
        self._wanted = sorted({*used, *self._watched})
        facts = table.findings.facts
        facts["layout"] = told + (
            f"; series told apart by {listed(self.keys)}" if self.keys else ""
        )
        if marking := [table.names[flag.column] for flag in self._flags if not flag.channel]:
            facts["validity"] = listed(marking)
        if unused := [name for i, name in enumerate(table.names) if name and i not in used]:
            facts["left out"] = listed(unused, 20)

    def is_named_key(self, column: int) -> bool:
        name = self.table.names[column]
        return column in self.table.index_columns or key_rank(name, self.table.is_text(column)) > 0

    def _could_be_key(self, column: int) -> bool:
        cells = self.table.examples(column)
        if self.table.names[column] in self.table.dialect.keys:
            return True
        if column in self._hexadecimal and not self.is_named_key(column):
            return False
        whole = all(re.fullmatch(r"-?\d{1,18}|0[xX]\w+", cell) for cell in cells)
        return bool(cells) and (
            whole or (self.table.is_text(column) and not is_aggregate(cells[0]))
        )

    def _choose_keys(self, free: Collection[int]) -> None:
        """Those given, or else those whose cells lead the names of the channels asked for."""
        table, options = self.table, self.options
        if options.key_column is not None:
            for name in set(options.key_column) - set(table.partitions):
                table.position(name, "key_column")
            self.keys = list(options.key_column)
        elif self.clock and (
            asked := [n for n in options.chosen if "." in n and n not in table.names]
        ):
            cells = {key: [value] * len(table.sample) for key, value in table.partitions.items()}
            cells |= {table.names[i]: table.texts(i) for i in free if self._could_be_key(i)}
            parts = "".join(f".{name}\n" for name in asked)
            leading = [
                key for key in cells if any(f".{c}." in parts for c in set(cells[key]) - {""})
            ]
            choices = [keys for n in range(_MOST_KEYS + 1) for keys in combinations(leading[:8], n)]
            self.keys = list(
                max(choices, key=lambda keys: self._hits([cells[key] for key in keys]))
            )
        if self.keys and not self.clock:
            raise InputError(
                f"{table.source} has no times, by which its series could be laid side by side"
            )

    def _hits(self, keys: list[list[str]]) -> int:
        """How many of the channels asked for the sample has, if these cells lead their names."""
        raise NotImplementedError

    def _key_columns(self) -> list[int]:
        return [self.table.names.index(key) for key in self.keys if key in self.table.names]

    def _folders(self) -> Tags:
        return tuple(pair for pair in self.table.partitions.items() if pair[0] not in self.keys)

    def _prefix(self, cells: dict[int, str]) -> list[str]:
        """What the keys put before a name, given the cells of their columns."""
        names, folders = self.table.names, self.table.partitions
        return [cells[names.index(key)] if key in names else folders[key] for key in self.keys]

    def _split(self, block: Block, columns: Sequence[int]) -> list[tuple[dict[int, str], Ints]]:
        """Each combination of cells that some columns have, and its rows."""
        keys = {i: as_text(block.columns[i]).fill_null("") for i in columns}
        codes = np.zeros(len(block), np.int64)
        for cells in keys.values():
            codes = codes * len(block) + as_numpy(cells.dictionary_encode().indices, np.int32)
            codes = as_numpy(pa.array(codes).dictionary_encode().indices, np.int32).astype(np.int64)
        self._check_count(int(codes.max()))
        return [
            ({i: tidy_name(trim(cells[int(rows[0])].as_py())) for i, cells in keys.items()}, rows)
            for rows in groups(codes)
        ]

    def _watch(self, block: Block, pieces: list[Piece]) -> None:
        """Note the folders, and the cells of likely keys, that each channel comes with."""
        names, folders = self.table.names, self._folders()
        # What differs in nearly every row, as the number of a packet does, names no series.
        watched = [
            i
            for i in self._watched
            if len(block.columns[i].unique()) <= max(2, min(len(block) // 2, 1000))
        ]
        if not (watched or folders):
            return
        combinations_ = self._split(block, watched)
        tags = [(*folders, *((names[i], key[i]) for i in key)) for key, _ in combinations_]
        codes = np.zeros(len(block), np.intp)
        for code, (_, rows) in enumerate(combinations_):
            codes[rows] = code
        for piece in pieces:
            own = (
                codes[np.searchsorted(block.lines, piece.lines)]
                if len(tags) > 1 and piece.lines is not None
                else codes[: piece.rows]
            )
            for name, column in piece.columns.items():
                if len(column.values):
                    met = np.flatnonzero(np.bincount(own[np.isfinite(column.values)]))
                    self.tags.setdefault(name, set()).update(tags[code] for code in met)

    def _piece(
        self, lines: Ints, time: Ints | None, columns: dict[str, Column], series: str | None
    ) -> Piece:
        return Piece(len(lines), time, columns, series, lines if self.candidates else None)

    def _check_count(self, names: int) -> None:
        if names > MOST_COLUMNS:
            raise InputError(
                f"{self.table.source} names more channels than the limit of {MOST_COLUMNS:,}"
            )

    def _drop_invalid(self, block: Block) -> None:
        for flag in self._flags:
            if (invalid := flag.invalid(block.columns[flag.column])).any():
                kept = pa.array(np.arange(len(block)), mask=invalid)
                measured = {i for _, columns in self._timed for i in columns}
                for i in measured.intersection(flag.marks) - {*self._watched}:
                    block.columns[i] = block.columns[i].take(kept)

    def _reject_untimed(self, block: Block, clock: Clock, measured: list[int]) -> None:
        """Report rows without a time, unless they hold nothing at all."""
        filled = np.full(len(block), self.table.keeps_rows)
        for i in {*clock.columns, *measured}:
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
            clock.reject(block.take(np.flatnonzero(filled)))

    def _learn_marks(self, block: Block, measured: list[int]) -> None:
        if self.table.marks.decimal:
            return
        numbers = []
        for cells in (block.columns[i] for i in measured):
            if pa.types.is_string(cells.type):
                numbers += [(g.spelling.marked, len(g.rows)) for g in group_cells(cells)]
            elif self.table.spelled:
                values = as_numpy(cells, np.float64)[is_filled(cells)]
                numbers.append(("0.5", int(np.count_nonzero(np.floor(values) < values))))
        self.table.settle_marks(numbers)

    def _members(self, name: str, cells: pa.Array) -> dict[str, pa.Array]:
        """The cells of each member of an aggregate, or under "" those of a plain channel."""
        if name not in self._aggregates and pa.types.is_string(cells.type):
            filled = (
                cell for at in range(0, len(cells), 64) for cell in cells[at : at + 64].to_pylist()
            )
            first = next((c for c in filled if c and spell(trim(c)).kind is not Kind.MISSING), None)
            if first is not None:
                self._aggregates[name] = (
                    is_aggregate(first) and name not in self.options.enumerations
                )
        nested = is_nested(cells.type)
        if not (nested or (self._aggregates.get(name) and pa.types.is_string(cells.type))):
            return {} if self._aggregates.get(name) else {"": cells}
        if (members := split_members(cells)) is None:
            self.table.findings.remark(
                f"{name!r} has over {MOST_MEMBERS} members, and was left out"
            )
        usable = (
            m for m in (members or {}).items() if is_numeric(m[1].type) or m[1].type == pa.string()
        )
        return dict(usable)

    def _columns(
        self, prefix: Sequence[str], base: str, unit: str, cells: pa.Array, lines: Ints, at: int
    ) -> Iterator[tuple[str, Column]]:
        """The channels that are wanted of some cells in column `at`, and their values."""
        whole = ".".join(filter(None, (*prefix, base)))
        for member, part in self._members(base, cells).items():
            name = whole + member
            self.offered[name] = None
            aliases = {whole, base, base + member} - {name}
            for alias in aliases:
                self.families.setdefault(alias, {})[name] = None
            if not self.options.wants(name, *aliases):
                continue
            if (name, unit) not in self._channels:
                hexadecimal = at in self._hexadecimal or base in self.options.hexadecimal
                self._channels[name, unit] = Channel(
                    name,
                    self.table,
                    unit or unit_in_name(base),
                    hexadecimal,
                    base in self.options.enumerations,
                )
            yield (
                name,
                self._channels[name, unit].read(part, lambda row: self.table.where(lines[row], at)),
            )
