"""The reader's parts on their own: a table before any merging, and single lines and cells."""

import math
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from incipient._types import PathLike
from incipient.errors import InputError
from incipient.io.cells.channel import Channel, group_cells, without_missing
from incipient.io.cells.spelling import BOOLEANS, Kind, Marks, spell, trim
from incipient.io.options import WHITESPACE, Options, check_width
from incipient.io.paths import as_paths
from incipient.io.tables.base import Block, Table, quoted
from incipient.io.tables.formats import open_table
from incipient.io.text.sniff import NO_SEPARATOR, header_cells, split
from incipient.io.time.clock import Clock
from incipient.io.time.finding import holds_times
from incipient.io.time.stamps import NO_TIME


def read_table(path: PathLike, **keywords: Any) -> pa.Table:
    """Every row and column of a file as it stands, in the dialect that `read` would find.

    Columns of stamps become `timestamp[ns]` in UTC, columns of numbers or booleans `float64`, and
    any other becomes trimmed text. Missing cells are null. A time given as a number stays a number
    unless it is the `time_column`. Without a header, columns are called "0", "1", ...
    """
    options = Options.of(**keywords)
    table = open_table(as_paths(path)[0], options.but(xtce=None))
    wanted = [
        i
        for i, name in enumerate(table.names)
        if options.wants(name) and (name or table.examples(i))
    ]
    if not wanted:
        raise InputError(f"{table.source} has no columns to read")
    blocks = list(table.blocks(wanted))
    if not blocks:
        raise InputError(f"{table.source} has no rows of data")
    columns = {i: pa.concat_arrays([block.columns[i] for block in blocks]) for i in wanted}
    columns = {i: without_missing(cells, options.missing) for i, cells in columns.items()}
    whole = Block(columns, np.concatenate([block.lines for block in blocks]))
    measured = [cells for i, cells in columns.items() if table.names[i] not in options.enumerations]
    texts = [cells for cells in measured if pa.types.is_string(cells.type)]
    table.settle_marks([(g.spelling.marked, len(g.rows)) for c in texts for g in group_cells(c)])
    found = {table.names[i] or f"column {i + 1}": _typed(table, whole, i) for i in wanted}
    words = (cells.unique().drop_null() for cells in found.values() if cells.type == pa.string())
    table.doubt_encoding(chain(found, (word.as_py() for cells in words for word in cells)))
    table.findings.warn()
    return pa.table(found)


def _typed(table: Table, block: Block, column: int) -> pa.Array:
    cells, name = block.columns[column], table.names[column]
    text = pa.types.is_string(cells.type)
    groups = group_cells(cells) if text else []
    stamped = holds_times(table, column) and name not in table.options.enumerations
    if stamped or table.options.time_column == (name,):
        clock = Clock(table, [column])
        ticks = clock.read(block)
        for group in groups:
            if (bad := group.rows[ticks[group.rows] == NO_TIME]).size:
                clock.reject(block.take(bad))
        return pa.array(ticks, pa.timestamp("ns"), mask=ticks == NO_TIME)
    if not text:
        return cells
    numeric = all(group.spelling.kind in (Kind.NUMBER, Kind.BOOLEAN) for group in groups)
    if numeric and name not in table.options.enumerations:
        read = Channel(name, table).read(cells, lambda row: table.where(block.lines[row], column))
        return pa.array(read.values, from_pandas=True)
    filled = np.zeros(len(cells), bool)
    for group in groups:
        filled[group.rows] = True
    return pa.array([trim(cell or "") for cell in cells.to_pylist()], pa.string(), mask=~filled)


def sniff_header(line: str, separator: str | None = None) -> tuple[str, list[str]]:
    """The separator of a header line, for `split_line`, and the names in it."""
    line = line.lstrip("\ufeff").rstrip("\r\n")
    separator = Options.of(separator=separator).separator
    marks = (mark for mark in ("\t", ";", "|", ",", WHITESPACE) if len(split(line, mark)) > 1)
    separator = separator or next(marks, NO_SEPARATOR)
    names = header_cells(line, separator, len(line))
    check_width("the header", len(names))
    table = Table("the header", Options())
    table.name_columns(names)
    return separator, table.headings


def split_line(line: str, separator: str) -> list[str]:
    """The trimmed cells of one line."""
    return split(line.rstrip("\r\n"), separator)


def parse_cell(
    text: str, *, decimal: str = ".", thousands: str | None = None
) -> tuple[float | str, str]:
    """A cell's value and its unit (or ""): a number, NaN if it is missing, or else its label.

    Booleans are 0 and 1. Raises `InputError` for a damaged number.
    """
    text = trim(text)
    spelling = spell(text)
    if spelling.kind is Kind.MISSING:
        return math.nan, ""
    if spelling.kind is Kind.BOOLEAN:
        return BOOLEANS[text.lower()], ""
    if spelling.kind in (Kind.WORD, Kind.TIME):
        return text, ""
    if spelling.kind is Kind.NUMBER and not spelling.digits:
        return float(int(text, 16)), ""
    marks = Marks(decimal, thousands)
    group = marks.grouping(spelling) if spelling.kind is Kind.NUMBER else None
    # One cell cannot show whether the mark in 1,200 groups thousands.
    lone = group in (".", ",") and sum(map(spelling.digits.count, ".,")) == 1
    if group is None or (lone and group != thousands):
        raise InputError(f"{quoted(text)} is not a number with the decimal mark {decimal!r}")
    number = spelling.number
    for old, new in marks.replacements(number, group):
        number = number.replace(old, new)
    return float(number), spelling.unit
