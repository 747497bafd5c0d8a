"""`trends`: the stages in order, for every measurement."""

import math
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from incipient import _progress
from incipient._native import thread_count
from incipient._text import listed
from incipient._types import Floats
from incipient.errors import InputError, warn
from incipient.io.frames import as_telemetry
from incipient.numerics.arrays import as_choice
from incipient.numerics.cycles import DAY, FEWEST_CALENDAR_REPEATS, YEAR
from incipient.telemetry.channel_types import MEASUREMENT, TYPES, guess_types
from incipient.telemetry.series import Telemetry
from incipient.telemetry.spans import SpanLike
from incipient.trend.binning import FEWEST_VALUES, bin_channel, fine_starts
from incipient.trend.forecast import first_crossing
from incipient.trend.level import Level, fit_level
from incipient.trend.limits import OPEN, limits_for
from incipient.trend.relations import drifting_relations, given_relation
from incipient.trend.result import Basis, Crossing, Drift, Step, Trend
from incipient.trend.timeline import Timeline
from incipient.trend.urgency import by_urgency
from incipient.trend.words import summary

# A drift that speeds up within a history this short is too quick for a yearly cycle.
_SHORTEST_SEASON = 60 * DAY
# Channels are copied out of the rows so many at a time, which is one line of the CPU's cache.
_GROUP = 8
# Rows so many lengths of the history away from it have a wrong time.
_STRAY = 3
_GUESS_ROWS = 20_000


def trends(
    data: Any,
    limits: Any = None,
    *,
    severity: str = "watch",
    given: Mapping[str, str | Sequence[str]] | None = None,
    channel_types: Mapping[str, str] | None = None,
    interval: SpanLike | None = None,
    n_jobs: int | None = 1,
) -> list[Trend]:
    """Separate each measurement into cycles, steps and drift, and say when it reaches its limits.

    Parameters
    ----------
    data : Telemetry, data frame or array (rows, channels)
        The rows may be unevenly spaced and have gaps. NaN is a missing value.
    limits : {channel: (low, high)}, a table, or the path of a table or of an XTCE file
        None leaves a side open. See `incipient.trend.read_limits` for the files.
    severity : "watch", "warning", "distress", "critical" or "severe"
        Where a file gives several levels of alarm, the least severe that counts as a limit.
    given : {channel: channels}, optional
        Follow a channel at fixed values of others, as in `{"current": "speed"}`. Without it, such
        relations are found from the data.
    channel_types : {channel: type}, optional
        Overrides the guessed types. Only measurements get a trend, and other numeric channels if
        they have limits.
    interval : duration, optional
        The time between rows of data that has no times, such as "10s". Times then count from
        1970-01-01. Without it they are row numbers.
    n_jobs : int
        Threads; -1 is all. No result depends on it.

    Returns
    -------
    list of Trend
        Most urgent first: those that will reach a limit, then the others that drift, then the rest.

    Examples
    --------
    >>> days = np.arange(1000)
    >>> temp = 20 + 0.01 * days + np.random.default_rng(0).normal(0, 0.2, 1000)
    >>> telemetry = Telemetry(temp, ["temp"], np.datetime64("2030-01-01") + days)
    >>> (trend,) = trends(telemetry, limits={"temp": (None, 35.0)})
    >>> trend.drifting, round(trend.slope_per_day, 3), str(trend.crossing.likeliest)[:7]
    (True, 0.01, '2034-02')
    """
    telemetry = as_telemetry(data)
    if len(telemetry) < FEWEST_VALUES:
        raise InputError(f"a trend needs {FEWEST_VALUES} rows, and the data has {len(telemetry)}")
    telemetry = _without_strays(telemetry)
    timeline, seconds = Timeline.of(telemetry, interval)
    bounds = limits_for(telemetry, limits, severity)
    held = _checked_relations(telemetry, given or {})
    names = _measurements(telemetry, channel_types or {}, {*bounds, *held})
    needed = list(dict.fromkeys([*names, *(other for some in held.values() for other in some)]))

    with threadpool_limits(1), _progress.task("Finding trends", 2 * len(needed)) as advance:
        levels = {}
        for name, level in _levels(telemetry, needed, seconds, timeline.timed, n_jobs):
            if level:
                levels[name] = level
            advance(1)
        free = {name: levels[name] for name in names if name in levels and name not in held}
        relations = drifting_relations(free, seconds, bounds, timeline.timed, advance)
        channels = {name: level.binned for name, level in levels.items()}
        for name, others in held.items():
            if scant := [other for other in (name, *others) if other not in levels]:
                raise InputError(f"given names {listed(scant)}, which has too few values")
            relations[name] = given_relation(name, others, channels, seconds, timeline.timed)
        results = []
        for name in names:
            unit = telemetry.units.get(name, "")
            if name in levels:
                level, fixed = relations.get(name, (levels[name], ()))
                trend = _read_trend(name, unit, level, fixed, bounds.get(name, OPEN), timeline)
            else:
                trend = Trend(name, unit, "There are too few values to tell.")
            results.append(trend)

    if scant := [name for name in names if name not in levels]:
        warn(f"no trend can be told for {listed(scant)}: it takes values at {FEWEST_VALUES} times")
    if seasonal := [trend.channel for trend in results if trend.may_be_seasonal]:
        warn(
            f"the history is too short to tell a season from a drift in {listed(seasonal)}: "
            "that takes about two years"
        )
    return by_urgency(results)


def _without_strays(telemetry: Telemetry) -> Telemetry:
    """A clock that restarts stamps a few rows with 1970, which would dwarf the real history."""
    if telemetry.time is None:
        return telemetry
    ticks, few = telemetry.time.view(np.int64), len(telemetry) // 100
    first, last = int(ticks[few]), int(ticks[-1 - few])
    reach = _STRAY * (last - first)
    near = (ticks >= max(first - reach, int(ticks[0]))) & (
        ticks <= min(last + reach, int(ticks[-1]))
    )
    if near.all() or not reach:
        return telemetry
    warn(
        f"{np.count_nonzero(~near):,} of the rows lie far in time from all the others, such as "
        f"that of {telemetry.time[near.argmin()].astype('datetime64[s]')}, and are left out"
    )
    return telemetry[near.argmax() : len(near) - near[::-1].argmax()]


def _checked_relations(telemetry: Telemetry, given: Any) -> dict[str, list[str]]:
    if not isinstance(given, Mapping):
        raise InputError(f"given must be such as {{'current': 'speed'}}, not {given!r}")
    held = {}
    for name, others in given.items():
        others = [others] if isinstance(others, str) else list(dict.fromkeys(others))
        if unknown := [other for other in (name, *others) if other not in telemetry.channels]:
            raise InputError(
                f"given names {listed(unknown)}, but the data has {listed(telemetry.channels)}"
            )
        if name in others or not others:
            raise InputError(f"given must name other channels for {name!r}")
        held[name] = others
    return held


def _measurements(telemetry: Telemetry, types: Mapping[str, str], asked: set[str]) -> list[str]:
    """The channels that get a trend. Those in `asked` do whatever they were guessed to be."""
    if not isinstance(types, Mapping):
        raise InputError(f"channel_types must be such as {{'fuel': 'measurement'}}, not {types!r}")
    if unknown := [name for name in types if name not in telemetry.channels]:
        raise InputError(
            f"channel_types names {listed(unknown)}, but the data has {listed(telemetry.channels)}"
        )
    for name, kind in types.items():
        as_choice(kind, f"the type of {name!r}", TYPES)
    # A sample of the rows settles most channels. It may hide the noise of a steady drift, and so
    # make it look like a counter.
    stride = len(telemetry) // _GUESS_ROWS + 1
    guessed = guess_types(telemetry[::stride])
    doubtful = [n for n, kind in guessed.items() if kind != MEASUREMENT and n not in asked]
    if stride > 1 and doubtful:
        guessed |= guess_types(telemetry.select(doubtful))
    chosen = guessed | dict.fromkeys(asked, MEASUREMENT) | dict(types)
    names = [n for n, kind in chosen.items() if kind == MEASUREMENT and n not in telemetry.labels]
    if unused := sorted(asked.difference(names)):
        warn(f"{listed(unused)} is not a measurement, so it gets no trend and no forecast")
    if not names:
        warn(
            f"none of {listed(telemetry.channels)} is taken to be a measurement, so there is no "
            "trend: give limits, or set the channel's type"
        )
    return names


def _levels(
    telemetry: Telemetry, names: list[str], seconds: Floats, calendar: bool, n_jobs: int | None
) -> Iterator[tuple[str, Level | None]]:
    starts = fine_starts(seconds)
    position = {name: column for column, name in enumerate(telemetry.channels)}

    def fit(group: list[str]) -> list[Level | None]:
        columns = [position[name] for name in group]
        series = np.empty((len(group), len(seconds)))
        for row in range(0, len(seconds), 2048):
            series[:, row : row + 2048] = telemetry._values[row : row + 2048].take(columns, 1).T
        reduced = (bin_channel(seconds, values, starts, calendar) for values in series)
        return [fit_level(binned, calendar) if binned else None for binned in reduced]

    groups = [names[first : first + _GROUP] for first in range(0, len(names), _GROUP)]
    pool = ThreadPoolExecutor(thread_count(n_jobs))
    try:
        for group, levels in zip(groups, pool.map(fit, groups), strict=True):
            yield from zip(group, levels, strict=True)
    finally:
        pool.shutdown(cancel_futures=True)


def _read_trend(
    channel: str,
    unit: str,
    level: Level,
    given: tuple[str, ...],
    limits: tuple[float, float],
    timeline: Timeline,
) -> Trend:
    """Put a fitted level in the user's terms."""
    binned, (low, high) = level.binned, limits
    limited = math.isfinite(low) or math.isfinite(high)
    reach = first_crossing(level, low, high, timeline.last) if limited else None
    slope, day = float(np.median(level.slopes)), DAY if timeline.timed else math.nan
    sudden = level.accelerating and binned.span < _SHORTEST_SEASON
    yearly = any(swing.cycle.period > 0.9 * YEAR for swing in binned.swings)
    short = timeline.timed and binned.span < FEWEST_CALENDAR_REPEATS * YEAR and not yearly
    trend = Trend(
        channel,
        unit,
        drifting=level.drifting,
        slope_per_day=slope * day,
        slope_per_row=math.nan if timeline.timed else slope,
        accelerating=level.accelerating,
        may_be_seasonal=short and (level.follows_year or (level.drifting and not sudden)),
        level=float(level.past(np.array([binned.end]))[0] + level.unit * level.wander.mean()),
        periods=tuple(map(timeline.length, level.periods)),
        steps=tuple(Step(timeline.moment(time), size) for time, size in level.steps),
        drifts=tuple(
            Drift(timeline.moment(start), timeline.moment(stop), rate * day)
            for start, stop, rate in level.drifts
        ),
        given=given,
        limits=(low if math.isfinite(low) else None, high if math.isfinite(high) else None),
        crossing=Crossing(*map(timeline.moment, reach[:3])) if reach else None,
        limit=reach.limit if reach else None,
        open_ended=bool(reach and reach.open_ended),
        _basis=Basis(level, timeline, reach),
    )
    return replace(trend, summary=summary(trend))
