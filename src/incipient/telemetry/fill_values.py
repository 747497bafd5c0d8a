"""Fill values: numbers such as -9999 that stand where a value is missing."""

from dataclasses import dataclass

import numpy as np

from incipient._records import expect_shape
from incipient._types import Bools, Floats, Ints

_SENTINELS = np.array(
    [
        *(sign * (10.0**digits - 1) for sign in (1, -1) for digits in range(3, 10)),
        *(-999.9, -9999.9, -999.25, -99.9, -99.0, 65535.0, 32767.0, -32767.0, -32768.0),
        *(2.0**31 - 1, -(2.0**31), 2.0**32 - 1),
    ]
)
_HUGE = 1e19  # such as CDF's -1e31 and netCDF's 9.97e36
# These are fill values only in a channel that measures something finely, far from them.
_COMMON = (0.0, -1.0, 255.0, 4095.0)
# A value in more of the rows than this is part of the channel's behaviour.
_MOST_SHARE, _MOST_SENTINEL_SHARE = 0.08, 0.5
# How far beyond all other values each sort must lie, in widths of their range.
_FAR, _FAR_UNLISTED = 0.5, 20.0
_FINE = 12  # distinct values
_MOST_PER_CHANNEL = 4


@dataclass(frozen=True)
class FillValues:
    """`value[i]` is missing data in `column[i]`.

    Where the channel could really take that value, `certain[i]` is false, and it is missing only
    in rows where a channel that could not has it too. A reset that zeroes a packet is like that.
    """

    column: Ints
    value: Floats
    certain: Bools

    def __post_init__(self) -> None:
        for array in (self.column, self.value, self.certain):
            expect_shape(array, len(self.column))

    @classmethod
    def learn(cls, rows: Floats, numeric: Ints) -> "FillValues | None":
        """From the history, in its columns `numeric`; None if it has no fill values."""
        pairs = [(j, value, True) for j in numeric for value in _fill_values(rows[:, j])]
        for value in {value for _, value, _ in pairs}:
            sure = [j for j, own, _ in pairs if own == value]
            filled = (rows[:, sure] == value).any(axis=1)
            shared = np.setdiff1d(numeric, sure)
            shared = shared[(rows[filled][:, shared] == value).mean(axis=0) > 0.9]
            pairs += [(j, value, False) for j in shared if (rows[~filled, j] != value).any()]
        return cls(*map(np.array, zip(*sorted(pairs), strict=True))) if pairs else None

    def find(self, rows: Floats) -> Bools:
        """(rows, fill values): where each one stands."""
        hits = rows[:, self.column] == self.value
        for value in np.unique(self.value[~self.certain]):
            same = self.value == value
            hits[:, same & ~self.certain] &= hits[:, same & self.certain].any(axis=1)[:, None]
        return hits

    def apply(self, rows: Floats) -> Floats:
        """The rows with NaN for the fill values."""
        row, which = np.nonzero(self.find(rows))
        if row.size:
            rows = rows.copy()
            rows[row, self.column[which]] = np.nan
        return rows


def _fill_values(channel: Floats) -> list[float]:
    """Peels exact values off both ends of the range, and keeps those that lie far from the rest."""
    values = channel[np.isfinite(channel)]
    if len(values) < 20:
        return []
    total, counts = len(values), dict[float, int]()
    for _ in range(_MOST_PER_CHANNEL):
        ends = {float(end): int((values == end).sum()) for end in (values.min(), values.max())}
        ends = {end: n for end, n in ends.items() if _could_fill(end, n, total)}
        if not ends or sum(ends.values()) == len(values):
            break
        counts |= ends
        values = values[~np.isin(values, list(ends))]
    if not counts:
        return []
    # An old fault in the same channel must not hide a fill value, so the ends are trimmed.
    low, high = np.quantile(values, [0.05, 0.95])
    fine = len(np.unique(values[:: len(values) // 2048 + 1])) >= _FINE
    fills = []
    for value in counts:
        beyond = max(values.min() - value, value - values.max())
        if _is_sentinel(value):
            far = beyond > _FAR * (high - low) and (fine or beyond > 0.5 * abs(value))
        else:
            far = fine and beyond > (2 * _FAR if value in _COMMON else _FAR_UNLISTED) * (high - low)
        if far:
            fills.append(value)
    return fills


def _is_sentinel(value: float) -> bool:
    return abs(value) > _HUGE or bool(np.isclose(value, _SENTINELS, 1e-7, 0).any())


def _could_fill(value: float, count: int, total: int) -> bool:
    if _is_sentinel(value):
        return count <= _MOST_SENTINEL_SHARE * total and (count > 1 or abs(value) < _HUGE)
    return (1 if value in _COMMON else 3) <= count <= _MOST_SHARE * total
