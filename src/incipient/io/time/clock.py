"""Which column holds the time, and how it is turned into UTC."""

import re
from contextlib import closing
from statistics import median_low

import numpy as np
import pyarrow as pa

from incipient._types import Ints
from incipient.errors import InputError
from incipient.io.cells.shapes import as_numpy, is_filled
from incipient.io.cells.spelling import Kind, spell
from incipient.io.options import option
from incipient.io.tables.base import Block, Table, quoted
from incipient.io.time.epochs import EPOCHS, parse_counts, split_count, unix_format
from incipient.io.time.names import CERTAIN, POSSIBLE, time_rank, time_unit, words
from incipient.io.time.stamps import NO_TIME, SECOND, match_stamp, parse_stamps
from incipient.io.time.zones import LocalClock

_COMPACT = {8: "%Y%m%d", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
# Counts that are more likely days of some calendar than seconds of a run: about 1990 to 2050.
_DAY_COUNTS = (32_800, 70_000), (726_800, 749_000), (2_447_800, 2_470_000)


def holds_times(table: Table, column: int) -> bool:
    """Whether most of a column is time stamps, typed or spelled out."""
    if pa.types.is_temporal(table.sample.columns[column].type):
        return True
    cells = table.examples(column)
    stamps = sum(spell(cell).kind is Kind.TIME for cell in cells)
    return stamps > 0 and 2 * stamps >= len(cells)


def find_clock(table: Table) -> "Clock | None":
    """The clock of a table, or None if it has no times."""
    options = table.options
    if options.time_column is not None:
        columns = [table.position(name, "time_column") for name in options.time_column]
    else:
        open_ = [i for i, name in enumerate(table.names) if name not in options.ignore]
        columns = (
            _counted(table, open_, CERTAIN) if options.time_format not in (None, "iso") else []
        )
        columns = columns or _stamped(table, open_) or _counted(table, open_, POSSIBLE)
        if options.time_format and not columns:
            raise InputError(
                f"{table.source}: time_format is given, but no column looks like the time; "
                f"name it with {option('time_column')}"
            )
    return Clock(table, columns) if columns else None


def _fields(table: Table, column: int) -> set[str]:
    """The fields that the stamps in a column have. A clock at midnight does not count."""
    if pa.types.is_duration(table.sample.columns[column].type):
        return {"minute"}
    found = set()
    for match in filter(None, map(match_stamp, table.examples(column))):
        found |= {name for name, text in match.groupdict().items() if text and text.strip("0")}
    return found


def _stamped(table: Table, columns: list[int]) -> list[int]:
    """The best column of stamps, or one of dates and one of times of day."""
    names = table.names
    fields = {i: _fields(table, i) for i in columns if holds_times(table, i)}
    dated = [i for i in fields if "year" in fields[i]]
    clocks = [i for i in fields if i not in dated]
    whole = [i for i in dated if fields[i] & {"hour", "minute", "second", "fraction"}]
    dates = [i for i in dated if i not in whole]
    dates += [
        i for i in columns if time_rank(names[i]) == CERTAIN and _compact(table, i) == "%Y%m%d"
    ]
    pairs = [[d, c] for d in dates for c in clocks if c == d + 1 or time_rank(names[c]) == CERTAIN]
    for pair in pairs:
        after = pair[1] + 1
        if after < len(names) and {*table.examples(after)} in ({"AM"}, {"PM"}, {"AM", "PM"}):
            pair.append(after)
    choices = [*([i] for i in whole), *pairs]
    best = max(choices, key=lambda found: time_rank(names[found[0]]), default=None)
    if best and time_rank(names[best[0]]) >= 0:
        return best
    # The moment of reception, or a bare date, yields to a count that is called the time.
    counted = [i for i in _counted(table, columns, CERTAIN) if unix_format(_middle(table, i))]
    lone = [
        i for i in clocks if i == 0 or i in table.index_columns or time_rank(names[i]) == CERTAIN
    ]
    days = [i for i in dates if i == 0 or i in table.index_columns or time_rank(names[i]) > 0]
    return counted or best or days[:1] or lone[:1]


def _counts(table: Table, column: int) -> list[float]:
    """The first numbers of a column; none unless most cells are numbers."""
    cells = table.examples(column)
    counts = [count[0] for count in map(split_count, cells) if count]
    return counts if 2 * len(counts) >= len(cells) else []


def _middle(table: Table, column: int) -> float:
    return median_low(_counts(table, column) or [0.0])


def _compact(table: Table, column: int) -> str | None:
    """The pattern of a column of stamps that are all digits, such as 20240310095303."""
    cells = [cell.partition(".")[0] for cell in table.examples(column)]
    digits = r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d[0-5]\d([0-6]\d)?)?"
    if cells and all(re.fullmatch(digits, cell) for cell in cells):
        return _COMPACT[len(cells[0])]
    return None


def _counted(table: Table, columns: list[int], least: int) -> list[int]:
    """The best column that gives the time as a number, or in a spelling that is not known."""
    options, names = table.options, table.names
    ranks = {i: time_rank(names[i]) for i in columns if names[i] not in options.chosen}
    for i in (0, *table.index_columns):
        if i in ranks and (
            not names[i] or (table.spelled and not table.named) or i in table.index_columns
        ):
            ranks[i] = max(ranks[i], POSSIBLE)
    ranked = [i for i in ranks if ranks[i] >= least and table.examples(i)]
    for i in sorted(ranked, key=lambda i: (-ranks[i], not unix_format(_middle(table, i)))):
        if ranks[i] == CERTAIN or options.time_format:
            if options.time_format or any(c.isdigit() for c in "".join(table.examples(i))):
                return [i]
            continue
        steps = np.diff(_counts(table, i))
        steady = steps.any() and ((steps >= 0).all() or (steps <= 0).all())
        called_t = i == 0 and names[i].startswith("t") and words(names[i])[0] == "t"
        even = len(steps) > 3 and np.allclose(steps, steps[0], rtol=0.1, atol=0)
        called_t &= time_unit(names[i]) is not None or (names[i] == "t" and even)
        proven = steady and (len(steps) > 3 or table.named)
        if (proven and unix_format(_middle(table, i))) or (steady and called_t and steps.max() > 0):
            return [i]
    return []


class Clock:
    """Reads the time of each row. `relative` times were guessed to count from an unknown start."""

    def __init__(self, table: Table, columns: list[int]) -> None:
        self.table, self.columns = table, columns
        options = table.options
        self.relative = False
        self._format = None if options.time_format in (None, "iso", "unix") else options.time_format
        self._day_first, self._dated, self._suffix = options.day_first, True, ""
        self._earliest = NO_TIME + 1
        self._local = LocalClock(options.timezone) if options.timezone else None
        self._name = " and ".join(repr(table.names[i]) for i in columns if table.names[i])
        self._name = self._name if table.named and self._name else f"column {columns[0] + 1}"
        first, kind = columns[0], table.sample.columns[columns[0]].type
        if len(columns) == 1 and pa.types.is_temporal(kind):
            self.relative = pa.types.is_duration(kind)
            told = str(kind)
        elif self._format and self._format not in EPOCHS:
            self._dated = bool(re.search("%[YyF]", self._format))
            told = self._format
        elif len(columns) == 1 and _counts(table, first) and options.time_format != "iso":
            suffixes = [count[1] for count in map(split_count, table.examples(first)) if count]
            self._suffix = next(filter(time_unit, suffixes), "")
            told = self._format = self._format or self._guess_format(first)
        else:
            told = self._format or self._study_stamps()
        if self.relative:
            told += ", from an unknown start that is shown as 1970-01-01"
        table.findings.facts["time"] = f"{self._name}: {told}"

    def _guess_format(self, column: int) -> str:
        table = self.table
        name, middle = table.names[column], _middle(table, column)
        said = words(name.replace("(", " ").replace("[", " ") + " " + table.units.get(column, ""))
        if pattern := _compact(table, column):
            return pattern
        unix = unix_format(middle)
        unit = time_unit(self._suffix, table.units.get(column, ""), name)
        days = unit in (None, "d") and any(low < middle < high for low, high in _DAY_COUNTS)
        days &= bool(np.abs(np.diff(_counts(table, column))).min(initial=1) < 1)
        foreign = {"gps", "gpstime", "mjd", "jd", "tai", "j2000"} & set(said)
        if table.options.time_format is None and (days or foreign):
            raise InputError(
                f"{table.source}: {self._name} counts time ({table.examples(column)[0]}) from an "
                f"origin that cannot be guessed; set {option('time_format')} to 'gps', 'mjd', "
                "'jd', 'excel', 'matlab', 'unix' or 'elapsed'"
            )
        if unix:
            self._earliest = 10**8 * SECOND  # anything earlier is a zero, or is in another unit
            return unix
        if table.options.time_format == "unix":
            return f"unix-{unit if unit in ('ms', 'us', 'ns') else 's'}"
        self.relative = True
        if unit is None:
            table.findings.remark(
                f"{self._name} was taken to be seconds from the start; if it is not, "
                f"set {option('time_format')}"
            )
        return f"elapsed-{unit or 's'}"

    def _study_stamps(self) -> str:
        """Settle what the spelling of the stamps leaves open, and describe them."""
        table = self.table
        texts = [text for text in self._text(table.sample).to_pylist() if text]
        matches = [match for match in map(match_stamp, texts[:20]) if match]
        if not matches:
            return "text"
        found = [match.groupdict() for match in matches]
        self._dated = 2 * sum(bool(fields.get("year")) for fields in found) >= len(found)
        self.relative = not self._dated
        told = f"such as {matches[0].string}"
        if any(fields.get("a") for fields in found):
            if self._day_first is None:
                self._day_first = self._find_day_order(matches[0])
                if len(found[0].get("year") or "") == 2:
                    table.findings.remark(
                        f"the year in {quoted(matches[0].string)} was taken to stand last; if it "
                        f"does not, give {option('time_format')} a pattern such as '%y/%m/%d %H:%M'"
                    )
            told += ", day first" if self._day_first else ", month first"
        if self._dated and not (found[0].get("zone") or found[0].get("sign")):
            told += f", with no offset and read as {table.options.timezone or 'UTC'}"
        return told

    def _find_day_order(self, example: re.Match[str]) -> bool:
        """Look through the file for a day after the 12th."""
        findings = self.table.findings
        with findings.muted(), closing(self.table.blocks(self.columns)) as blocks:
            for block in blocks:
                text = self._text(block)
                by_day, by_month = (
                    np.count_nonzero(parse_stamps(text, day_first=order).ticks != NO_TIME)
                    for order in (True, False)
                )
                if by_day != by_month:
                    return bool(by_day > by_month)
        doubt = (
            f"day and month could be swapped in {quoted(example.string)}, and no date settles it"
        )
        advice = "set day_first (--day-first or --month-first)"
        if example.groupdict().get("mark") != ".":
            raise InputError(f"{self.table.source}: {doubt}; {advice}")
        findings.remark(f"{doubt}; the day was read first, as is usual with dots, or else {advice}")
        return True

    def _text(self, block: Block) -> pa.Array:
        parts = [block.columns[i].cast(pa.string()) for i in self.columns]
        if len(parts) == 1:
            return parts[0]
        import pyarrow.compute as pc

        parts = [pc.utf8_trim_whitespace(part) for part in parts]
        if not self._format:
            parts[0] = pc.replace_substring_regex(parts[0], r"[T ]00:00:00(\.0*)?Z?$", "")
        return pc.binary_join_element_wise(*parts, " ")

    def read(self, block: Block) -> Ints:
        """Nanoseconds since 1970 in UTC for each row, or `NO_TIME`."""
        cells = block.columns[self.columns[0]]
        if len(self.columns) == 1 and pa.types.is_temporal(cells.type):
            ticks = _typed_ticks(cells)
            local = np.full(len(ticks), pa.types.is_timestamp(cells.type) and not cells.type.tz)
        elif self._format in EPOCHS:
            numeric = pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type)
            ticks = parse_counts(
                cells if numeric else self._text(block), self._format, self._suffix
            )
            ticks = np.where(ticks < self._earliest, NO_TIME, ticks)
            local = np.full(len(ticks), self._format in ("excel", "matlab"))
        else:
            stamps = parse_stamps(
                self._text(block),
                day_first=self._day_first,
                pattern=self._format,
                dated=self._dated,
            )
            ticks, local = stamps.ticks, stamps.local
        if self._local and (rows := np.flatnonzero(local & (ticks != NO_TIME))).size:
            ticks = ticks.copy()
            ticks[rows], repeated = self._local.to_utc(ticks[rows])
            if repeated:
                self.table.findings.trouble(
                    "{count} time(s) lie in the hour that {example} repeats when its clocks go "
                    "back, and were placed by the order of the rows",
                    repeated,
                    self._local.zone,
                )
        return ticks

    def reject(self, block: Block) -> None:
        """Report rows whose time cannot be read."""
        text = self._text(block)[0].as_py() or ""
        problem = (
            f"{quoted(text)} cannot be read as a time" if text.strip() else "the time is missing"
        )
        if self._local and match_stamp(text):
            problem += f" in {self._local.zone}"
        place = self.table.where(block.lines[0], self.columns[0])
        self.table.reject(place, problem, len(block), f"check {option('time_format')}")


def _typed_ticks(cells: pa.Array) -> Ints:
    if pa.types.is_date(cells.type):
        cells = cells.cast(pa.timestamp("ms"))
    counts = as_numpy(cells, np.int64)
    scale = EPOCHS[f"unix-{cells.type.unit}"].unit
    if scale == 1 and not cells.null_count:
        return counts
    reach = np.iinfo(np.int64).max // scale
    if not cells.null_count and -reach <= counts.min(initial=0) and counts.max(initial=0) <= reach:
        return counts * scale
    return np.where(
        is_filled(cells) & (counts >= -reach) & (counts <= reach), counts * scale, NO_TIME
    )
