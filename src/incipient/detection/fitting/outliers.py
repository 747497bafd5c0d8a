"""Finding the few wild values that would blind a detector if it learned them as nominal."""

import numpy as np

from incipient._types import Bools, Floats

# At most this many values, or this share of them, can be wild. More are part of the behaviour.
_FEW, _FEW_SHARE = 5, 0.002
# A wild value is one that the channel's own tail would reach once in this many histories.
_RARITY = 200
_MEDIAN_SAMPLE = 5000
# A channel is bursty when its whole range is this many times that of 98% of its values. A normal
# law gives less than 2. A value is absurd at so many whole ranges beyond the others.
_BURSTY, _ABSURD, ABSURD_AT_REST = 2.3, 20, 500
_RESTING = 0.75  # the share of rows in which it keeps its value
# Measured as below, a normal law's tail has an exponent of 0.11 and Student's t(5) one of 0.25.
_HEAVY, _FEW_TO_JUDGE = 0.22, 20


def wild_values(channel: Floats) -> Bools:
    """Values far beyond the tail of all the others, by their level or as a one-row spike.

    The limit follows the channel's own tail, so a heavy-tailed channel keeps its large values.
    """
    present = np.isfinite(channel)
    values = channel[present]
    wild = np.zeros(len(channel), bool)
    few = max(_FEW, int(_FEW_SHARE * len(values)))
    if len(values) < 10 * few:
        return wild
    distance = _distances(values)
    found = distance > _limit(distance, few)
    change = np.diff(values)
    size = np.abs(change)
    spike = (np.sign(change[1:]) != np.sign(change[:-1])) * np.minimum(size[1:], size[:-1])
    found[1:-1] |= spike > _limit(size, 2 * few)
    wild[present] = found
    return wild


def garbage(channel: Floats) -> Bools:
    """The wild values that are out of character. A bursty channel keeps all but absurd ones."""
    wild = wild_values(channel)
    if wild.any():
        lowest, low, high, highest = np.quantile(
            channel[~wild & np.isfinite(channel)], [0, 0.01, 0.99, 1]
        )
        beyond = np.fmax(channel - highest, lowest - channel) / (highest - lowest)
        least = _ABSURD / 4 if wild.sum() > _FEW else 0.5
        if highest - lowest > _BURSTY * (high - low):
            least = _ABSURD
        wild &= beyond > (ABSURD_AT_REST if is_resting(channel) else least)
    return wild


def is_resting(channel: Floats) -> bool:
    """Whether it hardly ever moves. Its few excursions are then all that it has to show."""
    steps = np.diff(channel[-4 * _MEDIAN_SAMPLE :])
    return bool((steps == 0).sum() > _RESTING * np.isfinite(steps).sum())


def resolution(channel: Floats) -> float:
    """The step between a coarse channel's values, even if calibration has blurred them a little."""
    sample = channel[:: len(channel) // _MEDIAN_SAMPLE + 1]
    ordered = np.sort(sample[np.isfinite(sample)])
    gaps = np.diff(ordered)
    if not gaps.any():
        return 0.0
    least = gaps[gaps > 1e-9 * gaps.max()].min()
    inner = np.sort(gaps[len(gaps) // 200 : len(gaps) - len(gaps) // 200])
    typical = inner[np.searchsorted(np.cumsum(inner), inner.sum() / 2)]
    steps = np.abs(np.diff(channel[-_MEDIAN_SAMPLE:]))
    steps = np.sort(steps[np.isfinite(steps)])
    return float(max(least, min(typical, steps[len(steps) * 9 // 10] if steps.size else 0)))


def has_heavy_tails(rows: Floats) -> bool:
    """Whether some channel's large values fall off like a power, rather than exponentially."""
    for channel in rows[:: len(rows) // 200_000 + 1].T:
        values = channel[np.isfinite(channel)]
        few = int(_FEW_SHARE * len(values))
        if few >= _FEW_TO_JUDGE and _tail(_distances(values), few)[1] > _HEAVY:
            return True
    return False


def _distances(values: Floats) -> Floats:
    """From the median, of which a sample tells enough."""
    return np.abs(values - np.median(values[:: len(values) // _MEDIAN_SAMPLE | 1]))


def _limit(sizes: Floats, few: int) -> float:
    start, exponent = _tail(sizes, few)
    return start * max((few * _RARITY) ** exponent, 2.5)


def _tail(sizes: Floats, few: int) -> tuple[float, float]:
    """The largest size beneath the `few` largest, and the power law that leads up to it."""
    inner, outer = len(sizes) - 1 - min(5 * few, len(sizes) // 2), len(sizes) - 1 - few
    low, high = np.sort(np.partition(sizes, inner)[inner:])[[0, outer - inner]]
    if not low > 1e-6 * high:
        return np.inf, 0.0  # the channel rarely moves at all, so it has no tail to judge by
    return float(high), min(np.log(high / low) / np.log((len(sizes) - inner) / few), 1.0)
