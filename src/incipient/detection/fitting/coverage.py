"""How the nominal history falls into windows, and whether there are enough of them."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from incipient._types import Bools, Ints
from incipient.detection.fitting.nominal import Nominal
from incipient.detection.fitting.plan import Plan
from incipient.errors import InputError, warn
from incipient.telemetry.spans import Span

FEWEST_WINDOWS = 4
_FEWEST_ROWS = 10  # to calibrate on, however short the window
# Calibration windows start this many times in a window's length; closer ones add nothing.
_DENSITY = 10


def calibration_ends(nominal: Nominal, shortest: int, most: int) -> Ints:
    """The rows at which every probe's calibration windows end."""
    stride = max(1, shortest // _DENSITY, nominal.rows // most)
    return np.arange(nominal.rows, 0, -stride)[::-1].copy()


@dataclass(frozen=True)
class Coverage:
    window_rows: int  # in a typical window
    min_samples: int
    rows: int  # usable ones
    independent: float  # windows in the history
    tiles: tuple[Ints, Ints]  # start and stop of the usable windows laid end to end
    scored: tuple[Ints, Ints]  # and of those to calibrate on
    chosen: Bools  # which of the calibration ends those are

    @classmethod
    def find(cls, plan: Plan, nominal: Nominal, ends: Ints, usable: Bools) -> "Coverage":
        """`usable` marks the rows that have every value. Too little history is refused."""
        before = np.append(0, np.cumsum(usable))
        start, stop = nominal.ranges(ends, plan.window)
        window_rows = nominal.convert(plan.window, timed=False).size
        if plan.window.timed:
            window_rows = min(window_rows, max(int((stop - start).max()), 1))
        sizes = before[stop] - before[start]
        min_samples = _min_samples(plan, window_rows, sizes)
        valid, rows = sizes >= min_samples, int(before[-1])
        independent = _count_windows(plan, nominal, window_rows, rows, start[valid], stop[valid])
        if not plan.window.timed and (longest := int((stop - start).max())) < 0.8 * window_rows:
            warn(
                f"no nominal stretch fills a window of {plan.window}, so fuller windows may alarm "
                f"more often than asked: use a window of about {longest} rows, or a duration"
            )
        # Windows cut short by the start of the history would be scored on few rows: leave them out
        # where enough others remain.
        full = valid & (stop - start >= 0.9 * window_rows)
        chosen = full if 2 * full.sum() >= valid.sum() else valid
        first, last = _tiles(nominal, plan.window)
        kept = before[last] - before[first] >= min_samples
        tiles, scored = (first[kept], last[kept]), (start[chosen], stop[chosen])
        return cls(window_rows, min_samples, rows, independent, tiles, scored, chosen)


def _min_samples(plan: Plan, window_rows: int, usable: Ints) -> int:
    """Unless it is given: half of what a nominal window usually has."""
    if window_rows < max(plan.fewest_rows, plan.min_samples or 0):
        need = f"the {plan.fewest_rows} rows that the method needs"
        if window_rows >= plan.fewest_rows:
            need = f"min_samples={plan.min_samples}"
        raise InputError(f"a window of {plan.window} cannot hold {need}: make it longer")
    usual = np.quantile(usable, 0.75)
    half = np.ceil((window_rows if usual > 0.75 * window_rows else usual) / 2)
    return max(plan.min_samples or int(half), plan.fewest_rows)


def _count_windows(
    plan: Plan, nominal: Nominal, window_rows: int, usable: int, start: Ints, stop: Ints
) -> float:
    """The number of independent windows in the history, if that is enough."""
    covered = int((stop - np.maximum(start, np.append(0, stop[:-1]))).sum())
    length = float(np.quantile(stop - start, 0.9)) if covered else window_rows
    fewest = FEWEST_WINDOWS if plan.calibrated else 1
    needed = max(fewest * window_rows, _FEWEST_ROWS if plan.calibrated else 2)
    if min(nominal.rows, 2 * covered, 4 * usable) < needed:
        needed = max(needed, fewest * nominal.convert(plan.window, timed=False).size)
        lacking = ""
        if nominal.rows >= needed:
            lacking = (
                f", of which {usable:,} have a value for every channel and {covered:,} lie in "
                "windows with enough of those"
            )
        raise InputError(
            f"too little nominal history: a window of {plan.window} needs at least {needed:,} "
            f"rows, but there are {nominal.rows:,}{lacking}; give more history or a shorter window"
        )
    return len(stop) if len(stop) * length < covered else covered / length


def _tiles(nominal: Nominal, window: Span) -> tuple[Ints, Ints]:
    """Windows laid end to end over the history."""
    if window.timed:
        starts = []
        for frame, offset in zip(nominal.stretches, nominal.offsets, strict=False):
            assert frame.time is not None
            number = (frame.time - frame.time[0]) // window.size
            starts.append(np.flatnonzero(np.diff(number, prepend=-1)) + offset)
    else:
        edges = [0, *nominal.breaks, nominal.rows]
        starts = [np.arange(a, b, window.size) for a, b in pairwise(edges)]
    start = np.concatenate(starts)
    return start, np.append(start[1:], nominal.rows)
