"""Charts as Matplotlib figures. Imported only once the `plot` extra is known to be there."""

from io import BytesIO
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox, TransformedBbox

from incipient._types import Floats
from incipient.report.charts import THINNEST_BAND, Chart, Panel

_SERIES, _ALARM, _BAND, _SOFT = "#1f5fa8", "#c62f1e", "#2e9e6b", "#7a8594"
_SHADES: dict[str, dict[str, Any]] = {
    "event": {"label": "event", "color": "#f0a020", "alpha": 0.15},
    "unscored": {"label": "not scored", "facecolor": "none", "edgecolor": _SOFT, "hatch": "////"},
    "gap": {"label": "gap", "color": _SOFT, "alpha": 0.35},
}
# Names are text, whatever the user's settings: neither mathematics nor TeX.
_PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Lets a notebook show the figure although pyplot never saw it."""
        image = BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def draw(chart: Chart, title: str) -> Figure:
    figure = _Figure(figsize=(10, 1.7 + 1.4 * len(chart.panels)), layout="constrained")
    figure.suptitle(title, fontweight="bold", **_PLAIN)
    column = figure.subplots(len(chart.panels), sharex=True, squeeze=False)[:, 0]
    column[0].set_xlim(*_x(chart, np.array([chart.since, chart.until])))
    for axes, panel in zip(column, chart.panels, strict=True):
        _draw_behind(axes, chart)
        _draw_panel(axes, chart, panel)
    for number, (position, text) in enumerate(chart.flags):
        side = "left" if number else "right"
        where = float(chart.across(position)), 0.97
        column[0].text(*where, f" {text} ", transform=column[0].transAxes, ha=side, va="top")
    column[-1].set_xlabel("UTC" if chart.timed else "row")
    if chart.timed:
        locator = AutoDateLocator(tz="UTC")
        column[-1].xaxis.set_major_locator(locator)
        column[-1].xaxis.set_major_formatter(ConciseDateFormatter(locator, tz="UTC"))
    key: dict[str, Any] = {}
    for axes in column:
        handles, labels = axes.get_legend_handles_labels()
        key.update(zip(labels, handles, strict=True))
    figure.legend(
        [*key.values()], [*key], loc="outside lower center", ncols=len(key), frameon=False
    )
    return figure


def _x(chart: Chart, position: Floats) -> np.ndarray:
    return np.rint(position / 1000).astype("datetime64[us]") if chart.timed else position


def _draw_behind(axes: Axes, chart: Chart) -> None:
    for kind, edges in chart.shades.items():
        if len(edges):
            # One artist for all: every third point lifts the pen.
            x = _x(chart, edges[:, [0, 1, 1]].ravel())
            where = np.tile([True, True, False], len(edges)).tolist()
            full = axes.get_xaxis_transform()
            axes.fill_between(x, 0, 1, where=where, transform=full, **_SHADES[kind])
    for position in _x(chart, np.array([position for position, _ in chart.flags])):
        axes.axvline(position, color=_SOFT, linestyle=":", linewidth=1)


def _draw_panel(axes: Axes, chart: Chart, panel: Panel) -> None:
    scale = panel.scale
    if scale.logarithmic:
        axes.set_yscale("function", functions=(lambda y: np.log1p(np.maximum(y, -0.5)), np.expm1))
    axes.set_ylim(scale.low, scale.high)
    axes.set_yticks([at for at, _ in scale.ticks], [text for _, text in scale.ticks], **_PLAIN)
    axes.set_title(fill(f"{panel.name}: {panel.subtitle}", 120), loc="left", size=9, **_PLAIN)
    axes.grid(alpha=0.25)
    if panel.band is not None:
        low, high = np.clip(panel.band, scale.low, scale.high)
        axes.axhspan(low, high, facecolor=(_BAND, 0.16), edgecolor=_BAND, label="nominal")
    if panel.threshold is not None:
        axes.axhline(panel.threshold, color=_ALARM, linestyle="--", linewidth=1, label="threshold")
    if not panel.runs:
        return
    # Each run ends in a point with no value, which breaks the line.
    points = np.hstack([np.c_[run, [run[0, -1], np.nan, np.nan]] for run in panel.runs])
    x, (low, high) = _x(chart, points[0]), np.clip(points[1:], scale.low, scale.high)
    alone = np.isin(points[0], [run[0, 0] for run in panel.runs if run.shape[1] == 1])
    layers = [(_SERIES, 0.0, 1.0)]
    if panel.bounds is not None:
        bottom, top = scale.height(np.array(panel.bounds))
        spare = max(THINNEST_BAND - (top - bottom), 0) / 2
        layers += [(_ALARM, 0.0, bottom - spare), (_ALARM, top + spare, 1.0)]
    for colour, bottom, top in layers:
        if bottom < top:
            area = axes.fill_between(x, low, high, color=colour, linewidth=0, zorder=2)
            edges = axes.plot(
                x, low, ".-", x, high, ".-", color=colour, lw=1, ms=3, markevery=alone
            )
            for artist in (area, *edges):
                artist.set_clip_box(TransformedBbox(Bbox([[0, bottom], [1, top]]), axes.transAxes))
