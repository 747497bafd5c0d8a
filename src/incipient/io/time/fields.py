"""Times split over columns of numbers: year to second, GPS week and second, second and fraction."""

import re
from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from incipient._types import Ints
from incipient.io.cells.spelling import Marks, spell
from incipient.io.tables.base import Table
from incipient.io.time.epochs import EPOCHS, Origin, parse_counts, split_count
from incipient.io.time.names import subject, time_unit, words
from incipient.io.time.stamps import DAY, NO_TIME, SECOND, civil_days, in_leap

# The column of each field.
Fields = dict[str, int]

_WORDS = {
    word: field
    for field, said in {
        "year": "year yr yyyy yy jahr",
        "month": "month mon mo mm monat",
        "day": "day dd dy dom tag",
        "doy": "doy yday jday ddd dayofyear julianday",
        "week": "week wk wn weeknumber gpsweek gwk",
        "hhmm": "hhmm hourminute",
        "hhmmss": "hhmmss",
        "h": "hour hours hr hh h stunde",
        "min": "minute minutes min mn mi",
        "s": "second seconds sec secs ss s sekunde sod secondofday secondsofday tow sow gpstow "
        "timeofweek secondofweek secondsofweek weekseconds gpsseconds",
        "ms": "ms msec msecs millis millisec millisecond milliseconds itow gms",
        "us": "us usec usecs micros microsec microsecond microseconds",
        "ns": "ns nsec nsecs nanos nanosec nanosecond nanoseconds",
    }.items()
    for word in said.split()
}
CALENDAR = ("year", "month", "day", "h", "min", "s", "ms")
FRACTIONS = {"ms": 10**3, "us": 10**6, "ns": 10**9}
_HIGHEST = {"year": 2200, "month": 12, "day": 31, "doy": 366.999, "week": 9999, "h": 24, "min": 60}
_GROUPED = re.compile(r"[1-9]\d{0,2}([., '\u00a0\u202f])\d{3}(?:\1\d{3})*")
_WEEK = 7 * DAY


def field_of(name: str) -> tuple[str, str] | None:
    """Whose field a name is, and which: ("rtc", "year") for "rtc_year"."""
    said = words(name)
    for count in (3, 2, 1):
        if len(said) >= count and (field := _WORDS.get("".join(said[-count:]))):
            rest = said[:-count]
            if (field in FRACTIONS and rest and _WORDS.get(rest[-1]) == "s") or (
                field == "s" and count == 1 and rest and _WORDS.get(rest[-1]) == "s"
            ):  # tow_ms
                rest = rest[:-1]
            elif field == "s" and "[" in name.replace("(", "[") and time_unit(name) == "ms":
                field = "ms"
            return " ".join(subject(" ".join(rest))), field
    return None


def grouping_mark(table: Table, column: int) -> str:
    """The mark between the thousands of a count, as in 604,700 beside 7.41; "" for none."""
    cells = table.examples(column)
    if not table.spelled or not all(_GROUPED.fullmatch(c) or c.isdecimal() for c in cells):
        return ""
    matches = [_GROUPED.fullmatch(c) for c in table.texts(column) if c and not c.isdecimal()]
    if not matches or not all(matches) or not (first := matches[0]):
        return ""
    marks = Marks(table.options.decimal, table.options.thousands)
    spelled = (spell(cell).marked for i in range(len(table.names)) for cell in table.examples(i))
    marks.learn((digits, 1) for digits in spelled if digits)
    return first[1] if first[1] not in ".," or marks.decimal not in (None, first[1]) else ""


def numbers(table: Table, column: int) -> list[float]:
    """The first numbers of a column; none unless most cells are numbers."""
    cells, mark = table.examples(column), grouping_mark(table, column)
    cells = [cell.replace(mark, "") for cell in cells] if mark else cells
    counts = [count[0] for count in map(split_count, cells) if count]
    return counts if 2 * len(counts) >= len(cells) else []


def named_fields(table: Table, columns: Iterable[int]) -> list[Fields]:
    """The sets of columns that are named as fields of one time, and hold numbers that could be."""
    owners: dict[str, Fields] = {}
    for i in columns:
        if not (named := field_of(table.headings[i])):
            continue
        fields, field = owners.setdefault(named[0], {}), named[1]
        if words(table.headings[i])[-1] == "mm" and "h" in fields:  # MM and mm
            field = "min"
        counts = numbers(table, i)
        if field == "day" and "month" not in fields and "year" in fields:
            later = (field_of(name) for name in table.headings[i:])
            field = "day" if (named[0], "month") in later else "doy"
        # Beside seconds, microseconds that run past a million are a clock of their own.
        within = {"s", "ms"}.intersection(fields) - {field} and FRACTIONS.get(field)
        if counts and min(counts) >= 0 and max(counts) <= (within or _HIGHEST.get(field, np.inf)):
            fields.setdefault(field, i)
    return [_connected(fields) for fields in owners.values() if fields]


def _connected(fields: Fields) -> Fields:
    """Without the fields that lack the one above them: "min" beside no hour is a minimum."""
    kept = dict(fields)
    if "h" not in kept:
        kept.pop("min", None)
    elif "min" not in kept:
        kept = {field: i for field, i in kept.items() if field not in ("s", *FRACTIONS)}
    if (whole := kept.get("s", kept.get("ms"))) is not None:
        kept = {field: i for field, i in kept.items() if field not in FRACTIONS or i >= whole}
    if "year" in kept:
        kept.pop("week", None)
    if "month" in kept and "day" in kept:
        kept.pop("doy", None)
    return kept


def has_date(fields: Fields) -> bool:
    if "week" in fields:
        return "s" in fields or "ms" in fields
    return "year" in fields and ("doy" in fields or {"month", "day"} <= set(fields))


def unnamed_fields(table: Table) -> Fields:
    """The first columns of a table without a header, if they count up as year, month, day..."""
    fields: Fields = {}
    ordered = False
    for i, field in enumerate(CALENDAR[: min(6, len(table.names) - 1)]):
        counts = numbers(table, i)
        least = {"year": 1970, "month": 1, "day": 1}.get(field, 0)
        if not counts or min(counts) < least or max(counts) > _HIGHEST.get(field, 61):
            break
        whole = all(count.is_integer() for count in counts)
        if (field != "s" and not whole) or (ordered and (len(set(counts)) > 1 or not whole)):
            break
        fields[field] = i
        if i > 2:
            ticks = add_fields(
                None, {name: table.sample.columns[at] for name, at in fields.items()}
            )
            ordered = len(ticks) > 2 and bool((ticks[1:] > ticks[:-1]).all())
    return fields if ordered else {}


def clock_field(table: Table, column: int) -> str:
    """What a number that is called the time means beside a date: 095303, 0953, or a count."""
    name, cells = table.names[column], table.examples(column)
    if (unit := time_unit(table.units.get(column, ""), name)) and unit != "d":
        return unit
    widths = {len(cell.partition(".")[0]) for cell in cells}
    padded = any(re.match("0[0-9]", cell) for cell in cells)
    counts = [int(count[0]) for count in map(split_count, table.texts(column)) if count]
    clock = all(count % 100 <= 60 and count // 100 % 100 < 60 for count in counts)
    if clock and ((padded and widths == {6}) or max(counts) > 86_400):
        return "hhmmss"
    if clock and padded and widths == {4}:
        return "hhmm"
    field = "s" if not clock or len(counts) < 2 else "hhmmss" if max(counts) > 2400 else "hhmm"
    table.findings.remark(
        f"{name!r} was taken to be {'seconds of the day' if field == 's' else field.upper()}; "
        "if it is not, name its unit in the header, as in 'time [h]', or call it 'hhmm' or 'hhmmss'"
    )
    return field


def add_fields(start: Ints | None, cells: dict[str, pa.Array]) -> Ints:
    """Nanoseconds since 1970 or `NO_TIME`, from the fields and the `start` that they add to."""
    counts = {field: parse_counts(column, _unit(field)) for field, column in cells.items()}
    valid = np.logical_and.reduce([count >= 0 for count in counts.values()])
    counts = {field: np.where(valid, count, 0) for field, count in counts.items()}
    ticks = np.zeros(len(valid), np.int64)
    if start is not None:
        valid &= start != NO_TIME
        ticks += np.where(valid, start, 0)
    if "year" in counts:
        year = counts["year"]
        year = np.where(year < 69, year + 2000, np.where(year < 100, year + 1900, year))
        if "doy" in counts:
            day, part = np.divmod(counts["doy"], DAY)
            ticks += civil_days(year, np.ones_like(year), day, valid, months=12) * DAY + part
        else:
            ticks += civil_days(year, counts["month"], counts["day"], valid) * DAY
    for field, scale in (("hhmm", 60), ("hhmmss", 1)):
        if field in counts:
            above, lowest = np.divmod(counts[field], 100 * SECOND)
            valid &= (lowest < 61 * SECOND) & (above % 100 < 60)
            ticks += ((above // 100 * 60 + above % 100) * 60 * SECOND + lowest) * scale
    for field, highest in (("h", 24), ("min", 59.999999)):
        if field in counts:
            alone = field == "min" and "h" not in counts
            valid &= alone | (counts[field] <= highest * EPOCHS[_unit(field)].unit)
            ticks += counts[field]
    seconds = sum(counts.get(field, 0) for field in ("s", *FRACTIONS)) + np.zeros_like(ticks)
    if "min" in counts and "h" in counts:
        valid &= seconds < 61 * SECOND
        seconds = np.where(seconds < 60 * SECOND, seconds, 60 * SECOND + in_leap(seconds % SECOND))
    ticks += seconds
    if "week" in counts:
        valid &= (counts["week"] <= _HIGHEST["week"]) & (seconds < 2 * _WEEK)
        ticks = Origin.parse("gps").after(ticks + np.where(valid, counts["week"], 0) * _WEEK)
    return np.where(valid, ticks, NO_TIME)


def _unit(field: str) -> str:
    """The format in which a field's cells are read. Plain counts stay as they are in "ns"."""
    unit = {"doy": "d", "hhmm": "s", "hhmmss": "s"}.get(field, field)
    return f"elapsed-{unit}" if f"elapsed-{unit}" in EPOCHS else "elapsed-ns"
