"""What scoring an archive gives, besides its files."""

from dataclasses import dataclass, field
from pathlib import Path

from incipient.detection.events.event import Event


@dataclass(frozen=True, kw_only=True, repr=False)
class Summary:
    """The totals of one series. Rows are numbered through the files that were scored."""

    rows: int = 0
    windows: int = 0
    alarms: int = 0  #: windows in alarm
    invalid: int = 0  #: windows with too little data to score
    events: list[Event] = field(default_factory=list)  #: in order of their start
    touched: dict[str, int] = field(default_factory=dict)  #: as in `Result`
    files: list[Path] = field(default_factory=list)  #: those scored
    failures: dict[Path, str] = field(default_factory=dict)  #: those left out, and why

    def __repr__(self) -> str:
        return (
            f"Summary({self.windows:,} windows: {self.alarms:,} in alarm, {self.invalid:,} with "
            f"too little data; {len(self.events):,} events; {len(self.files):,} files scored, "
            f"{len(self.failures):,} failed)"
        )
