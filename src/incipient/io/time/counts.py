"""What a column of numbers that is the time counts, and from when."""

import re
import time
from statistics import median_low

import numpy as np

from incipient.errors import InputError
from incipient.io.options import option
from incipient.io.tables.base import Table
from incipient.io.time.epochs import EPOCHS, unix_format
from incipient.io.time.fields import numbers
from incipient.io.time.names import is_since_boot, time_unit, words
from incipient.io.time.stamps import SECOND

_YEAR, _DATE = r"(19|20)\d\d", r"(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])"
_YDAY, _HOUR = r"(?!000)([0-2]\d\d|3[0-5]\d|36[0-6])", r"([01]\d|2[0-4])"
_MINUTE, _CLOCK = r"[0-5]\d", rf"{_HOUR}[0-5]\d([0-5]\d|60)(\.\d*)?"
# Stamps that are all digits. Those with a short year or none could well be plain counts.
_COMPACT = {
    "%Y%m%d": rf"{_YEAR}{_DATE}(\.0*)?",
    "%Y%m%d%H": rf"{_YEAR}{_DATE}{_HOUR}",
    "%Y%m%d%H%M": rf"{_YEAR}{_DATE}{_HOUR}{_MINUTE}",
    "%Y%m%d%H%M%S": rf"{_YEAR}{_DATE}{_CLOCK}",
    "%Y%m%d%H%M%S%f": rf"{_YEAR}{_DATE}{_CLOCK}\d{{3}}(\d{{3}})?",
    "%Y%j%H%M%S": rf"{_YEAR}{_YDAY}{_CLOCK}",
    "%Y%j%H%M": rf"{_YEAR}{_YDAY}{_HOUR}{_MINUTE}",
}
_DOUBTFUL = {
    "%Y%j": rf"{_YEAR}{_YDAY}",
    "%y%m%d%H%M%S": rf"[0-3]\d{_DATE}{_CLOCK}",
    "%y%m%d%H%M": rf"[23]\d{_DATE}{_HOUR}{_MINUTE}",
    "%H%M%S": _CLOCK,
}
# Counts that are more likely days of some calendar than seconds of a run: about 1990 to 2050.
_DAY_COUNTS = (32_800, 70_000), (726_800, 749_000), (2_447_800, 2_470_000)
# GPS seconds of recent years are Unix seconds before this, which is July 2017.
_GPS_REACH = 1.5e9
_YEAR_SECONDS = 365.25 * 86_400
_ON_BOARD = {"obt", "sclk", "met", "onboard", "board"}


def middle(table: Table, column: int) -> float:
    return median_low(numbers(table, column) or [0.0])


def compact_pattern(table: Table, column: int, patterns: dict[str, str] = _COMPACT) -> str | None:
    """The pattern of a column of stamps that are all digits, such as 20240310095303."""
    for pattern, digits in patterns.items():
        first = table.examples(column)
        if first and all(re.fullmatch(digits, cell) for cell in first):
            # A count that only starts like a stamp soon runs past minute 59.
            cells = [cell for cell in table.texts(column) if cell]
            if sum(bool(re.fullmatch(digits, cell)) for cell in cells) >= 0.95 * len(cells):
                return pattern
    return None


def guess_format(table: Table, column: int, called: str, suffix: str) -> str:
    """The `time_format` of a column. A guess that could be another is noted as a trouble."""
    name, count, options = table.headings[column], middle(table, column), table.options
    said = {*words(name.replace("(", " ").replace("[", " ") + " " + table.units.get(column, ""))}
    unit, unix = time_unit(suffix, table.units.get(column, ""), name), unix_format(count)
    advice = f"if it is not, set {option('time_format')} or {option('epoch')}"
    if options.time_format == "unix":
        return unix or f"unix-{unit if unit in ('ms', 'us', 'ns') else 's'}"
    if options.epoch is None and not is_since_boot(name):
        stated_unix = unix and said & {"unix", "epoch", "posix", "unixtime"}
        if not (unit or stated_unix) and (pattern := _compact(table, column, called)):
            return pattern
        _refuse_foreign(table, column, called, unit, said)
        if unix and unit in (None, unix.removeprefix("unix-")):
            if not stated_unix and (rival := _rival(table, column, unix, said)):
                date = np.datetime64(int(count * EPOCHS[unix].unit / SECOND), "s").astype("M8[D]")
                table.findings.remark(
                    f"{called} was taken to be Unix time ({unix}), which puts it at {date}, but "
                    f"could be {rival}; {advice}"
                )
            return unix
        if unix and (stated_unix or unit == "s"):
            table.findings.remark(f"{called} was taken to be {unix} despite its unit; {advice}")
            return unix
    years = count * EPOCHS[f"elapsed-{unit or 's'}"].unit / SECOND / _YEAR_SECONDS
    if unit is None:
        start = "the start" if options.epoch is None else options.epoch
        table.findings.remark(f"{called} was taken to be seconds from {start}; {advice}")
    elif options.epoch is None and years > 3:
        table.findings.remark(
            f"{called} has counted {years:.0f} years from a start that is not known, and is shown "
            f"as from 1970; set {option('epoch')}"
        )
    return f"elapsed-{unit or 's'}"


def _compact(table: Table, column: int, called: str) -> str | None:
    pattern = compact_pattern(table, column)
    if doubtful := None if pattern else compact_pattern(table, column, _DOUBTFUL):
        cells = table.texts(column)
        # Unlike a count, a time of day leads with a zero, or skips from 59 to 100.
        steps = np.diff([float(cell) for cell in cells if re.fullmatch(r"[\d.]+", cell)])
        skips = len(steps) > 2 and steps.max() - steps.min() >= 40 and steps.min() > 0
        padded = any(cell.startswith("0") for cell in cells)
        pattern = doubtful if doubtful != "%H%M%S" or skips or padded else None
    unix = unix_format(middle(table, column))
    if pattern and (doubtful or unix):
        table.findings.remark(
            f"{called} was taken to be the digits of a stamp ({pattern}), as in "
            f"{table.examples(column)[0]}; if it is a count, set {option('time_format')}"
        )
    return pattern


def _refuse_foreign(
    table: Table, column: int, called: str, unit: str | None, said: set[str]
) -> None:
    count = middle(table, column)
    days = unit in (None, "d") and any(low < count < high for low, high in _DAY_COUNTS)
    days &= bool(np.abs(np.diff(numbers(table, column))).min(initial=1) < 1)
    if days or said & {"gps", "gpstime", "mjd", "jd", "tai", "j2000"}:
        raise InputError(
            f"{table.source}: {called} counts time ({table.examples(column)[0]}) from an "
            f"origin that cannot be guessed; set {option('time_format')} to 'gps', 'mjd', "
            f"'jd', 'excel', 'matlab', 'unix' or 'elapsed', or set {option('epoch')}"
        )


def _rival(table: Table, column: int, unix: str, said: set[str]) -> str | None:
    """What else a count of the size of a Unix time could well be."""
    scale = EPOCHS[unix].unit / SECOND
    seconds = middle(table, column) * scale
    steps = np.abs(np.diff(numbers(table, column))) * scale
    # Rows that are hours apart, and yet not by whole minutes, are more likely milliseconds apart.
    if unix == "unix-s" and len(steps) > 2 and np.median(steps) >= 1000 and np.median(steps) % 60:
        return "milliseconds or microseconds since boot"
    if seconds > time.time() + _YEAR_SECONDS:
        return "a count from 1958, 1904 or 1900"
    if seconds < _GPS_REACH:
        return "GPS time, or a count from 2000 or from boot"
    return "a spacecraft's own count" if said & _ON_BOARD else None
