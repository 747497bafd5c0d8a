"""Text tables: the dialect is sniffed from the head, and the rest is parsed a block at a time."""

import re
from collections.abc import Collection, Generator
from contextlib import ExitStack, closing

import pyarrow as pa

from incipient._ahead import ahead
from incipient.errors import InputError
from incipient.io.cells.spelling import spell
from incipient.io.options import WHITESPACE, Options, option
from incipient.io.tables.base import SAMPLE_ROWS, Block, Table
from incipient.io.text.ending import trim_ending
from incipient.io.text.heading import sniff
from incipient.io.text.rows import RowParser
from incipient.io.text.sniff import NO_SEPARATOR
from incipient.io.text.streams import BLOCK_BYTES, Source, recode, split_lines

HEAD_BYTES = 256 << 10
_LARGEST_HEAD = 16 << 20
_HEAD_LINES = 30
_SEPARATOR_NAMES = {"\t": "tab", WHITESPACE: "whitespace", NO_SEPARATOR: "none"}
_MARKUP = re.compile(rb'(?i)\s*(\{\s*"|\[\s*[\[{]|<!doctype|<html|<\?xml)')


class TextTable(Table):
    """A delimited or whitespace table: that in `file`, or else the `text` made from it."""

    line_word = "line"
    spelled = True

    def __init__(self, file: Source, options: Options, text: bytes | None = None) -> None:
        super().__init__(str(file.path), options)
        self._file, self._text = file, text
        self.findings.facts["format"] = f"text ({file.packing})" if file.packing else "text"
        head, self._is_small = self._head()
        self.dialect = dialect = sniff(head.decode(), self.source, options)
        self.name_columns(dialect.names or dialect.width)
        self.units = dict(enumerate(dialect.units))
        self.prefers_comma = dialect.separator in (";", NO_SEPARATOR)
        *above, body = head.split(b"\n", dialect.data_line - 1)
        self._parser = RowParser(self, dialect, above)
        self._describe()
        # Whatever is wrong in the first rows is left for the full reading to report.
        with self.findings.muted():
            lines = body.split(b"\n", SAMPLE_ROWS)
            if self._is_small and len(lines) <= SAMPLE_ROWS:
                body = trim_ending(body, 0, dialect, self.findings, cut_off=file.cut_off)
            else:
                body = b"\n".join([*lines[:-1], b""])
            parser = RowParser(self, dialect, above, lenient=True)
            self.sample = parser.parse(body, dialect.data_line, range(len(self.names)), ())[0]

    def _pieces(self, first: int | None = None) -> Generator[bytes, None, None]:
        if self._text is None:
            yield from self._file.pieces(first)
        else:
            size = first or BLOCK_BYTES
            yield from (self._text[at : at + size] for at in range(0, len(self._text), size))

    def _head(self) -> tuple[bytes, bool]:
        """The first lines, and whether they are all there is."""
        size = HEAD_BYTES
        while True:
            with closing(self._pieces(size)) as pieces:
                start = next(pieces, b"")
            recoded = recode([start], self.options.encoding, self.findings)
            head = b"".join(lines.data for lines in split_lines(recoded, self.findings))
            whole = len(start) < size
            if b"\0" in head[:1024] or (
                start and not head and not start.startswith((b"\xef", b"\xff", b"\xfe"))
            ):
                raise InputError(f"{self.source} is not a text table, Parquet, .npy or .xlsx file")
            if _MARKUP.match(head[:200]):
                raise InputError(f"{self.source} holds JSON, HTML or XML, not a table")
            enough = head.count(b"\n") - head.count(b"\n#") > _HEAD_LINES + self.options.first_line
            if whole or enough or size >= _LARGEST_HEAD:
                return (head if whole else head[: head.rfind(b"\n") + 1]), whole
            size *= 4

    def _describe(self) -> None:
        dialect, facts = self.dialect, self.findings.facts
        facts["separator"] = _SEPARATOR_NAMES.get(dialect.separator, repr(dialect.separator))
        facts["header"] = f"line {dialect.header_line}" if dialect.header_line else "none"
        if dialect.units_line:
            facts["units"] = f"line {dialect.units_line}"
        facts["data"] = f"from line {dialect.data_line}"
        if dialect.stray_line:
            self.findings.remark(
                f"line {dialect.stray_line} looks like data, but was skipped as it stands above "
                f"the header in line {dialect.header_line}; give each table a file of its own, "
                f"or set {option('header_line')}"
            )
        if dialect.rival_line:
            self.findings.remark(
                f"line {dialect.header_line} was taken as the header, but line "
                f"{dialect.rival_line} could be it; set {option('header_line')}"
            )

    def blocks(
        self, wanted: Collection[int], numeric: Collection[int] = ()
    ) -> Generator[Block, None, None]:
        numeric = self._plain_numbers(numeric)
        line = 1
        with ExitStack() as stack:
            pieces = stack.enter_context(closing(self._pieces()))
            blocks = split_lines(
                recode(pieces, self.options.encoding, self.findings), self.findings
            )
            if pa.cpu_count() > 1 and not self._is_small:
                blocks = stack.enter_context(closing(ahead(blocks)))
            for lines in blocks:
                data = lines.data
                if line < self.dialect.data_line:
                    *above, data = data.split(b"\n", self.dialect.data_line - line)
                    line += len(above)
                if lines.last:
                    cut_off = self._file.cut_off
                    data = trim_ending(data, line, self.dialect, self.findings, cut_off=cut_off)
                block, count = self._parser.parse(data, line, wanted, numeric)
                line += count
                if len(block):
                    yield block

    def _plain_numbers(self, columns: Collection[int]) -> set[int]:
        """The columns that PyArrow may be able to read as numbers, to judge by the sample."""
        cells = {i: self.examples(i) for i in columns}
        numbers = (spell(cell).digits for column in cells.values() for cell in column)
        unclear = self.marks.learn((digits, 1) for digits in numbers if digits)
        if not self.marks.decimal and "," in unclear:
            return set()
        number = re.compile(rf"[-+]?\d*[{self.marks.decimal or '.'}]?\d*([eE][-+]?\d+)?")
        return {i for i, found in cells.items() if all(map(number.fullmatch, found))}
