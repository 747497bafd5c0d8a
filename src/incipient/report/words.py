"""Names, times and events as the report writes them."""

import numpy as np

from incipient._text import printable
from incipient.detection.events.event import Event
from incipient.telemetry.spans import describe_duration

# With this much of the first channel's share, the second is as likely to be at fault.
_CLOSE_SECOND = 0.7


def shown(text: str, most: int = 80) -> str:
    """A user's text on one line. A long one loses its middle, since names differ at their ends."""
    text = printable(text)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


def channel_name(name: str) -> str:
    """A bare number would read as a value."""
    return shown(f"channel {name}" if name.isdecimal() else name)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def rounded(value: float, digits: int = 2) -> str:
    """To so many significant digits, with an exponent only where zeros would be too many."""
    return f"{float(f'{value:.{digits}g}'):g}"


def moment(position: float, timed: bool) -> str:
    """A row, or a time in UTC to the second."""
    if not timed:
        return f"row {position:,.0f}"
    return str(np.datetime64(round(position / 1000) // 10**6, "s")).replace("T", " ")


def length(since: float, until: float, timed: bool) -> str:
    if timed:
        number, unit = describe_duration(until - since).split()
        return f"{rounded(float(number))} {unit}" if until > since else "0 s"
    return counted(round(until - since) + 1, "row")


def headline(event: Event) -> str:
    """Such as "Shift in wheel_current"."""
    name = channel_name(event.channels[0]) if event.channels else "the telemetry"
    if event.kind == "no data":
        others = len(event.channels) - 1
        return f"No data from {name}" + (f" and {counted(others, 'other')}" if others > 0 else "")
    if len(event.shares) > 1 and event.shares[1] >= _CLOSE_SECOND * event.shares[0]:
        name += f" and {channel_name(event.channels[1])}"
    opening = {"noisier": "More noise in", "frozen": "Frozen value in"}
    return f"{opening.get(event.kind, event.kind.capitalize() + ' in')} {name}"
