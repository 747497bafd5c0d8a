"""What each channel holds: its count, range, rate and gaps."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from incipient.telemetry.series import Telemetry

# A few lost packets in a row are not yet a gap.
GAP_INTERVALS = 5


@dataclass
class Survey:
    """One channel. Durations are nanoseconds, and 0 where there is none."""

    name: str
    count: int
    lowest: float = np.nan
    highest: float = np.nan
    interval: float = 0  # the median time between values
    gaps: int = 0  # silences of over `GAP_INTERVALS` intervals, also at either end of the data
    longest_gap: float = 0


def survey(telemetry: Telemetry) -> Iterator[Survey]:
    for name, column in zip(telemetry.channels, telemetry.values.T, strict=True):
        present = ~np.isnan(column)
        found = Survey(name, int(present.sum()))
        if found.count:
            found.lowest, found.highest = float(np.nanmin(column)), float(np.nanmax(column))
        if telemetry.time is not None and found.count > 1:
            ticks = telemetry.time.view(np.uint64)  # so that a step of centuries cannot overflow
            steps = np.diff(ticks[present], prepend=ticks[:1], append=ticks[-1:])
            if (between := steps[1:-1][steps[1:-1] > 0]).size:
                found.interval = float(np.median(between))
                gaps = steps[steps > GAP_INTERVALS * found.interval]
                found.gaps, found.longest_gap = len(gaps), float(gaps.max(initial=0))
        yield found
