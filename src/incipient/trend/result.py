"""What `trends` tells of one channel."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from incipient._text import printable
from incipient.trend.forecast import Reach
from incipient.trend.level import Level
from incipient.trend.timeline import Timeline


class Crossing(NamedTuple):
    """The median time of reaching a limit, between the ends of its 90% interval."""

    earliest: Any
    likeliest: Any
    latest: Any


class Step(NamedTuple):
    """A lasting change of level, by `size` in the channel's unit, half done at `time`."""

    time: Any
    size: float


class Drift(NamedTuple):
    """A stretch of the history over which the level clearly moved, and its mean slope."""

    start: Any
    stop: Any
    slope_per_day: float


class Basis(NamedTuple):
    """What a trend was read from, which the report draws."""

    level: Level
    timeline: Timeline
    reach: Reach | None


@dataclass(frozen=True)
class Trend:
    """The cycles, steps and drift of one channel, and when it will reach a limit.

    Times are `datetime64` in UTC and periods are `timedelta64`. For data without times both are
    counted in rows, slopes per day are NaN, and `slope_per_row` holds the slope.

    Attributes
    ----------
    channel, unit : str
    summary : str
        The finding, in a few sentences.
    drifting : bool
        Whether the level is moving at the end of the history by more than its noise explains.
    slope_per_day, slope_per_row : float
        The slope at the end of the history. One of the two is NaN.
    accelerating : bool
        Whether the drift is clearly faster than its average over the history.
    may_be_seasonal : bool
        The channel changes slowly, and the history is too short to tell a season from a drift.
    level : float
        The value at the end of the history, without cycles and noise.
    periods : tuple
        The periods of its cycles, shortest first.
    steps : tuple of Step
    drifts : tuple of Drift
        The drifts of the whole history, including those that have ended.
    given : tuple of str
        The channels that are held at their usual values, if the drift is in a relation to them.
    limits : (low, high)
        None for an open side.
    crossing : Crossing or None
        When the level and its cycles, noise aside, reach a limit. None if that is not expected
        within twenty lengths of the history. All three times are the end of the history if the
        limit has been reached.
    limit : float or None
        The limit that `crossing` is about.
    open_ended : bool
        The limit may never be reached: `crossing.latest` is only where the forecast stops.

    Examples
    --------
    >>> import incipient as inc
    >>> days = np.datetime64("2031-01-01") + np.arange(400)
    >>> warming = 20 + 0.02 * np.arange(400) + np.random.default_rng(0).normal(0, 0.2, 400)
    >>> (trend,) = inc.trends(inc.Telemetry(warming, ["temp"], days))
    >>> trend.drifting, round(trend.slope_per_day, 2)
    (True, 0.02)
    """

    channel: str
    unit: str = ""
    summary: str = ""
    drifting: bool = False
    slope_per_day: float = math.nan
    slope_per_row: float = math.nan
    accelerating: bool = False
    may_be_seasonal: bool = False
    level: float = math.nan
    periods: tuple[Any, ...] = ()
    steps: tuple[Step, ...] = ()
    drifts: tuple[Drift, ...] = ()
    given: tuple[str, ...] = ()
    limits: tuple[float | None, float | None] = (None, None)
    crossing: Crossing | None = None
    limit: float | None = None
    open_ended: bool = False
    _basis: Basis | None = field(default=None, repr=False, compare=False)

    def __str__(self) -> str:
        return printable(f"{self.channel}: {self.summary}")

    def to_dict(self) -> dict[str, Any]:
        """The trend as JSON holds it: times in ISO 8601, periods in seconds, and None for NaN."""
        return {name: _plain(value) for name, value in vars(self).items() if name != "_basis"}


def _plain(value: Any) -> Any:
    if isinstance(value, Crossing | Step | Drift):
        return {name: _plain(part) for name, part in value._asdict().items()}
    if isinstance(value, tuple):
        return [_plain(part) for part in value]
    if isinstance(value, np.datetime64):
        return str(np.datetime_as_string(value, "ms", "UTC"))
    if isinstance(value, np.timedelta64):
        return float(value / np.timedelta64(1, "s"))
    return None if isinstance(value, float) and not math.isfinite(value) else value
