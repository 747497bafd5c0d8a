"""The nominal data given to `fit`, checked and put in one shape."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from incipient._text import listed
from incipient._types import Floats, Ints
from incipient.detection.scoring.grid import Frame, WindowEnds, find_breaks
from incipient.errors import InputError
from incipient.io.frames import as_telemetry
from incipient.numerics.windows import Windows
from incipient.telemetry.schema import Schema
from incipient.telemetry.series import Telemetry
from incipient.telemetry.spans import Span, SpanLike

# A gap is long when it is this many times the interval that nine rows in ten keep to.
_LONG_GAP = 10
# Squares of larger values, and sums of them, overflow.
LARGEST_VALUE = 1e140


@dataclass(frozen=True)
class Nominal:
    """Separate stretches of nominal rows. Row numbers here run on from one stretch to the next."""

    schema: Schema
    given: list[str]  # every channel in the data, watched or not
    stretches: list[Frame]
    max_gap: int | None  # nanoseconds
    empty: frozenset[int] = frozenset()  # the columns without a value

    @classmethod
    def gather(
        cls, data: Any, channels: Sequence[Any] | None, max_gap: SpanLike | None
    ) -> "Nominal":
        parts = [part for part in as_stretches(data) if len(part)]
        if not parts:
            raise InputError("the nominal data has no rows")
        given = parts[0].channels
        if channels is not None:
            parts = [part.select(channel_names(channels, given)) for part in parts]
        schema = Schema.learn(parts)
        times = [None if part.time is None else part.time.view(np.int64) for part in parts]
        gap = long_gap(times, max_gap)
        frames = [
            Frame(schema.match(part), time, 0, find_breaks(time, gap))
            for part, time in zip(parts, times, strict=True)
        ]
        empty = _empty_columns(frames, schema.channels)
        schema = replace(schema, empty=[schema.channels[j] for j in empty])
        return cls(schema, given, frames, gap, frozenset(empty))

    @cached_property
    def offsets(self) -> Ints:
        """The first row of each stretch, and then the number of rows."""
        return np.cumsum([0] + [len(frame.values) for frame in self.stretches])

    @property
    def rows(self) -> int:
        return int(self.offsets[-1])

    @cached_property
    def breaks(self) -> Ints:
        """The rows that follow a long gap or begin a later stretch."""
        parts = zip(self.stretches, self.offsets, strict=False)
        return np.concatenate([np.append(0, frame.breaks) + at for frame, at in parts])[1:]

    @cached_property
    def interval(self) -> float | None:
        """The mean time from row to row in nanoseconds, long gaps aside."""
        if any(frame.time is None for frame in self.stretches):
            return None
        steps = [
            np.delete(np.diff(f.time), f.breaks - 1) for f in self.stretches if f.time is not None
        ]
        joined = np.concatenate(steps)
        return float(joined.mean()) if joined.any() else None

    @cached_property
    def time(self) -> Ints | None:
        """Of every row, if all stretches have times."""
        times = [frame.time for frame in self.stretches if frame.time is not None]
        return np.concatenate(times) if len(times) == len(self.stretches) else None

    def convert(self, span: Span, timed: bool) -> Span:
        """`span` as a duration, or as rows, at the nominal data's pace."""
        if span.timed == timed:
            return span
        if self.interval is None:
            raise InputError(
                "a window or step given as a duration needs telemetry with times; "
                "give both as numbers of rows"
            )
        size = span.size * self.interval if timed else span.size / self.interval
        return Span(max(1, round(size)), timed)

    def columns(self, wanted: Sequence[Any] | None) -> Ints:
        """The places of channels given by name or by position in the data; None is all."""
        names = self.schema.channels
        chosen = names if wanted is None else channel_names(wanted, self.given)
        position = {name: j for j, name in enumerate(names)}
        if missing := [name for name in chosen if name not in position]:
            raise InputError(f"the data has no channel {listed(missing)}; it has {listed(names)}")
        return np.array([position[name] for name in dict.fromkeys(chosen)], np.int64)

    def column(self, j: int) -> Floats:
        return np.concatenate([frame.values[:, j] for frame in self.stretches])

    def ranges(self, stop: Ints, window: Span) -> tuple[Ints, Ints]:
        """Windows of one length that end at the rows `stop` and stay inside their stretch."""
        starts = []
        for frame, low, high in zip(self.stretches, self.offsets, self.offsets[1:], strict=False):
            own = stop[(stop > low) & (stop <= high)] - low
            starts.append(WindowEnds(own, None, own < 0).starts(window, frame) + low)
        return np.concatenate(starts), stop


def _empty_columns(frames: list[Frame], names: list[str]) -> list[int]:
    """Also refuses a range too small to compute with."""
    found = np.array([Windows.whole(frame.values).channel_moments() for frame in frames])[:, :, 0]
    lowest, highest = np.fmin.reduce(found[:, 3]), np.fmax.reduce(found[:, 4])
    if tiny := [
        names[j]
        for j in np.flatnonzero((lowest < highest) & (highest - lowest < 1 / LARGEST_VALUE))
    ]:
        raise InputError(f"channel {listed(tiny)} varies by less than 1e-140: use a smaller unit")
    return np.flatnonzero(np.isnan(lowest)).tolist()


def channel_names(wanted: Sequence[Any], names: list[str]) -> list[str]:
    """Channels given by name or position, as names."""
    wanted = [wanted] if isinstance(wanted, str | int) else list(wanted)
    if not wanted:
        raise InputError("channels is empty: name at least one")
    if beyond := [c for c in wanted if not isinstance(c, str) and c not in range(len(names))]:
        raise InputError(f"there is no channel {listed(beyond)} among {len(names)}")
    return [c if isinstance(c, str) else names[c] for c in wanted]


def as_stretches(data: Any) -> list[Telemetry]:
    return [as_telemetry(part) for part in (data if _is_list_of_stretches(data) else [data])]


def _is_list_of_stretches(data: Any) -> bool:
    """A list of tables is; a list of rows, each a list of numbers, is one table."""
    if not isinstance(data, list | tuple) or not data:
        return False
    first = data[0]
    if isinstance(first, list | tuple):
        return bool(first) and isinstance(first[0], list | tuple)
    if getattr(first, "ndim", None) == 1:
        # Arrays of one length are rows if there are more of them than each has entries.
        return len(first) > len(data) or len({len(part) for part in data}) > 1
    return isinstance(first, Telemetry) or not (np.isscalar(first) or first is None)


def long_gap(times: list[Ints | None], setting: SpanLike | None) -> int | None:
    """In nanoseconds: as set, or from the usual interval; None without times."""
    if setting is not None:
        span = Span.parse(setting, "max_gap")
        if not span.timed:
            raise InputError(f"max_gap must be a duration such as '5min', not {setting!r}")
        return span.size
    steps = np.concatenate([np.zeros(0), *(np.diff(time) for time in times if time is not None)])
    steps = steps[steps > 0]
    if not steps.size:
        return None
    # Packets that arrive in bursts leave a longer pause every cycle, which is no gap: so take
    # the highest interval that at least one row in fifty keeps to, if there are enough to tell.
    usual = np.quantile(steps, 0.9, method="lower")
    if len(steps) > 1000:
        usual = max(usual, np.quantile(steps, 0.98, method="lower") / 3)
    return int(min(_LONG_GAP * usual, 2**62))
