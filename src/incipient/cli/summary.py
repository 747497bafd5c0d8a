"""Models and events in words."""

from collections.abc import Mapping, Sequence

import numpy as np

from incipient.archives.summary import Summary
from incipient.cli.terminal import say, say_table
from incipient.detection.events.event import Event

_MOST_EVENTS, _MOST_NAMES = 20, 3


def say_scores(windows: int, alarms: int, invalid: int, events: Sequence[Event]) -> None:
    """Print the counts, and a table of the strongest events in order of time."""
    say(f"{windows:,} windows: {alarms:,} in alarm, {invalid:,} not scored for lack of data")
    if not events:
        say("No events.")
        return
    strongest = sorted(events, key=lambda event: -np.nan_to_num(event.peak_score, nan=np.inf))
    shown = sorted(strongest[:_MOST_EVENTS], key=lambda event: event.start)
    cut = f", of which the {len(shown)} strongest" if len(shown) < len(events) else ""
    say(f"{len(events):,} event{'s' * (len(events) > 1)}{cut}:")
    say_table(("from", "to", "severity", "peak score", "kind", "channels"), map(_row, shown))


def say_fleet(summaries: Mapping[str, Summary]) -> None:
    """Print a line for each series."""
    rows = []
    for name, found in summaries.items():
        windows = found.windows, found.alarms, found.invalid
        counts = found.rows, *windows, len(found.events), len(found.failures)
        rows.append((name, *(f"{count:,}" for count in counts)))
    header = "series", "rows", "windows", "in alarm", "not scored", "events", "files left out"
    say_table(header, rows)


def say_touched(touched: dict[str, int]) -> None:
    if touched:
        say("Values touched: " + ", ".join(f"{count:,} {step}" for step, count in touched.items()))


def moment(row: int, time: np.datetime64 | None) -> str:
    return f"row {row}" if time is None else f"{time.astype('datetime64[s]')}Z"


def _row(event: Event) -> tuple[str, ...]:
    names = [
        f"{name} {share:.0%}" for name, share in zip(event.channels, event.shares, strict=True)
    ]
    more = [f"{len(names) - _MOST_NAMES} more"] if len(names) > _MOST_NAMES else []
    return (
        moment(event.start, event.start_time),
        moment(event.stop, event.stop_time),
        event.severity,
        "" if np.isnan(event.peak_score) else f"{event.peak_score:.3g}",
        event.kind,
        ", ".join(names[:_MOST_NAMES] + more),
    )
