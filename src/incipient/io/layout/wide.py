"""Tables with a column for each channel."""

import re
from collections import Counter

import numpy as np
import pyarrow as pa

from incipient._types import Ints
from incipient.errors import InputError
from incipient.io.cells.channel import Column, is_numeric
from incipient.io.cells.members import is_nested, is_ragged
from incipient.io.cells.spelling import Kind
from incipient.io.layout.base import Layout, Piece
from incipient.io.layout.validity import find_flags
from incipient.io.options import option
from incipient.io.tables.base import Block, Table
from incipient.io.time.clock import Clock
from incipient.io.time.finding import VALUE_WORDS, channel_clocks, other_times

_ROW_NUMBERS = re.compile(r"Unnamed: ?\d+.*|(?i:index|level_0|#|row|no\.?|nr\.?)")


def aside_columns(table: Table, clock: Clock | None, columns: list[int]) -> set[int]:
    """Those of `columns` that are known not to be channels."""
    aside = other_times(table, clock, columns)
    for i in columns:
        name = table.names[i]
        unnamed = i == 0 and not name and len(table.names) > 1
        counted = (
            i < 3 and _ROW_NUMBERS.fullmatch(name) and all(map(str.isdigit, table.examples(i)))
        )
        known = i in table.index_columns or (name and name in table.dialect.aside)
        if known or unnamed or counted or not _holds_values(table, i):
            aside.add(i)
    return aside


def _holds_values(table: Table, column: int) -> bool:
    cells = table.sample.columns[column]
    vectors = is_nested(cells.type) and not is_ragged(cells)
    return is_numeric(cells.type) or pa.types.is_string(cells.type) or vectors


class WideLayout(Layout):
    """With keys, each column gives a channel for each of their cells, such as "a.vbat"."""

    def __init__(self, table: Table, clock: Clock | None, aside: set[int]) -> None:
        super().__init__(table, clock)
        timing = clock.columns if clock else []
        others = [i for i in range(len(table.names)) if i not in timing]
        own = channel_clocks(table, clock, others) if clock else {}
        others = [i for i in others if i not in own.values()]
        self._flags = find_flags(table, [i for i in others if i not in aside])
        aside = (aside - set(own)) | {flag.column for flag in self._flags if not flag.channel}
        self._names = {i: self._name(i, number, i in own) for number, i in enumerate(others)}
        self._choose_keys(others)
        self._packet = self._find_packet()
        self._optional: set[int] = set()
        measured = self._choose_channels(aside)
        self._hexadecimal = table.hexadecimal_columns()
        self._timed = self._share_out(measured, own)
        told = "wide" if len(self._timed) == 1 else "wide, with several time columns"
        self._settle(told, others, self._packet)
        self.offered.update(dict.fromkeys(table.names[i] for i in timing if table.named))

    @property
    def by_rows(self) -> bool:
        return bool(self.keys or self._packet)

    def no_rows(self) -> Piece:
        """The channels of a table that is empty."""
        time = np.empty(0, np.int64) if self.clock else None
        return self._block_pieces(self.table.sample, time, self._timed[0][1])[0]

    def _name(self, column: int, number: int, timed: bool) -> str:
        table = self.table
        if not table.named:
            return str(number)
        name = table.names[column] or f"column {column + 1}"
        short = VALUE_WORDS.sub("", name) if timed and name not in self.options.chosen else name
        return short if short and short not in table.names else name

    def _find_packet(self) -> list[int]:
        """Where a name repeats, the column of packets says whose each is. Its place would not."""
        table, counts = self.table, Counter(self.table.headings)
        self._repeated = {
            i for i in self._names if table.headings[i] and counts[table.headings[i]] > 1
        }
        numbered = any(
            table.names[i] in self.options.chosen - {table.headings[i]} for i in self._repeated
        )
        if not (table.dialect.packet and self.clock and self._repeated) or numbered:
            return []
        self._names |= {i: table.headings[i] for i in self._repeated}
        return [table.names.index(table.dialect.packet)]

    def _hits(self, keys: list[list[str]]) -> int:
        table, plain = self.table, set(self._names.values())
        # A repeated name is led by its packet without that being a key.
        repeated = {name for name, count in Counter(table.headings).items() if count > 1}
        plain -= repeated if table.dialect.packet else set()
        hits = 0
        for prefix in {
            ".".join(filter(None, (*cells, "\0")))[:-1] for cells in zip(*keys, strict=True)
        } or {""}:
            rests = [name[len(prefix) :] for name in self.options.chosen if name.startswith(prefix)]
            hits += sum(rest in plain or re.split(r"[.\[]", rest)[0] in plain for rest in rests)
        return hits

    def _choose_channels(self, aside: set[int]) -> list[int]:
        table, options = self.table, self.options
        keys, measured = self._key_columns(), []
        asked = "\n".join(options.chosen)
        for i, name in self._names.items():
            self.offered[name] = None
            chosen = name in options.chosen or name in options.enumerations
            if i in keys or name in options.ignore or (not chosen and i in aside):
                continue
            # What is asked for may have a key before this name, or a member after it.
            if not options.wants(name) and not (
                name in asked and (self.by_rows or self._is_led(name))
            ):
                continue
            if not _holds_values(table, i):
                kind = table.sample.columns[i].type
                raise InputError(f"{table.source}: {name!r} holds {kind}, which is not a channel")
            measured.append(i)
            members = self._members(name, table.sample.columns[i])
            self.offered.update(dict.fromkeys(name + member for member in members))
            # What a separator at the end of each line leaves is a channel only if a value turns up.
            trailing = i == len(table.names) - 1 and not table.named and table.spelled
            if trailing or not table.names[i]:
                self._optional.add(i)
        if self.keys:
            self.offered.clear()
        return measured

    def _is_led(self, name: str) -> bool:
        """Whether a channel that is asked for could be a member of this column."""
        members = (asked for asked in self.options.chosen if asked not in self.table.names)
        return any(asked.startswith((f"{name}.", f"{name}[")) for asked in members)

    def _share_out(
        self, measured: list[int], own: dict[int, int]
    ) -> list[tuple[Clock | None, list[int]]]:
        table, main = self.table, self.clock
        served: dict[int, list[int]] = {}
        for i in measured:
            served.setdefault(own.get(i, main.columns[0]) if main else -1, []).append(i)
        if main is None or set(served) <= {main.columns[0]}:
            return [(main, measured)]
        if table.keeps_rows:
            if all(table.texts(at) == table.texts(main.columns[0]) for at in served):
                return [(main, measured)]
            raise InputError(
                f"{table.source} has a time column for each channel; join the channels on one, "
                "or let incipient.read read its file"
            )
        return [
            (main if at == main.columns[0] else Clock(table, [at]), columns)
            for at, columns in served.items()
        ]

    def _numeric(self) -> list[int]:
        texts = {*self._hexadecimal, *self._watched, *(flag.column for flag in self._flags)}
        named = {*self.options.enumerations, *self.options.hexadecimal}
        measured = (i for _, columns in self._timed for i in columns)
        return [i for i in measured if i not in texts and self._names[i] not in named]

    def _block_pieces(self, block: Block, time: Ints | None, measured: list[int]) -> list[Piece]:
        series = None if len(self._timed) == 1 else self._names[measured[0]]
        if not self.by_rows or time is None or not len(block):
            return [self._piece(block.lines, time, self._read(block, measured, [], ""), series)]
        pieces = []
        for cells, rows in self._split(block, [*self._key_columns(), *self._packet]):
            prefix, part = self._prefix(cells), block.take(rows)
            packet = [cells[i] for i in self._packet if self.table.names[i] not in self.keys]
            columns = self._read(part, measured, prefix, "".join(packet))
            # A series has only the columns that it fills.
            columns = {name: one for name, one in columns.items() if not np.isnan(one.values).all()}
            pieces.append(self._piece(part.lines, time[rows], columns, repr((series, cells))))
        self._check_count(len(self._channels))
        return pieces

    def _read(
        self, block: Block, measured: list[int], prefix: list[str], packet: str
    ) -> dict[str, Column]:
        columns: dict[str, Column] = {}
        for i in measured:
            lead = [*prefix, packet] if i in self._repeated else prefix
            unit = self.table.units.get(i, "")
            for name, column in self._columns(
                lead, self._names[i], unit, block.columns[i], block.lines, i
            ):
                if name in columns and not np.isnan(columns[name].values).all():
                    self._check_unfilled(name, column)
                elif i not in self._optional or column.channel.kind is not Kind.MISSING:
                    columns[name] = column
        return columns

    def _check_unfilled(self, name: str, column: Column) -> None:
        if not np.isnan(column.values).all():
            raise InputError(
                f"{self.table.source}: two columns give the channel {name!r}; rename one, or name "
                f"the columns that tell them apart in {option('key_column')}"
            )
