"""How each type of channel is drawn, and the score."""

from collections.abc import Callable
from itertools import groupby

import numpy as np

from incipient._types import Floats
from incipient.detection.model import Model
from incipient.report import axes
from incipient.report.charts import TONES, Chart, Panel, Span
from incipient.report.excerpts import Gathered, Thinned
from incipient.report.expected import rates_of, types_of
from incipient.report.thinning import runs_of
from incipient.report.timeline import Timeline
from incipient.report.words import channel_name, shown

# A departure gets a panel of its own if that magnifies it so many times.
_LEAST_GAIN = 2.5
# Shares of a plot's width: to each side of a running mean, and under which a state is brief.
_MEAN_REACH, _BRIEF = 1 / 80, 1 / 120
_MOST_STATE_NAMES = 3
_UNSEEN = "(new)"


def score_panel(chart: Chart, timeline: Timeline, threshold: float) -> Panel:
    points = timeline.score.points()
    points = points[:, (points[0] >= chart.since) & (points[0] <= chart.until)]
    breaks = np.sort(np.append(chart.gaps, timeline.unscored.edges[:, 1]))
    layers = {
        "series": runs_of(points, breaks),
        "threshold": [np.array([[chart.since, chart.until], *[[threshold] * 2] * 2])],
    }
    scale = axes.score_scale(float(points[2].max(initial=0)), threshold)
    return Panel("Score", f"alarms above {threshold:.3g}", scale, layers)


class ChannelPanels:
    """Makes the panels of one model's channels from the rows that were gathered."""

    def __init__(self, model: Model, gathered: Gathered) -> None:
        self._schema, self._types, self._gathered = model.schema, types_of(model), gathered
        self._rates = rates_of(model)

    def plain(self, chart: Chart, thinned: Thinned, channel: str, role: str = "") -> Panel:
        """The channel alone: a state as labelled bands, and a counter as its rate."""
        points, name = thinned.points(channel), channel_name(channel)
        if self._is_state(channel):
            states = _states(chart, thinned, points, self._state_namer(channel))
            return Panel(name, _joined("state", role), states=states)
        scale = _scale(points, None)
        layers = {"series": runs_of(points, chart.gaps)}
        return Panel(name, _joined(self._what(channel), role), scale, layers, self._unit(channel))

    def judged(self, chart: Chart, thinned: Thinned, channel: str, closely: bool) -> list[Panel]:
        """The channel in its expected band. `closely` adds its departure, if that shows more."""
        if self._is_state(channel) or (channel, "centre") not in thinned.column:
            return [self.plain(chart, thinned, channel)]
        name, unit = channel_name(channel), self._unit(channel)
        points, departure = thinned.points(channel), thinned.points(channel, "departure")
        rows, centre = points[0], thinned.mean(channel, "centre")
        band = np.vstack(
            [rows, thinned.points(channel, "low")[1], thinned.points(channel, "high")[2]]
        )
        below, above = (thinned.mean(channel, part) - centre for part in ("low", "high"))
        outside = (points[1] < band[1]) | (points[2] > band[2])
        scale = _scale(points, band)
        layers = {
            "band": runs_of(band, chart.gaps),
            "centre": runs_of(np.vstack([rows, centre, centre]), chart.gaps),
            "series": runs_of(points, chart.gaps),
            "beyond": _where(points, outside, chart.gaps),
        }
        others = ", ".join(map(channel_name, self._gathered.compared_with[channel][:4]))
        caption = _joined(self._what(channel), others and f"expected from {others}")
        panels = [Panel(name, caption, scale, layers, unit)]
        band = np.vstack([rows, below, above])
        close = _scale(departure, band)
        if closely and np.isfinite(band[1]).any() and _height(close) * _LEAST_GAIN < _height(scale):
            reach = int(_MEAN_REACH * (chart.until - chart.since))
            mean = thinned.mean(channel, "departure", reach)
            layers = {
                "band": runs_of(band, chart.gaps),
                "series": runs_of(departure, chart.gaps),
                "average": runs_of(np.vstack([rows, mean, mean]), chart.gaps) if reach > 4 else [],
            }
            caption = ", ".join(filter(None, ["minus its expected value", self._what(channel)]))
            panels.append(Panel(name, caption, close, layers, unit))
        return panels

    def _is_state(self, channel: str) -> bool:
        return channel in self._schema.labels or self._types[channel] in ("state", "command")

    def _unit(self, channel: str) -> str:
        unit = shown(self._schema.units.get(channel, ""), 20)
        return f"{unit} a {self._rates[channel]}".strip() if channel in self._rates else unit

    def _what(self, channel: str) -> str:
        unit = self._unit(channel)
        if channel in self._rates:
            return f"its rate, {'in ' * bool(self._schema.units.get(channel))}{unit}"
        return f"in {unit}" if unit else ""

    def _state_namer(self, channel: str) -> Callable[[float], str]:
        return lambda code: shown(self._schema.label(channel, code), 40) or _UNSEEN


def _joined(*parts: str) -> str:
    return "; ".join(filter(None, parts))


def _height(scale: axes.Scale) -> float:
    return scale.high - scale.low


def _scale(points: Floats, band: Floats | None) -> axes.Scale:
    """An axis for the values and for the usual reach of their band."""
    points = points[:, np.isfinite(points).all(axis=0)]
    if band is not None and (known := np.isfinite(band).all(axis=0)).any():
        low = np.quantile(band[1, known], 0.05, method="higher")
        return axes.value_scale(points, (low, np.quantile(band[2, known], 0.95, method="lower")))
    middle = float(np.quantile(points[1], 0.5, method="lower")) if points.size else 0.0
    return axes.value_scale(points, (middle, middle))


def _where(points: Floats, chosen: np.ndarray, gaps: Floats) -> list[Floats]:
    """The runs of neighbouring points that are chosen."""
    return runs_of(points[:, chosen], np.sort(np.append(gaps, points[0, ~chosen])))


def _states(
    chart: Chart, thinned: Thinned, points: Floats, name_of: Callable[[float], str]
) -> list[Span]:
    """A span for each dwell. Brief ones that follow each other share a span, with their names."""
    edges, known = thinned.excerpt.edges, np.flatnonzero(np.isfinite(points[1]))
    if not known.size:
        return []
    # A state that is sampled slowly holds until its next sample, unless that is long overdue.
    steps = np.diff(known, append=known[-1] + 1)
    lost = steps > 4 * np.median(steps)
    ends, codes = np.where(lost, known + 1, known + steps), points[1:, known]
    firsts = np.flatnonzero(np.append(True, (np.diff(codes) != 0).any(axis=0) | lost[:-1]))
    lasts = np.append(firsts[1:], len(known)) - 1
    dwells = zip(edges[known[firsts]], edges[ends[lasts]], *codes[:, firsts], strict=True)
    brief = _BRIEF * (chart.until - chart.since)
    tones = {code: number % TONES for number, code in enumerate(np.unique(codes))}
    spans = []
    for is_brief, group in groupby(dwells, lambda dwell: dwell[1] - dwell[0] < brief):
        for joined in [list(group)] if is_brief else [[dwell] for dwell in group]:
            seen = sorted({code for dwell in joined for code in dwell[2:]})
            names = [name_of(code) for code in seen]
            tone = "mixed" if len(seen) > 1 else f"tone{tones[seen[0]]}"
            text = " / ".join(names[:_MOST_STATE_NAMES] + ["…"] * (len(names) > _MOST_STATE_NAMES))
            since, until = joined[0][0] - 0.5, joined[-1][1] - 0.5
            spans.append(Span(since, until, text, "unseen" if _UNSEEN in names else tone))
    return spans
