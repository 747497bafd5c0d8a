"""The range and the ticks of an axis."""

import math
from dataclasses import dataclass

import numpy as np

from incipient._types import Floats

Ticks = list[tuple[float, str]]

# The axis of values ends here, so that its length is finite.
_LARGEST = 1e300
# That of scores ends here, or the threshold would vanish in the floor.
_HIGHEST_SCORE = 1e4
# A few values this many times further out than all the rest would flatten the rest.
_OFF_SCALE = 20
_LONGEST_LABEL = 10
_SECOND, _DAY = 10**9, 86400 * 10**9
_CLOCK_STEPS = [
    *(n * 10**e for e in range(3, 9) for n in (1, 2, 5)),
    *(n * unit * _SECOND for unit in (1, 60) for n in (1, 2, 5, 10, 15, 30)),
    *(n * 3600 * _SECOND for n in (1, 2, 3, 6, 12)),
    *(n * _DAY for n in (1, 2, 4, 7, 14)),
]
_MONTH_STEPS = (1, 2, 3, 6, 12, 24, 60, 120, 240, 600, 1200)
_MOST_STEPS = 7
# By how high the axis reaches.
_SCORE_TICKS = {
    7: [0, 1, 2, 3, 5],
    30: [0, 2, 5, 10, 20],
    1000: [0, 3, 10, 30, 100, 300],
    math.inf: [0, 10, 100, 1000, 10000],
}


@dataclass(frozen=True)
class Scale:
    """A vertical axis. `note` says what the ticks alone would not."""

    low: float
    high: float
    ticks: Ticks
    logarithmic: bool = False  # in 1 + value
    note: str = ""

    def height(self, values: Floats | float) -> Floats:
        """From 0 at the bottom to 1 at the top, where values off the scale stay."""
        values = np.clip(values, self.low, self.high)
        if self.logarithmic:
            return np.log1p(values) / np.log1p(self.high)
        return (values - self.low) / (self.high - self.low)


def score_scale(peak: float, threshold: float) -> Scale:
    high = min(1.25 * max(peak, 2 * threshold, 1), _HIGHEST_SCORE)
    steps = next(steps for below, steps in _SCORE_TICKS.items() if high < below)
    note = f"off the scale at up to {peak:.3g}" if peak > high else ""
    return Scale(0, high, [(step, f"{step:,}") for step in steps if step <= high], True, note)


def value_scale(points: Floats, nominal: tuple[float, float]) -> Scale:
    """An axis that holds the nominal range and all of the points (3, n) but the wildest."""
    low, high = np.clip(nominal, -_LARGEST, _LARGEST).tolist()
    notes = []
    if points.size:
        _, lows, highs = np.clip(points, -_LARGEST, _LARGEST)
        low = min(low, float(np.quantile(lows, 0.02, method="higher")))
        high = max(high, float(np.quantile(highs, 0.98, method="lower")))
        reach = _OFF_SCALE * (high - low) or np.inf
        every = np.append(lows, highs)
        near = every[(every >= low - reach) & (every <= high + reach)]
        low, high = float(near.min(initial=low)), float(near.max(initial=high))
        beyond = [points[1].min()] * int(lows.min() < low)
        beyond += [points[2].max()] * int(highs.max() > high)
        if beyond:
            notes.append("off the scale at " + " and ".join(f"{value:.4g}" for value in beyond))
    size = max(abs(low), abs(high))
    margin = max(0.08 * (high - low), 1e-14 * size, 1e-280) if high > low else 0.1 * size or 1.0
    low, high = low - max(margin, 1e-280), high + max(margin, 1e-280)
    values, step = _round_values(low, high, 5)
    labels = [figure(value, step) for value in values]
    if max(map(len, labels)) > _LONGEST_LABEL:
        notes.append(f"axis from {labels[0]}")
        labels = [f"+{i * step:.3g}" for i in range(len(values))]
    return Scale(low, high, list(zip(values, labels, strict=True)), note="; ".join(notes))


def figure(value: float, resolution: float) -> str:
    """A number with the digits that it takes to show differences of `resolution`."""
    if not (value and 0 < resolution < np.inf and np.isfinite(value)):
        return f"{value + 0.0:.6g}"
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(resolution)) + 1
    rounded = float(f"{value:.{min(max(digits, 1), 16)}g}")
    return f"{rounded:.15g}" if abs(rounded) < 1e7 else f"{rounded:.{min(max(digits, 1), 16)}g}"


def row_ticks(since: float, until: float) -> Ticks:
    values, _ = _round_values(since, until, _MOST_STEPS)
    return [(value, f"{value:,.0f}") for value in values if value.is_integer()]


def time_ticks(since: float, until: float) -> Ticks:
    """Round times. A label has the date on a second line wherever that changes."""
    least = (until - since) / _MOST_STEPS
    step = next((step for step in _CLOCK_STEPS if step >= least), None)
    # In microseconds, which hold the times next to the first and last that nanoseconds can.
    first, last = math.ceil(since / 1000), math.floor(until / 1000)
    if step is None:
        months = next(n for n in _MONTH_STEPS if n * 30 * _DAY >= least)
        ends = np.array([first, last], "datetime64[us]").astype("datetime64[M]").astype(int)
        every = np.arange(-(-ends[0] // months) * months, ends[1] + 1, months)
        times = every.astype("datetime64[M]").astype("datetime64[us]")
        cut = slice(0, 7 if months < 12 else 4)
    else:
        micro = step // 1000
        times = np.arange(-(-first // micro) * micro, last + 1, micro).astype("datetime64[us]")
        end = 16 if step >= 60 * _SECOND else 19 if step >= _SECOND else 23 if micro >= 1000 else 26
        cut = slice(0, 10) if step >= _DAY else slice(11, end)
    ticks, date = [], ""
    for time in times[times.astype(np.int64) >= first]:
        text = str(time)
        second = f"\n{text[:10]}" if cut.start and text[:10] != date else ""
        ticks.append((1000.0 * int(time.astype(np.int64)), text[cut] + second))
        date = text[:10]
    return ticks


def _round_values(low: float, high: float, most: int) -> tuple[list[float], float]:
    least = (high - low) / most
    decade = 10.0 ** math.floor(math.log10(least))
    step = next(n * decade for n in (1, 2, 5, 10, 20) if n * decade >= least)
    return [i * step for i in range(math.ceil(low / step), math.floor(high / step) + 1)], step
