"""The worksheets of an .xlsx file, as rows of text."""

import datetime
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from incipient._text import listed
from incipient.errors import InputError, import_extra
from incipient.io.options import option, tidy_name
from incipient.io.tables.base import Findings
from incipient.io.text.streams import Source

EVERY_SHEET = "all"


def is_workbook(file: Source) -> bool:
    return file.packing == "zip" and any(m.filename.startswith("xl/") for m in file.members())


def sheet_names(file: Source, findings: Findings) -> list[str]:
    """The sheets that the setting `sheet` stands for."""
    with _opened(file) as sheets:
        return _choose(sheets, file.options.sheet, findings)


def sheet_rows(file: Source, findings: Findings) -> Iterator[list[str]]:
    """The cells of the first sheet chosen, as text, with a row for each of its rows."""
    with _opened(file) as sheets:
        name = _choose(sheets, file.options.sheet, findings)[0]
        findings.facts["format"] = f"Excel workbook, sheet {name!r}"
        sheets[name].reset_dimensions()  # some programs write them wrongly
        rows = [[_cell_text(cell) for cell in row] for row in _trimmed(sheets[name], file)]
    width = max(map(len, rows), default=0)
    file.check_size(width * len(rows))
    return (row + [""] * (width - len(row)) if row else row for row in rows)


@contextmanager
def _opened(file: Source) -> Iterator[dict[str, Any]]:
    openpyxl = import_extra("openpyxl", "xlsx", f"reading {file.path}")
    try:
        with file.raw() as raw, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
            book = openpyxl.load_workbook(raw, read_only=True, data_only=True)
            yield {tidy_name(sheet.title): sheet for sheet in book.worksheets}
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged part raises
        raise InputError(f"{file.path} is a damaged .xlsx file: {error}") from error


def _choose(sheets: dict[str, Any], asked: tuple[str, ...] | None, findings: Findings) -> list[str]:
    if asked and (asked != (EVERY_SHEET,) or EVERY_SHEET in sheets):
        if absent := [name for name in asked if name not in sheets]:
            raise InputError(
                f"{findings.source} has no sheet {listed(absent)}; it has {listed(sheets)}"
            )
        return list(asked)
    # A cover sheet has few numbers near its top, and a sheet of data has many.
    numbers = {
        name: sum(
            _is_number(cell)
            for row in sheet.iter_rows(max_row=60, max_col=60, values_only=True)
            for cell in row
        )
        for name, sheet in sheets.items()
        if sheet.sheet_state == "visible"
    }
    filled = [name for name, count in numbers.items() if count]
    data = [name for name in filled if 4 * numbers[name] > max(numbers.values())]
    chosen = (data if asked else data[:1]) or [next(iter(sheets))]
    if unread := [name for name in filled if name not in chosen]:
        findings.remark(
            f"of the sheets, {listed(chosen)} was read and {listed(unread, 30)} left unread; set "
            f"{option('sheet')} to the names to read" + ("" if asked else f", or {EVERY_SHEET!r}")
        )
    return chosen


def _is_number(cell: Any) -> bool:
    """Loggers also write numbers into cells of text."""
    if isinstance(cell, str):
        return cell.strip().lstrip("+-").replace(",", ".").replace(".", "", 1).isdecimal()
    return isinstance(cell, int | float)


def _trimmed(sheet: Any, file: Source) -> Iterator[tuple[Any, ...]]:
    total = 0
    for row in sheet.iter_rows(values_only=True):
        total += 8 * (len(row) + 1)
        file.check_size(total)
        yield row[: next((len(row) - i for i, c in enumerate(reversed(row)) if c is not None), 0)]


def _cell_text(cell: Any) -> str:
    if isinstance(cell, datetime.timedelta):
        return f"{cell.days} days {(datetime.datetime.min + cell % datetime.timedelta(1)).time()}"
    return "" if cell is None else " ".join(str(cell).splitlines())
