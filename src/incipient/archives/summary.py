"""What scoring an archive gives, besides its files."""

from dataclasses import dataclass, field
from pathlib import Path

from incipient.detection.events.event import Event


@dataclass(frozen=True, kw_only=True, repr=False)
class Summary:
    """The totals of one series. Rows are numbered through the files that were scored.

    Attributes
    ----------
    rows, windows : int
    alarms, invalid : int
        The windows in alarm, and those with too little data to score.
    events : list of Event
        In order of their start.
    touched : {step: int}
        As in `Result`.
    files : list of Path
        Those that were scored.
    failures : {Path: str}
        Those that were left out, and why.

    Examples
    --------
    >>> import numpy as np, incipient as inc
    >>> history, day = np.random.default_rng(0).normal(size=(2, 3000, 2))
    >>> day[2000:, 1] += 8
    >>> np.savetxt("day.csv", day, delimiter=",", header="vbat,temp", comments="")
    >>> detector = inc.AutoDetector().fit(inc.Telemetry(history, ["vbat", "temp"]))
    >>> summary = inc.score_files(detector, "day.csv")
    >>> summary.rows, len(summary.events), summary.failures
    (3000, 1, {})
    """

    rows: int = 0
    windows: int = 0
    alarms: int = 0
    invalid: int = 0
    events: list[Event] = field(default_factory=list)
    touched: dict[str, int] = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)
    failures: dict[Path, str] = field(default_factory=dict)

    def __repr__(self) -> str:
        return (
            f"Summary({self.windows:,} windows: {self.alarms:,} in alarm, {self.invalid:,} with "
            f"too little data; {len(self.events):,} events; {len(self.files):,} files scored, "
            f"{len(self.failures):,} failed)"
        )
