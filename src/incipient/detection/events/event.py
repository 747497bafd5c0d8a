"""What an operator is told."""

from dataclasses import dataclass

import numpy as np

from incipient._display import Displayed


@dataclass(frozen=True, kw_only=True)
class Event(Displayed):
    """A stretch of alarms, or of windows that lacked a channel. Positions are rows of the input."""

    start: int  #: the first row of its first window
    stop: int  #: one past the last row of its last window
    onset: int  #: where the change most likely began; a long window can put this before `start`
    raised: int  #: how many rows had arrived when it was announced
    cleared: int  #: the first row at which it no longer stood
    peak_score: float  #: NaN for "no data"
    severity: str  #: "low", "medium" or "high"
    kind: str  #: "shift", "noisier", "frozen", "changed relation" or "no data"
    channels: list[str]  #: most responsible first
    shares: list[float]  #: their weights, which sum to one
    start_time: np.datetime64 | None
    stop_time: np.datetime64 | None
    onset_time: np.datetime64 | None
    raised_time: np.datetime64 | None
    id: str = ""  #: the same whenever these rows are scored with this model
    summary: str = ""  #: one sentence, with values and units
    size: float = 0.0  #: how large the change is, in multiples of the least that makes an event
    standing: bool = False  #: it was still there at the end of the data
    count: int = 1  #: how many times the condition came
    label: str | None = None  #: the name of the remembered or planned event that it matches
    expected: bool = False  #: it matches something that was marked as expected

    @property
    def times(self) -> tuple[np.datetime64, np.datetime64] | None:
        """When it started and stopped, if the telemetry had times."""
        if self.start_time is None or self.stop_time is None:
            return None
        return self.start_time, self.stop_time

    def to_dict(self) -> dict[str, object]:
        """The event as JSON data: times are ISO 8601 text in UTC, and NaN is None."""
        found = dict(vars(self))
        for name, value in found.items():
            if isinstance(value, np.datetime64):
                found[name] = f"{value}Z"
        return found | {"peak_score": None if np.isnan(self.peak_score) else self.peak_score}
