"""Tables with one value a row."""

import re

from incipient._text import listed
from incipient._types import Ints
from incipient.errors import InputError
from incipient.io.cells.spelling import Kind, spell
from incipient.io.layout.base import Layout, Piece
from incipient.io.layout.key_names import IDENTITY, key_rank
from incipient.io.layout.validity import find_flags
from incipient.io.options import option
from incipient.io.tables.base import Block, Table
from incipient.io.time.clock import Clock
from incipient.io.time.names import words

# Each list is in order of preference.
NAME_COLUMNS = (
    "field parameter parametername param paramname mnemonic channel channelname name metric signal "
    "variable item itemname sensor point tag tagname key series measurement parameterid channelid "
    "sensorid signalid pointid tagid metricid itemid paramid pid id"
)
VALUE_COLUMNS = (
    "value engvalue engineeringvalue calibratedvalue val eu reading wert messwert valeur rawvalue"
)
_ID = re.compile(r"\d+|0[xX][0-9a-fA-F]+")


class LongLayout(Layout):
    """The cells of the columns `naming`, after those of any keys, name a row's channel."""

    long = True

    def __init__(self, table: Table, clock: Clock, naming: list[int], value: int) -> None:
        super().__init__(table, clock)
        self._naming, self._value = naming, value
        others = [i for i in range(len(table.names)) if i not in (*clock.columns, *naming, value)]
        self._flags = find_flags(table, others, value)
        self._choose_keys(others)
        units = _called(table, others, "unit units")
        self._unit = [
            i
            for i in units
            if table.names[i] not in self.keys and table.is_text(i) >= bool(table.examples(i))
        ][:1]
        self._timed = [(clock, [value])]
        # A raw value or a flag follows from the value, and tells no series apart.
        spare = {
            *self._unit,
            *_called(table, others, f"{VALUE_COLUMNS} raw"),
            *(f.column for f in self._flags),
        }
        names = listed(table.names[i] for i in naming)
        told = f"long: names in {names}, values in {table.names[value]!r}"
        self._settle(told, [i for i in others if i not in spare], [*naming, *self._unit])

    def _numeric(self) -> list[int]:
        return [] if self.options.enumerations or self.options.hexadecimal else [self._value]

    def _hits(self, keys: list[list[str]]) -> int:
        rows = zip(*keys, *map(self.table.texts, self._naming), strict=True)
        return len({".".join(filter(None, cells)) for cells in rows} & self.options.chosen)

    def _block_pieces(self, block: Block, time: Ints | None, measured: list[int]) -> list[Piece]:
        assert time is not None
        pieces = []
        for key, rows in self._split(block, [*self._key_columns(), *self._naming, *self._unit]):
            base, lines = ".".join(key[i] for i in self._naming if key[i]), block.lines[rows]
            if not base:
                place = self.table.where(lines[0], self._naming[0])
                self.table.reject(place, "the name of the channel is missing", len(rows))
                continue
            units = [key[i] for i in self._unit if spell(key[i]).kind is not Kind.MISSING]
            unit = units[0] if units else self.table.units.get(self._value, "")
            cells = block.columns[self._value].take(rows)
            if columns := dict(
                self._columns(self._prefix(key), base, unit, cells, lines, self._value)
            ):
                pieces.append(self._piece(lines, time[rows], columns, next(iter(columns))))
        self._check_count(len(self.offered))
        return pieces


def find_long(table: Table, clock: Clock | None, aside: set[int]) -> tuple[list[int], int] | None:
    """The columns of names and the column of values, or None for a wide table."""
    options = table.options
    asked = options.layout == "long" or options.name_column or options.value_column
    if options.layout == "wide":
        return None
    if not (asked or clock):
        _doubt_untimed(table)
        return None
    taken = {*(clock.columns if clock else ())}
    others = [
        i
        for i, name in enumerate(table.names)
        if i not in taken and name not in (options.key_column or ())
    ]
    naming = [table.position(name, "name_column") for name in options.name_column or ()]
    values = _called(table, others, VALUE_COLUMNS)
    if options.value_column is not None:
        values = [table.position(options.value_column, "value_column")]
    rest = [i for i in others if table.examples(i) and i not in aside]
    flags = {flag.column for flag in find_flags(table, rest) if not flag.channel}
    units = _called(table, rest, "unit units")[: len(rest) > 2]
    rest = [i for i in rest if i not in flags and i not in units]
    if not naming and (values or asked):
        called = _called(table, others, NAME_COLUMNS)
        naming = [i for i in called if table.is_text(i) or asked or len(rest) == 2][:1]
    texts = [i for i in rest if i not in values[:1] and table.is_text(i)]
    if not naming and asked:
        naming = texts[:1]
    for i in texts[:5] if not naming and clock and len(rest) < 8 else ():
        ids = [other for other in rest if other != i and _is_id(table, other, i)]
        spare = ids + [other for other in texts if not table.named and _is_unique(table, other)]
        left = [other for other in rest if other != i and other not in spare]
        if (
            len(left) == 1
            and clock
            and (ids or _shares_times(table, clock, i) or _sets_kind(table, i, left[0]))
        ):
            naming, values = [i], left
            break
    if naming and not values and len(left := [i for i in rest if i not in naming]) == 1:
        values = left
    if asked and not (naming and values and clock):
        raise InputError(
            f"{table.source}: a long table needs {option('time_column')}, "
            f"{option('name_column')} and {option('value_column')}; it has {listed(table.names)}"
        )
    roles = {table.names[i] for i in (*naming, *values[:1])}
    as_channels = roles & {*options.chosen, *options.ignore} and table.named
    # "sat" beside "vbat" names no channel, but whose it is.
    whose = (
        table.named
        and not _called(table, values, VALUE_COLUMNS)
        and any(key_rank(table.names[i]) == IDENTITY for i in naming)
    )
    return (
        (naming, values[0]) if naming and values and (asked or not (as_channels or whose)) else None
    )


def _doubt_untimed(table: Table) -> None:
    every = list(range(len(table.names)))
    for i in (
        _called(table, every, NAME_COLUMNS)[:1] if _called(table, every, VALUE_COLUMNS) else ()
    ):
        if table.is_text(i) and 1 < len(set(table.texts(i))) <= len(table.sample) / 2:
            table.findings.remark(
                f"it seems to have one value a row, named in {table.names[i]!r}, but was read as "
                f"a column for each channel for lack of a time; set {option('time_column')}"
            )


def _called(table: Table, columns: list[int], names: str) -> list[int]:
    keys = {"".join(words(table.names[i])): i for i in reversed(columns)}
    return [keys[name] for name in names.split() if name in keys]


def _is_unique(table: Table, column: int) -> bool:
    cells = table.texts(column)
    return len(set(cells)) == len(cells) > 4


def _is_id(table: Table, column: int, naming: int) -> bool:
    """Whether a column has a number of its own for each name, which comes up several times."""
    if table.named and words(table.names[column])[-1:] != ["id"]:
        return False
    pairs = set(zip(table.texts(column), table.texts(naming), strict=True))
    ids, names = ({pair[side] for pair in pairs} for side in (0, 1))
    return 1 < len(pairs) == len(ids) == len(names) <= len(table.sample) / 2 and all(
        map(_ID.fullmatch, ids)
    )


def _sets_kind(table: Table, naming: int, value: int) -> bool:
    """Whether some names always come with a number, and others always with a label."""
    rows = zip(table.texts(naming), table.texts(value), strict=True)
    kinds = {(name, spell(cell).kind is Kind.NUMBER) for name, cell in rows if name and cell}
    recurring = len(kinds) == len(dict(kinds)) <= len(table.sample) / 3
    named = not table.named or bool(_called(table, [value], VALUE_COLUMNS))
    return named and recurring and len({numeric for _, numeric in kinds}) == 2


def _shares_times(table: Table, clock: Clock, column: int) -> bool:
    """Whether several words of a column come at one time, as names do and modes do not."""
    times = list(zip(*map(table.texts, clock.columns), strict=True))
    pairs = {pair for pair in zip(times, table.texts(column), strict=True) if pair[1]}
    return len(pairs) >= 1.5 * len(set(times))
