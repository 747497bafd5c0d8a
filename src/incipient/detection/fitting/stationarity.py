"""Whether the history is long enough to show where a slow channel can go."""

import numpy as np

from incipient._types import Floats

# With fewer independent looks at its level than this, a channel may simply be on its way somewhere.
_SETTLED = 8
_MOST_POINTS = 4096


def autocorrelation(x: Floats) -> Floats:
    """At lags 0, 1, ... of a series without missing values; zeros if it is constant."""
    from scipy import fft  # slow to import, and scoring never needs it

    x = x - x.mean()
    if not x.any():
        return np.zeros(len(x))
    size = fft.next_fast_len(2 * len(x))
    lagged = fft.irfft(np.abs(fft.rfft(x / np.abs(x).max(), size)) ** 2, size)[: len(x)]
    return lagged / lagged[0]


def wander(rows: Floats, settled: float = _SETTLED) -> Floats:
    """For each channel, how many times its variance it may yet show on top of that.

    Zero for a channel that came back to its mean many times; in the tens or more for one that only
    drifted, such as a temperature in a history of minutes.
    """
    found = np.zeros(rows.shape[1])
    for j, channel in enumerate(rows.T):
        x = channel[np.isfinite(channel)]
        block = len(x) // _MOST_POINTS + 1
        x = (x - x[:1])[: len(x) // block * block].reshape(-1, block).mean(axis=1)
        correlation = autocorrelation(x)
        memory = 2 * correlation[: np.argmax(correlation <= 0)].sum() - 1
        found[j] = max((settled * max(memory, 0) / len(x)) ** 4 - 1, 0)
    return found
