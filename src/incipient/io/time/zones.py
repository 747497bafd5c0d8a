"""Wall-clock times of a named zone, turned into UTC."""

import re

import numpy as np
import pyarrow as pa

from incipient._types import Ints
from incipient.errors import InputError
from incipient.io.cells.shapes import as_numpy
from incipient.io.time.stamps import NO_TIME, SECOND

# Rows may be this far out of order without being taken for the clocks going back.
_JITTER = 60 * SECOND
_OFFSET = re.compile(r"([-+])([01][0-9]|2[0-3]):?([0-5][0-9])")


class LocalClock:
    """Converts the times of one file, which must be given in the file's order."""

    def __init__(self, zone: str) -> None:
        self.zone = zone
        self._previous: int | None = None
        self._direction = 0
        try:
            self._convert(np.zeros(1, np.int64), "earliest")
        except (pa.ArrowException, ValueError):
            raise InputError(
                f"there is no time zone {zone!r}: give a name such as 'Europe/Berlin' "
                "or an offset such as '+02:00'"
            ) from None

    def _convert(self, local: Ints, choice: str) -> Ints:
        if offset := _OFFSET.fullmatch(self.zone):  # which older PyArrow does not take
            sign, hours, minutes = offset.groups()
            east = int(f"{sign}1") * (60 * int(hours) + int(minutes)) * 60 * SECOND
            return np.where(local == NO_TIME, NO_TIME, local - east)
        import pyarrow.compute as pc

        stamps = pa.array(local, pa.timestamp("ns"))
        zoned = pc.assume_timezone(stamps, self.zone, ambiguous=choice, nonexistent=choice)
        return as_numpy(zoned, np.int64)

    def to_utc(self, local: Ints) -> tuple[Ints, int]:
        """The times in UTC, and how many lay in a repeated hour. A skipped hour gives `NO_TIME`."""
        early, late = self._convert(local, "earliest"), self._convert(local, "latest")
        ticks = np.where(late - early == 1, NO_TIME, early)  # the two sides of a jump forward
        self._direction = self._direction or int(np.sign(np.sign(np.diff(local)).sum()))
        repeated = np.flatnonzero(late - early > 1).tolist()
        for row in repeated:
            previous = int(ticks[row - 1]) if row else self._previous
            if self._direction >= 0:
                second = previous is not None and int(early[row]) < previous - _JITTER
            else:
                second = previous is None or int(late[row]) <= previous + _JITTER
            ticks[row] = late[row] if second else early[row]
        self._previous = int(ticks[-1])
        return ticks, len(repeated)
