"""Time stamps written as text."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
import pyarrow as pa

from incipient._types import Bools, Ints
from incipient.errors import InputError
from incipient.io.cells.shapes import as_numpy, by_shape, characters, read_digits

NO_TIME = np.iinfo(np.int64).min
SECOND = 10**9
DAY = 86400 * SECOND
# datetime64 has no second 60, so a leap second is squeezed into this many nanoseconds at the end of
# second 59. Its samples stay in order, and apart if they came 0.1 ms apart.
_LEAP_ROOM = 10_000
_LONGEST_STAMP = 80

_MONTHS = {
    name: number
    for number, names in enumerate(
        (
            "jan january januar janv ene gen",
            "feb february februar févr fév",
            "mar march mär märz mrz mars",
            "apr april avr abr",
            "may mai mag",
            "jun june juni juin giu",
            "jul july juli juil lug",
            "aug august août ago",
            "sep sept september set",
            "oct october okt oktober ott",
            "nov november",
            "dec december dez dezember déc dic",
        ),
        start=1,
    )
    for name in names.split()
}
# Hours east. CST, IST and BST each name several zones, and so are not read.
_ZONES = {"z": 0, "ut": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2}
_ZONES |= {"eest": 3, "jst": 9, "est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}

_YEAR, _ANY_YEAR = r"(?P<year>\d{4})", r"(?P<year>\d{4}|\d\d)"
_MONTH, _DAY, _YDAY = r"(?P<month>\d\d?)", r"(?P<day>\d\d?)", r"(?P<yday>\d{3})"
_NAME = rf"(?P<name>{'|'.join(_MONTHS)})\.?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_FRACTION = r"(?:[.,](?P<fraction>\d+))?"
_HALF = r"(?P<half>[ap])\.?m\.?"
_OFFSET = r"(?P<sign>[-+])(?P<east>\d\d?)(?::?(?P<east_minutes>\d\d))?"
_ZONE = rf"(?: ?(?P<zone>{'|'.join(_ZONES)}))?(?: ?{_OFFSET}(?: [a-z]{{3,4}})?)?"
_CLOCK = (
    r"(?P<hour>\d\d?)(?:[:.](?P<minute>\d\d?)(?:[:.](?P<second>\d\d?)"
    rf"(?:(?:[.,]|:(?=\d{{3}}))(?P<fraction>\d+))?)?|(?<=t\d\d))(?:\s?{_HALF})?"
)
_BASIC_CLOCK = rf"(?P<hour>\d\d)(?P<minute>\d\d)(?:(?P<second>\d\d){_FRACTION})?"
_THEN_CLOCK = rf"(?:(?:[t_:./-]|,? +(?:@ |at |- )?){_CLOCK}{_ZONE})"
_SPELLINGS = (
    rf"{_YEAR}(?P<mark>[-/.]){_MONTH}(?P=mark){_DAY}{_THEN_CLOCK}?",
    rf"{_YEAR}-{_YDAY}",
    rf"{_ANY_YEAR}[-/.: ]{_YDAY}{_THEN_CLOCK}",
    rf"{_YEAR}-?(?:(?P<month>\d\d)-?(?P<day>\d\d)|{_YDAY})[t_-]{_BASIC_CLOCK}{_ZONE}",
    rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)(?=[t ]){_THEN_CLOCK}",
    rf"(?P<a>\d\d?)(?P<mark>[-/.])(?P<b>\d\d?)(?P=mark){_ANY_YEAR}{_THEN_CLOCK}?",
    rf"{_WEEKDAY}{_DAY}\.?[-/ ]?{_NAME}[-/ ]?{_ANY_YEAR}{_THEN_CLOCK}?",
    rf"{_WEEKDAY}{_NAME}[- ]{_DAY},?[- ]{_YEAR}{_THEN_CLOCK}?",
    rf"{_WEEKDAY}{_NAME} +{_DAY}{_THEN_CLOCK} {_YEAR}",
    rf"{_YEAR}[-/ ]{_NAME}[-/ ]{_DAY}{_THEN_CLOCK}?",
    rf"{_YEAR}年{_MONTH}月{_DAY}日{_THEN_CLOCK}?",
    # A time of day or a duration, with no date.
    r"(?:(?P<days>\d{1,4}) days?,? )?(?P<hour>\d{1,5}):(?P<minute>\d\d)"
    rf"(?::(?P<second>\d\d){_FRACTION})?(?:\s?{_HALF})?{_ZONE}",
    r"(?P<minute>\d\d):(?P<second>\d\d)[.,](?P<fraction>\d+)",
)
_DIRECTIVES = {
    "Y": _YEAR,
    "y": r"(?P<year>\d\d)",
    "m": _MONTH,
    "d": _DAY,
    "j": r"(?P<yday>\d{1,3})",
    "b": _NAME,
    "B": _NAME,
    "a": "[a-z]+",
    "A": "[a-z]+",
    "H": r"(?P<hour>\d\d?)",
    "I": r"(?P<hour>\d\d?)",
    "M": r"(?P<minute>\d\d?)",
    "S": r"(?P<second>\d\d?)",
    "f": r"(?P<fraction>\d+)",
    "p": _HALF,
    "z": _ZONE,
    "Z": _ZONE,
    "%": "%",
}


@dataclass
class Stamps:
    """Nanoseconds since 1970, or `NO_TIME`. `local` marks the stamps that named no zone."""

    ticks: Ints
    local: Bools


@lru_cache(maxsize=64)
def _compile(expression: str) -> re.Pattern[str]:
    """On first use, since compiling every spelling would slow the start of each command."""
    return re.compile(expression.replace(r"\d", "[0-9]"), re.IGNORECASE)


@lru_cache(maxsize=16)
def compile_pattern(pattern: str) -> re.Pattern[str]:
    """A `strptime` pattern, as an expression with the fields of the built-in spellings."""
    parts = re.findall("%.|.", pattern.replace("%F", "%Y-%m-%d").replace("%T", "%H:%M:%S"))
    try:
        fields = [_DIRECTIVES[part[1:]] if part[0] == "%" else re.escape(part) for part in parts]
        if "%f" not in parts and "%S" in parts:
            fields[parts.index("%S")] += _FRACTION
        return _compile("".join(fields))
    except (KeyError, re.error):
        known = " ".join(f"%{letter}" for letter in _DIRECTIVES)
        raise InputError(f"time_format {pattern!r} may use each of {known} once") from None


def match_stamp(text: str, pattern: str | None = None) -> re.Match[str] | None:
    """The fields of `text`, if it is spelled like a time."""
    if len(text) > _LONGEST_STAMP:
        return None
    spellings = [compile_pattern(pattern)] if pattern else map(_compile, _SPELLINGS)
    return next(filter(None, (spelling.fullmatch(text.strip()) for spelling in spellings)), None)


def parse_stamps(
    cells: pa.Array,
    *,
    day_first: bool | None = None,
    pattern: str | None = None,
    dated: bool = True,
) -> Stamps:
    """Read a string array of stamps, which need not share a spelling.

    Either all have a date or, unless `dated`, none has: one that has lost its date must not turn
    into a moment of 1970. 01/02/2024 is read only if `day_first` is given.
    """
    stamps = _parse_iso(cells) if dated and not pattern else None
    if stamps:
        return stamps
    stamps = Stamps(np.full(len(cells), NO_TIME), np.zeros(len(cells), bool))
    text, bounds = characters(cells)
    for example, rows in by_shape(cells):
        if match := match_stamp(example, pattern):
            fields = {name: found for name, found in match.groupdict().items() if found}
            if ("year" in fields) != dated or ("a" in fields and day_first is None):
                continue
            starts = bounds[rows] + len(example.encode()) - len(example.lstrip().encode())
            number = partial(_read_field, match, text, starts)
            stamps.ticks[rows] = _combine(fields, number, bool(day_first))
            stamps.local[rows] = dated and not {"zone", "sign"} & set(fields)
    return stamps


def _parse_iso(cells: pa.Array) -> Stamps | None:
    """The common case, by PyArrow: all ISO 8601, and either all or none with an offset."""
    if cells.null_count or not len(cells):
        return None
    for zone in ("UTC", None):
        with suppress(pa.ArrowInvalid):
            cells[:1].cast(pa.timestamp("ns", zone))  # failing on every cell would be slow
            ticks = as_numpy(cells.cast(pa.timestamp("ns", zone)), np.int64)
            text, bounds = characters(cells)
            pairs = np.ndarray(len(text) - 1, ">u2", text, strides=1)[bounds[:-1]]
            first, last = (int(pair).to_bytes(2) for pair in (pairs.min(), pairs.max()))
            if first >= b"17" and last <= b"21":  # other centuries may have overflowed
                return Stamps(ticks, np.full(len(cells), zone is None))
    return None


def _read_field(match: re.Match[str], text: np.ndarray, starts: np.ndarray, name: str) -> Ints:
    """The numbers in one field of stamps shaped like `match`; zeros if there is no such field."""
    digits = (match.groupdict().get(name) or "")[:9]
    before = len(match.string[: match.start(name)].encode()) if digits else 0
    return read_digits(text, starts + before, len(digits))


def _combine(fields: dict[str, str], number: Callable[[str], Ints], day_first: bool) -> Ints:
    hour, minute, second = number("hour"), number("minute"), number("second")
    fraction = number("fraction") * 10 ** max(9 - len(fields.get("fraction", "")), 0)
    valid = (minute < 60) & (second <= 60)
    if "half" in fields:
        valid &= hour <= 12
        hour = hour % 12 + 12 * (fields["half"].lower() == "p")
    if "year" in fields:
        days = _days(fields, number, day_first, valid)
        valid &= (hour < 24) | ((hour == 24) & (minute + second + fraction == 0))
    else:
        days = number("days")
    east = number("east") * 60 + number("east_minutes")
    valid &= (east <= 18 * 60) & (number("east_minutes") < 60)
    east *= -1 if fields.get("sign") == "-" else 1
    if "sign" not in fields:
        east += 60 * _ZONES.get(fields.get("zone", "z").casefold(), 0)
    ticks = days * DAY + ((hour * 60 + minute - east) * 60 + second) * SECOND
    return np.where(valid, ticks + np.where(second == 60, in_leap(fraction), fraction), NO_TIME)


def _days(
    fields: dict[str, str], number: Callable[[str], Ints], day_first: bool, valid: Bools
) -> Ints:
    """Days since 1970. Clears `valid` where the calendar has no such date."""
    year = number("year")
    if len(fields["year"]) == 2:
        year += np.where(year < 69, 2000, 1900)
    month, day, months = number("month"), number("day"), 1
    if "a" in fields:
        day, month = (number(name) for name in ("ab" if day_first else "ba"))
    elif "name" in fields:
        month += _MONTHS.get(fields["name"].lower(), 0)
    elif "yday" in fields:
        month, day, months = np.ones_like(year), number("yday"), 12
    return civil_days(year, month, day, valid, months)


def civil_days(year: Ints, month: Ints, day: Ints, valid: Bools, months: int = 1) -> Ints:
    """As `_days`, from numbers. `day` counts through so many `months`."""
    start = (year - 1970) * 12 + month - 1
    bounds = np.array([start, start + months]).astype("datetime64[M]")
    first, end = bounds.astype("datetime64[D]").view(np.int64)
    valid &= (year >= 1678) & (year <= 2261) & (month >= 1) & (month <= 12)
    valid &= (day >= 1) & (day <= end - first)
    return np.where(valid, first + day - 1, 0)


def in_leap(fraction: Ints) -> Ints:
    """Where `fraction` nanoseconds into a leap second is put, counted from that second's end."""
    return fraction // (SECOND // _LEAP_ROOM) - _LEAP_ROOM
