"""Whether a departure is more of what a channel has already shown, or something new."""

from incipient.detection.events.evidence import Basis, Finding
from incipient.detection.events.open_event import SIGNED, Departure, Part, Window

# Channels that depart within so many rows of each other may be one event.
TOGETHER = 30
# A channel must have rested for so many rows before a further step is a new event.
REST = 100
# The control charts' recent past. Within it they take a second fault for old news.
RECENT_ROWS = 2200
# A return this many times as strong as the event so far is a new event.
_MUCH_STRONGER = 3
_STILL = (Finding.STUCK, Finding.STALL, Finding.QUIETER)


def is_recovery(part: Part, note: Departure, window: Window) -> bool:
    """The way back to nominal looks like a step against the recent past, but is no news."""
    if note.step <= 1 or window.start - part.last > REST or part.strength <= 1:
        return False
    if part.first <= REST and window.stop > RECENT_ROWS / 2:
        return False  # this series has never been nominal, so to its operator any change is news
    known = part.reading
    if known.finding in _STILL:
        resumes = note.finding in SIGNED or note.size < 5
        return note.finding not in _STILL and window.start - part.last <= TOGETHER and resumes
    if note.finding in (Finding.SHIFT, Finding.RATE) and known.finding in SIGNED:
        back = (note.value - note.usual) * known.deviation < 0
        return back and (
            note.size <= 1
            or note.level * known.deviation > -0.5 * known.deviation * known.deviation
        )
    return known.finding not in SIGNED and note.size <= 1 and note.finding == Finding.QUIETER


def is_further_step(part: Part, note: Departure) -> bool:
    """A clear change in a channel that is already out of line, and not just more of the same."""
    if is_new_value(part, note) or is_other_fault(part, note):
        return True
    if note.step <= 1 or not part.votes:
        return False
    known = part.reading
    if known.finding in SIGNED:
        return note.finding != Finding.SHAPE
    if note.finding in part.readings and note.finding not in SIGNED:
        return note.finding not in _STILL and note.value > 2 * part.readings[note.finding].value
    return note.step > (1.5 if known.finding in (Finding.NOISIER, Finding.QUIETER) else 3)


def has_crossed(part: Part, note: Departure, window: Window) -> bool:
    """A level that was too low is now too high, or the reverse, for the first time."""
    if note.finding != Finding.SHIFT or note.size <= 1 or note.basis == Basis.RELATED or note.share:
        return False
    if part.crossed or part.base is not None or window.stop - part.first < REST:
        return False
    if part.direction * part.balance < 0:
        return False  # it has been on this side all along, and only its first rows seemed not to be
    return note.level * part.direction < -note.spread / 2 and note.step <= 1


def is_repeat(part: Part, note: Departure, window: Window) -> bool:
    known = part.reading
    if note.finding == known.finding == Finding.UNSEEN:
        return True
    if note.strength > _MUCH_STRONGER * max(part.strength, 1) or is_other_fault(part, note):
        return False
    if window.start - part.last <= REST or (
        note.finding in part.votes and note.finding not in SIGNED
    ):
        return True
    if note.finding in SIGNED and known.finding in SIGNED:
        return (
            Finding.SPIKE in (note.finding, known.finding)
            or (note.value - note.usual) * known.deviation > 0
        )
    return Finding.RELATION in (note.finding, known.finding) or Finding.NOISIER in (
        note.finding,
        known.finding,
    )


def is_other_fault(part: Part, note: Departure) -> bool:
    """Something of another sort, or far larger, than the channel has shown in this event."""
    if note.news <= 1 or note.share:
        return False
    if note.finding in (Finding.RESTART, Finding.STUCK, Finding.STALL, Finding.UNSEEN):
        return note.finding not in part.votes
    return note.finding == Finding.RATE and note.size > 2 * _MUCH_STRONGER * part.strength


def is_new_value(part: Part, note: Departure) -> bool:
    """Of a state, or of a constant that moves on much further than it first did."""
    if note.finding == Finding.MOVED and part.levels:
        return abs(note.level) > _MUCH_STRONGER * max(map(abs, part.levels)) > 0
    return note.finding == Finding.UNSEEN and bool(part.levels) and part.levels[-1] != note.value
