"""Charts as HTML with inline SVG, whole without a script.

Shapes stretch with the page while text keeps its size. `static/plots.js` zooms by changing each
drawing's `viewBox`, and reads the values under the pointer back from the paths, so that a page
holds each number once.
"""

from html import escape
from math import ceil

import numpy as np

from incipient._types import Floats
from incipient.report.charts import Chart, Panel, Span

# A drawing's height, which sets the precision of the values that are read back, and its greatest
# width, beyond which a browser's single precision would show in a zoom.
_HEIGHT, _WIDEST = 10_000, 2**17
_TICKS = 6
_SECOND = np.timedelta64(1, "s")


def figure(chart: Chart, title: str, content: str | None = None) -> str:
    """The chart's panels, or else `content` made with `lane`, over one axis."""
    flags = "".join(
        f'<span class="flag {text}" style="--a:{chart.across(row):.6f}">{text}</span>'
        for row, text in chart.flags
    )
    kind = "chart" if content is None else "chart overview"
    if content is None:
        content = "".join(_panel(chart, panel) for panel in chart.panels)
    return (
        f'<figure class="{kind}" aria-label="{escape(title)}" data-first="{chart.since:.0f}" '
        f'data-rows="{chart.until - chart.since:.0f}" data-width="{_width(chart):.10g}"'
        f'{_clock(chart)}><div class="flags">{flags}</div>{content}{_axis(chart)}{_key(chart)}'
        "</figure>"
    )


def lane(chart: Chart, panel: Panel, channel: int | None = None) -> str:
    """A panel as one low line of an overview. `channel` is its place among the model's."""
    name = escape(panel.name)
    place = "" if channel is None else f' data-channel="{channel}"'
    return (
        f'<div class="panel lane"{place}><p title="{name}"><bdi>{name}</bdi></p>'
        f"{_plot(chart, panel, '')}<output></output></div>"
    )


def _panel(chart: Chart, panel: Panel) -> str:
    labels = ""
    if scale := panel.scale:
        labels = "".join(
            f'<span class="tick" style="bottom:{scale.height(value):.1%}">{escape(text)}</span>'
            for value, text in scale.ticks
        )
    if not (panel.states or panel.layers.get("series")):
        labels += '<span class="nothing">no values</span>'
    return (
        f'<div class="panel{" states" * (panel.scale is None)}"><p><b><bdi>{escape(panel.name)}'
        f"</bdi></b> {escape(panel.subtitle)}</p><output></output>"
        f"{_plot(chart, panel, labels)}</div>"
    )


def _plot(chart: Chart, panel: Panel, labels: str) -> str:
    shapes = [
        _shade(chart, kind, edges) for kind, edges in (*chart.shades.items(), *panel.shades.items())
    ]
    shapes += [
        f'<path class="flag" d="M{_x(chart, row):.0f} 0V{_HEIGHT}"/>' for row, _ in chart.flags
    ]
    about = ""
    if scale := panel.scale:
        shapes += [_layer(chart, panel, kind, runs) for kind, runs in panel.layers.items() if runs]
        about = f' data-low="{float(scale.low)!r}" data-high="{float(scale.high)!r}"'
        about += f' data-unit="{escape(panel.unit)}"' + " data-logarithmic" * scale.logarithmic
    spans = "".join(_span(chart, span) for span in (*panel.states, *panel.events))
    return (
        f'<div class="plot"{about}><div class="view">{spans}<svg role="img" '
        f'aria-label="{escape(f"{panel.name} {panel.subtitle}")}" preserveAspectRatio="none" '
        f'viewBox="0 0 {_width(chart):.10g} {_HEIGHT}">{"".join(shapes)}</svg></div>'
        f"{labels}</div>"
    )


def _width(chart: Chart) -> float:
    rows = chart.until - chart.since
    return rows / ceil(rows / _WIDEST)


def _x(chart: Chart, rows: Floats | float) -> Floats:
    return np.rint(_width(chart) * chart.across(rows))


def _layer(chart: Chart, panel: Panel, kind: str, runs: list[Floats]) -> str:
    """Each run goes along its highs and back along its lows, unless the two always agree."""
    assert panel.scale is not None
    line, outlines = all((run[1] == run[2]).all() for run in runs), []
    for run in runs:
        x, (low, high) = _x(chart, run[0]), np.rint(_HEIGHT * (1 - panel.scale.height(run[1:])))
        points = [x, high] if line else [np.append(x, x[::-1]), np.append(high, low[::-1])]
        steps = np.diff(points, prepend=0).T.astype(int).ravel().tolist()
        rest = " ".join(map(str, steps[2:])).replace(" -", "-") or "0 0"
        outlines.append(f"M{steps[0]} {steps[1]}l{rest}{'z' * (not line)}")
    return f'<path class="{kind}{" line" * line}" d="{"".join(outlines)}"/>'


def _shade(chart: Chart, kind: str, edges: Floats) -> str:
    boxes = "".join(f"M{a:.0f} 0H{b:.0f}V{_HEIGHT}H{a:.0f}z" for a, b in _x(chart, edges).tolist())
    return f'<path class="{kind}" d="{boxes}"/>' if boxes else ""


def _span(chart: Chart, span: Span) -> str:
    since, until = chart.across(np.array(span[:2], float))
    place, text = f'style="--a:{since:.6f};--b:{until:.6f}"', escape(span.text)
    if span.link:
        link = f'href="#{escape(span.link)}" tabindex="-1" title="{text}"'
        return f'<a class="bar {escape(span.tone)}" {place} {link}></a>'
    return f'<span class="state {span.tone}" {place}>{text}</span>'


def _clock(chart: Chart) -> str:
    """Steps in rows and in microseconds, from row 0 and 1970, between which time passes evenly."""
    if chart.clock is None:
        return ""
    rows = chart.clock.rows
    times = chart.clock.time_of(rows).astype(np.int64)
    bends = np.ones(len(rows), bool)
    bends[1:-1] = np.diff(np.diff(times) / np.diff(rows)) != 0
    steps = np.diff([rows[bends].astype(np.int64), times[bends]], prepend=0)
    return f' data-clock="{" ".join(map(str, steps.T.ravel().tolist()))}"'


def _axis(chart: Chart) -> str:
    """Evenly spaced rows with their times, which stay true where gaps are squeezed."""
    rows = np.linspace(chart.since, chart.until, _TICKS)
    if chart.clock is None:
        labels = [f"{row:,.0f}" for row in rows]
    else:
        times = chart.clock.time_of(rows)
        length = times[-1] - times[0]
        end = 23 if length < 10 * _SECOND else 19 if length < 3600 * _SECOND else 16
        labels, date = [], ""
        for text in map(str, times):
            labels.append(text[11:end] + f"\n{text[:10]}" * (text[:10] != date))
            date = text[:10]
    ticks = "".join(f"<span>{label}</span>" for label in labels)
    unit = "row" if chart.clock is None else "UTC"
    return f'<div class="axis" data-unit="{unit}" aria-hidden="true">{ticks}</div>'


def _key(chart: Chart) -> str:
    entries = "".join(f'<span><i class="{k}"></i>{text}</span>' for k, text in chart.key.items())
    return f"<figcaption>{entries}</figcaption>"
