"""From the columns that hold the time to UTC."""

import copy
import re
from contextlib import closing

import numpy as np
import pyarrow as pa

from incipient._types import Bools, Ints
from incipient.errors import InputError
from incipient.io.cells.shapes import as_numpy, is_filled
from incipient.io.options import option
from incipient.io.tables.base import Block, Table, as_text, quoted
from incipient.io.time.counts import guess_format, middle
from incipient.io.time.epochs import EPOCHS, Origin, parse_counts, split_count, unix_format
from incipient.io.time.fields import Fields, add_fields, grouping_mark, has_date, numbers
from incipient.io.time.names import time_unit
from incipient.io.time.stamps import NO_TIME, SECOND, match_stamp, parse_stamps
from incipient.io.time.zones import LocalClock

# A week number below this has probably rolled over, as ten bits do.
_WEEK_ROLLOVER = 1024


class Clock:
    """Reads the time of each row from the `main` columns, to which `fields` add their parts.

    `relative` times were guessed to count from an unknown start.
    """

    def __init__(self, table: Table, main: list[int], fields: Fields | None = None) -> None:
        self.table, self._main, self._fields = table, main, fields or {}
        self.columns = columns = [*main, *self._fields.values()]
        options = table.options
        self.relative = False
        self._format = None if options.time_format in (None, "iso", "unix") else options.time_format
        self._day_first, self._dated, self._suffix = options.day_first, True, ""
        self._earliest = NO_TIME + 1
        self._origin = Origin.parse(options.epoch) if options.epoch else None
        self._local = LocalClock(options.timezone) if options.timezone else None
        self._name = " and ".join(repr(table.names[i]) for i in columns if table.names[i])
        self._name = self._name if table.named and self._name else f"column {columns[0] + 1}"
        self._grouped = {i: mark for i in columns if (mark := grouping_mark(table, i))}
        for i, mark in self._grouped.items():
            if mark in ".," and not (options.thousands or options.decimal):
                table.findings.remark(
                    f"the {mark!r} in {table.names[i]!r} was taken to group thousands, as other "
                    f"cells have another decimal mark; set {option('thousands')} to confirm it"
                )
        told = [self._study_main()] if main else []
        if self._fields:
            told.append(self._study_fields())
        if self._origin and not (self.relative or (self._format or "").startswith("elapsed")):
            raise InputError(
                f"{table.source}: {option('epoch')} is for a count of time, "
                f"but {self._name} gives dates"
            )
        if self._origin:
            self.relative = False
            told.append(f"from {options.epoch}")
        elif self.relative:
            told.append("from an unknown start that is shown as 1970-01-01")
        table.findings.facts.setdefault("time", f"{self._name}: {', '.join(told)}")

    def _study_main(self) -> str:
        table, first, alone = self.table, self._main[0], len(self._main) == 1
        kind = table.sample.columns[first].type
        if alone and pa.types.is_temporal(kind):
            self.relative = pa.types.is_duration(kind)
            return str(kind)
        if alone and numbers(table, first) and table.options.time_format != "iso":
            suffixes = [count[1] for count in map(split_count, table.examples(first)) if count]
            self._suffix = next(filter(time_unit, suffixes), "")
            if not self._format:
                self._format = guess_format(table, first, self._name, self._suffix)
                self.relative = self._format.startswith(("elapsed", "%H"))
                if self._format == unix_format(middle(table, first)):
                    self._earliest = 10**8 * SECOND  # anything earlier is a zero, or another unit
        if self._format and self._format not in EPOCHS:
            self._dated = bool(re.search("%[YyF]", self._format))
        return self._format or self._study_stamps()

    def _study_fields(self) -> str:
        table, fields = self.table, self._fields
        self.relative &= not has_date(fields)
        if "week" not in fields:
            return f"fields {', '.join(fields)}"
        if middle(table, fields["week"]) < _WEEK_ROLLOVER:
            table.findings.remark(
                f"the GPS week in {table.names[fields['week']]!r} is under {_WEEK_ROLLOVER}, and "
                "was read as before August 1999; if it has rolled over, the dates are 19.6 or "
                "39.3 years too early"
            )
        if "s" in fields and "ms" not in fields and middle(table, fields["s"]) > 2 * 604_800:
            fields["ms"] = fields.pop("s")  # no week has so many seconds
        return f"GPS week and {'milliseconds' if 's' not in fields else 'seconds'}"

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
        parts = [as_text(block.columns[i]) for i in self._main]
        if len(parts) == 1:
            return parts[0]
        import pyarrow.compute as pc

        parts = [pc.utf8_trim_whitespace(part) for part in parts]
        if not self._format:
            parts[0] = pc.replace_substring_regex(parts[0], r"[T ]00:00:00(\.0*)?Z?$", "")
        return pc.binary_join_element_wise(*parts, " ")

    def _read_main(self, block: Block) -> tuple[Ints, Bools]:
        """The ticks, and which of them are on the wall clock of `timezone`."""
        cells = block.columns[self._main[0]]
        if len(self._main) == 1 and pa.types.is_temporal(cells.type):
            local = pa.types.is_timestamp(cells.type) and not cells.type.tz
            return _typed_ticks(cells), np.full(len(cells), local)
        if self._format in EPOCHS:
            numeric = pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type)
            ticks = parse_counts(
                cells if numeric else self._text(block), self._format, self._suffix
            )
            local = self._format in ("excel", "matlab")
            return np.where(ticks < self._earliest, NO_TIME, ticks), np.full(len(ticks), local)
        stamps = parse_stamps(
            self._text(block), day_first=self._day_first, pattern=self._format, dated=self._dated
        )
        return stamps.ticks, stamps.local

    def sample_ticks(self) -> Ints:
        """The times of the table's first rows, which leaves the clock as it was."""
        twin = copy.copy(self)
        twin._local = copy.copy(self._local)
        with self.table.findings.muted():
            return twin.read(self.table.sample)

    def read(self, block: Block) -> Ints:
        """Nanoseconds since 1970 in UTC for each row, or `NO_TIME`."""
        for i, mark in self._grouped.items():
            import pyarrow.compute as pc

            plain = pc.replace_substring(as_text(block.columns[i]), mark, "")
            block = Block(block.columns | {i: plain}, block.lines)
        ticks, local = self._read_main(block) if self._main else (None, np.zeros(len(block), bool))
        if self._fields or ticks is None:
            ticks = add_fields(ticks, {name: block.columns[i] for name, i in self._fields.items()})
            local = local | ("year" in self._fields)
        if self._origin:
            ticks, local = self._origin.after(ticks), np.full(len(ticks), self._origin.local)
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
        text = " ".join(
            (as_text(block.columns[i][:1])[0].as_py() or "").strip() for i in self.columns
        )
        problem = (
            f"{quoted(text)} cannot be read as a time" if text.strip() else "the time is missing"
        )
        if self._local and match_stamp(text):
            problem += f" in {self._local.zone}"
        place = self.table.where(block.lines[0], self.columns[0])
        self.table.reject(place, problem, len(block), f"check {option('time_format')}")


class RowClock(Clock):
    """For a table whose header gives the interval, and whose first column is left empty."""

    def __init__(self, table: Table) -> None:
        table.findings.facts["time"] = f"every {table.dialect.interval:g} s, as the header says"
        super().__init__(table, [0])

    def _read_main(self, block: Block) -> tuple[Ints, Bools]:
        seconds = (block.lines - self.table.sample.lines[0]) * self.table.dialect.interval
        return parse_counts(pa.array(seconds), "elapsed-s"), np.zeros(len(block), bool)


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
