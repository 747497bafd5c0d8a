"""The charts of a report: the scores, the overview of channels, and each event close up."""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from incipient.detection.expectation import related_channels
from incipient.report.charts import Chart, Panel, Span
from incipient.report.digest import Digest
from incipient.report.excerpts import gather, rows_around
from incipient.report.expected import rates_of
from incipient.report.listing import Listing, extent_of
from incipient.report.panels import ChannelPanels, score_panel
from incipient.report.rereading import Reread
from incipient.report.thinning import Stretches
from incipient.report.words import channel_name, headline, sentence

# More events than this, each at least two pixels wide, would look like one long one.
_MOST_SHADED = 50
_MOST_LANES = 24  # before the rest are folded
_LINKED_CHANNELS = 3  # of an event; on its other channels it is only a shade


class Lanes(NamedTuple):
    """Every channel's panel by its name, in groups of related channels."""

    leading: list[dict[str, Panel]]
    other: list[dict[str, Panel]]  # of smaller events
    quiet: list[dict[str, Panel]]


class Views:
    """Reads the rows of the listed events, and with `overview` those of every channel."""

    def __init__(self, digest: Digest, listing: Listing, reread: Reread, *, overview: bool) -> None:
        self.digest, self.listing = digest, listing
        self._rows = range(digest.first, digest.stop)
        self._gathered = gather(digest.model, self._rows, listing.events, reread, overview=overview)
        self._panels = ChannelPanels(digest.model, self._gathered)

    @property
    def gaps(self) -> int:
        return max(self._gathered.gaps.count, self.digest.timeline.gaps.count)

    def scores(self, listing: Listing) -> Chart:
        """The score over the whole series, with the largest events shaded."""
        chart, events = self.whole(), listing.events[:_MOST_SHADED]
        chart.shades["event"] = np.reshape([extent_of(event) for event in events], (-1, 2))
        if len(events) < listing.counts.total():
            caption = f"{chart.panels[0].caption}; only {len(events)} leading events are shaded"
            chart.panels[0] = replace(chart.panels[0], caption=caption)
        return chart

    def whole(self) -> Chart:
        """The score over the whole series."""
        chart, digest = self._chart(None, self._rows), self.digest
        chart.panels.append(score_panel(chart, digest.timeline, digest.model.rules.threshold))
        unscored = [*digest.timeline.unscored.edges, *filter(None, [digest.unscored_end()])]
        chart.shades["unscored"] = np.reshape(unscored, (-1, 2))
        return chart

    def all_events(self) -> Panel:
        spans = [self._span(number) for number in range(len(self.listing.events))]
        return Panel("All events", "", events=spans[::-1])

    def lanes(self, chart: Chart) -> Lanes:
        """The channels of the leading events first, since they are what an operator looks for."""
        spans, involved = defaultdict(list), defaultdict(list)
        for number, event in enumerate(self.listing.events):
            for name in event.channels[:_LINKED_CHANNELS]:
                spans[name].append(self._span(number))
            for name in event.channels[_LINKED_CHANNELS:]:
                involved[name].append(extent_of(event))
        thinned, rates = self._gathered.thinned.get(None), rates_of(self.digest.model)

        def lane(name: str) -> Panel:
            bare = Panel(channel_name(name), "")
            panel = bare if thinned is None else self._panels.plain(chart, thinned, name)
            if name in rates:
                panel = replace(panel, name=f"{panel.name} (rate)")
            shade = Stretches()
            shade.add(*np.reshape(involved.get(name, []), (-1, 2)).T)
            return replace(panel, events=spans.get(name, [])[::-1], shades={"event": shade.edges})

        related = {
            name: i for i, names in enumerate(related_channels(self.digest.model)) for name in names
        }

        def grouped(names: list[str]) -> list[dict[str, Panel]]:
            groups: dict[int | str, dict[str, Panel]] = defaultdict(dict)
            for name in names:
                groups[related.get(name, name)][name] = lane(name)
            return list(groups.values())

        leading, busy = list(spans | involved)[:_MOST_LANES], self.listing.channels
        rest = [name for name in self.digest.model.schema.channels if name not in leading]
        return Lanes(
            grouped(leading),
            grouped([name for name in rest if name in busy]),
            grouped([name for name in rest if name not in busy]),
        )

    def close_up(self, number: int) -> Chart:
        """The channels of one of the listed events or, without their rows, the score."""
        event, thinned = self.listing.events[number], self._gathered.thinned.get(number)
        chart = self._chart(number, rows_around(event, self._rows) or self._rows)
        chart.shades["event"] = np.array([extent_of(event)], float)
        chart.flags.extend([(event.onset, "onset"), (event.raised - 1, "raised")])
        if thinned is None or not thinned.excerpt.channels:
            panel = score_panel(chart, self.digest.timeline, self.digest.model.rules.threshold)
            lack = "; the channels are not drawn, since the report was given only the scores"
            chart.panels.append(replace(panel, caption=panel.caption + lack * (thinned is None)))
            return chart
        first = thinned.excerpt.channels[0]
        with np.errstate(all="ignore"):
            for name in thinned.excerpt.channels:
                chart.panels.extend(self._panels.judged(chart, thinned, name, name == first))
        for name in thinned.excerpt.compared:
            chart.panels.append(self._panels.plain(chart, thinned, name, "for comparison"))
        return chart

    def _chart(self, key: int | None, rows: range) -> Chart:
        thinned = self._gathered.thinned.get(key)
        clock = thinned and thinned.clock(self._gathered.gaps)
        return Chart.over(rows, clock or self.digest.timeline.clock(rows.start, rows.stop - 1))

    def _span(self, number: int) -> Span:
        event = self.listing.events[number]
        tone = "expected" if event.expected else event.severity
        text = sentence(event) if number < _MOST_SHADED else headline(event)
        return Span(*extent_of(event), text, tone, self.listing.anchors[number])
