"""The last stage: when the level and its cycles reach a limit."""

from typing import NamedTuple

import numpy as np

from incipient._types import Floats
from incipient.trend.binning import BINS
from incipient.trend.level import Level

#: A forecast looks so many lengths of the history ahead.
HORIZON = 20
_TIMES = 500
# A cycle with fewer times of the forecast in its period counts by its extremes.
_TIMES_PER_CYCLE = 10
_INTERVAL = (0.05, 0.5, 0.95)


class Reach(NamedTuple):
    """The ends and the median of the 90% interval, in seconds."""

    earliest: float
    likeliest: float
    latest: float
    limit: float
    open_ended: bool  # more than 5% of the draws are still inside at `latest`


def first_crossing(level: Level, low: float, high: float, last: float) -> Reach | None:
    """None unless most draws reach a limit by the horizon, or by the time `last`."""
    binned = level.binned
    if level.drifting:
        ahead = HORIZON * binned.span
    else:  # only its cycles can take it there
        ahead = max([swing.cycle.period for swing in binned.swings], default=0.0)
    ahead = max(min(ahead, last - binned.end), 0.0)
    # The times lie further apart as they go, by about 1% of how far ahead they are.
    near = 10 * binned.span / BINS
    seconds = binned.end + (np.geomspace(near, near + ahead, _TIMES if ahead else 2) - near).clip(0)
    paths = level.future(seconds)
    lower, upper, delay = cycle_range(level, seconds)
    below, above = paths <= (low - lower)[:, None], paths >= (high - upper)[:, None]
    outside = below | above
    reached, first = outside.any(axis=0), outside.argmax(axis=0)
    places = np.quantile(np.where(reached, first, len(seconds)), _INTERVAL, method="nearest")
    earliest, likeliest, latest = (int(place) for place in places)
    if likeliest == len(seconds):
        return None
    rising = above[first, np.arange(len(first))][reached].mean() >= 0.5
    open_ended = latest == len(seconds)
    latest = min(latest, len(seconds) - 1)
    return Reach(
        seconds[max(earliest - 1, 0)],
        (seconds[max(likeliest - 1, 0)] + seconds[likeliest]) / 2,
        # A cycle that counts by its extreme may take one more period to get there.
        min(seconds[latest] + delay[latest] * bool(latest), max(last, binned.end)),
        high if rising else low,
        open_ended,
    )


def cycle_range(level: Level, seconds: Floats) -> tuple[Floats, Floats, Floats]:
    """The least and the most that the cycles add around each time, and the longest period of
    those that are too fast to follow there."""
    lower, upper, delay = np.zeros((3, len(seconds)))
    binned = level.binned
    # The phase of a cycle that is fast beside the history is not trusted into the future.
    spacing = np.maximum(np.gradient(seconds), binned.span / BINS / 2)
    for swing in binned.swings:
        fast, values = swing.cycle.period < _TIMES_PER_CYCLE * spacing, swing.cycle(seconds)
        lower += np.where(fast, swing.low, values)
        upper += np.where(fast, swing.high, values)
        delay = np.maximum(delay, fast * swing.cycle.period)
    return lower, upper, delay
