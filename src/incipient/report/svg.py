"""Charts as inline SVG.

Shapes stretch with the page while text keeps its size: shapes stand in an inner drawing of
1000 by 1000 units, and text is placed by percentages.
"""

from html import escape

import numpy as np

from incipient._types import Floats
from incipient.report.charts import THINNEST_BAND, Chart, Panel

_UNITS = 1000
_NARROWEST_SHADE = 2
# Flags closer than this share of the width go on separate lines.
_FLAG_ROOM = 0.012

#: Once in a page, for every chart on it.
PATTERNS = (
    '<svg class="patterns" aria-hidden="true"><pattern id="hatch" width="6" height="60" '
    'patternUnits="userSpaceOnUse"><path d="M-3 30L3 -30M-3 90L9 -30M3 90L9 30"/></pattern></svg>'
)


def draw(chart: Chart, name: str, links: bool = False) -> str:
    """`name` is unique in the page. With `links`, each flag leads to the event of its number."""
    shades = "".join(_shade(chart, kind, edges) for kind, edges in chart.shades.items())
    grid = "".join(f"M{_UNITS * chart.across(x):.0f} 0V{_UNITS}" for x, _ in chart.ticks)
    flags = "".join(f"M{_UNITS * chart.across(x):.1f} 0V{_UNITS}" for x, _ in chart.flags)
    behind = f'{shades}<path class="grid" d="{grid}"/>'
    if not links:
        behind += f'<path class="flag" d="{flags}"/>'
    panels = [
        _panel(chart, panel, f"{name}-{i}", behind, _flags(chart, links) if i == 0 else "")
        for i, panel in enumerate(chart.panels)
    ]
    return f'<figure class="{name}">{"".join(panels)}{_time_axis(chart)}</figure>'


def _panel(chart: Chart, panel: Panel, name: str, behind: str, flags: str) -> str:
    def y(value: float) -> float:
        return round(_UNITS * (1 - float(panel.scale.height(value))), 1)

    shapes = [behind]
    if panel.band is not None:
        bottom, top = map(y, panel.band)
        shapes.append(f'<path class="band" d="M0 {top}H{_UNITS}V{bottom}H0z"/>')
    grid = "".join(f"M0 {y(value)}H{_UNITS}" for value, _ in panel.scale.ticks)
    shapes.append(f'<path class="grid" d="{grid}"/>')
    outline = "".join(_outline(chart, panel, run) for run in panel.runs)
    shapes.append(f'<g class="series"><path id="{name}" d="{outline}"/></g>')
    if panel.bounds is not None:
        bottom, top = map(y, panel.bounds)
        spare = max(_UNITS * THINNEST_BAND - (bottom - top), 0) / 2
        bottom, top = bottom + spare, top - spare
        above, below = f"M0 0H{_UNITS}V{top}H0z", f"M0 {bottom}H{_UNITS}V{_UNITS}H0z"
        shapes.append(
            f'<clipPath id="{name}-out"><path d="{above}{below}"/></clipPath>'
            f'<use class="beyond" href="#{name}" clip-path="url(#{name}-out)"/>'
        )
    if panel.threshold is not None:
        shapes.append(f'<path class="threshold" d="M0 {y(panel.threshold)}H{_UNITS}"/>')
    labels = "".join(
        f'<text class="y" x="-7" y="{y(value) / 10:.1f}%">{escape(text)}</text>'
        for value, text in panel.scale.ticks
    )
    if not panel.runs:
        labels += '<text x="50%" y="40%">nothing to draw</text>'
    return (
        f'<div class="panel"><p><b>{escape(panel.name)}</b> {escape(panel.subtitle)}</p>{flags}'
        f'<svg class="plot" role="img" aria-label="{escape(f"{panel.name}: {panel.subtitle}")}">'
        f'<svg viewBox="0 0 {_UNITS} {_UNITS}" preserveAspectRatio="none">{"".join(shapes)}</svg>'
        f"{labels}</svg></div>"
    )


def _outline(chart: Chart, panel: Panel, run: Floats) -> str:
    """Along the highs and back along the lows: a line where the two agree."""
    x = np.rint(2 * _UNITS * chart.across(run[0])) / 2
    low, high = np.rint(_UNITS * (1 - panel.scale.height(run[1:])))
    x, y = np.append(x, x[::-1]), np.append(high, low[::-1])
    steps = " ".join(f"{a:g} {b:g}" for a, b in zip(np.diff(x), np.diff(y), strict=True))
    return f"M{x[0]:g} {y[0]:g}l{steps.replace(' -', '-')}z"


def _shade(chart: Chart, kind: str, edges: Floats) -> str:
    left, right = _UNITS * chart.across(edges).T
    width = np.maximum(right - left, _NARROWEST_SHADE)
    boxes = "".join(
        f"M{x:.0f} 0h{w:.0f}V{_UNITS}h-{w:.0f}z"
        for x, w in zip(np.minimum(left, _UNITS - width), width, strict=True)
    )
    return f'<path class="{kind}" d="{boxes}"/>' if boxes else ""


def _flags(chart: Chart, links: bool) -> str:
    texts, ends = [], [-1.0]
    for number, (position, text) in enumerate(chart.flags):
        x = float(chart.across(position))
        if links:
            line = next((i for i, end in enumerate(ends) if x - _FLAG_ROOM > end), len(ends))
            ends[line : line + 1] = [x + _FLAG_ROOM]
            texts.append(
                f'<a href="#event-{text}"><text x="{x:.2%}" y="100%" dy="{-4 - 13 * line}">'
                f"{text}</text></a>"
            )
        else:  # back to back, so that they never overlap
            side = "start" if number else "end"
            texts.append(f'<text class="{side}" x="{x:.2%}" y="100%" dy="-4">{text}</text>')
    return f'<svg height="{3 + 13 * len(ends)}">{"".join(texts)}</svg>' if texts else ""


def _time_axis(chart: Chart) -> str:
    labels = [
        f'<text class="x{i % 2}" x="{chart.across(at):.2%}" y="{15 + 14 * line}">{part}</text>'
        for i, (at, text) in enumerate(chart.ticks)
        for line, part in enumerate(text.split("\n"))
    ]
    unit = f'<text class="end" x="-42" y="15">{"UTC" if chart.timed else "row"}</text>'
    return f'<svg height="34" aria-hidden="true">{unit}{"".join(labels)}</svg>'
