"""What `fit` left out of the history, told as events."""

from dataclasses import dataclass, replace

import numpy as np

from incipient._text import printable
from incipient._types import Bools, Floats, Ints
from incipient.detection.events.event import Event
from incipient.detection.events.evidence import KINDS, Finding
from incipient.telemetry.schema import Schema

# Scattered values of one channel are told together once there are more runs than this.
_MOST_RUNS = 20


@dataclass(frozen=True)
class SetAside:
    """`rows` values of each of some channels, in `count` runs between two rows of the history."""

    channels: list[int]
    finding: int
    start: int
    stop: int
    rows: int
    count: int
    value: float  # the furthest from the channel's median
    size: float
    start_time: int | None = None
    stop_time: int | None = None

    def as_event(self, schema: Schema) -> Event:
        names = [schema.channels[channel] for channel in self.channels]
        value = f"{self.value:.6g} {schema.units.get(names[0], '')}".strip()
        what = {
            Finding.MISSING: f"held the fill value {self.value:g}",
            Finding.SPIKE: f"had wild values, such as {value},",
            Finding.NOISIER: "was far noisier than in the rest of the history",
            Finding.STUCK: "was stuck",
        }.get(Finding(self.finding), f"stood out from the rest of the history, reaching {value},")
        who = names[0] + (f" and {len(names) - 1} more" if len(names) > 1 else "")
        start, stop = (
            None if t is None else np.datetime64(t, "ns") for t in (self.start_time, self.stop_time)
        )
        return Event(
            start=self.start,
            stop=self.stop,
            onset=self.start,
            raised=self.start,
            cleared=self.stop,
            peak_score=np.nan,
            severity="low" if self.finding == Finding.MISSING else "medium",
            kind=KINDS[Finding(self.finding)],
            channels=names,
            shares=[1 / len(names)] * len(names),
            start_time=start,
            stop_time=stop,
            onset_time=start,
            raised_time=start,
            summary=printable(f"{who} {what} in {self.rows:,} row{'s' * (self.rows > 1)}."),
            size=self.size,
            count=self.count,
        )


def runs_of(
    rows: Bools, values: Floats, channel: int, finding: Finding, size: float
) -> list[SetAside]:
    """An entry for each run of the marked rows, or one for all if they are many."""
    edges = np.flatnonzero(np.diff(rows, prepend=False, append=False)).reshape(-1, 2)
    spans = [(a, b, 1) for a, b in edges.tolist()]
    if len(spans) > _MOST_RUNS:
        spans = [(spans[0][0], spans[-1][1], len(spans))]
    sample = values[:: len(values) // 1000 + 1]
    centre = np.median(sample[np.isfinite(sample)]) if np.isfinite(sample).any() else 0.0
    entries = []
    for start, stop, count in spans:
        cells = values[start:stop][rows[start:stop]]
        furthest = float(cells[np.nan_to_num(np.abs(cells - centre)).argmax()])
        entries.append(
            SetAside([channel], int(finding), start, stop, len(cells), count, furthest, size)
        )
    return entries


def gathered(entries: list[SetAside], time: Ints | None) -> list[SetAside]:
    """In order, with times, and with one entry for channels that were spoilt in the same rows."""
    merged: dict[tuple[int, ...], SetAside] = {}
    for entry in sorted(entries, key=lambda entry: (entry.start, -entry.size)):
        key = entry.start, entry.stop, entry.finding, entry.rows
        if (same := merged.get(key)) is not None:
            entry = replace(same, channels=same.channels + entry.channels)
        elif time is not None:
            entry = replace(
                entry, start_time=int(time[entry.start]), stop_time=int(time[entry.stop - 1])
            )
        merged[key] = entry
    return list(merged.values())
