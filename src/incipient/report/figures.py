"""Charts as Matplotlib figures. Imported only once the `plot` extra is known to be there."""

from io import BytesIO
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from incipient._types import Floats
from incipient.report.charts import KEY, Chart, Panel

_SERIES, _ALARM, _BAND, _SOFT = "#1f5fa8", "#c62f1e", "#2e9e6b", "#7a8594"
_SHADES: dict[str, dict[str, Any]] = {
    "event": {"color": "#f0a020", "alpha": 0.15},
    "unscored": {"facecolor": "none", "edgecolor": _SOFT, "hatch": "////"},
    "gap": {"color": _SOFT, "alpha": 0.35},
}
_LINES: dict[str, dict[str, Any]] = {
    "centre": {"color": _BAND, "linewidth": 0.8},
    "series": {"color": _SERIES, "linewidth": 1},
    "beyond": {"color": _ALARM, "linewidth": 1},
    "average": {"color": "black", "linewidth": 1.5},
    "threshold": {"color": _ALARM, "linewidth": 1, "linestyle": "--"},
}
_TONES = {"unseen": _ALARM, "mixed": _SOFT} | {
    f"tone{number}": colour for number, colour in enumerate(["C0", "C2", "C4", "C9", "C8", "C5"])
}
# A state narrower than this share of the plot has no room for its name.
_NAMED_STATE = 0.05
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
    since, until = _x(chart, np.array([chart.since, chart.until]))
    column[0].set_xlim(since, until if until > since else since + np.timedelta64(1, "s"))
    for axes, panel in zip(column, chart.panels, strict=True):
        _draw_behind(axes, chart)
        _draw_panel(axes, chart, panel)
    for side, (row, text) in zip(("right", "left"), chart.flags, strict=False):
        full = column[0].get_xaxis_transform()
        column[0].text(
            _x(chart, np.array([row]))[0], 0.97, f" {text} ", transform=full, ha=side, va="top"
        )
    column[-1].set_xlabel("UTC" if chart.clock else "row")
    if chart.clock:
        locator = AutoDateLocator(tz="UTC")
        column[-1].xaxis.set_major_locator(locator)
        column[-1].xaxis.set_major_formatter(ConciseDateFormatter(locator, tz="UTC"))
    key: dict[str, Any] = {}
    for axes in column:
        handles, labels = axes.get_legend_handles_labels()
        key.update(zip(labels, handles, strict=True))
    figure.legend(
        [*key.values()], [*key], loc="outside lower center", ncols=max(len(key), 1), frameon=False
    )
    return figure


def _x(chart: Chart, rows: Floats) -> np.ndarray:
    """True time, so that a caller can draw on the figure with times of their own."""
    return rows if chart.clock is None else chart.clock.time_of(rows)


def _draw_behind(axes: Axes, chart: Chart) -> None:
    for kind, edges in chart.shades.items():
        if len(edges):
            # One artist for all: every third point lifts the pen.
            x = _x(chart, edges[:, [0, 1, 1]].ravel())
            where = np.tile([True, True, False], len(edges)).tolist()
            full = axes.get_xaxis_transform()
            axes.fill_between(
                x, 0, 1, where=where, transform=full, label=KEY[kind], **_SHADES[kind]
            )
    for position in _x(chart, np.array([position for position, _ in chart.flags])):
        axes.axvline(position, color=_SOFT, linestyle=":", linewidth=1)


def _draw_panel(axes: Axes, chart: Chart, panel: Panel) -> None:
    title = ": ".join(filter(None, [panel.name, panel.subtitle]))
    axes.set_title(fill(title, 120), loc="left", size=9, **_PLAIN)
    scale = panel.scale
    if scale is None:
        _draw_states(axes, chart, panel)
        return
    if scale.logarithmic:
        axes.set_yscale("function", functions=(lambda y: np.log1p(np.maximum(y, -0.5)), np.expm1))
    axes.set_ylim(scale.low, scale.high)
    axes.set_yticks([at for at, _ in scale.ticks], [text for _, text in scale.ticks], **_PLAIN)
    axes.grid(alpha=0.25)
    for kind, runs in panel.layers.items():
        if not runs:
            continue
        # Each run ends in a point with no value, which breaks the line.
        points = np.hstack([np.c_[run, [run[0, -1], np.nan, np.nan]] for run in runs])
        x, (low, high) = _x(chart, points[0]), np.clip(points[1:], scale.low, scale.high)
        if kind == "band":
            axes.fill_between(x, low, high, color=_BAND, alpha=0.2, label=KEY[kind])
            continue
        alone = np.isin(points[0], [run[0, 0] for run in runs if run.shape[1] == 1])
        style: dict[str, Any] = {"marker": ".", "markersize": 3, "markevery": alone, **_LINES[kind]}
        axes.plot(x, high, label=KEY[kind], **style)
        if (low < high).any():
            axes.plot(x, low, **style)
            axes.fill_between(x, low, high, color=style["color"], linewidth=0, zorder=2)


def _draw_states(axes: Axes, chart: Chart, panel: Panel) -> None:
    axes.set_ylim(0, 1)
    axes.set_yticks([])
    left, right = _x(chart, np.array([chart.since, chart.until]))
    for state in panel.states:
        since, until = _x(chart, np.array([state.since, state.until]))
        axes.axvspan(since, until, 0.25, 0.75, color=_TONES[state.tone], alpha=0.3, linewidth=0)
        if until - since > _NAMED_STATE * (right - left):
            middle = since + (until - since) / 2
            axes.text(middle, 0.5, state.text, ha="center", va="center", size=8, **_PLAIN)
