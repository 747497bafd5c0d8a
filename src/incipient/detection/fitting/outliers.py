"""Finding the few wild values that would blind a detector if it learned them as nominal."""

import numpy as np

from incipient._types import Bools, Floats

# At most this many values, or this share of them, can be wild. More are part of the behaviour.
_FEW, _FEW_SHARE = 5, 0.002
# A wild value is one that the channel's own tail would reach once in this many histories.
_RARITY = 200
_MEDIAN_SAMPLE = 5000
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
