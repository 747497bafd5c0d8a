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


def moment(row: float, time: np.datetime64 | None) -> str:
    """A time in UTC to the second, or else the row."""
    if time is None:
        return f"row {row:,.0f}"
    return str(time.astype("datetime64[s]")).replace("T", " ")


def duration(event: Event) -> str:
    """From the likely onset to the event's last row."""
    if event.onset_time is None or event.stop_time is None:
        return counted(max(event.stop - event.onset, 1), "row")
    nanoseconds = (event.stop_time - event.onset_time) / np.timedelta64(1, "ns")
    if nanoseconds <= 0:
        return "0 s"
    number, unit = describe_duration(nanoseconds).split()
    return f"{rounded(float(number))} {unit}"


def sentence(event: Event) -> str:
    return shown(event.summary, 400) or headline(event)


def headline(event: Event) -> str:
    """Such as "Shift in wheel_current"."""
    name = channel_name(event.channels[0]) if event.channels else "the telemetry"
    if event.kind == "no data":
        others = len(event.channels) - 1
        return f"No data from {name}" + (f" and {counted(others, 'other')}" if others > 0 else "")
    if len(event.shares) > 1 and event.shares[1] >= _CLOSE_SECOND * event.shares[0]:
        name += f" and {channel_name(event.channels[1])}"
    opening = {"noisier": "More noise in", "frozen": "Frozen value in"}
    opening |= {"counter": "Changed count in", "clock": "Clock fault in"}
    return f"{opening.get(event.kind, event.kind.capitalize() + ' in')} {name}"
