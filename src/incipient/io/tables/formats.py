"""Opens a file as a table, by what it holds and whatever it is called."""

import datetime
import itertools
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from incipient._text import listed
from incipient.errors import InputError, import_extra
from incipient.io.options import Options, check_width, option, too_large
from incipient.io.tables.base import Findings, NoRowsError, Table
from incipient.io.tables.typed import NumpyTable, ParquetTable
from incipient.io.text.rows import tab_separated
from incipient.io.text.sniff import COMMENT, find_separator, rows_of, split
from incipient.io.text.streams import Source, recode, split_lines
from incipient.io.text.table import TextTable

_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an .xls workbook, or one with a password: save it as .xlsx or CSV",
    b"\x89HDF": "an HDF5 file: save its table as Parquet or CSV",
    b"MATLAB 5.0": "a MATLAB file: save its table with writetable or parquetwrite",
    b"MATLAB 7.3": "a MATLAB file: save its table with writetable or parquetwrite",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard: unpack it, or pack it with gzip",
}


def open_table(
    path: Path, options: Options, *, limited: bool = True, row_groups: range | None = None
) -> Table:
    """The table in a file. `limited` applies the limit on unpacked size."""
    file = Source(path, options, limited=limited)
    for magic, what in _FOREIGN.items():
        if file.magic.startswith(magic):
            raise InputError(f"{path} is {what}")
    workbook = file.packing == "zip" and any(m.filename.startswith("xl/") for m in file.members())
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
    if not workbook and not options.transpose:
        return TextTable(file, options)
    findings = Findings(str(path))
    rows = _sheet_rows(file, options, findings) if workbook else _text_rows(file, options, findings)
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


def _sheet_rows(file: Source, options: Options, findings: Findings) -> Iterator[list[str]]:
    """The cells of a worksheet as text, with a row for each of its rows."""
    openpyxl = import_extra("openpyxl", "xlsx", f"reading {file.path}")
    try:
        with file.raw() as raw, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
            sheet = _choose_sheet(
                openpyxl.load_workbook(raw, read_only=True, data_only=True), options, findings
            )
            sheet.reset_dimensions()  # some programs write them wrongly
            rows = [[_cell_text(cell) for cell in row] for row in _trimmed(sheet, file)]
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged part raises
        raise InputError(f"{file.path} is a damaged .xlsx file: {error}") from error
    width = max(map(len, rows), default=0)
    file.check_size(width * len(rows))
    return (row + [""] * (width - len(row)) if row else row for row in rows)


def _trimmed(sheet: Any, file: Source) -> Iterator[tuple[Any, ...]]:
    total = 0
    for row in sheet.iter_rows(values_only=True):
        total += 8 * (len(row) + 1)
        file.check_size(total)
        yield row[: next((len(row) - i for i, c in enumerate(reversed(row)) if c is not None), 0)]


def _choose_sheet(book: Any, options: Options, findings: Findings) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    name = options.sheet
    if name is None:
        # A cover sheet has few numbers near its top, and a sheet of data has many.
        numbers = {
            title: sum(
                isinstance(cell, int | float)
                for row in sheet.iter_rows(max_row=60, max_col=60, values_only=True)
                for cell in row
            )
            for title, sheet in sheets.items()
            if sheet.sheet_state == "visible"
        }
        filled = [title for title, count in numbers.items() if count]
        name = next(
            (t for t in filled if 4 * numbers[t] > max(numbers.values())), next(iter(sheets))
        )
        if len(filled) > 1:
            findings.remark(
                f"of the sheets {listed(filled)}, {name!r} was read; "
                f"set {option('sheet')} to choose"
            )
    if name not in sheets:
        raise InputError(f"{findings.source} has no sheet {name!r}; it has {listed(sheets)}")
    findings.facts["format"] = f"Excel workbook, sheet {name!r}"
    return sheets[name]


def _cell_text(cell: Any) -> str:
    if isinstance(cell, datetime.timedelta):
        return f"{cell.days} days {(datetime.datetime.min + cell % datetime.timedelta(1)).time()}"
    return "" if cell is None else " ".join(str(cell).splitlines())
