"""The analysis counts seconds from the first row. Users read dates, or row numbers."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from incipient._types import Floats
from incipient.errors import InputError
from incipient.numerics.cycles import DAY, YEAR
from incipient.telemetry.series import Telemetry
from incipient.telemetry.spans import Span, SpanLike

_SECOND = 10**9
_LAST_TICK = int(np.datetime64("2261-12-31", "ns").astype(np.int64))
_UNITS = {"year": YEAR, "day": DAY, "hour": 3600.0, "minute": 60.0, "second": 1.0}


@dataclass(frozen=True)
class Timeline:
    """`origin` is the first row's time in nanoseconds. Without one, a row counts as a second."""

    origin: int | None

    @classmethod
    def of(cls, telemetry: Telemetry, interval: SpanLike | None) -> tuple["Timeline", Floats]:
        """The timeline, and the seconds of each row on it."""
        if telemetry.time is not None:
            if interval is not None:
                raise InputError("interval is for data without times, and this data has them")
            ticks = telemetry.time.view(np.int64)
            return cls(int(ticks[0])), (ticks - ticks[0]).view(np.uint64) / _SECOND
        rows = np.arange(len(telemetry), dtype=float)
        if interval is None:
            return cls(None), rows
        span = Span.parse(interval, "interval")
        if not span.timed or span.size * len(rows) > _LAST_TICK:
            raise InputError(f"interval must be the time between rows, such as '10s': {interval!r}")
        return cls(0), rows * (span.size / _SECOND)

    @property
    def timed(self) -> bool:
        return self.origin is not None

    @property
    def last(self) -> float:
        """The latest time that can be written."""
        return np.inf if self.origin is None else (_LAST_TICK - self.origin) / _SECOND

    def moment(self, seconds: float) -> Any:
        if self.origin is None:
            return round(seconds)
        return np.datetime64(self.origin + round(seconds * 1e6) * 1000, "ns")

    def length(self, seconds: float) -> Any:
        return np.timedelta64(round(seconds * _SECOND), "ns") if self.timed else seconds

    def say_moment(self, seconds: float, span: float) -> str:
        """As exact as suits a history of length `span`."""
        if not self.timed:
            return f"row {round(seconds):,}"
        unit: Any = "D" if span > 60 * DAY else "m" if span > 7200 else "s"
        return str(np.datetime_as_string(self.moment(seconds), unit)).replace("T", " ")

    def say_length(self, seconds: float) -> str:
        if not self.timed:
            return f"{seconds:,.4g} rows" if seconds < 1000 else f"{seconds:,.0f} rows"
        for name, size in _UNITS.items():
            if seconds == size:
                return f"1 {name}"
            if seconds >= 2 * size or name == "second":
                break
        return f"{seconds / size:.3g} {name}s"

    def say_rate(self, per_second: float, unit: str, span: float) -> str:
        """Per the longest unit of time that the history holds, or nearly."""
        units = _UNITS if self.timed else {"1,000 rows": 1000.0, "row": 1.0}
        name = next((name for name, size in units.items() if span > size / 2), [*units][-1])
        return f"{per_second * units[name]:+.3g}{' ' * bool(unit)}{unit} per {name}"
