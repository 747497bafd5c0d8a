"""The rule for a long gap, across which no value is held and no window reaches."""

import numpy as np

from incipient._types import Ints


def find_breaks(time: np.ndarray | None, max_gap: int | None) -> Ints:
    """The rows that follow a long gap."""
    if time is None or max_gap is None:
        return np.zeros(0, np.int64)
    return np.flatnonzero(time[1:] - time[:-1] > max_gap) + 1
