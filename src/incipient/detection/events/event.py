"""What an operator is told."""

from dataclasses import dataclass

import numpy as np

from incipient._display import Displayed


@dataclass(frozen=True, kw_only=True)
class Event(Displayed):
    """Something new on one channel or several. Positions are rows of the input.

    Attributes
    ----------
    summary : str
        One sentence, with values and units.
    kind : str
        "shift", "drift", "spike", "noisier", "frozen", "changed relation", "new state", "counter",
        "clock" or "no data".
    channels : list of str
        The most responsible comes first.
    shares : list of float
        The channels' weights, which sum to one.
    severity : str
        "low", "medium" or "high".
    size : float
        How large the change is, in multiples of half the width of the usual range.
    peak_score : float
        Its highest score, or NaN for "no data".
    start, stop : int
        The first row of its first window, and one past the last row of its last.
    onset : int
        Where the change most likely began. A long window can put this before `start`.
    raised : int
        How many rows had arrived when it was announced.
    cleared : int
        The first row at which it no longer stood.
    start_time, stop_time, onset_time, raised_time : datetime64, or None without times
    standing : bool
        Whether it was still there at the end of the data.
    count : int
        How many times the condition came.
    id : str
        It is the same whenever these rows are scored with this model.
    label : str or None
        The name of the remembered or planned event that it matches.
    expected : bool
        Whether it matches something that was planned, or marked as expected.

    Examples
    --------
    >>> import incipient as inc
    >>> history, day = np.random.default_rng(0).normal(size=(2, 3000, 2))
    >>> day[2000:, 1] += 8
    >>> (event,) = inc.AutoDetector().fit(history).detect(day).events()
    >>> event.kind, event.channels, event.onset, event.standing
    ('shift', ['1'], 2000, True)
    """

    start: int
    stop: int
    onset: int
    raised: int
    cleared: int
    peak_score: float
    severity: str
    kind: str
    channels: list[str]
    shares: list[float]
    start_time: np.datetime64 | None
    stop_time: np.datetime64 | None
    onset_time: np.datetime64 | None
    raised_time: np.datetime64 | None
    id: str = ""
    summary: str = ""
    size: float = 0.0
    standing: bool = False
    count: int = 1
    label: str | None = None
    expected: bool = False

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
