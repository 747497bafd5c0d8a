"""Text tables: the syntax is sniffed from the head, and the rest is parsed a block at a time."""

import re
from collections.abc import Collection, Generator
from contextlib import ExitStack, closing

import pyarrow as pa

from incipient._ahead import ahead
from incipient.errors import InputError
from incipient.io.cells.spelling import Marks, spell
from incipient.io.dialects import dialect_of_lines
from incipient.io.options import WHITESPACE, Options, option
from incipient.io.tables.base import SAMPLE_ROWS, Block, Table
from incipient.io.tables.foreign import refuse_foreign
from incipient.io.text.ending import trim_ending
from incipient.io.text.heading import sniff
from incipient.io.text.rows import RowParser
from incipient.io.text.sniff import NO_SEPARATOR
from incipient.io.text.streams import BLOCK_BYTES, Source, recode, split_lines

HEAD_BYTES = 256 << 10
_LARGEST_HEAD = 16 << 20
_HEAD_LINES, _DIALECT_LINES = 30, 200
_SEPARATOR_NAMES = {"\t": "tab", WHITESPACE: "whitespace", NO_SEPARATOR: "none"}
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x1f]")
_MARKUP = re.compile(rb'(?i)\s*(\{\s*"|\[\s*[\[{]|<!doctype|<html|<\?xml)')


def _is_binary(head: bytes) -> bool:
    """Text that is merely damaged has a line before its first NUL, and no other control bytes."""
    before, nul, _ = head.partition(b"\0")
    return bool(nul) and (b"\n" not in before or len(_CONTROL.findall(head)) > 2)


class TextTable(Table):
    """A delimited or whitespace table: that in `file`, or else the `text` made from it."""

    line_word = "line"
    spelled = True

    def __init__(self, file: Source, options: Options, text: bytes | None = None) -> None:
        super().__init__(str(file.path), options)
        self._file, self._text = file, text
        self.findings.facts["format"] = f"text ({file.packing})" if file.packing else "text"
        head, self._is_small = self._head()
        self.dialect = dialect_of_lines(head.decode().split("\n", _DIALECT_LINES)[:_DIALECT_LINES])
        self.options = options = options.with_defaults(self.dialect.settings)
        self.marks = Marks(options.decimal, options.thousands)
        self.syntax = syntax = sniff(head.decode(), self.source, options)
        if self.dialect.names and not syntax.names:
            syntax.names, syntax.width = list(self.dialect.names), len(self.dialect.names)
        self.name_columns(syntax.names or syntax.width)
        self.units = {i: self.dialect.units.get(name, "") for i, name in enumerate(self.headings)}
        self.units |= enumerate(syntax.units)
        self.prefers_comma = syntax.separator in (";", NO_SEPARATOR)
        *above, body = head.split(b"\n", syntax.data_line - 1)
        self._parser = RowParser(self, syntax, above)
        self._describe()
        # Whatever is wrong in the first rows is left for the full reading to report.
        with self.findings.muted():
            lines = body.split(b"\n", SAMPLE_ROWS)
            if self._is_small and len(lines) <= SAMPLE_ROWS:
                body = trim_ending(body, 0, syntax, self.findings, cut_off=file.cut_off)
            else:
                body = b"\n".join([*lines[:-1], b""])
            parser = RowParser(self, syntax, above, lenient=True)
            self.sample = parser.parse(body, syntax.data_line, range(len(self.names)), ())[0]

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
            refuse_foreign(self._file.path, start)
            if _is_binary(head[:1024]) or (
                start and not head and not start.startswith((b"\xef", b"\xff", b"\xfe"))
            ):
                raise InputError(
                    f"{self.source} is not a text table, Parquet, .npy or .xlsx file; if it holds "
                    f"CCSDS packets, give their definition in {option('xtce')}"
                )
            if _MARKUP.match(head[:200]):
                raise InputError(f"{self.source} holds JSON, HTML or XML, not a table")
            enough = head.count(b"\n") - head.count(b"\n#") > _HEAD_LINES + self.options.first_line
            if whole or enough or size >= _LARGEST_HEAD:
                return (head if whole else head[: head.rfind(b"\n") + 1]), whole
            size *= 4

    def _describe(self) -> None:
        syntax, facts = self.syntax, self.findings.facts
        facts["separator"] = _SEPARATOR_NAMES.get(syntax.separator, repr(syntax.separator))
        facts["header"] = f"line {syntax.header_line}" if syntax.header_line else "none"
        if syntax.units_line:
            facts["units"] = f"line {syntax.units_line}"
        facts["data"] = f"from line {syntax.data_line}"
        if syntax.stray_line:
            self.findings.remark(
                f"line {syntax.stray_line} looks like data, but was skipped as it stands above "
                f"the header in line {syntax.header_line}; give each table a file of its own, "
                f"or set {option('header_line')}"
            )
        if syntax.rival_line:
            self.findings.remark(
                f"line {syntax.header_line} was taken as the header, but line "
                f"{syntax.rival_line} could be it; set {option('header_line')}"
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
                if line < self.syntax.data_line:
                    *above, data = data.split(b"\n", self.syntax.data_line - line)
                    line += len(above)
                if lines.last:
                    cut_off = self._file.cut_off
                    data = trim_ending(data, line, self.syntax, self.findings, cut_off=cut_off)
                block, count = self._parser.parse(data, line, wanted, numeric)
                line += count
                if len(block):
                    yield block

    def _plain_numbers(self, columns: Collection[int]) -> set[int]:
        """The columns that PyArrow may be able to read as numbers, to judge by the sample."""
        cells = {i: self.examples(i) for i in columns}
        numbers = (spell(cell).marked for column in cells.values() for cell in column)
        unclear = self.marks.learn((digits, 1) for digits in numbers if digits)
        if not self.marks.decimal and "," in unclear:
            return set()
        number = re.compile(rf"[-+]?\d*[{self.marks.decimal or '.'}]?\d*([eE][-+]?\d+)?")
        return {i for i, found in cells.items() if all(map(number.fullmatch, found))}
