"""Opens a file as a table, by what it holds and whatever it is called."""

import itertools
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from incipient.errors import InputError
from incipient.io.options import Options, check_width, option, too_large
from incipient.io.packets.table import PacketTable, holds_packets
from incipient.io.paths import partitions
from incipient.io.tables.base import Findings, NoRowsError, Table
from incipient.io.tables.foreign import refuse_foreign
from incipient.io.tables.typed import NumpyTable, ParquetTable
from incipient.io.tables.workbook import is_workbook, sheet_names, sheet_rows
from incipient.io.text.rows import tab_separated
from incipient.io.text.sniff import COMMENT, find_separator, rows_of, split
from incipient.io.text.streams import Source, recode, split_lines
from incipient.io.text.table import TextTable


class Part(NamedTuple):
    """A file or, where several are asked for, one of its worksheets."""

    path: Path
    sheet: str | None = None

    def __str__(self) -> str:
        return f"{self.path}" + (f", sheet {self.sheet!r}" if self.sheet else "")

    def open(self, options: Options) -> Table:
        if self.sheet is None:
            return open_table(self.path, options)
        table = open_table(self.path, options.but(sheet=(self.sheet,)))
        table.source = table.findings.source = str(self)
        return table


def list_parts(paths: Iterable[Path], options: Options) -> list[Part]:
    """The tables in these files."""
    parts = []
    for path in paths:
        sheets = []
        if options.sheet and path.is_file():
            file, findings = Source(path, options, limited=True), Findings(str(path))
            sheets = sheet_names(file, findings) if is_workbook(file) else []
        if len(sheets) > 1:
            findings.warn()
            parts += [Part(path, sheet) for sheet in sheets]
        else:
            parts.append(Part(path))
    return parts


def open_table(
    path: Path, options: Options, *, limited: bool = True, row_groups: range | None = None
) -> Table:
    """The table in a file. `limited` applies the limit on unpacked size."""
    table = _open(Source(path, options, limited=limited), row_groups)
    table.partitions = partitions(path)
    return table


def _open(file: Source, row_groups: range | None) -> Table:
    path, options = file.path, file.options
    refuse_foreign(path, file.magic)
    workbook = is_workbook(file)
    if (
        file.magic.startswith(b"PAR1")
        and not file.magic[4:5].isalnum()
        and file.magic[4:5] not in b",;\t _"
    ):
        if options.transpose:
            raise InputError(f"{path} is a Parquet file, which {option('transpose')} cannot turn")
        return ParquetTable(file, options, row_groups)
    if row_groups is not None:
        raise InputError(f"{path} has no row groups, as it is not a Parquet file")
    if file.magic.startswith(b"\x93NUMPY"):
        return NumpyTable(file, options)
    if not workbook and holds_packets(file):
        return PacketTable(file)
    if not workbook and not options.transpose:
        return TextTable(file, options)
    findings = Findings(str(path))
    rows = sheet_rows(file, findings) if workbook else _text_rows(file, options, findings)
    if options.transpose:
        rows = list(rows)
        check_width(f"{path}, once transposed,", len(rows))
        if len(rows) * max(map(len, rows), default=0) > options.size_limit(file.size):
            raise too_large(f"{path}, once transposed, takes", options.size_limit(file.size))
        rows = map(list, itertools.zip_longest(*rows, fillvalue=""))
    # As text, the rows go through the same guesses as any export.
    text = tab_separated(rows)
    table = TextTable(file, options.but(separator="\t", encoding="utf-8"), text)
    table.transposed = options.transpose
    table.line_word = "row" if workbook else "line"
    for fact in ("separator", "encoding"):
        del table.findings.facts[fact]
    table.findings.absorb(findings)
    return table


def _text_rows(file: Source, options: Options, findings: Findings) -> Iterable[list[str]]:
    blocks = split_lines(
        recode(file.pieces(), options.encoding, findings), findings, any_length=True
    )
    text = b"".join(lines.data for lines in blocks).decode()
    rows = [row for _, row in rows_of(text) if not COMMENT.match(row)]
    if not rows:
        raise NoRowsError(f"{file.path} is empty")
    separator = options.separator or find_separator(rows[-3:], rows[0])
    cells = [split(row, separator) for row in rows]
    if len({len(row) for row in cells}) > 1:
        raise InputError(f"{file.path} cannot be transposed, as its lines differ in length")
    findings.facts["format"] = "text, transposed"
    return cells
