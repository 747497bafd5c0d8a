"""The rows that a report draws: those around each event, and every channel throughout."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from incipient._types import Floats, Ints
from incipient.detection.events.event import Event
from incipient.detection.expectation import expectations
from incipient.detection.model import Model
from incipient.detection.scoring.grid import find_breaks
from incipient.report.expected import CONTEXT_ROWS, rates_of
from incipient.report.listing import extent_of
from incipient.report.rereading import Chunks, Reread
from incipient.report.thinning import Bins
from incipient.report.timeline import Clock, Gaps

#: The events that are drawn in most detail.
LEADING = 10
# How many of an event's channels are drawn, and of those that its first is compared with.
_CHANNELS_IF_LEADING, _CHANNELS, _COMPARED = 5, 3, 2
_LEAST_LEAD_ROWS = 100
# Where bins have more rows than this, those around the onset are so many times finer.
_COARSE_ROWS, _FINER = 8, 32
# A value takes about 2.5 bytes of the page. These budgets keep 500 events and 1,000 channels
# under 8 MB, while a small report gets more bins than it has pixels, to zoom into.
_EVENT_VALUES, _OVERVIEW_VALUES = 1_100_000, 500_000
_MOST_BINS, _LEAST_BINS = 1200, 48

_BAND = "centre", "low", "high", "departure"
#: A channel, and "shown" or one of `_BAND`.
Series = tuple[str, str]


@dataclass(frozen=True)
class Excerpt:
    """What one chart needs: some series, in bins of rows."""

    edges: Ints
    series: list[Series]
    channels: list[str]
    compared: list[str] = field(default_factory=list)


class Thinned:
    """An excerpt's series, as far as their rows have been seen."""

    def __init__(self, excerpt: Excerpt) -> None:
        self.excerpt = excerpt
        self.bins = Bins(excerpt.edges, len(excerpt.series))
        self.column = {series: column for column, series in enumerate(excerpt.series)}
        # The time of each bin's first row, and of the last row of all.
        self._timed_rows = np.append(excerpt.edges[:-1], excerpt.edges[-1] - 1)
        self._times = np.full(len(excerpt.edges), np.nan)

    def note_times(self, first: int, time: Ints) -> None:
        these = slice(*np.searchsorted(self._timed_rows, [first, first + len(time)]))
        self._times[these] = time[self._timed_rows[these] - first]

    def merge(self, other: "Thinned") -> None:
        self.bins.merge(other.bins)
        self._times = np.fmin(self._times, other._times)

    def clock(self, gaps: Gaps) -> Clock | None:
        """None unless every row was seen, with its time."""
        if np.isnan(self._times).any():
            return None
        rows = self._timed_rows.astype(float)
        return Clock.through(rows, self._times, gaps.within(rows[0], rows[-1]))

    def points(self, channel: str, part: str = "shown") -> Floats:
        """(3, bins): the middle row, and the lowest and highest value or NaN."""
        column = self.column[channel, part]
        return np.vstack([self.bins.middles, self.bins.low[:, column], self.bins.high[:, column]])

    def mean(self, channel: str, part: str, reach: int = 0) -> Floats:
        return self.bins.mean(self.column[channel, part], reach)


@dataclass
class Gathered:
    """The excerpts of which rows were seen, by their event's number; None is the overview."""

    thinned: dict[int | None, Thinned] = field(default_factory=dict)
    gaps: Gaps = field(default_factory=Gaps)
    first: tuple[int, int] | None = None  # row and time
    last: tuple[int, int] | None = None
    compared_with: dict[str, list[str]] = field(default_factory=dict)

    def note_times(self, first: int, time: Ints, max_gap: int | None) -> None:
        """Find the gaps in the next rows, and before them."""
        self.first = self.first or (first, int(time[0]))
        if self.last is not None and self.last[0] == first - 1:
            first, time = first - 1, np.append(self.last[1], time)
        after = find_breaks(time, max_gap)
        self.gaps.add(first + after, time[after - 1], time[after])
        self.last = first + len(time) - 1, int(time[-1])

    def merge(self, later: "Gathered", max_gap: int | None) -> None:
        for key, thinned in later.thinned.items():
            if self.thinned.setdefault(key, thinned) is not thinned:
                self.thinned[key].merge(thinned)
        if later.first is not None:
            self.note_times(later.first[0], np.array(later.first[1:]), max_gap)
            self.gaps.merge(later.gaps)
            self.last = later.last


def gather(
    model: Model, rows: range, events: list[Event], reread: Reread, *, overview: bool
) -> Gathered:
    """Read the series once, for the events in order of importance and perhaps for an overview."""
    names, gathered = model.schema.channels, Gathered()
    if not rows:
        return gathered
    # The channels that one is compared with depend on the model alone, so any rows will tell.
    wanted = {name for event in events for name in event.channels[:_CHANNELS_IF_LEADING]}
    with np.errstate(all="ignore"):
        known = expectations(model, np.zeros((2, len(names))), np.arange(2), sorted(wanted))
    gathered.compared_with = {name: list(each.compared_with) for name, each in known.items()}

    excerpts: dict[int | None, Excerpt] = {}
    if overview:
        edges = _edges(rows, _bins(_OVERVIEW_VALUES, 2 * len(names)))
        excerpts[None] = Excerpt(edges, [(name, "shown") for name in names], names)
    chosen = [
        _choose(event, number < LEADING, gathered.compared_with)
        for number, event in enumerate(events)
    ]
    bins = _bins(_EVENT_VALUES, sum(2 + 1.6 * len(series) for series, _, _ in chosen[LEADING:]))
    for number, (event, choice) in enumerate(zip(events, chosen, strict=True)):
        if around := rows_around(event, rows):
            edges = _event_edges(event, around, _MOST_BINS if number < LEADING else bins)
            excerpts[number] = Excerpt(edges, *choice)
    if excerpts:
        for part in reread(partial(_read_part, model, excerpts, set(rates_of(model)))):
            gathered.merge(part, model.max_gap)
    return gathered


def rows_around(event: Event, rows: range) -> range:
    """As much before the event as it lasted, and half as much after it."""
    onset, last = extent_of(event)
    lead = max(last - onset, _LEAST_LEAD_ROWS)
    return range(max(onset - lead, rows.start), min(last + 1 + lead // 2, rows.stop))


def _choose(
    event: Event, leading: bool, compared_with: dict[str, list[str]]
) -> tuple[list[Series], list[str], list[str]]:
    channels = event.channels[: _CHANNELS_IF_LEADING if leading else _CHANNELS]
    others = compared_with.get(channels[0], []) if channels else []
    compared = [name for name in others if name not in channels][:_COMPARED]
    series = [(name, "shown") for name in channels + compared]
    series += [(name, part) for name in channels if name in compared_with for part in _BAND]
    return series, channels, compared


def _bins(budget: int, values_a_bin: float) -> int:
    return int(np.clip(budget / max(values_a_bin, 1), _LEAST_BINS, _MOST_BINS))


def _edges(rows: range, bins: int) -> Ints:
    return np.append(np.arange(rows.start, rows.stop, -(-len(rows) // bins)), rows.stop)


def _event_edges(event: Event, rows: range, bins: int) -> Ints:
    """A fifth of a long event's bins go to its onset, so that a zoom shows how it began."""
    if len(rows) <= _COARSE_ROWS * bins:
        return _edges(rows, bins)
    step = -(-len(rows) // (bins * _FINER))
    near = event.onset + step * np.arange(-(bins // 10), bins // 10)
    return np.union1d(_edges(rows, bins - len(near)), np.clip(near, rows.start, rows.stop))


def _read_part(
    model: Model, excerpts: dict[int | None, Excerpt], rates: set[str], row: int, chunks: Chunks
) -> Gathered:
    gathered, keys = Gathered(), list(excerpts)
    starts, stops = np.transpose([excerpts[key].edges[[0, -1]] for key in keys])
    before: tuple[Floats, Ints | None] | None = None
    for values, time in chunks:
        if not len(values):
            continue
        first, row = row, row + len(values)
        if time is not None:
            gathered.note_times(first, time, model.max_gap)
        if np.isinf(values).any():
            values = np.where(np.isinf(values), np.nan, values)
        if before is not None:
            values = np.concatenate([before[0], values])
            time = None if time is None or before[1] is None else np.append(before[1], time)
        before = values[-CONTEXT_ROWS:], None if time is None else time[-CONTEXT_ROWS:]
        active = [keys[i] for i in np.flatnonzero((starts < row) & (stops > first))]
        for key in active:
            if key not in gathered.thinned:
                gathered.thinned[key] = Thinned(excerpts[key])
        with np.errstate(all="ignore"):
            wanted = {key: gathered.thinned[key] for key in active}
            _take(model, wanted, rates, range(first, row), values, time)
    return gathered


def _take(
    model: Model,
    wanted: dict[int | None, Thinned],
    rates: set[str],
    rows: range,
    values: Floats,
    time: Ints | None,
) -> None:
    """`values` and `time` end with `rows`, and may have some earlier ones for context."""
    origin = rows.stop - len(values)
    place = {name: column for column, name in enumerate(model.schema.channels)}
    names = {
        name
        for thinned in wanted.values()
        for name, part in thinned.excerpt.series
        if part != "shown" or name in rates
    }
    expected = expectations(model, values, time, sorted(names)) if names else {}

    def series(name: str, part: str, these: slice) -> Floats:
        if name not in expected:
            return values[these, place[name]] * (1 if part == "shown" else np.nan)
        if part == "departure":
            return expected[name].shown[these] - expected[name].centre[these]
        return getattr(expected[name], part)[these]

    for key, thinned in wanted.items():
        edges = thinned.excerpt.edges
        first = max(int(edges[0]), rows.start)
        these = slice(first - origin, min(int(edges[-1]), rows.stop) - origin)
        if time is not None:
            thinned.note_times(first, time[these])
        if key is None:
            shown = values[these].copy() if rates else values[these]
            for name in rates:
                shown[:, place[name]] = series(name, "shown", these)
            thinned.bins.add(first, shown, with_mean=False)
        elif thinned.excerpt.series:
            table = np.array([series(*each, these) for each in thinned.excerpt.series]).T
            thinned.bins.add(first, table)
