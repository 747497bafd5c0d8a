"""From a block of lines to columns. PyArrow parses it; a block that it refuses is tidied first."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.csv

from incipient._types import Ints
from incipient.errors import InputError
from incipient.io.cells.shapes import characters, is_filled
from incipient.io.cells.spelling import Kind, spell
from incipient.io.options import WHITESPACE, option
from incipient.io.tables.base import Block, Table, numbered, plain, quoted
from incipient.io.text.sniff import COMMENT, Syntax, split

# The commonest cells that mean no value. Others take the slower way, through text.
_NULLS = ["", " ", "NA", "N/A", "n/a", "#N/A", "null", "NULL", "-"]
_LINE_FEED, _SPACE, _TAB = b"\n \t"
_COMMENTS = re.compile(rf"\n{COMMENT.pattern}[^\n]*".encode())
_LEAST_SHARE = 256 << 10  # bytes that are worth a thread
_MOST_QUOTED_LINES = 1000
_MOST_PADDING = 1 << 27


class RowParser:
    """Parses the lines of one text table. `above` are those before its data.

    A `lenient` parser skips the rows that it would otherwise refuse.
    """

    def __init__(
        self, table: Table, syntax: Syntax, above: list[bytes], *, lenient: bool = False
    ) -> None:
        self.table, self.syntax, self.lenient = table, syntax, lenient
        self.width = len(table.names)
        self._timed = Kind.TIME in syntax.kinds.values()
        # Files that were joined repeat what stands above the data.
        self._repeats = {line for line in above if re.search(rb"[A-Za-z\x80-\xff]", line)}
        self._short_rows = table.options.short_rows or self._usual_short_rows()

    def _usual_short_rows(self) -> str:
        rule = self.table.dialect.short_rows
        if rule == "pad":
            return rule
        if rule or self.syntax.separator == WHITESPACE:  # where cells may have shifted
            return "error" if self.table.options.bad_cells == "error" else "skip"
        return "pad and warn"

    def parse(
        self, data: bytes, line: int, wanted: Collection[int], numeric: Collection[int]
    ) -> tuple[Block, int]:
        """The rows in `data`, which starts at `line`, and the number of its lines."""
        separator, names = self.syntax.separator, self.table.names
        if b"\0" in data:
            data = self._without_damaged(data, line)
        if any(mark in data for mark in (b"#", b"%", b"`")) or (b"/" in data and b"//" in data):
            data = _COMMENTS.sub(lambda m: m[0] if m[0].count(b'"') % 2 else b"\n", b"\n" + data)[
                1:
            ]
        # A column of numbers refuses a repeated header by itself, which spares looking for one.
        wary = self.syntax.header_line and any(spell(names[i]).kind is Kind.WORD for i in numeric)
        if (
            wary
            and separator != WHITESPACE
            and (block := self._as_is(data, separator, line, wanted, numeric))
        ):
            return self._without_empty_rows(block, data), len(block)
        count = data.count(b"\n")
        if self._repeats and not self._repeats.isdisjoint(rows := data.split(b"\n")):
            data, wary = b"\n".join(b"" if row in self._repeats else row for row in rows), False
        if separator == WHITESPACE and b'"' not in data:
            data, separator, wary = _squeeze(data), "\t", False
        for types in (
            () if separator == WHITESPACE else ((),) if wary or not numeric else (numeric, ())
        ):
            if block := self._as_is(data, separator, line, wanted, types):
                return self._without_empty_rows(block, data), count
        if b'"' in data or self.table.dialect.mend:
            (data, lines), separator = self._requote(data, line), "\t"
        else:
            data, lines = self._even_out(data, separator, line)
        if not len(lines):
            return Block(dict.fromkeys(wanted, pa.nulls(0, pa.string())), lines), count
        try:
            columns = self._arrow(data, separator, wanted, numeric, 1)
        except pa.ArrowInvalid:
            columns = self._arrow(data, separator, wanted, (), 1)
        return self._without_empty_rows(Block(columns, lines), data), count

    def _without_damaged(self, data: bytes, line: int) -> bytes:
        """With the lines that hold a NUL, as a logger leaves on losing power, made empty."""
        rows = data.split(b"\n")
        damaged = [at for at, row in enumerate(rows) if b"\0" in row]
        if not self.lenient:
            self.table.reject(f"line {line + damaged[0]}", "it holds a NUL byte", len(damaged))
        for at in damaged:
            rows[at] = b""
        return b"\n".join(rows)

    def _as_is(
        self,
        data: bytes,
        separator: str,
        line: int,
        wanted: Collection[int],
        numeric: Collection[int],
    ) -> Block | None:
        """The block, if each line is one full row or is empty."""
        if self.width > 64 and data.count(b"\n") * self.width > 8 * len(data):
            return None  # PyArrow would make a whole row of each empty line
        with suppress(pa.ArrowInvalid):
            columns = self._arrow(data, separator, wanted, numeric, pa.cpu_count())
            count = len(next(iter(columns.values())))
            if b'"' not in data or (count == data.count(b"\n") and not _ends_open(data)):
                return Block(columns, numbered(line, count))
        return None

    def _arrow(
        self,
        data: bytes,
        separator: str,
        wanted: Collection[int],
        numeric: Collection[int],
        threads: int,
    ) -> dict[int, pa.Array]:
        """The columns, or `ArrowInvalid`. Only a single thread is sure to take very long lines."""
        share = max(len(data) // threads + 1, _LEAST_SHARE)
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(
                column_names=[str(i) for i in range(self.width)],
                block_size=share,
                use_threads=share < len(data),
            ),
            pyarrow.csv.ParseOptions(
                delimiter=separator, ignore_empty_lines=False, newlines_in_values=b'"' in data
            ),
            pyarrow.csv.ConvertOptions(
                check_utf8=False,
                column_types={
                    str(i): pa.float64() if i in numeric else pa.string() for i in wanted
                },
                include_columns=[str(i) for i in wanted],
                null_values=_NULLS,
                decimal_point=self.table.marks.decimal or ".",
            ),
        )
        return {i: plain(cells) for i, cells in zip(wanted, table.columns, strict=True)}

    def _without_empty_rows(self, block: Block, data: bytes) -> Block:
        """`block` without the rows whose lines hold nothing, in any column."""
        if any(c.type == pa.float64() and not c.null_count for c in block.columns.values()):
            return block
        empty = np.ones(len(block), bool)
        for cells in block.columns.values():
            if pa.types.is_string(cells.type):
                text, bounds = characters(cells)
                if len(text):
                    blank = text.take(bounds[:-1], mode="clip") <= _SPACE
                    blank &= text.take(bounds[1:] - 1, mode="clip") <= _SPACE
                    empty &= blank | (bounds[1:] == bounds[:-1])
            else:
                empty &= ~is_filled(cells)
            if not empty.any():
                return block
        rows = data.split(b"\n")
        padding = b' \t"' + self.syntax.separator.encode()
        suspects = np.flatnonzero(empty).tolist()
        empty[suspects] = [not rows[row].strip(padding) for row in suspects]
        # Without times, such a row may have been a sample, and the rows after it now move up.
        if not self._timed and (
            marked := [r for r in suspects if empty[r] and rows[r].strip(b" ")]
        ):
            message = "{count} row(s) of empty cells were skipped, the first at line {example}"
            self.table.findings.trouble(message, len(marked), str(block.lines[marked[0]]))
        return block.take(np.flatnonzero(~empty))

    def _check_padding(self, cells: int) -> None:
        if cells > _MOST_PADDING:
            raise InputError(f"{self.table.source}: its rows are far shorter than its header")

    def _even_out(self, data: bytes, separator: str, line: int) -> tuple[bytes, Ints]:
        """Unquoted lines with the header's number of cells in each, and their line numbers."""
        text = np.frombuffer(data, np.uint8)
        ends = np.flatnonzero(text == _LINE_FEED)
        marks = np.searchsorted(np.flatnonzero(text == ord(separator)), ends)
        lacking = self.width - 1 - np.diff(marks, prepend=0)
        kept = np.diff(ends, prepend=-1) > 1
        self._check_padding(int(lacking[kept].sum()))
        rows, mark = data.split(b"\n"), separator.encode()
        uneven = np.flatnonzero(kept & (lacking != 0))
        for at, count in zip(uneven.tolist(), lacking[uneven].tolist(), strict=True):
            row = rows[at]
            if count > 0 and self._short_rows == "pad":
                rows[at] = row + mark * count
            elif count < 0 and not b"".join((cells := row.rsplit(mark, -count))[1:]).strip():
                rows[at] = cells[0]
            elif row.strip(b" \t" + mark) and self._pads(line + at, count, row.decode()):
                rows[at] = row + mark * count
            else:
                kept[at] = False
        chosen = np.flatnonzero(kept)
        return b"\n".join([*(rows[at] for at in chosen.tolist()), b""]), line + chosen

    def _requote(self, data: bytes, line: int) -> tuple[bytes, Ints]:
        """Quoted lines as full rows of one line each, split by tabs, and their line numbers."""
        rows, lines, padding = [], [], 0
        for number, cells in self._quoted_rows(data.decode(), line):
            if len(cells) != self.width and (mend := self.table.dialect.mend):
                cells = mend(cells) or cells
            while len(cells) > self.width and not cells[-1].strip():
                cells.pop()
            lacking = self.width - len(cells)
            if any(map(str.strip, cells)) and (
                not lacking or self._pads(number, lacking, cells[0])
            ):
                padding += 8 * lacking
                self._check_padding(padding)
                rows.append([cell.replace("\n", " ") for cell in cells] + [""] * lacking)
                lines.append(number)
        return tab_separated(rows), np.array(lines, np.int64)

    def _quoted_rows(self, text: str, line: int) -> Iterator[tuple[int, list[str]]]:
        separator = self.syntax.separator
        lines = text.split("\n")[:-1]
        if separator == WHITESPACE:
            lines = [row.replace("\t", " ").strip() for row in lines]
        at = 0
        while at < len(lines):
            cells, count = None, 1
            if lines[at].count('"') % 2 == 0:
                cells = split(lines[at], separator)
            else:
                rest = (
                    lines[n] + "\n" for n in range(at, min(at + _MOST_QUOTED_LINES, len(lines)))
                )
                reader = csv.reader(rest, delimiter=separator, skipinitialspace=True, strict=True)
                with suppress(csv.Error):
                    cells, count = next(reader), reader.line_num
            if cells is not None:
                yield line + at, cells
            elif not self.lenient:
                self.table.reject(f"line {line + at}", "a quotation mark is not closed", 1)
            at += count

    def _pads(self, line: int, lacking: int, text: str) -> bool:
        """Whether to pad a row that lacks cells (or has too many), or to skip it; or refuse it."""
        findings = self.table.findings
        if lacking > 0 and self._short_rows.startswith("pad"):
            if self._short_rows != "pad" and any(self.table.names[-lacking:]):
                findings.trouble(
                    "{count} row(s) have too few cells, the first at line {example}; "
                    "their last channels were taken to be missing",
                    example=str(line),
                )
            return True
        if self.lenient:
            return False
        problem = f"the row {quoted(text)} has {self.width - lacking} cells, not {self.width}"
        if lacking < 0:
            advice = f"check {option('separator')} and {option('header_line')}"
            self.table.reject(f"line {line}, column {self.width + 1}", problem, 1, advice)
        elif self._short_rows == "error":
            raise InputError(
                f"{self.table.source}, line {line}: {problem}, so its values may be in the wrong "
                f"columns; set {option('short_rows')} to 'skip' or 'pad'"
            )
        else:
            message = "{count} row(s) with too few cells were skipped, the first at line {example}"
            findings.trouble(message, example=str(line))
        return False


def tab_separated(rows: Iterable[Iterable[object]]) -> bytes:
    """Rows as a text table."""
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(rows)
    return text.getvalue().encode("utf-8", "replace")


def _ends_open(data: bytes) -> bool:
    """Whether the last line may leave a quotation open, which PyArrow lets pass."""
    return data.count(b'"', data.rfind(b"\n", 0, -1) + 1) % 2 == 1


def _squeeze(data: bytes) -> bytes:
    """A whitespace table with one tab between cells, and none at the ends of a line."""
    text = np.frombuffer(data.replace(b" ", b"\t"), np.uint8)
    keep = text != _TAB
    keep[:-1] |= keep[1:] & (text[1:] != _LINE_FEED)
    return text[keep].tobytes().replace(b"\n\t", b"\n").removeprefix(b"\t")
