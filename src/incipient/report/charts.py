"""What each plot holds. The page and the Matplotlib figures both draw these."""

from dataclasses import dataclass, field, replace

import numpy as np

from incipient._types import Floats
from incipient.detection.events.event import Event
from incipient.detection.model import Model
from incipient.report import axes
from incipient.report.digest import DRAWN, Digest, Listing, is_loss, strongest
from incipient.report.excerpts import MOST_DRAWN, Departure, Excerpt, Trace
from incipient.report.thinning import Envelope
from incipient.report.timeline import Timeline, extent_of, position_of
from incipient.report.words import channel_name, rounded, shown

# Of a panel's height. A line in a thinner band would spill over it, and look like an alarm.
THINNEST_BAND = 0.03
# A channel after the first is drawn if it has this much of the first one's share.
_LEAST_SHARE = 0.15
# More events than this, each at least two pixels wide, would look like one long one.
_MOST_SHADED = 50
# Standard errors by which the scatter must change to be put into words.
_CLEAR_SCATTER = 4


@dataclass(frozen=True)
class Panel:
    """One series. Each run is (3, n): positions, and the lowest and highest value at each."""

    name: str
    caption: str
    runs: list[Floats]
    scale: axes.Scale
    band: tuple[float, float] | None = None  # nominal
    threshold: float | None = None
    bounds: tuple[float, float] | None = None  # beyond which the series is drawn as an alarm

    @property
    def subtitle(self) -> str:
        return "; ".join(filter(None, [self.caption, self.scale.note]))


@dataclass(frozen=True)
class Chart:
    """Panels over one horizontal axis. Each shade is (n, 2), and each flag has its text."""

    timed: bool
    since: float
    until: float
    panels: list[Panel]
    shades: dict[str, Floats]  # "event", "unscored" and "gap"
    flags: list[tuple[float, str]]
    findings: list[str] = field(default_factory=list)  # what the panels show, in sentences

    @property
    def ticks(self) -> axes.Ticks:
        return (axes.time_ticks if self.timed else axes.row_ticks)(self.since, self.until)

    def across(self, position: Floats | float) -> Floats:
        """From 0 at the left to 1 at the right."""
        return np.clip((position - self.since) / (self.until - self.since), 0, 1)


def overview(digest: Digest, listing: Listing, flags: list[tuple[float, str]]) -> Chart:
    shaded = listing.events
    if len(shaded) > _MOST_SHADED:
        shaded = strongest(shaded, DRAWN)
    extents = np.reshape([extent_of(event) for event in shaded], (-1, 2))
    chart = _chart(digest, digest.timeline, extents, flags)
    if len(shaded) < listing.counts.total():
        caption = f"{chart.panels[0].caption}; only the {len(shaded)} strongest events are shaded"
        chart.panels[0] = replace(chart.panels[0], caption=caption)
    if end := digest.unscored_end():
        chart.shades["unscored"] = np.vstack([chart.shades["unscored"], end])
    return chart


def close_up(digest: Digest, excerpt: Excerpt, event: Event) -> Chart:
    extent = extent_of(event)
    flags = [(extent[0], "onset"), (position_of(event.raised - 1, event.raised_time), "raised")]
    chart = _chart(digest, excerpt.timeline, np.array([extent]), flags)
    names = digest.model.schema.channels
    for name, share in zip(event.channels[:MOST_DRAWN], event.shares, strict=False):
        trace = excerpt.traces.get(names.index(name))
        if trace is not None and trace.seen and share >= _LEAST_SHARE * event.shares[0]:
            _add_channel(chart, digest.model, names.index(name), trace, event)
    if len(chart.panels) == 1:
        chart.findings.append("The channels are not drawn: the report was given only the scores.")
    return chart


def _chart(digest: Digest, line: Timeline, events: Floats, flags: list[tuple[float, str]]) -> Chart:
    since, until = (line.since, line.until) if line.since <= line.until else (0.0, 0.0)
    threshold = digest.model.rules.threshold
    score = Panel(
        "Score",
        f"alarms above {threshold:.3g}",
        line.score.runs(),
        axes.score_scale(float(line.score.points()[2].max(initial=0)), threshold),
        threshold=threshold,
        bounds=(-np.inf, threshold),
    )
    shades = {"event": events, "unscored": line.unscored.edges, "gap": line.gaps.edges}
    # An axis needs a length: a row, or a time that a float tells from `since`.
    until = max(until, since + (1e4 if digest.timed else 1))
    return Chart(digest.timed, since, until, [score], shades, flags)


def _add_channel(chart: Chart, model: Model, column: int, trace: Trace, event: Event) -> None:
    channel = model.schema.channels[column]
    name, labels = channel_name(channel), model.schema.labels.get(channel)
    unit = shown(model.schema.units.get(channel, ""), 20)
    low, _, high = model.bands[:, column].tolist()
    points, during = trace.values.points(), trace.values.between(*extent_of(event))
    if labels is not None:
        scale = axes.label_scale(tuple(shown(label, 14) for label in labels), points)
        chart.panels.append(Panel(name, "state", trace.values.runs(), scale))
        if (during[2] >= len(labels)).any():
            chart.findings.append(f"{name} took a state that the nominal data never had.")
        return
    within, suffix = (f", in {unit}", f" {unit}") if unit else ("", "")
    scale = axes.value_scale(points, (low, high))
    chart.panels.append(Panel(name, f"values{within}", trace.values.runs(), scale, (low, high)))
    if is_loss(event) or not during.size:
        return
    least, most = float(during[1].min()), float(during[2].max())
    fine = (high / 2 - low / 2) / 20 or (most / 2 - least / 2) / 20
    finding = (
        f"{name} read {_range(least, most, fine)}{suffix} (98% of nominal values: "
        f"{_range(low, high, fine)}{suffix})."
    )
    still = during[1, during[1] == during[2]]
    if event.kind == "frozen" and still.size:
        values, counts = np.unique(still, return_counts=True)
        if 2 * counts.max() > during.shape[1]:
            finding += f" It stuck at {values[counts.argmax()]:.12g}{suffix}."
    if trace.departures:
        departure = max(trace.departures, key=lambda each: _clarity(each, event))
        relation, band = departure.relation, departure.relation.band
        base = "its nominal mean" if relation.alone else "what the other channels predict"
        over = f"over {relation.probe.window}" + (", after cleaning" if relation.cleaned else "")
        scale = axes.value_scale(departure.mean.points(), (-band, band))
        caption = f"departure from {base}{within}, averaged {over}"
        panel = Panel(name, caption, departure.mean.runs(), scale, (-band, band))
        chart.panels.append(replace(panel, bounds=panel.band))
        if abs(furthest := _furthest(departure.mean, event)) > band:
            finding += (
                f" Averaged {over}, it ran up to {rounded(abs(furthest))}{suffix} "
                f"{'above' if furthest > 0 else 'below'} {base} (nominally within "
                f"{rounded(band)}{suffix})."
            )
        if channel == event.channels[0] and (event.kind != "shift" or abs(furthest) <= band):
            finding += _add_scatter(chart, name, departure, over, event)
    chart.findings.append(finding)


def _add_scatter(chart: Chart, name: str, departure: Departure, over: str, event: Event) -> str:
    """Adds the panel, and returns a sentence on it if there is anything to say."""
    scatter = departure.scatter
    caption = f"scatter about its prediction {over}, as a multiple of the nominal"
    scale = axes.value_scale(scatter.points(), (1, 1))
    chart.panels.append(Panel(name, caption, scatter.runs(), scale, (1, 1)))
    during = scatter.between(*extent_of(event))
    if not during.size:
        return ""
    least, most = float(during[1].min()), float(during[2].max())
    chance = np.exp(_CLEAR_SCATTER / np.sqrt(2 * departure.relation.probe.window_rows))
    if least * chance > 1 and most < chance:
        return ""
    if least * most < 1:
        return f" Its scatter fell to {rounded(least)} times the nominal."
    return f" Its scatter rose to {rounded(most)} times the nominal."


def _furthest(mean: Envelope, event: Event) -> float:
    during = mean.between(*extent_of(event))[1:].ravel()
    return float(during[np.abs(during).argmax()]) if during.size else 0.0


def _clarity(departure: Departure, event: Event) -> float:
    return abs(_furthest(departure.mean, event)) / departure.relation.band


def _range(low: float, high: float, resolution: float) -> str:
    return " to ".join(dict.fromkeys(axes.figure(value, resolution) for value in (low, high)))
