"""What is known about single windows beyond their score: the makings of events."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any, Protocol

import numpy as np

from incipient._types import Bools, Floats, Ints, Times


class Finding(IntEnum):
    """What a channel did. The numbers are saved in files."""

    SHIFT = 0
    NOISIER = 1
    STUCK = 2
    RELATION = 3
    MISSING = 4
    SPIKE = 5
    DRIFT = 6
    QUIETER = 7
    SHAPE = 8
    MOVED = 9  # a constant
    UNSEEN = 10  # a state's or a command's value
    DWELL = 11
    SWITCHING = 12
    RATE = 13  # a counter's
    STALL = 14
    RESTART = 15


KINDS = {
    finding: kind
    for kind, findings in {
        "shift": (Finding.SHIFT, Finding.MOVED),
        "noisier": (Finding.NOISIER,),
        "frozen": (Finding.STUCK, Finding.QUIETER),
        "changed relation": (Finding.RELATION, Finding.SHAPE),
        "no data": (Finding.MISSING,),
        "spike": (Finding.SPIKE,),
        "drift": (Finding.DRIFT,),
        "new state": (Finding.UNSEEN, Finding.DWELL, Finding.SWITCHING),
        "counter": (Finding.RATE, Finding.STALL, Finding.RESTART),
    }.items()
    for finding in findings
}
NO_DATA = KINDS[Finding.MISSING]


class Basis(IntEnum):
    """What a channel was compared with. The numbers are saved in files."""

    HISTORY = 0
    RECENT = 1
    RELATED = 2


#: One channel out of line in one window. Each size is 1 at its limit.
DEPARTURE = np.dtype(
    [
        ("window", np.int64),
        ("channel", np.int32),
        ("finding", np.int8),
        ("basis", np.int8),
        ("cause", np.int32),  # the channel whose departure explains this one, or -1
        ("share", np.float32),  # of a member's alarm; 0 for a control chart's departure
        ("size", np.float32),  # against the history
        ("news", np.float32),  # the same, but less where the recent past has crept as far
        ("step", np.float32),  # against the recent past alone
        ("doubt", np.float32),  # how many departures like this one it takes to raise an event
        ("value", np.float64),  # the rest are in the channel's unit
        ("usual", np.float64),
        ("spread", np.float64),  # half the width of the usual range
        ("level", np.float64),  # how far it now is from the history's level
        ("onset", np.int64),  # a row
        ("onset_time", np.int64),  # nanoseconds; 0 without times
    ]
)
NO_DEPARTURES = np.zeros(0, DEPARTURE)


def absences(window: Ints, gone: Bools) -> np.ndarray:
    """The windows in which channels had stopped arriving, with a bit for each channel."""
    packed = np.packbits(gone, axis=1)
    table = np.zeros(len(window), [("window", np.int64), ("channels", np.uint8, packed.shape[1:])])
    table["window"], table["channels"] = window, packed
    return table


def concatenate(tables: Sequence[np.ndarray]) -> np.ndarray:
    """Copies whole records, which is several times as fast as NumPy's copy of each field."""
    dtype = tables[0].dtype
    record = np.dtype((np.void, dtype.itemsize))
    return np.concatenate([table.view(record) for table in tables]).view(dtype)


def join(tables: Sequence[np.ndarray], offsets: Sequence[int]) -> np.ndarray:
    """Tables on consecutive runs of windows, each of which begins at its offset."""
    joined = concatenate(tables)
    joined["window"] += np.repeat(offsets[: len(tables)], [len(table) for table in tables])
    return joined


class Evidence(Protocol):
    """What events are made from. `Result` has it."""

    @property
    def start(self) -> Ints: ...
    @property
    def stop(self) -> Ints: ...
    @property
    def score(self) -> Floats: ...
    @property
    def start_time(self) -> Times | None: ...
    @property
    def stop_time(self) -> Times | None: ...
    @property
    def rows(self) -> int: ...
    @property
    def _member_score(self) -> Floats: ...
    @property
    def _departures(self) -> np.ndarray: ...
    @property
    def _absences(self) -> np.ndarray: ...
    def _known_at(self, window: Any) -> Any: ...
