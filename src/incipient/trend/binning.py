"""The first stage: a channel's rows become its cycles and a few hundred bins without them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from incipient._types import Floats, Ints
from incipient.numerics.cycles import Cycle, find_cycles

FEWEST_VALUES = 12
#: The trend is fitted to so many bins of time.
BINS = 192
# Cycles are sought in so many bins of the whole history, and in so many of the latest rows.
_FINE_BINS, _RECENT_ROWS = 1 << 15, 1 << 14
# An outlier is judged among so many neighbours.
_BLOCK = 32
# A cycle under this share of the short-term spread is neither listed nor forecast.
_FAINT = 0.03


@dataclass(frozen=True)
class Swing:
    """A cycle, and how far below and above the level it takes the channel."""

    cycle: Cycle
    low: float
    high: float


@dataclass(frozen=True)
class Binned:
    """One channel, reduced. Times are seconds from the first row of the telemetry."""

    end: float  # the time of the last value
    swings: list[Swing]
    fine_times: Floats
    fine_values: Floats  # less the cycles
    starts: Ints  # the first fine value of each bin
    lowest: Floats  # in each bin, with the cycles
    highest: Floats
    resolution: float  # the step between codes where no noise blurs it, and otherwise 0

    @property
    def span(self) -> float:
        return self.end - float(self.fine_times[0])

    @cached_property
    def counts(self) -> Ints:
        return np.diff(self.starts, append=len(self.fine_times))

    @cached_property
    def times(self) -> Floats:
        return self.means(self.fine_times)

    def means(self, fine: Floats) -> Floats:
        return np.add.reduceat(fine, self.starts) / self.counts


def bin_channel(
    seconds: Floats, values: Floats, starts: Ints | None, calendar: bool
) -> Binned | None:
    """None if there are too few values. `starts` are the `fine_starts` of all the rows."""
    present = np.isfinite(values)
    if starts is None or not present.all():
        seconds, values = seconds[present], values[present]
        starts = fine_starts(seconds)
    if len(starts) < FEWEST_VALUES:
        return None
    values = _winsorised(values)
    times, fine = seconds, values
    if len(starts) < len(seconds):
        counts = np.diff(starts, append=len(seconds))
        times, fine = (np.add.reduceat(part, starts) / counts for part in (seconds, values))
    coarse = bin_starts(times, BINS)
    if len(coarse) < FEWEST_VALUES:
        return None

    cycles = find_cycles(times, fine, calendar=calendar, most_bins=2 * _FINE_BINS)
    resolution = _resolution(values)
    cycles = [cycle for cycle in cycles if cycle.amplitude > resolution / 2]  # not the stairs
    without_cycles = fine - sum(cycle(times) for cycle in cycles)
    swings = [_swing(cycle, times, without_cycles) for cycle in cycles]
    if len(seconds) > 2 * _FINE_BINS:
        swings = _with_fast_cycles(
            swings, seconds[-_RECENT_ROWS:], values[-_RECENT_ROWS:], calendar
        )
    lowest, highest = (
        extreme.reduceat(values, starts[coarse]) for extreme in (np.minimum, np.maximum)
    )
    faint = _FAINT * np.median(highest - lowest) / 2
    return Binned(
        float(seconds[-1]),
        [swing for swing in swings if swing.cycle.amplitude > faint],
        times,
        _winsorised(without_cycles) if cycles else fine,
        coarse,
        lowest,
        highest,
        resolution,
    )


def fine_starts(seconds: Floats) -> Ints:
    return bin_starts(seconds, _FINE_BINS)


def bin_starts(seconds: Floats, most: int) -> Ints:
    """The first row of each of at most `most` bins of equal time, long gaps apart."""
    gaps = np.diff(seconds, prepend=seconds[:1] - 1)
    if np.count_nonzero(gaps) <= most:
        return np.flatnonzero(gaps)
    gaps[0] = 0
    for _ in range(6):  # so that a long gap, or one row from 1970, does not take up the bins
        longest = 4 * gaps.sum() / most
        if gaps.max() <= longest:
            break
        np.minimum(gaps, longest, out=gaps)
    elapsed = np.cumsum(gaps)
    return np.unique(np.searchsorted(elapsed, np.arange(most) * (elapsed[-1] / most)))


def _winsorised(values: Floats) -> Floats:
    """Values far outside the range of their neighbours are pulled in to its edge."""
    size = min(_BLOCK, len(values))
    whole = len(values) // size * size
    blocks = np.concatenate([values[:whole], values[-size:]]).reshape(-1, size)
    blocks.sort(axis=1)
    low, high = blocks[:, size // 10].copy(), blocks[:, -1 - size // 10].copy()
    reach = np.maximum(high - low, (high - low)[:: len(low) // 999 + 1].mean() / 2)
    reach = np.minimum(reach, np.maximum(high - low, np.quantile(high - low, 0.75)))
    low, high = low - reach, high + reach
    clipped = blocks.reshape(-1)[: len(values)]
    rows = clipped[:whole].reshape(-1, size)
    np.clip(values[:whole].reshape(-1, size), low[:-1, None], high[:-1, None], out=rows)
    np.clip(values[whole:], low[-1], high[-1], out=clipped[whole:])
    return clipped


def _with_fast_cycles(
    swings: list[Swing], seconds: Floats, values: Floats, calendar: bool
) -> list[Swing]:
    """Bins blur or alias a fast cycle, so the latest rows have the say on those that they hold."""
    longest = (seconds[-1] - seconds[0]) / 8
    cycles = find_cycles(seconds, values, calendar=calendar)
    rest = values - sum(cycle(seconds) for cycle in cycles)
    fast = [_swing(cycle, seconds, rest) for cycle in cycles if cycle.period < longest]
    return fast + [swing for swing in swings if swing.cycle.period >= longest]


def _swing(cycle: Cycle, seconds: Floats, rest: Floats) -> Swing:
    """`rest` is the channel without its cycles."""
    phases = 32
    shape = cycle(cycle.origin + np.linspace(0, cycle.period, 8 * phases, endpoint=False))
    seconds, rest = seconds[-_RECENT_ROWS:], rest[-_RECENT_ROWS:]
    if len(cycle.orders) > 4 and seconds[-1] - seconds[0] > 8 * cycle.period:
        # Harmonics overshoot at a corner, such as an eclipse's. The mean at each phase does not.
        turns, phase = np.divmod((seconds - seconds[0]) / cycle.period, 1)
        turn, place = turns.astype(np.int64), (phase * phases).astype(np.int64)
        turn = np.cumsum(np.diff(turn, prepend=0) > 0)
        values = rest - (np.bincount(turn, rest) / np.bincount(turn))[turn] + cycle(seconds)
        counts = np.bincount(place)
        shape = np.bincount(place, values)[counts > 0] / counts[counts > 0]
    return Swing(cycle, float(shape.min()), float(shape.max()))


def _resolution(values: Floats) -> float:
    """A slow drift through a converter is a staircase, whose stairs are not steps of the level."""
    if np.mean(np.diff(values[-_RECENT_ROWS:]) == 0) < 0.8:
        return 0.0
    codes = np.unique(values[:: len(values) // 4096 + 1])
    return float(np.diff(codes).min()) if len(codes) > 3 else 0.0
