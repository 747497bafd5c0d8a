"""Noticing telemetry that comes at another interval than the history did."""

import numpy as np

from incipient._types import Ints
from incipient.telemetry.spans import describe_duration

# Intervals that differ by this factor change what a row means.
_OTHER_PACE = 1.6
_FEWEST_STEPS = 10


def usual_interval(time: Ints | None, rows: Ints) -> int:
    """The median time from row to row in nanoseconds, from the times of some rows; or 0."""
    if time is None:
        return 0
    rows, first = np.unique(rows[-100_000:], return_index=True)
    paces = np.diff(time[-100_000:][first]) / np.diff(rows)
    return int(np.median(paces)) if len(paces) >= _FEWEST_STEPS else 0


def other_pace(nominal: int, interval: int) -> str | None:
    """What to tell the user, if the two intervals differ enough to matter."""
    if not (nominal and interval) or 1 / _OTHER_PACE < interval / nominal < _OTHER_PACE:
        return None
    now, then = describe_duration(interval), describe_duration(nominal)
    return (
        f"the telemetry has a row every {now}, but the history had one every {then}, so its alarms "
        f"cannot be trusted: export it every {then}, or fit on a history with a row every {now}"
    )
