"""Which columns hold the time."""

import re
from collections.abc import Collection

import numpy as np
import pyarrow as pa

from incipient._text import listed
from incipient._types import Ints
from incipient.errors import InputError
from incipient.io.cells.spelling import Kind, spell
from incipient.io.options import option
from incipient.io.tables.base import Table
from incipient.io.time.clock import Clock, RowClock
from incipient.io.time.counts import compact_pattern, middle
from incipient.io.time.epochs import split_count, unix_format
from incipient.io.time.fields import (
    CALENDAR,
    FRACTIONS,
    Fields,
    clock_field,
    has_date,
    named_fields,
    numbers,
    unnamed_fields,
)
from incipient.io.time.names import (
    CERTAIN,
    POSSIBLE,
    SECONDARY,
    is_fraction,
    is_numbered_time,
    is_since_boot,
    is_timely,
    subject,
    time_rank,
    time_unit,
    words,
)
from incipient.io.time.stamps import NO_TIME, SECOND, match_stamp

_OF_THE_DAY = {"hour", "minute", "second", "fraction"}
# What the column of values is called beside "vbat Time".
VALUE_WORDS = re.compile(r"(?i)[ _.]*\(?(value ?y?|val|y|data|wert)\)?$")
# Seconds. An uptime stays under this, and a count from any calendar's epoch does not.
_LEAST_DATED = 3e8


def holds_times(table: Table, column: int) -> bool:
    """Whether most of a column is time stamps, typed or spelled out."""
    if pa.types.is_temporal(table.sample.columns[column].type):
        return True
    cells = table.examples(column)
    stamps = sum(spell(cell).kind is Kind.TIME for cell in cells)
    return stamps > 0 and 2 * stamps >= len(cells)


def find_clock(table: Table) -> Clock | None:
    """The clock of a table, or None if it has no times."""
    options = table.options
    if options.time_column is not None:
        columns = [table.position(name, "time_column") for name in options.time_column]
        return _named_clock(table, columns) if columns else None
    if table.dialect.interval:
        return RowClock(table)
    open_ = [i for i, name in enumerate(table.names) if name not in options.ignore]
    columns = _counted(table, open_, CERTAIN) if options.time_format not in (None, "iso") else []
    columns = columns or _stamped(table, open_) or _counted(table, open_, POSSIBLE)
    free = [i for i in open_ if table.names[i] not in options.chosen]
    if options.time_format in (None, "gps") or (columns and _is_whole(table, columns)):
        columns, fields = _with_fields(table, columns, free)
    else:
        fields = {}
    if not (columns or fields):
        columns = [i for i in free if is_since_boot(table.names[i]) and _rises(table, i)][:1]
    if options.time_format and not (columns or fields):
        raise InputError(
            f"{table.source}: time_format is given, but no column looks like the time; "
            f"name it with {option('time_column')}"
        )
    return Clock(table, columns, fields) if columns or fields else None


def _named_clock(table: Table, columns: list[int]) -> Clock:
    """The clock in the columns that the user named."""
    counted = [i for i in columns if numbers(table, i)]
    if len(columns) == 1 or "%" in (table.options.time_format or ""):
        return Clock(table, columns)
    if all(_is_whole(table, [i]) for i in columns) or _named_alike(table, columns):
        return Clock(table, columns[:1])  # the others belong to channels of their own
    if not counted:
        return Clock(table, columns)
    main = [i for i in columns if i not in counted or compact_pattern(table, i)]
    main, fields = _with_fields(table, main, columns)
    if {*main, *fields.values()} == set(columns):
        return Clock(table, main, fields)
    if len(counted) == len(columns) == 2 and table.options.time_format == "gps":
        return Clock(table, [], {"week": columns[0], "s": columns[1]})
    if len(counted) == len(columns) and 3 <= len(columns) <= len(CALENDAR):
        return Clock(table, [], dict(zip(CALENDAR, columns, strict=False)))
    first, last = columns[0], columns[-1]
    if len(columns) == 2 and last in counted and _is_date(table, first):
        return Clock(table, [first], {clock_field(table, last): last})
    if len(columns) == 2 and (unit := time_unit(table.names[last])) in FRACTIONS:
        return Clock(table, [first], {str(unit): last})
    if len(counted) < len(columns) and counted == [first]:
        return Clock(table, columns)
    raise InputError(
        f"{table.source}: {listed(table.names[i] for i in columns)} do not make one time; give "
        f"{option('time_column')} a date and a time of day, the fields from year to second, or "
        f"a GPS week and second with {option('time_format')} 'gps'"
    )


def _is_date(table: Table, column: int) -> bool:
    if holds_times(table, column):
        fields = _stamp_fields(table, column)
        return "year" in fields and not fields & _OF_THE_DAY
    return compact_pattern(table, column) == "%Y%m%d"


def _is_whole(table: Table, columns: list[int]) -> bool:
    """Whether these columns give both the date and the time of day."""
    first = columns[0]
    if len(columns) > 1 or _is_date(table, first):
        return len(columns) > 1
    if holds_times(table, first):
        return "year" in _stamp_fields(table, first)
    return bool(compact_pattern(table, first) or unix_format(middle(table, first)))


def _with_fields(table: Table, main: list[int], free: list[int]) -> tuple[list[int], Fields]:
    """The columns of stamps or counts to use, and the fields that complete or replace them."""
    if not table.named:
        fields = unnamed_fields(table) if table.spelled and not main else {}
        if fields:
            table.findings.remark(
                f"the first {len(fields)} columns were taken to be year, month, day and time of "
                f"day; if they are not, set {option('time_column')}"
            )
        return main, fields
    sets = named_fields(table, free)
    if main and _is_whole(table, main):
        return main, _fraction(table, main, sets)
    if fields := next(filter(has_date, sets), {}):
        if set(fields) <= {"year", "month", "day", "doy"} and main and not _is_date(table, main[0]):
            if holds_times(table, main[0]):
                return main, fields
            return [], fields | {clock_field(table, main[0]): main[0]}
        return [], fields
    dates = [i for i in (*main, *free) if time_rank(table.names[i]) > 0 and _is_date(table, i)]
    if dates and len(set(table.examples(dates[0]))) < len(table.examples(dates[0])) + (
        len(table.sample) == 1
    ):
        hours = (fields for fields in sets if {"h", "hhmm", "hhmmss"} & set(fields))
        if fields := next(hours, {}):
            return dates[:1], {
                f: i for f, i in fields.items() if f not in ("year", "month", "day", "doy", "week")
            }
        for i in free:
            called = time_rank(table.names[i]) == CERTAIN or {"s": i} in sets
            if i not in dates and called and numbers(table, i) and middle(table, i) < 1e8:
                return dates[:1], {clock_field(table, i): i}
    for fields in sets:
        if "s" in fields and (fraction := _fraction(table, [fields["s"]], [fields])):
            return [fields["s"]], fraction
    return main, _fraction(table, main, sets) if main else {}


def _fraction(table: Table, main: list[int], sets: list[Fields]) -> Fields:
    """The column after a time in whole seconds that holds its milliseconds, or a finer part."""
    last = main[-1]
    owner = set(subject(table.names[last]))
    for fields in sets:
        for field, parts in FRACTIONS.items():
            if fields.get(field) == last + 1 and set(subject(table.names[last + 1])) <= owner:
                whole = not any(re.search(r"[.,]0*[1-9]\d*Z?$", c) for c in table.examples(last))
                seconds = time_unit(table.names[last]) in (None, "s")
                if whole and seconds and max(numbers(table, last + 1)) < parts:
                    return {field: last + 1}
    return {}


def _rises(table: Table, column: int) -> bool:
    steps = np.diff(numbers(table, column))
    return len(steps) > 1 and bool(np.mean(steps > 0) > 0.8)


def channel_clocks(table: Table, clock: Clock, columns: Collection[int]) -> dict[int, int]:
    """For each of `columns` that has a time column of its own, that column."""
    options, headings, first = table.options, table.headings, clock.columns[0]
    if options.time_column is not None:
        times = [table.position(name, "time_column") for name in options.time_column]
        if len(clock.columns) == len(times):
            return {}
    else:
        stamped = holds_times(table, first)
        times = [
            i
            for i in columns
            if time_rank(headings[i]) != SECONDARY
            and (holds_times(table, i) if stamped else _counts_alike(table, i, first))
        ]
    times = sorted({first, *times})
    if len(times) < 2 or len(clock.columns) > 1:
        return {}
    values = [i for i in columns if i not in times]
    owners = {" ".join(subject(headings[i])): i for i in times if subject(headings[i])}
    plain = {i: " ".join(subject(VALUE_WORDS.sub("", headings[i]))) for i in values}
    own = {i: owners[plain[i]] for i in values if plain[i] in owners}
    # Otherwise each time serves the columns on its right, if all are named in one manner.
    alike = (
        not table.named
        or _named_alike(table, times)
        or len(owners) == len(times)
        or options.time_column is not None
    )
    alike &= table.named or len(set(np.diff([*times, len(headings)]))) == 1
    if alike and all(i + 1 in values for i in times) and times[0] < values[0]:
        own = {i: max(t for t in times if t < i) for i in values} | own
    # The time of the last reset stands still from row to row, as no clock of samples does.
    moving = {t for t in times if 2 * len(set(table.examples(t))) > len(table.examples(t))}
    return {i: t for i, t in own.items() if t in moving or alike}


def _named_alike(table: Table, columns: list[int]) -> bool:
    """Whether names differ at most in a number, as "time1" and "time2" do."""
    return table.named and len({re.sub(r"[\W\d_]", "", table.headings[i]) for i in columns}) == 1


def _counts_alike(table: Table, column: int, first: int) -> bool:
    """Whether a column of numbers is a time of the same sort as the clock's."""
    name, called = table.headings[column], table.headings[first]
    if not table.named or not (name == called or is_timely(re.sub(r"\d+$", "", name))):
        return False
    if unix := unix_format(middle(table, first)):
        return unix_format(middle(table, column)) == unix
    same = _named_alike(table, [column, first])
    return (same or bool(subject(called))) and (_rises(table, column) or same)


def other_times(table: Table, clock: Clock | None, columns: Collection[int]) -> set[int]:
    """Those of `columns` that tell the time once more, and so are no measurements."""
    times = {i for i in columns if holds_times(table, i)}
    if clock is None:
        return times
    if table.named:
        times |= {
            i
            for i in columns
            if time_rank(table.names[i]) == CERTAIN and not is_since_boot(table.names[i])
        }
        for fields in filter(has_date, named_fields(table, columns)):
            times |= set(fields.values())
        if (after := max(clock.columns) + 1) in columns and is_fraction(table.names[after]):
            times.add(after)
            table.findings.remark(
                f"{table.names[after]!r} was left out of the time, as its unit is not known"
            )
    ticks = None
    for i in set(columns) - times:
        timely = table.named and is_timely(table.names[i]) and not is_since_boot(table.names[i])
        first = split_count(table.examples(i)[0]) if table.examples(i) else None
        if not first or first[0] < (0 if timely else _LEAST_DATED):
            continue
        if timely and (unix_format(middle(table, i)) or compact_pattern(table, i)):
            times.add(i)
        elif table.named and (timely or not is_since_boot(table.names[i])):
            ticks = clock.sample_ticks() if ticks is None else ticks
            if _keeps_pace(table.texts(i), ticks):
                times.add(i)
    return times


def _keeps_pace(cells: list[str], ticks: Ints) -> bool:
    """Whether numbers advance as the clock does, in some unit, and from a calendar's epoch."""
    counts = np.array([(split_count(cell) or (np.nan,))[0] for cell in cells])
    usable = np.isfinite(counts) & (ticks != NO_TIME)
    counts, seconds = counts[usable], ticks[usable] / SECOND
    if len(counts) < 5 or not np.ptp(seconds):
        return False
    for scale in (86_400, 1, 1e-3, 1e-6, 1e-9):
        steady = np.ptp(counts * scale - seconds) < 0.05 * np.ptp(seconds)
        if steady and counts[0] * scale > _LEAST_DATED:
            return True
    return False


def _stamp_fields(table: Table, column: int) -> set[str]:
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
    fields = {i: _stamp_fields(table, i) for i in columns if holds_times(table, i)}
    dated = [i for i in fields if "year" in fields[i]]
    clocks = [i for i in fields if i not in dated]
    whole = [i for i in dated if fields[i] & _OF_THE_DAY]
    dates = [i for i in dated if i not in whole]
    dates += [
        i
        for i in columns
        if time_rank(names[i]) == CERTAIN and compact_pattern(table, i) == "%Y%m%d"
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
    counted = [i for i in _counted(table, columns, CERTAIN) if unix_format(middle(table, i))]
    lone = [
        i for i in clocks if i == 0 or i in table.index_columns or time_rank(names[i]) == CERTAIN
    ]
    days = [i for i in dates if i == 0 or i in table.index_columns or time_rank(names[i]) > 0]
    return counted or best or days[:1] or lone[:1]


def _counted(table: Table, columns: list[int], least: int) -> list[int]:
    """The best column that gives the time as a number, or in a spelling that is not known."""
    options, names = table.options, table.names
    ranks = {i: time_rank(names[i]) for i in columns if names[i] not in options.chosen}
    for i in (0, *table.index_columns):
        if i in ranks and (
            not names[i] or (table.spelled and not table.named) or i in table.index_columns
        ):
            ranks[i] = max(ranks[i], POSSIBLE)
    # Without a header the name of the series may come first, and stamps of digits need no name.
    led = table.spelled and not table.named and table.is_text(0)
    for i in ranks if led else ranks.keys() & {0}:
        if led or "stamp" in words(names[i]) or "%M" in (compact_pattern(table, i) or ""):
            ranks[i] = max(ranks[i], POSSIBLE)
    ranked = [i for i in ranks if ranks[i] >= least and table.examples(i)]
    for i in sorted(ranked, key=lambda i: (-ranks[i], not unix_format(middle(table, i)))):
        if ranks[i] == CERTAIN or options.time_format or (options.epoch and is_timely(names[i])):
            if options.time_format or any(c.isdigit() for c in "".join(table.examples(i))):
                return [i]
            continue
        steps = np.diff(numbers(table, i))
        steady = steps.any() and ((steps >= 0).all() or (steps <= 0).all())
        called_t = i == 0 and names[i].startswith("t") and words(names[i])[0] == "t"
        even = len(steps) > 3 and np.allclose(steps, steps[0], rtol=0.1, atol=0)
        called_t &= time_unit(names[i]) is not None or (names[i] == "t" and even)
        proven = steady and (len(steps) > 3 or table.named)
        dated = unix_format(middle(table, i)) or compact_pattern(table, i)
        # "vbat_time" before "vbat" is that channel's own.
        beside = subject(VALUE_WORDS.sub("", "".join(names[i + 1 : i + 2])))
        called_t |= i == 0 and is_timely(names[i]) and subject(names[i]) == beside != []
        called_t |= i == 0 and is_numbered_time(names[i])
        if (proven and dated) or (steady and called_t and steps.max() > 0):
            return [i]
    return []
