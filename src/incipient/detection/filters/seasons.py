"""Following the calendar: the daily and yearly cycles of the history are taken out of a channel."""

from dataclasses import dataclass

import numpy as np

from incipient._records import expect, expect_shape
from incipient._types import Floats, Ints
from incipient.numerics.cycles import DAY, YEAR, find_cycles

_PHASES = 512
_FEWEST_REPEATS = 1.85
# A cycle is followed when it explains this share of the channel's variance.
_LEAST_SHARE = 0.15
_SAMPLE = 20_000


@dataclass(frozen=True)
class Season:
    """What a channel adds to its mean at each phase of a period, counted from 1970.

    Only the day and the year are followed. The phase of an orbit would drift away from the clock.
    """

    column: int
    period: int  # nanoseconds
    shape: Floats

    def __post_init__(self) -> None:
        expect_shape(self.shape, _PHASES + 1)
        expect(self.period > 0, "a cycle has a period")

    def __call__(self, time: Ints) -> Floats:
        phase = time % self.period * (_PHASES / self.period)
        index = np.minimum(phase.astype(np.int64), _PHASES - 1)
        return self.shape[index] + (phase - index) * (self.shape[index + 1] - self.shape[index])


def find_seasons(rows: Floats, time: Ints, columns: Ints) -> list[Season]:
    """The calendar's cycles in the given columns."""
    order = np.argsort(time, kind="stable")
    if len(order) > _SAMPLE:
        order = order[np.sort(np.random.default_rng(0).choice(len(order), _SAMPLE, replace=False))]
    seconds = time[order] / 1e9
    periods = [p for p in (DAY, YEAR) if seconds[-1] - seconds[0] >= _FEWEST_REPEATS * p]
    phases = [(seconds % period * (12 / period)).astype(np.int64) for period in periods]
    seasons = []
    for j in columns.tolist() if periods else ():
        values = rows[order, j]
        present = np.isfinite(values)
        if present.sum() < 100:
            continue
        centred = np.clip(values[present], *np.quantile(values[present], [0.01, 0.99]))
        centred -= centred.mean()
        least = _LEAST_SHARE * centred.var()
        if not any(_explained(centred, phase[present]) > least > 0 for phase in phases):
            continue
        for cycle in find_cycles(seconds, values):
            if cycle.period in periods and cycle.amplitude**2 / 2 > least / 3:
                shape = cycle(np.linspace(0, cycle.period, _PHASES + 1))
                seasons.append(Season(j, round(cycle.period * 1e9), shape))
    return seasons


def _explained(centred: Floats, phase: Ints) -> float:
    """The variance of the means by phase."""
    counts = np.maximum(np.bincount(phase), 1)
    return float((np.bincount(phase, centred) ** 2 / counts).sum() / len(centred))
