"""What each cell of a line is for, found by the rules that lay out a file."""

from collections import Counter
from itertools import permutations
from typing import Any

from incipient.errors import InputError
from incipient.io.cells.spelling import Kind, spell, trim
from incipient.io.feed.naming import Naming
from incipient.io.feed.records import FeedError, Record, long_keys
from incipient.io.layout.key_names import IDENTITY, key_rank
from incipient.io.layout.validity import find_flags
from incipient.io.options import option, tidy_name
from incipient.io.tables.base import Table
from incipient.io.time.clock import Clock
from incipient.io.time.finding import VALUE_WORDS, channel_clocks

_MOST_KEYS, _MOST_CANDIDATES = 3, 6


class Roles:
    """`table` holds the first line. A line of JSON may have other cells than that one had."""

    def __init__(
        self, naming: Naming, table: Table, clock: Clock | None, timing: list[str], keyed: bool
    ) -> None:
        self._naming, self._timing, self._keyed = naming, timing, keyed
        names, options = table.names, table.options
        free = [i for i, name in enumerate(names) if name not in timing]
        self._own_times: list[str] = []
        if clock and table.named and not keyed:
            others = [i for i in free if names[i] not in naming.channels or i > clock.columns[0]]
            own = channel_clocks(table, clock, others)
            self._own_times = sorted({names[i] for i in own.values()} - {*timing, *naming.channels})
        self._name_keys, self._value = self._find_long(table, free)
        value = names.index(self._value) if self._value else None
        flags = find_flags(table, [i for i in free if i != value], value)
        self._flags = [(names[flag.column], flag, [names[i] for i in flag.marks]) for flag in flags]
        self._unit = next((n for n in names if self._value and n.lower() in ("unit", "units")), "")
        # The columns whose cells lead the names. None until a line has given a channel.
        self._keys = options.key_column
        self._bases = {name: self._base(name, table.headings[i]) for i, name in enumerate(names)}
        repeated = Counter(table.headings)
        self._packet = table.dialect.packet
        self._shared = {n for i, n in enumerate(names) if repeated[table.headings[i]] > 1}
        self._whose = {
            names[i]: ""
            for i in free
            if options.key_column is None
            and names[i] not in (*options.ignore, *self._name_keys)
            and key_rank(names[i], table.is_text(i)) == IDENTITY
        }

    def _base(self, name: str, heading: str) -> str:
        forms = (name, heading, VALUE_WORDS.sub("", name))
        return next((form for form in forms if form in self._naming.parts), name)

    def _find_long(self, table: Table, free: list[int]) -> tuple[tuple[str, ...], str]:
        """The columns of the name, if they are known, and that of the value, if there is one."""
        names, naming = table.names, self._naming
        if table.named and not naming.channels.isdisjoint(names):
            return (), ""
        if long := long_keys(names, table.options):
            return long
        if table.named and naming.is_offered(names):
            return (), ""
        if (given := table.options.value_column) in names:
            return (), given or ""
        rest = [names[i] for i in free if "".join(table.texts(i)) not in naming.parts]
        numeric = [name for name in rest if not table.is_text(names.index(name))]
        if len(numeric or rest) != 1:
            raise FeedError(
                f"the feed seems to have one value a line; set {option('name_column')} and "
                f"{option('value_column')}"
            )
        return (), (numeric or rest)[0]

    def cells(self, record: Record) -> tuple[dict[str, Any], list[str]]:
        """The cell of each of the model's channels in a line, and the other names in it."""
        if self._value and not all(key in record for key in (*self._name_keys, self._value)):
            raise InputError(f"it lacks {', '.join(map(repr, (*self._name_keys, self._value)))}")
        if any(record[key] and record[key] != record[self._timing[0]] for key in self._own_times):
            raise FeedError("the feed has a time for each channel; send one value a line instead")
        for name, flag, marks in self._flags:
            if flag.verdict(_word(record.get(name))) is False:
                record = record | {key: None for key in marks if key in record}
        if self._keys is None:
            self._keys = self._find_keys(record)
        cells, others = self._named(record, self._keys or ())
        if cells:
            self._check_whose(record)
        return cells, others

    def _find_keys(self, record: Record) -> tuple[str, ...] | None:
        taken = (*self._timing, *self._name_keys, self._value)
        leading = [k for k in record if k not in taken and _word(record[k]) in self._naming.parts]
        counts = range(_MOST_KEYS + 1)
        choices = (keys for n in counts for keys in permutations(leading[:_MOST_CANDIDATES], n))
        best = max(choices, key=lambda keys: len(self._named(record, keys)[0]))
        return best if self._named(record, best)[0] else None

    def _named(self, record: Record, keys: tuple[str, ...]) -> tuple[dict[str, Any], list[str]]:
        naming = self._naming
        lead = [word for key in (*keys, *self._name_keys) if (word := _word(record.get(key)))]
        if self._value:
            if not lead and self._name_keys:
                raise InputError(f"it lacks {self._name_keys[0]!r}")
            name = ".".join(lead)
            cells = naming.cells(name, self._with_unit(record))
            return cells, [] if cells or not name else [name]
        prefix, cells, others = "".join(f"{word}." for word in lead), {}, []
        for key, cell in record.items():
            name = prefix + self._bases.get(key, key)
            if key in self._shared and self._packet and self._packet not in keys:
                own = f"{prefix}{_word(record[self._packet])}.{self._bases[key]}"
                name = own if naming.has(own) else name
            if name in naming.channels:
                if cell != "" or name not in cells:
                    cells[name] = cell
            elif members := naming.cells(name, cell):
                cells |= members
            elif self._keyed and key not in (*self._timing, *keys):
                others.append(name)
        return cells, others

    def _with_unit(self, record: Record) -> Any:
        """The value, spelled with its unit if a column gives one."""
        cell, unit = record[self._value], _word(record.get(self._unit))
        spelling = spell(_word(cell)) if unit else None
        if spelling and spelling.digits and not spelling.unit and spell(f"1 {unit}").unit == unit:
            return cell if spell(unit).kind is Kind.MISSING else f"{_word(cell)} {unit}"
        return cell

    def _check_whose(self, record: Record) -> None:
        for key, first in self._whose.items():
            cell = _word(record.get(key))
            if key not in (self._keys or ()) and first and cell and cell != first:
                raise InputError(
                    f"it is of another series, as {key!r} was {first!r} and is {cell!r:.40}; to "
                    f"take them as one, set {option('key_column')} to 'none'"
                )
            self._whose[key] = first or cell


def _word(cell: Any) -> str:
    return "" if cell is None else tidy_name(trim(str(cell)))
