"""The time of a packet, from the fields of its secondary header."""

import re
import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from incipient._text import listed
from incipient._types import Ints
from incipient.errors import InputError
from incipient.io.cells.units import bracketed
from incipient.io.options import Options, option
from incipient.io.packets.batches import Batch
from incipient.io.packets.fields import Field
from incipient.io.tables.base import Findings
from incipient.io.tables.typed import from_numpy
from incipient.io.time.epochs import EPOCHS, UNIX_SECONDS, Origin
from incipient.io.time.fields import CALENDAR, add_fields, field_of, has_date
from incipient.io.time.names import is_fraction, is_timely, time_unit, words
from incipient.io.time.stamps import DAY, NO_TIME, SECOND

# The time starts within so many fields of the primary header. PUS puts about six before it.
_FIRST_FIELDS = 10
_SPANS = {"week": 7 * DAY, "day": DAY, "doy": DAY}
_SPANS |= {name.removeprefix("elapsed-"): e.unit for name, e in EPOCHS.items() if "elapsed" in name}
_COARSE = re.compile(r"coarse|(secs?|seconds?|time|timestamp|met|sclk|obt|cuc)$")
_STEP = re.compile(
    r"(?i)(?:(\d+(?:\.\d+)?)[ -]?)?\b((?:milli|micro|nano)seconds?|[munµ]s(?:ec)?)\b"
)
_REACH, _YEAR = 9e18, 365.25 * DAY
_DAY_EPOCHS = "1958", "2000", "1970"
_EARLIEST = 25 * _YEAR  # 1995


@dataclass(frozen=True)
class Part:
    """A field of the time, which counts `span` nanoseconds or has a `role` in the calendar."""

    field: Field
    span: float
    role: str = ""
    binary: bool = False  # its span was guessed from its number of bits

    def refines(self, above: "Part") -> bool:
        """A fraction that a calibrator has turned into seconds has the span of the whole."""
        return self.span < above.span or (self.span == above.span and is_fraction(self.field.name))


def time_parts(fields: Sequence[Field], within: int = _FIRST_FIELDS) -> list[Part]:
    """The first run of fields that reads as a time, from the coarsest to the finest."""
    for first, field in enumerate(fields[:within]):
        if calendar := _calendar(fields[first:]):
            return calendar
        lead = _part(field, None) if field.is_number and not field.is_label else None
        if lead is None:
            continue
        parts = [lead]
        for later in fields[first + 1 : first + 4]:
            part = _part(later, parts[-1]) if later.is_number and not later.is_label else None
            if part is None or not part.refines(parts[-1]):
                break
            parts.append(part)
        # A lone field must be able to count for long, and be called a time.
        alone = (field.bits or 0) >= 32 and lead.span <= SECOND and _is_clock(field)
        if field.is_date or alone or (len(parts) > 1 and (lead.span >= DAY or _is_clock(field))):
            return parts
    return []


def _is_clock(field: Field) -> bool:
    said = "".join(words(field.name))
    called = is_timely(field.name) or _COARSE.search(said) or time_unit(field.name)
    return bool(called) and not re.search("exposure|integration|duration|timeout|period|dead", said)


def _calendar(fields: Sequence[Field]) -> list[Part]:
    parts: dict[str, Part] = {}
    for field in fields[:8]:
        named = field_of(field.name) if field.is_number else None
        if not named or named[1] in parts or (not parts and named[1] != "year"):
            break
        parts[named[1]] = Part(field, 0, named[1])
    if "day" in parts and "month" not in parts:
        parts = {"doy" if role == "day" else role: part for role, part in parts.items()}
    dated = has_date(dict.fromkeys(parts, 0))
    return [Part(part.field, 0, role) for role, part in parts.items()] if dated else []


def _part(field: Field, above: Part | None, stated: str = "") -> Part | None:
    """What a field counts, by what the user `stated`, its unit, its name or its description."""
    said = "".join(words(field.name))
    if stated:
        match = re.fullmatch(r"(\d*\.?\d*(?:e-?\d+)?) ?([a-zµ]+)", stated)
        if not match or not (unit := "week" if match[2] == "week" else time_unit(match[2])):
            raise InputError(f"[{stated}] after {field.name!r} is no span of time, such as [20 us]")
        return Part(field, float(match[1] or 1) * _SPANS[unit])
    calibrated = field.type.encoding.default_calibrator is not None
    unit = time_unit(field.unit) or ("week" if field.unit.lower() in ("week", "weeks") else None)
    if is_fraction(field.name) and (unit is None or (unit == "s" and not calibrated)):
        if above is None:
            return None
        if calibrated or "Float" in type(field.type.encoding).__name__:
            return Part(field, SECOND)
        if unit := time_unit(field.name) if time_unit(field.name) != "s" else None:
            return Part(field, _SPANS[unit])
        if step := _STEP.search(field.description):
            return Part(field, float(step[1] or 1) * _SPANS[time_unit(step[2]) or "s"])
        return Part(field, above.span / 2 ** (field.bits or 0), binary=True)
    named = (field_of(field.name) or ("", ""))[1]
    unit = unit or (named if named in _SPANS else time_unit(field.name))
    if unit is None and (ending := re.search(r"(day|week|ms|us|ns)(ecs?|s)?$", said)):
        unit = ending[1] if above or ending[1] in ("day", "week") else None
    if unit is None and (field.is_date or is_timely(field.name) or _COARSE.search(said)):
        unit = "s"
    return None if unit is None else Part(field, _SPANS[unit])


class PacketClock:
    """Reads the times of every type of packet. The first that it reads settle the epoch."""

    def __init__(self, options: Options, findings: Findings) -> None:
        self._options, self._findings = options, findings
        self._origin = Origin.parse(options.epoch) if options.epoch else None
        self._guesses: dict[bool, tuple[Origin, str]] = {}
        self.relative = False
        if options.time_format not in (None, "unix", *EPOCHS):
            raise InputError(
                f"{option('time_format')} {options.time_format!r} is for text, not for packets"
            )

    def parts(self, fields: Sequence[Field]) -> list[Part]:
        """The time among the fields that follow the primary header."""
        if (given := self._options.time_column) is None:
            parts = time_parts(fields)
        else:
            parts = self._named(given, {field.name: field for field in fields})
        counted = EPOCHS.get(self._options.time_format or "")
        if parts and counted and not parts[0].role and parts[0].span != _SPANS["week"]:
            parts[0] = Part(parts[0].field, counted.unit)
        return parts

    def _named(self, given: Sequence[str], fields: dict[str, Field]) -> list[Part]:
        split = [split_span(name, fields) for name in given]
        chosen = [(fields[name], stated) for name, stated in split if name in fields]
        if unusable := [field.name for field, _ in chosen if not field.is_number]:
            raise InputError(
                f"{option('time_column')} names {listed(unusable)}, which is no number"
            )
        if len(calendar := _calendar([field for field, _ in chosen])) == len(chosen):
            return calendar
        if len(chosen) > 4:
            return [Part(one[0], 0, role) for one, role in zip(chosen, CALENDAR, strict=False)]
        parts: list[Part] = []
        for field, stated in chosen:
            above = parts[-1] if parts else None
            part = _part(field, above, stated)
            if part is None or (above and not stated and not part.refines(above)):
                part = _by_place(field, above, len(chosen))
                self._findings.remark(
                    f"each count of {field.name!r} was taken to be {_span(part.span)}; if it is "
                    f"not, give its span in {option('time_column')}, as in '{field.name} [20 us]'"
                )
            parts.append(part)
        return parts

    def read(self, batch: Batch, parts: list[Part]) -> Ints:
        """Nanoseconds since 1970 in UTC for each packet, or `NO_TIME`."""
        names = " and ".join(repr(part.field.name) for part in parts)
        if parts[0].role:
            self._findings.facts.setdefault("time", f"{names}: calendar fields")
            cells = {part.role: from_numpy(batch.numbers(part.field.name)[0]) for part in parts}
            return add_fields(None, cells)
        elapsed, usable = np.zeros(len(batch), np.int64), np.ones(len(batch), bool)
        for part in parts:
            ticks = self._ticks(batch, part)
            usable &= (ticks != NO_TIME) & (np.abs(elapsed + ticks.astype(np.float64)) < _REACH)
            elapsed += np.where(usable, ticks, 0)
        if not usable.any():
            return np.full(len(batch), NO_TIME)
        origin, called = self._find_origin(parts[0], float(np.median(elapsed[usable])))
        spans = ", ".join(_span(part.span) for part in parts)
        self._findings.facts.setdefault("time", f"{names}: counts of {spans}, from {called}")
        return origin.after(np.where(usable, elapsed, NO_TIME))

    def _ticks(self, batch: Batch, part: Part) -> Ints:
        name, bits = part.field.name, part.field.bits or 0
        counts = batch.numbers(name)[0]
        usable = np.abs(counts * part.span) < _REACH
        counts = np.where(usable, counts, 0)
        if part.binary and bits >= 16 and 0 < counts.max() < 1000 ** (bits // 16):
            self._findings.remark(
                f"{name!r} was taken to count 2^-{bits} s, but stays low enough to be "
                f"decimal; if so, give its span in {option('time_column')}, as in '{name} [ms]'"
            )
        span, whole = round(part.span), np.floor(counts)
        if abs(span - part.span) > 1e-6 or not span:
            ticks = np.rint(counts * part.span).astype(np.int64)
        else:
            # A double cannot hold a count of nanoseconds, or the product of any other.
            raw = batch.raw(name)
            exact = raw.dtype.kind != "f" and np.array_equal(raw.astype(np.float64), counts)
            ticks = (raw if exact else whole).astype(np.int64) * span
            ticks += np.rint((counts - whole) * span).astype(np.int64)
        return np.where(usable, ticks, NO_TIME)

    def _find_origin(self, lead: Part, count: float) -> tuple[Origin, str]:
        options, said = self._options, set(words(lead.field.name))
        if self._origin:
            return self._origin, str(options.epoch)
        if (named := options.time_format) in ("gps", "unix"):
            return Origin.parse(named), named
        if named:
            self.relative = named.startswith("elapsed")
            return Origin(round(-EPOCHS[named].zero * EPOCHS[named].unit)), named
        if stated := (getattr(lead.field.type, "epoch", None) or "").strip():
            return Origin.parse(re.sub(r"(?<=^\d{4}-\d\d-\d\d)Z$", "", stated)), stated
        if lead.span == _SPANS["week"]:
            said.add("gps")
        if stated := next((name for name in ("unix", "gps", "tai", "j2000") if name in said), ""):
            return Origin.parse(stated), stated
        by_days = lead.span >= DAY
        if by_days not in self._guesses:
            self._guesses[by_days] = self._guess(lead.field.name, by_days, count)
        return self._guesses[by_days]

    def _guess(self, name: str, by_days: bool, count: float) -> tuple[Origin, str]:
        """The first usual epoch that gives a date of our era, and not one yet to come."""
        latest = time.time_ns() + _YEAR
        usual = _DAY_EPOCHS if by_days else ("unix", "tai", "gps", "j2000")
        dates = {epoch: Origin.parse(epoch).tick + count for epoch in usual}
        likely = [epoch for epoch in usual if _EARLIEST < dates[epoch] < latest]
        advice = f"set {option('epoch')} to a date, 'unix', 'gps', 'tai' or 'j2000'"
        if not likely or (not by_days and count < UNIX_SECONDS[0] * SECOND):
            self.relative = True
            self._findings.remark(
                f"{name!r} counts from a start that is not known, and is shown as from 1970; "
                + advice
            )
            return Origin(0), "an unknown start that is shown as 1970-01-01"
        if len(likely) > 1 or not by_days:
            date = np.datetime64(int(dates[likely[0]]), "ns").astype("M8[D]")
            self._findings.remark(
                f"{name!r} was taken to count from the epoch {likely[0]!r}, which puts it at "
                f"{date}; to confirm or change that, {advice}"
            )
        return Origin.parse(likely[0]), likely[0]


def split_span(name: str, known: Sequence[str] | dict[str, Field]) -> tuple[str, str]:
    """("FINE", "20 us") for "FINE [20 us]"."""
    stated = None if name in known else bracketed(name)
    return (name[: max(map(name.rfind, "[("))].strip(), stated) if stated else (name, "")


def _by_place(field: Field, above: Part | None, count: int) -> Part:
    """As CCSDS lays times out: day, millisecond and microsecond, or second and binary fraction."""
    if above is None:
        return Part(field, DAY if count > 1 and (field.bits or 0) <= 24 else SECOND)
    if above.span in (_SPANS["week"], DAY, _SPANS["ms"]):
        finer = {_SPANS["week"]: "s", DAY: "ms", _SPANS["ms"]: "us"}
        return Part(field, _SPANS[finer[int(above.span)]])
    return Part(field, above.span / 2 ** (field.bits or 0), binary=True)


def _span(nanoseconds: float) -> str:
    unit = next((u for u in ("d", "s", "ms", "us") if nanoseconds > 0.999 * _SPANS[u]), "ns")
    return f"{nanoseconds / _SPANS[unit]:.6g} {unit}"
