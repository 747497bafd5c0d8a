"""What one window's departures do to the open events. docs/events.md gives the rules in words."""

from dataclasses import dataclass, field
from functools import cached_property

from incipient._records import UNSAVED
from incipient.detection.events.context import EventContext
from incipient.detection.events.evidence import Basis, Finding
from incipient.detection.events.open_event import SIGNED, Departure, OpenEvent, Part, Window
from incipient.detection.events.publishing import excuse
from incipient.detection.events.sameness import (
    RECENT_ROWS,
    REST,
    TOGETHER,
    has_crossed,
    is_further_step,
    is_recovery,
    is_repeat,
)

# Unrelated channels are one event if they are seen to depart, or seem to have begun, within so many
# rows. Related ones may go on joining it for longer.
_AT_ONCE, _SAME_ONSET, _LONGEST_BEGINNING = 5, 8, 90
_MOST_PATIENCE = 2000
# A channel that has crept beyond its limit, and stays there for so many rows, has drifted.
_DRIFT_ROWS = 200
# A channel that was lately reported is reported again at this size, though it is no longer news.
_CLEARLY_OUT = 1.5
# Fewer rows without a channel are a hole in it, not a loss of it.
_LEAST_ABSENCE = 5


@dataclass
class Tracked:
    """The open events, and what is remembered of each channel. Positions are rows."""

    events: list[OpenEvent] = field(default_factory=list)
    rows: int = 0
    reported: dict[int, int] = field(default_factory=dict)  # when it was last in an event
    charted: dict[int, int] = field(default_factory=dict)  # when it last departed on the charts
    creeping: dict[int, int] = field(default_factory=dict)  # since when it has been beyond a limit
    context: EventContext = field(default=None, metadata=UNSAVED)  # type: ignore[assignment]


class Step:
    """What one window does to a tracker."""

    def __init__(self, tracker: Tracked, window: Window) -> None:
        self.tracker, self.window, self.rules = tracker, window, tracker.context.rules
        self.touched: dict[int, tuple[OpenEvent, bool]] = {}  # and whether that counts as an alarm
        self.held: set[int] = set()
        self.homes: dict[int, OpenEvent] = {}  # where each channel's departure went

    def follow_charts(self, notes: list[Departure]) -> None:
        tracker, window = self.tracker, self.window
        by_channel = {note.channel: note for note in notes}
        for note in sorted(notes, key=lambda note: (note.cause >= 0, -note.strength)):
            if note.size <= 1 or tracker.charted.get(note.channel, -1) < window.start:
                tracker.creeping[note.channel] = window.stop
            tracker.charted[note.channel] = window.stop
            home = self.homes.get(note.cause)
            if home is not None and self._explains(by_channel[note.cause], home, note):
                self._add(self._active(note.channel) or home, note, leads=False)
            else:
                self._lead(note)

    def _explains(self, cause: Departure, home: OpenEvent, note: Departure) -> bool:
        """An old departure explains only what is not far stronger, and no step but its own."""
        if home.parts[cause.channel].last_step >= self.window.start - TOGETHER:
            return True
        known = self._active(note.channel) is not None or 3 * cause.strength > note.strength
        return known and note.step <= max(1, 1.6 * cause.step)

    def follow_members(self, notes: list[Departure], alarm: bool, held: bool) -> None:
        """Only some of a member's alarms name their channels. The others carry on from those."""
        tracker, window = self.tracker, self.window
        following = [event for event in tracker.events if event.followed]
        if not notes:
            for event in following if held else ():
                if alarm:
                    self._touch(event, True)
                    for channel in event.followed:
                        event.parts[channel].last = window.stop
                self.held.add(id(event))
            return
        for event in following:
            event.followed = []
        if any(
            window.stop - tracker.charted.get(n.channel, -(1 << 62)) < self.rules.echo
            and self._echoes(n)
            for n in notes
        ):
            return
        notes.sort(key=lambda note: -note.share)
        for note in notes:
            if note.size > 1:
                self._lead(self._with_step(note))
        home = next((self.homes[n.channel] for n in notes if n.channel in self.homes), None)
        if home is None:
            recent = [
                e
                for e in following
                if e.cleared is None or window.start < e.stop + self.rules.quiet
            ]
            home = recent[-1] if recent else self._owner(notes[0].channel) or self._begin(notes[0])
        for note in notes:
            if note.size <= 1:
                self._add(home, note, leads=False)
        for note in notes:
            for event in tracker.events:
                if (
                    id(event) in self.touched
                    and note.channel in event.parts
                    and event.parts[note.channel].last == window.stop
                ):
                    event.followed.append(note.channel)

    def follow_absences(self, channels: list[int]) -> None:
        window = self.window
        lost = [event for event in self.tracker.events if event.absence]
        for channel in channels:
            event = next((e for e in reversed(lost) if channel in e.parts), None)
            if event is not None and event.parts[channel].last_step and event.cleared is None:
                event.parts[channel].last = window.stop
                self._touch(event, False)
                continue
            note = Departure(
                0,
                channel,
                Finding.MISSING,
                0,
                -1,
                0,
                2,
                2,
                0,
                0,
                0,
                0,
                0,
                0,
                window.start,
                window.start_time or 0,
            )
            if event is None:
                young = [e for e in lost if e.cleared is None and self._is_beginning(e)]
                event = young[-1] if young else self._begin(note, absence=True)
                lost += [] if young else [event]
            self._add(event, note, leads=True)

    def finish(self) -> None:
        window, rules = self.window, self.rules
        for event in self.tracker.events:
            if id(event) not in self.touched:
                if event.cleared is None and id(event) not in self.held:
                    event.cleared = window.known
                continue
            if (
                event.cleared is not None
                and event.raised is not None
                and window.start >= event.stop
            ):
                event.count += 1
                gap = window.start - event.stop
                if rules.patience:
                    event.patience = max(event.patience, min(3 * gap, _MOST_PATIENCE))
            event.stop, event.stop_time, event.cleared = window.stop, window.stop_time, None
            event.alarms += self.touched[id(event)][1]
            if window.score > event.peak:
                event.peak = window.score
            if event.absence:
                due = window.stop - event.start >= _LEAST_ABSENCE
            else:
                due = event.alarms >= rules.persistence and event.weight >= 1
            if event.raised is None and due:
                event.raised, event.raised_time = window.known + 1, window.stop_time
            if event.raised is not None and (not event.absence or rules.margin):
                event.patience = max(event.patience, rules.quiet)
                if event.patience < rules.patience and any(
                    p.strength > 1 for p in event.parts.values()
                ):
                    event.patience = rules.patience

    def _echoes(self, note: Departure) -> bool:
        event = self._owner(note.channel)
        return event is None or any(part.strength for part in event.parts.values())

    def _lead(self, note: Departure) -> None:
        """A departure that no other channel explains: does it go on with an event, or begin one?"""
        tracker, window, channel = self.tracker, self.window, note.channel
        is_news = max(note.news, note.step) > 1
        event = self._owner(channel)
        if event is not None:
            part = event.parts[channel]
            rested = window.stop - part.last_step >= REST and not self._is_beginning(event)
            if note.finding == Finding.SHAPE and part.reading.finding in SIGNED:
                return None  # its last cycles were out of line, so they are no guide
            if has_crossed(part, note, window):
                part.last = min(part.last, window.start - 1)
                self._join_or_begin(note).parts[channel].crossed = True
                return None
            if is_recovery(part, note, window):
                part.last_step = window.stop
                if part.last >= window.start:
                    self._carry_on(note)
                return None
            if part.strength <= 1 and note.basis != Basis.RELATED and is_news:
                # So far it only took part through others.
                if self._is_beginning(event) or event.ranked()[0][0] == channel:
                    return self._add(event, note, leads=True)
                if not part.strength:
                    del event.parts[channel]
                    event.followed = [c for c in event.followed if c != channel]
            elif part.last >= window.start:
                if not (rested and is_further_step(part, note)):
                    return self._carry_on(note)
                self._carry_on(note, update=False)
                fresh = self._join_or_begin(note)
                if note.finding in SIGNED and channel in fresh.parts:
                    fresh.parts[channel].base = part.levels[0] if part.levels else 0.0
                return None
            elif note.strength <= 1:
                return None
            elif is_repeat(part, note, window) and not self._is_excused(event):
                return self._add(event, note, leads=True)
        again = (
            note.size > _CLEARLY_OUT
            and window.stop - tracker.reported.get(channel, -(1 << 62)) < RECENT_ROWS
        )
        drifted = window.stop - tracker.creeping.get(channel, window.stop) >= _DRIFT_ROWS * max(
            note.doubt, 1
        )
        if is_news or again or drifted:
            part = self._join_or_begin(note).parts[channel]
            part.crept = not again and note.step <= 1 and note.news < 0.6 * note.size
        return None

    def _carry_on(self, note: Departure, update: bool = True) -> None:
        """A channel is in several events when it has taken further steps. The latest one that it
        still shows gets the departure, and the earlier ones go on."""
        for event in reversed(self.tracker.events):
            part = event.parts.get(note.channel)
            if part is None or event.absence or part.last < self.window.start:
                continue
            if part.base is not None and self.window.stop - part.first > TOGETHER:
                reading = part.reading
                shown = (
                    note.level - part.base
                ) * reading.deviation > 0.4 * reading.deviation * reading.deviation
                if not shown:
                    continue
            if update:
                self._add(event, note, leads=True)
                update = False
            else:
                part.last = self.window.stop
                self._touch(event, False)

    def _with_step(self, note: Departure) -> Departure:
        """A member knows no recent past, so a further step is told from the event's own."""
        event = self._active(note.channel)
        levels = event.parts[note.channel].levels if event else []
        if len(levels) < 5 or note.finding != Finding.SHIFT or not note.spread > 0:
            return note
        before = levels[-5:-2]  # the last two windows may hold part of the step
        ramp = 1.5 * abs(before[-1] - levels[0])
        least = max(note.spread, 0.25 * abs(before[-1]), 4 * (max(before) - min(before)), ramp)
        if abs(step := note.level - before[-1]) <= least:
            return note
        return note._replace(step=2.0, usual=note.value - step, basis=Basis.RECENT)

    def _join_or_begin(self, note: Departure) -> OpenEvent:
        young = (
            e for e in reversed(self.tracker.events) if not e.absence and self._is_beginning(e)
        )
        event = next((e for e in young if self._belongs(note, e)), None) or self._begin(note)
        event.joined = self.window.stop
        self._add(event, note, leads=True)
        return event

    def _belongs(self, note: Departure, event: OpenEvent) -> bool:
        """Whether a departure began with a young event, or follows it on a related channel."""
        if note.channel in event.parts:
            return False
        first = min(part.first for part in event.parts.values())
        if (
            note.share
            or self.window.stop - first <= _AT_ONCE
            or abs(note.onset - event.onset) <= _SAME_ONSET
        ):
            return True
        compared = self.tracker.context.compared
        mine = compared.get(note.channel, ())
        return any(c in mine or note.channel in compared.get(c, ()) for c in event.parts)

    def _begin(self, note: Departure, absence: bool = False) -> OpenEvent:
        window, events = self.window, self.tracker.events
        place = window.start if window.start_time is None else window.start_time
        serial = sum(
            (e.start if e.start_time is None else e.start_time) == place and e.absence == absence
            for e in events
        )
        onset_time = None if window.start_time is None else note.onset_time
        events.append(
            OpenEvent(
                window.start,
                window.start_time,
                absence,
                note.onset,
                onset_time,
                window.stop,
                serial,
                window.stop,
            )
        )
        return events[-1]

    def _add(self, event: OpenEvent, note: Departure, leads: bool) -> None:
        stop = self.window.stop
        part = event.parts.get(note.channel)
        if part is None:
            part = event.parts[note.channel] = Part(stop, last_step=stop)
        if part.last < self.window.start or is_further_step(part, note):
            part.last_step = stop
        part.last = stop
        if not note.share or note.size > 1:
            latest = note.value if note.finding == Finding.UNSEEN else note.level
            part.levels = [*part.levels[-7:], latest]
        part.add(note, stop, leads)
        self.homes[note.channel] = event
        if event.raised is None and (note.share or (note.strength > 1 and leads)):
            event.weight += 1 / max(note.doubt, 1)
        if leads and event.raised is not None and not event.absence:
            self.tracker.reported[note.channel] = stop
        self._touch(event, bool(note.share) or note.strength > 1)

    def _touch(self, event: OpenEvent, alarm: bool) -> None:
        self.touched[id(event)] = event, alarm or self.touched.get(id(event), (event, False))[1]

    def _owner(self, channel: int) -> OpenEvent | None:
        """The latest event that the channel has lately been part of."""
        active = self._active(channel)
        if active is not None and active.parts[channel].strength > 1:
            return active
        for event in reversed(self.tracker.events):
            part = event.parts.get(channel)
            if (
                part is None
                or event.absence
                or not (part.strength > 1 or (part.share and not active))
            ):
                continue
            leads = part.share or event.ranked()[0][0] == channel
            if self.window.start < part.last + (event.patience if leads else self.rules.quiet):
                return event
        return active

    def _active(self, channel: int) -> OpenEvent | None:
        for event in reversed(self.tracker.events):
            part = event.parts.get(channel)
            if (
                part
                and not event.absence
                and (
                    part.last >= self.window.start
                    or (channel in event.followed and event.cleared is None)
                )
            ):
                return event
        return None

    def _is_beginning(self, event: OpenEvent) -> bool:
        stop, rows = self.window.stop, self._window_rows
        return stop - event.joined <= max(TOGETHER, rows) and stop - event.start <= rows + max(
            _LONGEST_BEGINNING, rows
        )

    def _is_excused(self, event: OpenEvent) -> bool:
        """An expected event that has ended is not taken up again, or it would excuse the return."""
        return event.cleared is not None and excuse(event, self.tracker.context)[1]

    @cached_property
    def _window_rows(self) -> int:
        return self.tracker.context.window_rows
