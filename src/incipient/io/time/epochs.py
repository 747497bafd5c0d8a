"""Times written as a count from some origin."""

import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from incipient._types import Floats, Ints
from incipient.errors import InputError
from incipient.io.cells.shapes import as_numpy, by_shape, characters, is_filled, read_digits
from incipient.io.time.stamps import DAY, NO_TIME, SECOND, in_leap, parse_stamps

# Nanoseconds either side of 1970 that can be held, with room for an offset.
_REACH = 9.2e18
# Unix times are told by their size: from mid-1998 to 2100, in seconds. Seconds since the year 2000,
# which many spacecraft count, lie below that until 2028.
UNIX_SECONDS = 9e8, 4.1e9
_COUNT = re.compile(r"\s*(([-+]?)([0-9]*)(?:[.,]([0-9]*))?([eE][-+]?[0-9]+)?)\s*([a-zµ]*)\s*")


@dataclass(frozen=True)
class Epoch:
    """`unit` nanoseconds for each count, and the count that stands for 1970-01-01."""

    unit: int
    zero: float = 0


UNITS = {"s": SECOND, "ms": 10**6, "us": 10**3, "ns": 1}
_SPANS = {**UNITS, "min": 60 * SECOND, "h": 3600 * SECOND, "d": DAY}
EPOCHS = {
    **{f"unix-{name}": Epoch(unit) for name, unit in UNITS.items()},
    **{f"elapsed-{name}": Epoch(unit) for name, unit in _SPANS.items()},
    "gps": Epoch(SECOND, -315_964_800),
    "mjd": Epoch(DAY, 40_587),
    "jd": Epoch(DAY, 2_440_587.5),
    "excel": Epoch(DAY, 25_569),
    "matlab": Epoch(DAY, 719_529),
}
# The months that began just after a leap second, since GPS time started in 1980.
_LEAPS = (
    "1981-07 1982-07 1983-07 1985-07 1988-01 1990-01 1991-01 1992-07 1993-07 1994-07 1996-01 "
    "1997-07 1999-01 2006-01 2009-01 2012-07 2015-07 2017-01"
)


@dataclass(frozen=True)
class Origin:
    """The moment from which a clock counts. An `atomic` clock also counts leap seconds, and its
    `tick` is on the scale of GPS time. A `local` one was given without an offset."""

    tick: int
    atomic: bool = False
    local: bool = False

    @classmethod
    def parse(cls, text: str) -> "Origin":
        if text.lower() in _ORIGINS:
            return _ORIGINS[text.lower()]
        stamps = parse_stamps(pa.array([f"{text}-01-01" if len(text) == 4 else text]))
        if stamps.ticks[0] == NO_TIME:
            raise InputError(
                f"epoch must be a date such as '2000-01-01T12:00:00', or one of "
                f"{', '.join(map(repr, _ORIGINS))}, not {text!r}"
            )
        return cls(int(stamps.ticks[0]), local=bool(stamps.local[0]))

    def after(self, elapsed: Ints) -> Ints:
        """The moments in UTC that lie so many nanoseconds later."""
        usable = (elapsed != NO_TIME) & (np.abs(elapsed + float(self.tick)) < _REACH)
        ticks = np.where(usable, elapsed, 0) + self.tick
        return np.where(usable, gps_to_utc(ticks) if self.atomic else ticks, NO_TIME)


_ORIGINS = {
    "unix": Origin(0),
    "gps": Origin(315_964_800 * SECOND, atomic=True),
    "tai": Origin((-378_691_200 - 19) * SECOND, atomic=True),  # 1958; TAI is 19 s ahead of GPS
    "j2000": Origin(946_728_000 * SECOND - 51_184 * 10**6, atomic=True),  # noon in TT
}


def unix_format(count: float) -> str | None:
    """The Unix unit in which `count` is a date of our era, if there is one."""
    low, high = UNIX_SECONDS
    sizes = ((name, count * unit / SECOND) for name, unit in UNITS.items())
    return next((f"unix-{name}" for name, seconds in sizes if low <= seconds <= high), None)


def split_count(text: str) -> tuple[float, str] | None:
    """The number in `text` and the unit after it, as in "10 sec"."""
    match = _COUNT.fullmatch(text) if len(text) < 80 else None
    if match and (match[3] or match[4]):
        return float(match[1].replace(",", ".")), match[6]
    return None


def parse_counts(cells: pa.Array, time_format: str, suffix: str = "") -> Ints:
    """Nanoseconds since 1970 in UTC, or `NO_TIME`, from numbers or from text ending in `suffix`."""
    epoch = EPOCHS[time_format]
    if pa.types.is_string(cells.type):
        ticks = _from_text(cells, epoch, suffix)
    else:
        ticks = _from_numbers(cells, epoch)
    return gps_to_utc(ticks) if time_format == "gps" else ticks


def _from_numbers(cells: pa.Array, epoch: Epoch) -> Ints:
    ticks = _from_floats(as_numpy(cells.cast(pa.float64(), safe=False), np.float64), epoch)
    usable = is_filled(cells) & (ticks != NO_TIME)
    if pa.types.is_integer(cells.type):
        ticks = _from_whole(as_numpy(cells.cast(pa.int64(), safe=False), np.int64), epoch)
    return np.where(usable, ticks, NO_TIME)


def _from_whole(counts: Ints, epoch: Epoch) -> Ints:
    whole, part = divmod(epoch.zero, 1)
    return (counts - int(whole)) * epoch.unit - int(part * epoch.unit)


def _from_floats(counts: Floats, epoch: Epoch) -> Ints:
    usable = np.abs(counts - epoch.zero) < _REACH / epoch.unit
    counts = np.where(usable, counts, 0)
    whole = np.floor(counts)
    # Digits finer than a double can hold are noise: without them, .12 is 120 ms exactly.
    noise = np.maximum(np.spacing(np.abs(counts)) * epoch.unit, 1)
    grain = 10 ** np.ceil(np.log10(noise))
    part = (np.rint((counts - whole) * epoch.unit / grain) * grain).astype(np.int64)
    return np.where(usable, _from_whole(whole.astype(np.int64), epoch) + part, NO_TIME)


def _from_text(cells: pa.Array, epoch: Epoch, suffix: str) -> Ints:
    with suppress(pa.ArrowInvalid):
        cells[:1].cast(pa.int64())  # failing on every cell would be slow
        return _from_numbers(cells.cast(pa.int64()), epoch)
    ticks = np.full(len(cells), NO_TIME)
    text, bounds = characters(cells)
    for example, rows in by_shape(cells):
        match = _COUNT.fullmatch(example) if split_count(example) else None
        if not match or match[6] not in ("", suffix):
            continue
        whole, part = match[3], (match[4] or "")[:9]
        if match[2] or match[5] or len(whole) > 19 or epoch.unit > SECOND:
            counts = [split_count(cell) for cell in cells.take(rows).to_pylist()]
            ticks[rows] = _from_floats(np.array([count[0] for count in counts if count]), epoch)
            continue
        # Digit by digit, since a double cannot hold seconds since 1970 to the nanosecond.
        starts = bounds[rows] + len(example[: match.start(3)].encode())
        units = read_digits(text, starts, len(whole))
        rest = read_digits(text, starts + len(whole) + 1, len(part)) * epoch.unit // 10 ** len(part)
        usable = (units >= 0) & (units - epoch.zero < _REACH / epoch.unit)
        ticks[rows] = np.where(usable, _from_whole(units, epoch) + rest, NO_TIME)
    return ticks


def gps_to_utc(ticks: Ints) -> Ints:
    midnights = np.array(_LEAPS.split(), "datetime64[ns]").view(np.int64)
    begins = midnights + np.arange(len(midnights)) * SECOND  # of each leap second, on GPS's clock
    passed = np.searchsorted(begins, ticks, side="right")
    into = ticks - begins[passed - 1]
    leaping = (passed > 0) & (into < SECOND)
    return np.where(leaping, midnights[passed - 1] + in_leap(into), ticks - passed * SECOND)
