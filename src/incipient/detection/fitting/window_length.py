"""Choosing a window from the nominal data alone."""

import numpy as np

from incipient._types import Floats
from incipient.detection.fitting.nominal import Nominal
from incipient.detection.fitting.stationarity import autocorrelation

# A history of this many windows supports a false-alarm rate of 1%.
_WINDOWS_WANTED = 50
_FEWEST_WINDOWS = 20
# Longer windows see fainter faults, but later. This is the papers' length.
_LONGEST, _SHORTEST = 300, 10
_MOST_ROWS = 2**17


def automatic_window(nominal: Nominal, columns: np.ndarray) -> int:
    """Rows in a window: as many as the history can calibrate, in whole periods if it has any."""
    rows = nominal.rows
    affordable = max(rows // _FEWEST_WINDOWS, _SHORTEST)
    window = min(max(min(rows // _WINDOWS_WANTED, _LONGEST), 4 * len(columns), 20), affordable)
    longest = typical_segment(nominal)
    period = common_period([nominal.column(j) for j in columns[:: len(columns) // 16 + 1]])
    if period is not None and period <= min(affordable, longest):
        window = round(max(1, window // period) * period)
    return max(min(window, longest), 2)


def typical_segment(nominal: Nominal) -> int:
    """Half of the rows lie in gap-free stretches at least this long."""
    lengths = np.sort(np.diff(nominal.breaks, prepend=0, append=nominal.rows))
    return int(lengths[np.searchsorted(np.cumsum(lengths), nominal.rows / 2)])


def common_period(channels: list[Floats]) -> float | None:
    """The period, in rows, of the channel that repeats itself most faithfully."""
    strength, period = max(map(period_of, channels))
    return period if strength > 0.5 else None


def period_of(channel: Floats) -> tuple[float, float]:
    """How well a channel repeats (its autocorrelation, 0 to 1), and after how many rows."""
    x = channel[:_MOST_ROWS]
    present = np.isfinite(x)
    if present.sum() < 30:
        return 0.0, 0.0
    low, high = np.quantile(x[present], [0.002, 0.998])
    if low == high:
        return 0.0, 0.0
    x = (np.clip(x, low, high) - low) / (high - low)
    x = np.where(present, x - x[present].mean(), 0)
    lagged = autocorrelation(x)[: len(x) // 4]
    # The autocorrelation must first fall below zero: a slow drift never comes back.
    after = np.where(np.maximum.accumulate(lagged < 0), lagged, 0)
    if after.max() <= 0:
        return 0.0, 0.0
    first = int(np.argmax(after > 0.85 * after.max()))
    peak = first + int(np.argmax(after[first : first + first // 3 + 1]))
    return float(after[peak]), float(peak)
