"""From the cells of one channel to its values."""

import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from incipient._types import Floats, Ints
from incipient.errors import InputError
from incipient.io.cells.hexadecimal import (
    DIGITS,
    has_fixed_width,
    is_hexadecimal,
    is_named_hexadecimal,
    is_named_raw,
)
from incipient.io.cells.shapes import as_numpy, by_shape, is_filled
from incipient.io.cells.spelling import BOOLEANS, NONE, Kind, Spelling, spell, trim
from incipient.io.cells.units import common_unit, is_unit, rescale
from incipient.io.options import MOST_LABELS, option
from incipient.io.tables.base import Table, quoted

Place = Callable[[int], str]

# An enumeration may show a few states as bare numbers, for lack of a label.
_MOST_CODES = 16
# Values that differ by more than this factor are not in one unit.
_LIKE_SIZE = 50


@dataclass
class Group:
    """Cells that are spelled alike."""

    example: str
    spelling: Spelling
    rows: Ints

    @property
    def is_code(self) -> bool:
        """Whether these may be states that have no label: small whole numbers."""
        return self.spelling.number.isdigit() and len(self.spelling.number) <= 3


@dataclass
class Column:
    """One channel's values in some rows. If `coded`, they index the labels of `channel`."""

    values: Floats
    channel: "Channel"
    unit: str = ""
    coded: bool = False

    def take(self, rows: slice | Ints) -> "Column":
        values = self.values[rows] if len(self.values) else self.values
        return Column(values, self.channel, self.unit, self.coded)


def group_cells(cells: pa.Array) -> list[Group]:
    """The cells of a string array that are not missing."""
    shapes = ((trim(text), text, rows) for text, rows in by_shape(cells, leading_zeros=True))
    found = (Group(text, spell(trimmed), rows) for trimmed, text, rows in shapes)
    return [group for group in found if group.spelling.kind is not Kind.MISSING]


def without_missing(cells: pa.Array, missing: Sequence[str]) -> pa.Array:
    """`cells` with the texts in `missing` made empty."""
    if not missing or not pa.types.is_string(cells.type):
        return cells
    import pyarrow.compute as pc

    return pc.if_else(pc.is_in(pc.utf8_trim_whitespace(cells), pa.array(missing)), "", cells)


def as_label(cell: str) -> str:
    """Trimmed, and with its accents composed, which some systems write apart."""
    return unicodedata.normalize("NFC", trim(cell))


def is_numeric(kind: pa.DataType) -> bool:
    tests = pa.types.is_floating, pa.types.is_integer, pa.types.is_boolean, pa.types.is_decimal
    return any(test(kind) for test in tests)


class Channel:
    """Reads one channel, block by block.

    Its `kind` is `NUMBER`, `BOOLEAN` or `WORD` (labels), and `MISSING` until a value has shown
    which. Free text, with more labels than any enumeration, makes it `dropped`.
    """

    def __init__(
        self,
        name: str,
        table: Table,
        unit: str = "",
        hexadecimal: bool = False,
        enumerated: bool = False,
    ) -> None:
        self.name, self.table = name, table
        self._enumerated = enumerated or name in table.options.enumerations
        self.kind = Kind.WORD if self._enumerated else Kind.MISSING
        self._hexadecimal = name in table.options.hexadecimal or (
            hexadecimal and not self._enumerated
        )
        self.labels: dict[str, int] = {}
        self.dropped = False
        self._stated_unit = self._unit = unit
        self._has_numbers = False
        self._units: set[str] = set()  # that cells have had
        self._largest: dict[str, float] = {}  # magnitude, by the unit written in the cell
        self._words = 0
        self._first_word = "", ""
        self._bad: list[tuple[Ints, str]] = []
        self._sentinels = table.options.sentinels

    def read(self, cells: pa.Array, place: Place) -> Column:
        """The values of `cells`. `place` tells where a row of them stands in the file."""
        if self.dropped:
            return Column(np.empty(0), self)
        plain = self.kind in (Kind.MISSING, Kind.NUMBER) and self._unit == self._stated_unit
        if is_numeric(cells.type) and plain and not self._hexadecimal:
            return self._typed(cells)
        if pa.types.is_floating(cells.type):
            cells = pa.array(self._typed_values(cells), from_pandas=True)
        cells = without_missing(cells.cast(pa.string()), self.table.options.missing)
        groups = group_cells(cells)
        self._decide(groups, cells, place)
        values = np.full(len(cells), np.nan)
        if self._hexadecimal:
            self._read_hexadecimal(groups, cells, values)
        elif self.kind is Kind.WORD:
            self._read_labels(groups, cells, values)
        elif self.kind is not Kind.MISSING:
            self._read_numbers(
                [g for g in groups if trim(g.example).lower() != NONE], cells, values
            )
        if self._bad:
            for rows, _ in self._bad:
                values[rows] = np.nan
                self.table.refuse_header(place(int(rows[0])), cells[int(rows[0])].as_py())
            rows, problem = min(self._bad, key=lambda bad: bad[0][0])
            count, row = sum(len(bad[0]) for bad in self._bad), int(rows[0])
            self._bad = []
            self._reject(place(row), trim(cells[row].as_py()), problem, count)
        return Column(values, self, self._unit, self.kind is Kind.WORD)

    def _reject(self, place: str, cell: str, problem: str, count: int) -> None:
        advice = ""
        if spell(cell).kind is Kind.WORD or self.kind is Kind.WORD:
            advice = f"if {self.name!r} holds labels, name it in {option('enumerations')}"
            if DIGITS.fullmatch(cell):
                advice += f", or if hexadecimal, in {option('hexadecimal')}"
        self.table.reject(place, f"{quoted(cell)} {problem}", count, advice)

    def _typed_values(self, cells: pa.Array) -> Floats:
        if pa.types.is_decimal(cells.type):
            cells = cells.cast(pa.string())  # PyArrow's direct cast does not round correctly
        if cells.type != pa.float64():
            cells = cells.cast(pa.float64(), safe=False)
        values = as_numpy(cells, np.float64)
        return np.where(is_filled(cells), values, np.nan) if cells.null_count else values

    def _typed(self, cells: pa.Array) -> Column:
        values = self._without_sentinels(self._typed_values(cells))
        if not self._has_numbers and cells.null_count < len(cells):
            self._has_numbers = not (np.isnan(values[0]) and np.isnan(values).all())
            self.kind = Kind.NUMBER if self._has_numbers else self.kind
        return Column(values, self, self._unit)

    def _without_sentinels(self, values: Floats) -> Floats:
        return (
            np.where(np.isin(values, self._sentinels), np.nan, values)
            if self._sentinels
            else values
        )

    def _decide(self, groups: list[Group], cells: pa.Array, place: Place) -> None:
        """Settle the kind. Words make labels only where they outnumber whatever else there is."""
        if self._enumerated or self.kind in (Kind.NUMBER, Kind.BOOLEAN) or not groups:
            return
        if self.kind is Kind.MISSING and self._shows_hexadecimal(groups, cells):
            self.kind, self._hexadecimal = Kind.NUMBER, True
            self._tell_hexadecimal()
            return
        worded = [g for g in groups if g.spelling.kind in (Kind.WORD, Kind.TIME)]
        real = [g for g in worded if trim(g.example).lower() != NONE]
        if real and not self._words:
            row = min(int(group.rows[0]) for group in real)
            self._first_word = place(row), trim(cells[row].as_py())
        earlier = self._words
        self._words += sum(len(group.rows) for group in real)
        counts: Counter[Kind] = Counter()
        for group in groups:
            counts[group.spelling.kind] += len(group.rows)
        numbers = counts[Kind.NUMBER] + counts[Kind.BROKEN]
        measured = [g for g in groups if g.spelling.kind is Kind.NUMBER and not g.is_code]
        labelled = self._words > numbers + counts[Kind.BOOLEAN] or len(worded) == len(groups)
        if labelled and numbers:  # a sensor that mostly says "ERR" is still a sensor
            labelled = len(self.labels) + _distinct(cells, real) > _distinct(cells, measured)
            labelled &= _distinct(cells, [g for g in groups if g.is_code]) <= _MOST_CODES
        if labelled:
            self.kind = Kind.WORD
            return
        self.kind = Kind.BOOLEAN if counts[Kind.BOOLEAN] > numbers else Kind.NUMBER
        if earlier:
            self._reject(*self._first_word, "is not a number", earlier)

    def _shows_hexadecimal(self, groups: list[Group], cells: pa.Array) -> bool:
        examples = [trim(group.example) for group in groups]
        if self._hexadecimal or not has_fixed_width(examples) or all(map(str.isdigit, examples)):
            return self._hexadecimal
        filled = cells.take(np.concatenate([group.rows for group in groups]))
        return is_hexadecimal(self.name, list(map(trim, filled.to_pylist())))

    def _tell_hexadecimal(self) -> None:
        name, findings = self.name, self.table.findings
        first = findings.facts.get("hexadecimal", "").removesuffix(" and others")
        findings.facts["hexadecimal"] = f"{first} and others" if first else repr(name)
        if not (
            is_named_raw(name)
            or is_named_hexadecimal(name)
            or name in self.table.options.hexadecimal
        ):
            findings.trouble(
                "{count} column(s), such as {example}, were read as hexadecimal; name them in "
                f"{option('hexadecimal')} to confirm it, or in {option('enumerations')}",
                example=repr(name),
            )

    def _read_hexadecimal(self, groups: list[Group], cells: pa.Array, values: Floats) -> None:
        for group in groups:
            if DIGITS.fullmatch(trim(group.example)):
                counts = [int(trim(text), 16) for text in cells.take(group.rows).to_pylist()]
                values[group.rows] = self._without_sentinels(np.array(counts, np.float64))
            else:
                self._bad.append((group.rows, "is not hexadecimal"))

    def _read_labels(self, groups: list[Group], cells: pa.Array, values: Floats) -> None:
        usable = np.zeros(len(cells), bool)
        for group in groups:
            numeric = group.spelling.kind in (Kind.NUMBER, Kind.BROKEN) and not group.is_code
            if numeric and not self._enumerated:
                self._bad.append((group.rows, "is a number among labels"))
            else:
                usable[group.rows] = True
        rows = np.flatnonzero(usable)
        encoded = cells.take(rows).dictionary_encode()
        texts = [as_label(text) for text in encoded.dictionary.to_pylist()]
        codes = [self.labels.setdefault(text, len(self.labels)) for text in texts]
        values[rows] = np.array(codes)[as_numpy(encoded.indices, np.int32)]
        if len(self.labels) > MOST_LABELS and not self._enumerated:
            problem = f"{self.name!r} holds free text (over {MOST_LABELS:,} different labels)"
            if self.table.options.channels:
                raise InputError(f"{self.table.source}: {problem}, not a channel")
            self.table.findings.remark(f"{problem}, and was left out")
            self.dropped, self._bad = True, []

    def _read_numbers(self, groups: list[Group], cells: pa.Array, values: Floats) -> None:
        numbers = [group for group in groups if group.spelling.kind is Kind.NUMBER]
        self._settle_unit(numbers)
        marks = self.table.marks
        fractions = any((marks.decimal or ".") in group.spelling.digits for group in numbers)
        for group in groups:
            spelling, rows = group.spelling, group.rows
            unit = spelling.unit or self._stated_unit or self._only_unit()
            if spelling.kind is Kind.BOOLEAN and self.kind is Kind.BOOLEAN:
                values[rows] = BOOLEANS[trim(group.example).lower()]
            elif spelling.kind is not Kind.NUMBER or (
                self.kind is Kind.BOOLEAN and not group.is_code
            ):
                boolean = self.kind is Kind.BOOLEAN
                self._bad.append(
                    (rows, "is neither true nor false" if boolean else "is not a number")
                )
            elif common_unit(unit, self._unit) is None:
                other = f"in {self._unit!r}" if self._unit else "without a unit"
                self._bad.append((rows, f"cannot be put on one scale with the cells {other}"))
            elif not spelling.digits:
                self._read_hexadecimal([group], cells, values)
            elif (grouping := self._grouping(group, fractions)) is None:
                mark = marks.decimal or "."
                self._bad.append((rows, f"is not a number with the decimal mark {mark!r}"))
            else:
                found = _floats(
                    cells.take(rows), group, marks.replacements(spelling.number, grouping)
                )
                values[rows] = rescale(self._without_sentinels(found), unit, self._unit)
                largest = float(np.abs(np.nan_to_num(values[rows])).max())
                self._largest[spelling.unit] = max(self._largest.get(spelling.unit, 0), largest)
        if "" in self._largest and len(self._largest) > 1 and not self._stated_unit:
            self._check_bare(numbers)

    def _only_unit(self) -> str:
        """The unit that cells without one are in, if all the others agree on a known one."""
        return self._unit if self._units <= {self._unit} and is_unit(self._unit) else ""

    def _check_bare(self, numbers: list[Group]) -> None:
        """Beside 7.41, a cell 950 mV shows that the others are in another unit."""
        bare, stated = self._largest[""], self._largest.get(self._unit, 0)
        if self._only_unit() and not (
            bare > _LIKE_SIZE * stated > 0 or stated > _LIKE_SIZE * bare > 0
        ):
            self.table.findings.remark(
                f"the cells of {self.name!r} that have no unit were taken to be in {self._unit!r}, "
                "as the others are"
            )
        elif bare:
            worded = [group for group in numbers if group.spelling.unit]
            for group in worded or numbers:
                self._bad.append(
                    (
                        group.rows,
                        "cannot be put on one scale with the other cells, as only some have a unit",
                    )
                )

    def _grouping(self, group: Group, fractions: bool) -> str | None:
        """The mark between thousands, "" for none, or None if these cells are no numbers."""
        marks, digits = self.table.marks, group.spelling.digits
        mark = marks.grouping(group.spelling)
        if mark in (".", ",") and marks.thousands is None and sum(map(digits.count, ".,")) == 1:
            # Among 7,41 and 7,436, a cell 7.423 is a slip and not seven thousand.
            if fractions:
                return None
            self.table.findings.trouble(
                f"the {'point' if mark == '.' else 'comma'} in cells such as {{example}} was taken "
                f"to group thousands, as other cells have the decimal mark {marks.decimal!r}; "
                f"set {option('thousands')} to confirm it",
                example=quoted(trim(group.example)),
            )
        return mark

    def _settle_unit(self, numbers: list[Group]) -> None:
        """The unit that most cells have or, where prefixes vary, the one without a prefix."""
        counts: Counter[str] = Counter()
        for group in numbers:
            counts[group.spelling.unit or self._stated_unit] += len(group.rows)
        self._units |= set(counts) - {""}
        # One cell with a unit, among others without, is more likely damaged.
        several = counts.total() - counts[""] > 1
        if (
            several
            and len(self._units) == 1
            and not self._unit
            and is_unit(only := min(self._units))
        ):
            self._unit, self._has_numbers = only, True
        if counts and not self._has_numbers:
            usual = counts.most_common(1)[0][0]
            if common_unit(usual, self._stated_unit) is None:
                self._unit = usual
            self._has_numbers = True
        if self._unit != self._stated_unit:
            for unit in counts:
                self._unit = common_unit(unit, self._unit) or self._unit


def _distinct(cells: pa.Array, groups: list[Group]) -> int:
    return sum(len(cells.take(group.rows).unique()) for group in groups)


def _floats(cells: pa.Array, group: Group, replacements: list[tuple[str, str]]) -> Floats:
    """The numbers in cells that are all spelled like the example of `group`."""
    number = group.spelling.number
    if number != group.example or replacements:
        import pyarrow.compute as pc

        start = group.example.index(number)
        cells = pc.utf8_slice_codeunits(cells, start, start + len(number))
        for old, new in replacements:
            cells = pc.replace_substring(cells, old, new)
    return as_numpy(cells.cast(pa.float64()), np.float64)
