"""The marks of a text table: its separator, quotes and comments."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from incipient.io.cells.spelling import SHEET_ERRORS, Kind, spell, trim
from incipient.io.cells.units import is_unit
from incipient.io.options import WHITESPACE

COMMENT = re.compile(rf"[ \t]*(?:#(?!{SHEET_ERRORS})|%|//|```)")
SUMMARY = re.compile(
    r"(?i)(grand )?(totals?|sum|summe|gesamt|mean|average|avg|mittelwert|median|min|max|minimum|"
    r"maximum|count|std|stdev|stddev|rows|records|end|eof|exported|generated)\b"
)
# A table of one column is split at a mark that no text holds.
NO_SEPARATOR = "\x1f"
# Commas and spaces also occur inside cells, so they come last.
_SEPARATORS = ("\t", ";", "|", ",", WHITESPACE, NO_SEPARATOR)
VALUES = (Kind.NUMBER, Kind.BOOLEAN, Kind.TIME)
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t| ])"[^"]*$')
_PROBE_LENGTH = 4000


@dataclass
class Syntax:
    """The way a table is written. Lines are counted from 1, and 0 is none."""

    separator: str
    width: int = 0
    header_line: int = 0
    rival_line: int = 0  # one that could as well be the header
    stray_line: int = 0  # one above the header that could be data
    units_line: int = 0
    data_line: int = 1
    names: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    # The usual kind of each column of values.
    kinds: dict[int, Kind] = field(default_factory=dict)


def split(line: str, separator: str) -> list[str]:
    """The trimmed cells of one row."""
    if '"' in line:
        spaced = line.replace("\t", " ").strip() if separator == WHITESPACE else line
        try:
            cells = next(csv.reader([spaced], delimiter=separator, skipinitialspace=True))
            return [cell.strip() for cell in cells]
        except csv.Error:
            pass
    return line.split() if separator == WHITESPACE else list(map(trim, line.split(separator)))


def rows_of(text: str) -> Iterator[tuple[int, str]]:
    """Each row that is not blank and the number of its first line; quoted cells may span lines."""
    lines = text.split("\n")
    at = 0
    while at < len(lines):
        row, stop = lines[at], at + 1
        if row.count('"') % 2 and _OPEN_QUOTE.search(row[-2000:].replace('""', "")):
            odd = (n for n in range(stop, min(stop + 20, len(lines))) if lines[n].count('"') % 2)
            stop = next(odd, at) + 1
            row = "\n".join(lines[at:stop])
        if row.strip(' \t,;|"'):
            yield at + 1, row
        at = stop


def find_separator(probes: list[str], first: str) -> str:
    """The separator under which most of the text of `probes` reads as values."""
    scores = {}
    for mark in _SEPARATORS:
        rows = [split(row[:_PROBE_LENGTH], mark) for row in probes]
        if mark == NO_SEPARATOR or 2 * sum(len(cells) > 1 for cells in rows) >= len(rows):
            scores[mark] = sum(len(cell) + 1 for cells in rows for cell in cells if _is_value(cell))
            if scores[mark] > 0.9 * sum(len(row[:_PROBE_LENGTH]) for row in probes):
                break
    # Spaces find numbers in any prose, so they yield to a mark that the header and the rows share.
    for mark in set(scores) - {WHITESPACE, NO_SEPARATOR}:
        names = split(first, mark)
        if len(names) == len(split(probes[0], mark)) and not any(map(_is_value, names)):
            scores.pop(WHITESPACE, None)
            scores.pop(NO_SEPARATOR, None)
    best = next(mark for mark, score in scores.items() if score >= 0.8 * max(scores.values()))
    single = all(spell(trim(row)).kind in (Kind.NUMBER, Kind.MISSING) for row in probes)
    if single and best == "," and best not in first and spell(trim(first)).kind is Kind.WORD:
        return NO_SEPARATOR  # one named column with decimal commas
    return best


def _is_value(cell: str) -> bool:
    spelling = spell(cell)
    return spelling.kind in VALUES and (not spelling.unit or is_unit(spelling.unit))


def header_cells(row: str, separator: str, width: int) -> list[str]:
    """The names in a header, which may stand behind a comment mark."""
    row = re.sub(r"^[ \t]*(?:#+|%+|//) ?", "", row) if COMMENT.match(row) else row
    cells = split(row, separator)
    if separator == "\t" and len(cells) == 1 and len(row.split()) == width:
        return row.split()
    if separator == WHITESPACE and len(cells) > width:
        # Names with spaces: columns are then set further apart, or the extra words are units.
        ways = [re.split(gap, row.strip()) for gap in (r"\s{2,}|\t", r"\s+(?![\[(\s])")]
        fitting = (
            names for count in (width, max(width - 1, 2)) for names in ways if len(names) == count
        )
        return next(fitting, cells)
    return cells
