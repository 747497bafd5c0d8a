"""Where the header and the data of a text table are, judged from its first lines."""

import re
from collections import Counter

from incipient.errors import InputError
from incipient.io.cells.spelling import NONE, Kind, spell
from incipient.io.cells.units import bracketed, is_unit
from incipient.io.options import WHITESPACE, Options, check_width, option
from incipient.io.tables.base import NoRowsError
from incipient.io.text.sniff import (
    COMMENT,
    NO_SEPARATOR,
    SUMMARY,
    VALUES,
    Syntax,
    find_separator,
    header_cells,
    rows_of,
    split,
)
from incipient.io.time.names import CERTAIN, time_rank

# The rows that show what data looks like: this many, or fewer if they are long.
_PROBES, _PROBE_BYTES = 24, 100_000
_MOST_HEADING_ROWS = 50
_DAMAGED = re.compile(r"\W*\d[\W\d]*")  # digits without a letter name nothing
_TYPE_NAME = re.compile(
    r"(?i)u?int(eger)?\d*|float\d*|double|real|long|str(ing)?|datetime.*|-+|=+|avg|smp"
)


def sniff(text: str, source: str, options: Options) -> Syntax:
    """The syntax of a table that starts with `text`."""
    rows = list(rows_of(text))
    separator = options.separator
    if rows and (stated := re.match(r'(?i)"?sep=([,;\t|: ])"?[,;\t]*$', rows[0][1])):
        separator, rows = separator or stated[1], rows[1:]
    body = [row for line, row in rows if line >= options.first_line and not COMMENT.match(row)]
    if not body:
        raise NoRowsError(f"{source} has no rows of data" if rows else f"{source} is empty")
    while len(body) > 2 and SUMMARY.match(body[-1]) and not SUMMARY.match(body[len(body) // 3]):
        body.pop()
    # A preamble is at the top and a footer is short, so most of the later half is data.
    later = body[len(body) // 2 :]
    count = max(3, min(_PROBES, _PROBE_BYTES // len(max(later, key=len))))
    probes = later[:: -(-len(later) // count)]
    separator = separator or find_separator(probes, body[0])
    return _Head(rows, probes, separator, source, options).syntax()


def _filled(cells: list[str]) -> int:
    """The number of cells up to the last that holds anything."""
    return next((len(cells) - i for i, cell in enumerate(reversed(cells)) if cell), 0)


def is_annotation(cells: list[str]) -> bool:
    """Whether a row gives units or types."""
    said = [cell for cell in cells if spell(cell).kind is not Kind.MISSING]
    known = sum(bool(is_unit(c) or _TYPE_NAME.fullmatch(c) or _unbracketed(c) != c) for c in said)
    return 2 * known >= len(said) > 0


def _unbracketed(cell: str) -> str:
    inner = bracketed(cell) if cell.startswith(("[", "(")) else None
    return cell if inner is None else inner


class _Head:
    """Finds the header and the first row of data, by how rows compare with those further down.

    Rows are addressed by their index in `rows`, and -1 is none.
    """

    def __init__(
        self,
        rows: list[tuple[int, str]],
        probes: list[str],
        separator: str,
        source: str,
        options: Options,
    ) -> None:
        self.lines, self.rows = zip(*rows, strict=True)
        self.separator, self.source, self.options = separator, source, options
        cells = [split(row, separator) for row in probes]
        check_width(source, max(map(len, [self._cells(0), *cells])))
        cells = [row for row in cells if any(spell(c).kind in VALUES for c in row)] or cells
        lengths = Counter(map(len, cells))
        self.width = max(lengths, key=lambda length: (lengths[length], length))
        self.filled = sorted(map(_filled, cells))[len(cells) // 2]
        self._rival = 0
        self.kinds: dict[int, Kind] = {}
        for column in range(max(lengths)):
            found = Counter(spell(row[column]).kind for row in cells if column < len(row))
            del found[Kind.MISSING]
            kind = max(VALUES, key=found.__getitem__)
            if found[kind] and 2 * found[kind] >= found.total():
                self.kinds[column] = kind
        self.clock = next((i for i, kind in self.kinds.items() if kind is Kind.TIME), None)

    def syntax(self) -> Syntax:
        options = self.options
        if options.header_line is None and options.first_line == 1 and self._ends_with_header():
            raise NoRowsError(f"{self.source} has no rows of data")
        first = self._find_data()
        if options.header_line is not None:
            header = self._index(options.header_line, "header_line")
        elif (header := self._find_header(first)) < 0 and not options.data_line:
            numbered = (at for at in (0, first) if self._is_numbered_header(at))
            header = next(numbered, -1)
            first += header == first
        elif header >= 0 and not options.data_line:
            header = self._first_copy(header)
        start, units = self._find_start(header, first)
        if start >= len(self.rows):
            raise NoRowsError(f"{self.source} has no rows of data")
        found = Syntax(
            self.separator, data_line=options.data_line or self.lines[start], kinds=self.kinds
        )
        if header >= 0:
            found.header_line, found.names = self.lines[header], self._names(header)
            found.rival_line = self._rival
            if options.header_line is None and not options.data_line:
                found.stray_line = self._stray_line(header)
        if units >= 0:
            found.units_line = self.lines[units]
            said = map(_unbracketed, self._names(units))
            found.units = ["" if spell(unit).kind is Kind.MISSING else unit for unit in said]
        self._fit_names(found, start)
        check_width(self.source, found.width)
        return found

    def _ends_with_header(self) -> bool:
        """Whether the text stops at the names or units of a table, with no row of it above."""
        if len(self.rows) > _MOST_HEADING_ROWS:
            return False
        rows = [self._names(at) for at in range(len(self.rows))]
        for at in range(len(rows))[:-4:-1]:
            cells = rows[at]
            if any(spell(cell).kind in VALUES for cell in cells):
                break
            widest = all(_filled(above) < _filled(cells) for above in rows[:at])
            timed = any(time_rank(cell) == CERTAIN for cell in cells)
            if widest and (timed or (at == len(rows) - 1 and not self.kinds)):
                return True
            if not is_annotation(cells):
                break
        return False

    def _cells(self, at: int) -> list[str]:
        return split(self.rows[at], self.separator)

    def _names(self, at: int) -> list[str]:
        return header_cells(self.rows[at], self.separator, self.width)

    def _is_comment(self, at: int) -> bool:
        return bool(COMMENT.match(self.rows[at]))

    def _index(self, line: int, keyword: str) -> int:
        if line and line not in self.lines:
            raise InputError(f"{self.source}: {option(keyword)} is {line}, but that line is empty")
        return self.lines.index(line) if line else -1

    def _count(self, cells: list[str]) -> tuple[int, int]:
        """How many of the columns that hold values have one in this row, and how many a word."""
        said = (cells[i] for i in self.kinds if i < len(cells))
        kinds = [(spell(cell).kind, cell) for cell in said if cell.lower() != NONE]
        words = sum(kind is Kind.WORD and not _DAMAGED.fullmatch(cell) for kind, cell in kinds)
        return sum(kind in VALUES for kind, _ in kinds), words

    def _time_cell(self, cells: list[str]) -> str:
        return "".join(cells[self.clock or 0 :][:1])

    def _is_stamped(self, cells: list[str]) -> bool:
        return self.clock is not None and spell(self._time_cell(cells)).kind is Kind.TIME

    def _find_data(self) -> int:
        """The first row that is data beyond doubt."""
        least = self.options.first_line
        usable = (at for at, n in enumerate(self.lines) if n >= least and not self._is_comment(at))
        top = next(usable)
        if self.options.data_line:
            return top
        found = (at for at in (top, *usable) if self.kinds and self._is_data(at))
        return next(found, top + (self.options.header_line is None))

    def _is_data(self, at: int) -> bool:
        cells = self._cells(at)
        if self.clock is None:
            # "rate,10" above the table has a number too.
            values, words = self._count(cells)
            return values > 0 and not words and len(cells) >= min(self.width, self.filled)
        # So has "Exported,2024-03-10" a time.
        before = enumerate(cells[: self.clock])
        keyed = any(i in self.kinds and spell(cell).kind is Kind.WORD for i, cell in before)
        return (
            self._is_stamped(cells) and not keyed and sum(map(bool, cells)) >= min(2, self.filled)
        )

    def _is_heading(self, cells: list[str]) -> bool:
        """Whether a row may name the columns or describe them."""
        if self._is_stamped(cells) or 2 * len(cells) < self.filled:
            return False
        # Beside the name of the time, the names of the channels may be numbers.
        rank = time_rank(self._time_cell(cells))
        if _filled(cells) >= self.filled and (
            rank == CERTAIN or (rank > 0 and self.clock is not None)
        ):
            return True
        if set(self.kinds) == {0} and not cells[0]:  # pandas' index, beside nothing but labels
            return all(spell(cell).kind is Kind.WORD for cell in cells[1:])
        values, words = self._count(cells)
        return words > values or (not self.kinds and any(cells))

    def _find_header(self, first: int) -> int:
        """The best of the headings that are stacked above the row `first`."""
        stack: dict[int, list[str]] = {}
        spaced = self.separator in (WHITESPACE, NO_SEPARATOR)
        # In a long table, any number of rows with labels may come before the first number.
        while (
            first and self._has_values(first - 1) and not self._is_heading(self._names(first - 1))
        ):
            first -= 1
        for at in reversed(range(max(first - _MOST_HEADING_ROWS, 0), first)):
            cells, comment = self._names(at), self._is_comment(at)
            if comment:  # only its length tells it from a remark
                fits = len(cells) >= self.filled - (spaced and self.clock is not None)
                fits &= not spaced or len(cells) <= self.width
            else:
                fits = _filled(cells) >= min(2, self.filled)
                fits &= not stack or len(cells) >= self.filled - 1
            if fits and self._is_heading(cells):
                stack[at] = cells
            elif stack and not comment and not is_annotation(cells):
                break

        def merit(at: int) -> tuple[object, ...]:
            cells = stack[at]
            return (
                _filled(cells) >= self.filled,
                # Statistics above the table are wider, and do not name the time.
                _filled(cells) <= self.width and time_rank(self._time_cell(cells)) == CERTAIN,
                at == min(stack) or not is_annotation(cells),
                not self._is_comment(at),
                self.separator in self.rows[at],
                time_rank(self._time_cell(cells)) > 0,
                len({cell for cell in cells[: self.width] if cell}),
                -self._count(cells)[0],
            )

        best = max(stack, key=merit, default=-1)  # of equals, the lowest
        above = best - 1
        if (
            above in stack
            and merit(above) == merit(best)
            and self.lines[above] + 1 == self.lines[best]
        ):
            doubtful = stack[above] != stack[best] and not self._is_comment(best)
            self._rival = self.lines[above] if doubtful else 0
        return best

    def _first_copy(self, header: int) -> int:
        """Joined files repeat their header, and what stands between two copies is no preamble."""
        names = self._names(header)
        copy = next(at for at in range(header + 1) if self._names(at) == names)
        between = (at for at in range(copy + 1, header) if not self._is_comment(at))
        return copy if any(len(self._cells(at)) >= self.filled for at in between) else header

    def _has_values(self, at: int) -> bool:
        """Whether a row is as wide as the data, and has a value where the data has."""
        cells = self._cells(at)
        return not self._is_comment(at) and len(cells) >= self.filled and self._count(cells)[0] > 0

    def _stray_line(self, header: int) -> int:
        """The line of a row above the header that seems to be the data of another table."""
        for at in range(1, header):
            cells, above = self._cells(at), self._names(at - 1)
            if self._has_values(at) and spell(cells[0]).kind in VALUES and self._is_heading(above):
                return self.lines[at]
        return 0

    def _is_numbered_header(self, at: int) -> bool:
        """Whether a row is the 0, 1, 2 that pandas writes above unnamed columns, or 3.3V, 5V."""
        if at + 1 >= len(self.rows):
            return False
        cells = self._cells(at)
        rails = len(cells) > 1 and all(spell(cell).unit for cell in cells)
        if rails and not any(spell(cell).unit for cell in self._cells(at + 1)):
            return True
        numbers = cells if cells[0] else cells[1:]
        if not numbers or numbers != [str(i) for i in range(len(numbers))]:
            return False
        below = [self._cells(row) for row in range(at + 1, min(at + 7, len(self.rows)))]
        fractions = sum(not cell.lstrip("-").isdigit() for row in below for cell in row)
        # "0,1" may well be a first sample at time zero.
        firsts = [row[0] for row in below]
        telling = len(numbers) > 2 or (len(numbers) == 2 and firsts != sorted(firsts))
        return not cells[0] or (telling and 2 * fractions >= len(numbers) * len(below))

    def _find_start(self, header: int, first: int) -> tuple[int, int]:
        """The first row that is data or should be, and the row of units."""
        options = self.options
        units = self._index(options.units_line or 0, "units_line")
        start = max(header, units) + 1
        if header < 0:
            top, start = start, first
            while start > top and not options.data_line and self._is_damaged(start - 1):
                start -= 1
        while start < first:
            cells = self._names(start)
            values, words = self._count(cells)
            annotation = is_annotation(cells) and not self._is_stamped(cells) and not values
            typed = all(_TYPE_NAME.fullmatch(cell) for cell in cells if cell)
            if annotation and not typed and units < 0 and options.units_line is None:
                units = start
            ruled = not self.rows[start].strip(" \t-=+|,;")
            timed = self.clock is not None or (
                header >= 0 and time_rank(self._names(header)[0]) == CERTAIN
            )
            described = timed and words and not values and len(set(cells)) > 1
            described = described and not re.match(r"\W*\d", self._time_cell(cells))
            described = described or (timed and bool(SUMMARY.match(self._time_cell(cells))))
            if not (
                annotation or described or ruled or self._is_comment(start) or options.data_line
            ):
                break
            start += 1
        return start, units

    def _is_damaged(self, at: int) -> bool:
        """Whether a row on top of a table without a header is bad data, rather than a title."""
        cells = self._cells(at)
        values, words = self._count(cells)
        whole = len(cells) == self.width and (values >= words or self._is_stamped(cells))
        numeric = (
            not words and any(map(str.isdigit, self.rows[at])) and bool(self._time_cell(cells))
        )
        return not self._is_comment(at) and (whole or numeric)

    def _fit_names(self, found: Syntax, start: int) -> None:
        """Set the width, adding a blank name where a header has one too few by custom."""
        top = [self._cells(at) for at in range(start, min(start + 20, len(self.rows)))]
        if found.names and len(found.names) == self.width - 1 == self.filled - 1:
            clock, at = self.clock, None
            counted = [cells[0] for cells in top[:3]] in (["0", "1", "2"], ["1", "2", "3"])
            if (
                self.separator == WHITESPACE
                and clock is not None
                and self.kinds.get(clock + 1) is Kind.TIME
            ):
                at = clock + 1  # the space between date and time
            elif (counted and self.rows[start][0] in '" ') or (
                clock == 0 and time_rank(found.names[0]) <= 0
            ):
                at = 0  # row names, as R writes them
            if at is not None:
                found.names.insert(at, "")
                found.units[at:at] = [""] * (len(found.units) == self.width - 1)
        widest = self.width if self.separator == WHITESPACE else max(self.width, *map(_filled, top))
        found.width = len(found.names) or widest
