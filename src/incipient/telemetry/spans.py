"""Lengths given as a number of rows or as a duration."""

import re
from dataclasses import dataclass
from datetime import timedelta
from fractions import Fraction
from typing import Any

import numpy as np

from incipient.errors import InputError
from incipient.numerics.arrays import as_count

SpanLike = int | str | timedelta | np.timedelta64

_SECOND = 10**9
_UNITS = {
    name: nanoseconds
    for names, nanoseconds in {
        "ns": 1,
        "us µs": 10**3,
        "ms": 10**6,
        "s sec secs second seconds": _SECOND,
        "m min mins minute minutes": 60 * _SECOND,
        "h hr hrs hour hours": 3600 * _SECOND,
        "d day days": 86400 * _SECOND,
        "w week weeks": 7 * 86400 * _SECOND,
    }.items()
    for name in names.split()
}
_TERM = re.compile(r"\s*(\d{1,20}(?:\.\d{0,20})?|\.\d{1,20})\s*([a-zµ]+)")
# Fifty years: a time stamp plus or minus a span then still fits in 64 bits of nanoseconds.
_LONGEST = 50 * 365 * 86400 * _SECOND


@dataclass(frozen=True)
class Span:
    """`size` rows or, when `timed`, `size` nanoseconds."""

    size: int
    timed: bool = False

    def __post_init__(self) -> None:
        if not 0 < self.size <= _LONGEST:
            raise InputError("a span must be longer than zero and at most fifty years")

    @classmethod
    def parse(cls, value: Any, name: str) -> "Span":
        """Read 300, "300", "94min", "1h30min" or a timedelta. `name` is for the error."""
        if isinstance(value, str) and re.fullmatch(r"\s*\d{1,20}\s*", value):
            value = int(value)
        if not isinstance(value, str | timedelta | np.timedelta64):
            return cls(min(as_count(value, name), _LONGEST))
        size = _nanoseconds(value)
        if not 0 < size <= _LONGEST:
            raise InputError(
                f"{name} must be a number of rows or a duration such as '94min', not {value!r}"
            )
        return cls(size, timed=True)

    @property
    def setting(self) -> int | timedelta:
        """The span as a user would give it."""
        return timedelta(microseconds=self.size / 1000) if self.timed else self.size

    def __str__(self) -> str:
        return describe_duration(self.size) if self.timed else f"{self.size} rows"


def describe_duration(nanoseconds: float) -> str:
    """A duration in the largest unit that it fills twice, or once from seconds down."""
    least = {"d": 2, "h": 2, "min": 2, "s": 1, "ms": 1}
    unit = next((u for u, count in least.items() if nanoseconds >= count * _UNITS[u]), "us")
    return f"{nanoseconds / _UNITS[unit]:.4g} {unit}"


def _nanoseconds(value: str | timedelta | np.timedelta64) -> int:
    """The length of a duration, or 0 if it is none."""
    if isinstance(value, np.timedelta64):
        unit, count = np.datetime_data(value.dtype)
        if np.isnat(value) or unit in ("M", "Y"):
            return 0
        return int(value.astype(np.int64)) * count * _UNITS.get(unit.lower(), 0)
    if isinstance(value, timedelta):
        return value // timedelta(microseconds=1) * 1000
    # A capital M means months to too many people.
    text = "" if re.search(r"M(?![a-zA-Z])", value) else value.lower()
    terms = _TERM.findall(text)
    if _TERM.sub("", text).strip() or any(unit not in _UNITS for _, unit in terms):
        return 0
    return int(sum(Fraction(number) * _UNITS[unit] for number, unit in terms))
