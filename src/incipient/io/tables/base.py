"""What every kind of file gives the reader: named columns of raw cells, a block at a time."""

import re
from collections import Counter
from collections.abc import Collection, Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import islice

import numpy as np
import pyarrow as pa

from incipient._text import listed
from incipient._types import Ints
from incipient.errors import InputError, warn
from incipient.io.cells.hexadecimal import (
    has_fixed_width,
    is_hexadecimal,
    is_named_hexadecimal,
    is_named_raw,
)
from incipient.io.cells.spelling import Kind, Marks, spell, trim
from incipient.io.dialects import PLAIN, dialect_of_names
from incipient.io.options import Options, check_width, option, tidy_name

SAMPLE_ROWS = 200
GUESSED_CODE_PAGE = "cp1252 (not valid UTF-8)"
_EXAMPLES = 12
_GARBLED = re.compile(r"[^\0-\x7f]{3}|[ÂÃ][\xa0-\xbf]|[ƒ\ufffd]")


class NoRowsError(InputError):
    """A file that is empty, or has only a header."""


@dataclass
class Findings:
    """What was recognised in a file, and the troubles to warn of once, with their counts."""

    source: str
    facts: dict[str, str] = field(default_factory=dict)
    reordered: bool = False
    merged_rows: int = 0
    # Whether so many values conflict that the rows can hardly be those of one series.
    mixed: bool = False
    _troubles: dict[str, tuple[int, str]] = field(default_factory=dict)

    def trouble(self, message: str, count: int = 1, example: str = "") -> None:
        """Note a trouble. In `message`, {count} is the total and {example} the first example."""
        before, first = self._troubles.get(message, (0, example))
        self._troubles[message] = before + count, first

    def remark(self, message: str) -> None:
        """Note a trouble that needs no count, and may quote the file."""
        self.trouble(message.replace("{", "{{").replace("}", "}}"))

    @contextmanager
    def muted(self) -> Iterator[None]:
        """Forget the troubles noted in the block, for rows that will be read again."""
        before = dict(self._troubles)
        try:
            yield
        finally:
            self._troubles = before

    def absorb(self, other: "Findings") -> None:
        self.facts |= other.facts
        self._troubles |= other._troubles

    def warn(self) -> None:
        for message, (count, example) in self._troubles.items():
            warn(f"{self.source}: {message.format(count=f'{count:,}', example=example)}")
        self._troubles.clear()


@dataclass
class Block:
    """Some rows of the columns asked for, by position, and the line or row number of each."""

    columns: dict[int, pa.Array]
    lines: Ints

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, rows: Ints) -> "Block":
        return Block({i: cells.take(rows) for i, cells in self.columns.items()}, self.lines[rows])


class Table:
    """A source of blocks. `sample` holds its first rows, with every column."""

    line_word = "row"
    # Whether its numbers were text, even where they come as numbers.
    spelled = False
    transposed = False
    # Whether every row must reach the result, as a caller's own rows must.
    keeps_rows = False
    # Whether a comma that could be a decimal mark or could group thousands is the former.
    prefers_comma = False
    sample: Block

    def __init__(self, source: str, options: Options) -> None:
        self.source = source
        self.options = options
        self.findings = Findings(source)
        self.marks = Marks(options.decimal, options.thousands)
        self.dialect = PLAIN
        self.names: list[str] = []
        self.headings: list[str] = []  # the names, before repeated ones were numbered
        self.partitions: dict[str, str] = {}  # what the folders on the way to the file say
        self.named = True
        self.units: dict[int, str] = {}
        self.index_columns: set[int] = set()
        self._examples: dict[int, list[str]] = {}

    def blocks(
        self, wanted: Collection[int], numeric: Collection[int] = ()
    ) -> Generator[Block, None, None]:
        """Every row, from the start. Columns in `numeric` may come as numbers instead of text."""
        raise NotImplementedError

    def name_columns(self, given: Sequence[object] | int) -> None:
        """Set `names` from a header, or number them. Only blank names may then repeat."""
        width = given if isinstance(given, int) else len(given)
        check_width(self.source, width)
        numbers = [str(i) for i in range(width)]
        names = numbers if isinstance(given, int) else [_unescaped(tidy_name(n)) for n in given]
        self.named, self.headings = names != numbers, names
        if self.dialect is PLAIN:
            self.dialect = dialect_of_names(names)
        if self.dialect.system:
            self.findings.facts["dialect"] = self.dialect.system
        counts = Counter(names)
        repeated = [name for name, count in counts.items() if name and count > 1]
        if repeated and not self.dialect.packet:
            self.findings.remark(
                f"several columns are called {listed(repeated)}; "
                "the later ones were named with .1, .2 and so on"
            )
        seen: Counter[str] = Counter()
        self.names = []
        for name in names:
            unique = name
            while name and (unique in seen or (unique != name and unique in counts)):
                unique = f"{name}.{seen[name]}"
                seen[name] += 1
            seen[unique] += unique not in seen
            self.names.append(unique)

    def examples(self, column: int) -> list[str]:
        """The first few cells of a column that are not missing, as text."""
        if column not in self._examples:
            cells = self.sample.columns[column]
            try:
                cells = (
                    cells.cast(pa.timestamp(cells.type.unit))
                    if pa.types.is_timestamp(cells.type)
                    else cells
                )
                cells = as_text(cells)
            except pa.ArrowException:
                cells = pa.nulls(0)
            parts = (
                cells[at : at + _EXAMPLES].to_pylist() for at in range(0, len(cells), _EXAMPLES)
            )
            texts = (trim(cell) for part in parts for cell in part if cell)
            missing = self.options.missing
            filled = (t for t in texts if spell(t).kind is not Kind.MISSING and t not in missing)
            self._examples[column] = list(islice(filled, _EXAMPLES))
        return self._examples[column]

    def texts(self, column: int) -> list[str]:
        """The cells of a column in every row of the sample, trimmed, with "" for a missing one."""
        try:
            cells = as_text(self.sample.columns[column]).to_pylist()
        except pa.ArrowException:
            return [""] * len(self.sample)
        missing = self.options.missing
        texts = (trim(cell or "") for cell in cells)
        return ["" if spell(t).kind is Kind.MISSING or t in missing else t for t in texts]

    def is_text(self, column: int) -> bool:
        kinds = [spell(cell).kind for cell in self.examples(column)]
        return 2 * kinds.count(Kind.WORD) > len(kinds)

    def hexadecimal_columns(self) -> set[int]:
        """The columns that the sample, or their names, show to be hexadecimal without `0x`."""
        text = [i for i, cells in self.sample.columns.items() if pa.types.is_string(cells.type)]
        padded = [i for i in text if has_fixed_width(self.examples(i))]
        shown = {i for i in padded if is_hexadecimal(self.names[i], [*filter(None, self.texts(i))])}
        # Raw counts are all written one way, though some may never reach a letter.
        if any(is_named_raw(self.names[i]) for i in shown):
            shown |= {i for i in padded if is_named_raw(self.names[i])}
        named = (i for i in text if is_named_hexadecimal(self.names[i]))
        return shown | {i for i in named if i in padded and self.examples(i)[0][0] == "0"}

    def position(self, name: str, keyword: str) -> int:
        """The column that an override names."""
        if name not in self.names:
            raise InputError(
                f"{self.source} has no column {name!r} for {option(keyword)}; "
                f"it has {listed(self.names)}"
            )
        return self.names.index(name)

    def doubt_shape(self, rows: int) -> None:
        """Warn of a table without a header that seems to lie on its side."""
        if lies_on_its_side(rows, len(self.names)):
            self.findings.remark(
                f"it was read as {rows:,} rows of {len(self.names):,} channels; "
                f"if each row is a channel, set {option('transpose')}"
            )

    def doubt_encoding(self, texts: Iterable[str]) -> None:
        """Warn of names or labels that look as other code pages do when read as cp1252."""
        if self.findings.facts.get("encoding") == GUESSED_CODE_PAGE and (
            text := next(filter(_GARBLED.search, texts), None)
        ):
            self.findings.remark(
                f"the file is not UTF-8, and was read as cp1252; if {quoted(text)} is garbled, "
                f"set {option('encoding')}"
            )

    def settle_marks(self, numbers: list[tuple[str, int]]) -> None:
        """Decide the decimal mark, if any of these digits (each with its count) has a mark."""
        unclear = self.marks.learn(number for number in numbers if number[0] and number[1])
        if self.marks.decimal or not unclear:
            return
        if "," in unclear and (not self.prefers_comma or "." in unclear):
            example = next(digits for digits, _ in numbers if "," in digits)
            raise InputError(
                f"{self.source}: the comma in {quoted(example)} may be a decimal mark or may "
                f"group thousands; set {option('decimal')} to ',' or '.'"
            )
        self.marks.decimal = unclear.pop()

    def where(self, line: int, column: int) -> str:
        """The place of a cell, counted from 1 as an editor does."""
        name = f" ({self.names[column]!r})" if self.named and self.names[column] else ""
        line, column = (column + 1, line) if self.transposed else (line, column + 1)
        return f"{self.line_word} {line}, column {column}{name}"

    def refuse_header(self, place: str, cell: str) -> None:
        """Refuse a name among values: skipping another header would mix up the channels."""
        if self.spelled and spell(trim(cell)).kind is Kind.WORD and trim(cell) in self.names:
            raise InputError(
                f"{self.source}, {place}: another table with a different header starts here; "
                "give each table a file of its own"
            )

    def reject(self, place: str, problem: str, count: int, advice: str = "") -> None:
        """Refuse the file for a cell that cannot be read or, if so asked, count such cells."""
        if self.options.bad_cells == "error":
            raise InputError(
                f"{self.source}, {place}: {problem}; {advice}{', or ' if advice else ''}"
                f"set {option('bad_cells')} to 'missing' to go on without such cells"
            )
        self.findings.trouble(
            "{count} unreadable cell(s) were treated as missing, such as {example}",
            count,
            f"{place}: {problem}",
        )


def as_text(cells: pa.Array) -> pa.Array:
    """`cells` as strings, with whole numbers in all their digits."""
    if pa.types.is_floating(cells.type):
        with suppress(pa.ArrowException):
            cells = cells.cast(pa.int64())
    return cells.cast(pa.string())


def lies_on_its_side(rows: int, columns: int) -> bool:
    return columns > max(4 * rows, 20)


def turned(source: object, lines: int) -> str:
    """The warning for a table that was transposed unasked."""
    return (
        f"{source}: each of its {lines:,} lines was taken to be a channel; "
        "if each is a moment, set transpose to False (--no-transpose)"
    )


def quoted(cell: object) -> str:
    """A cell for a message."""
    text = "" if cell is None else str(cell)
    return repr(text if len(text) <= 40 else text[:40] + "...")


def numbered(first: int, count: int) -> Ints:
    return np.arange(first, first + count, dtype=np.int64)


def plain(cells: pa.Array | pa.ChunkedArray) -> pa.Array:
    """`cells` as one array, with every sort of text and category as plain strings or numbers."""
    if isinstance(cells, pa.ChunkedArray):
        cells = cells.chunk(0) if cells.num_chunks == 1 else cells.combine_chunks()
    if pa.types.is_dictionary(cells.type):
        cells = plain(cells.dictionary).take(cells.indices)
    kind = cells.type
    if pa.types.is_large_string(kind) or pa.types.is_string_view(kind) or pa.types.is_null(kind):
        return cells.cast(pa.string())
    return cells.cast(pa.string()) if pa.types.is_date32(kind) or pa.types.is_time(kind) else cells


def _unescaped(name: str) -> str:
    """A name without the apostrophe that kept a spreadsheet from running it."""
    return name[1:] if name.startswith(("'=", "'+", "'-", "'@")) else name
