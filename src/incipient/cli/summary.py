"""Models and events in words."""

from collections.abc import Mapping, Sequence

import numpy as np

from incipient.archives.summary import Summary
from incipient.cli.terminal import report, say, say_table
from incipient.detection.events.event import Event
from incipient.detection.events.publishing import importance

_MOST_EVENTS = 20


def say_scores(windows: int, alarms: int, invalid: int, events: Sequence[Event]) -> None:
    """Print the counts, and the events."""
    say(f"{windows:,} windows: {alarms:,} in alarm, {invalid:,} not scored for lack of data")
    say_events(events)


def say_events(events: Sequence[Event], ranked: bool = False) -> None:
    """The most important events, in order of time unless `ranked`. Expected ones come apart."""
    if not events:
        say("No events.")
    for expected in (False, True):
        if not (some := [event for event in events if event.expected == expected]):
            continue
        shown = some if ranked else sorted(some, key=lambda event: -importance(event))
        shown = (
            shown[:_MOST_EVENTS] if ranked else sorted(shown[:_MOST_EVENTS], key=lambda e: e.start)
        )
        cut = f", of which the {len(shown)} strongest" if len(shown) < len(some) else ""
        say(f"{len(some):,} {'expected ' * expected}event{'s' * (len(some) > 1)}{cut}:")
        say_table(("from", "to", "severity", "kind", "id", "what happened"), map(_row, shown))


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
    if any(touched.values()):
        say("Values touched: " + ", ".join(f"{count:,} {step}" for step, count in touched.items()))


def moment(row: int, time: np.datetime64 | None) -> str:
    return f"row {row}" if time is None else f"{time.astype('datetime64[s]')}Z"


def _row(event: Event) -> tuple[str, ...]:
    return (
        moment(event.start, event.start_time),
        "standing" if event.standing else moment(event.stop, event.stop_time),
        event.severity,
        event.kind,
        event.id,
        event.summary if event.label is None else f"[{event.label}] {event.summary}",
    )


def report_failures(summaries: Mapping[str, Summary]) -> bool:
    for name, summary in summaries.items():
        for reason in dict.fromkeys(summary.failures.values()):
            report("error", f"{name}: {reason}" if name else reason)
        if summary.failures and summary.files:
            failed, total = len(summary.failures), len(summary.failures) + len(summary.files)
            report("warning", f"{failed:,} of {total:,} files were left out; the rest were scored")
    return any(summary.failures for summary in summaries.values())
