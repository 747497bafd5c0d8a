"""The order in which trends deserve attention."""

import numpy as np

from incipient.trend.result import Trend


def by_urgency(trends: list[Trend]) -> list[Trend]:
    """Those that reach a limit, soonest first; then those that drift; then the rest.

    Where the 90% intervals of two crossings overlap, the forecast cannot say which comes first. The
    later channel then leads if it has used up twice as much of its margin. Without a crossing, the
    channel leads that has moved furthest since the history began, against its short-term spread.
    """
    waiting = sorted(
        (trend for trend in trends if trend.crossing),
        key=lambda trend: (trend.crossing and trend.crossing.likeliest, trend.channel),
    )
    used = {trend.channel: _margin_used(trend) for trend in waiting}
    ordered = []
    while waiting:
        soonest = waiting[0]
        due = min(trend.crossing.latest for trend in waiting if trend.crossing)
        rivals = [trend for trend in waiting if trend.crossing and trend.crossing.earliest <= due]
        worst = max(rivals, key=lambda trend: used[trend.channel])
        ordered.append(worst if used[worst.channel] > 2 * abs(used[soonest.channel]) else soonest)
        waiting = [trend for trend in waiting if trend is not ordered[-1]]
    rest = [trend for trend in trends if not trend.crossing]
    return ordered + sorted(rest, key=lambda t: (not t.drifting, -_departure(t), t.channel))


def _first_level(trend: Trend) -> float:
    assert trend._basis
    level = trend._basis.level
    return float(level.past(level.binned.times[:1])[0])


def _margin_used(trend: Trend) -> float:
    """The share of the way from its first level to its limit, which its cycles shorten."""
    assert trend._basis and trend.limit is not None
    first, swings = _first_level(trend), trend._basis.level.binned.swings
    rising = trend.limit == trend.limits[1]
    margin = trend.limit - first - sum(swing.high if rising else swing.low for swing in swings)
    return (trend.level - first) / margin if (margin > 0 if rising else margin < 0) else 1.0


def _departure(trend: Trend) -> float:
    if not trend._basis:
        return -1.0
    level = trend._basis.level
    spread = float(np.median(level.binned.highest - level.binned.lowest))
    spread = max(spread, float(np.median(abs(np.diff(level.values)))), 1e-3 * level.unit)
    return float(abs(trend.level - _first_level(trend)) / spread)
