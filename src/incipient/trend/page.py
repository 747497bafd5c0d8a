"""The report: one HTML file with each channel's past and its forecast fan."""

from collections.abc import Iterable
from html import escape
from importlib.resources import files

import numpy as np

from incipient._atomic import write_atomically
from incipient._text import printable
from incipient._types import Floats, PathLike
from incipient.report.axes import Scale, row_ticks, time_ticks, value_scale
from incipient.trend import words
from incipient.trend.forecast import cycle_range
from incipient.trend.result import Basis, Trend

# Shapes stand in a drawing of so many units each way, which stretches while text keeps its size.
_UNITS = 1000
_FAN_TIMES = 160
# The forecast is drawn for between these shares of the history's length.
_LEAST_AHEAD, _MOST_AHEAD = 0.25, 3.0
_KEY = {
    "range": "range of the values",
    "cycles": "level with its slow cycles",
    "level": "level: drift and steps",
    "fan": "forecast of the level, 90% and 50%",
    "reach": "the same with its cycles",
    "limit": "limit",
    "crossing": "90% interval of reaching it",
}


def write_report(trends: Iterable[Trend], path: PathLike, title: str = "Trends") -> None:
    """Write one HTML file, which needs no network, with a table and a chart of each trend.

    Parameters
    ----------
    trends : the result of `incipient.trends`, or some of it
    path : path
    title : str

    Examples
    --------
    >>> import incipient as inc, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "trends.html")
    ...     write_report(inc.trends(np.random.default_rng(0).normal(size=100)), path)
    ...     path.read_text(encoding="utf-8").count("<figure")
    1
    """
    page = _page(list(trends), title).encode(errors="backslashreplace")
    with write_atomically(path) as file:
        file.write(page)


def _text(text: str) -> str:
    return escape(printable(text))


def _page(trends: list[Trend], title: str) -> str:
    style = files("incipient.trend").joinpath("page.css").read_text(encoding="utf-8")
    header = "".join(f"<th>{name}</th>" for name in words.HEADER)
    rows, sections = [], []
    for number, trend in enumerate(trends):
        name, *cells = map(_text, words.row(trend))
        kind = "urgent" if trend.crossing else "drifting" if trend.drifting else "steady"
        rows.append(
            f'<tr class="{kind}"><td><a href="#trend-{number}">{name}</a></td>'
            f"{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>"
        )
        sections.append(
            f'<section id="trend-{number}"><h2>{name} <small>{_text(trend.unit)}</small></h2>'
            f"<p>{_text(trend.summary)}</p>{_chart(trend, trend._basis) if trend._basis else ''}"
            "</section>"
        )
    key = "".join(
        f'<span><svg viewBox="0 0 22 12"><path class="{name}" d="'
        f'{"M0 6H22" if name in ("cycles", "level", "limit") else "M0 0H22V12H0z"}"/></svg>{text}'
        "</span>"
        for name, text in _KEY.items()
    )
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; style-src 'unsafe-inline'\">"
        f"<title>{_text(title)}</title><style>{style}</style></head><body>"
        f"<h1>{_text(title)}</h1><p>{words.headline(trends)}</p>"
        '<p class="soft">A forecast assumes that the channel goes on as it has. '
        "It cannot foresee an abrupt failure or a change in operations.</p>"
        f'<div class="scroll"><table><tr>{header}</tr>{"".join(rows)}</table></div>'
        f'<p class="key">{key}</p>{"".join(sections)}</body></html>\n'
    )


class _Plot:
    def __init__(self, since: float, until: float, scale: Scale) -> None:
        self.since, self.until, self.scale = since, until, scale

    def x(self, seconds: Floats | float) -> Floats:
        return _UNITS * (np.asarray(seconds) - self.since) / (self.until - self.since)

    def y(self, values: Floats | float) -> Floats:
        """What leaves the scale goes well past the edge, where it is cut off."""
        share = (np.asarray(values) - self.scale.low) / (self.scale.high - self.scale.low)
        return _UNITS * (1 - np.clip(share, -2, 3))

    def line(self, name: str, seconds: Floats, values: Floats, close: str = "") -> str:
        points = zip(self.x(seconds).tolist(), self.y(values).tolist(), strict=True)
        outline = " ".join(f"{x:.1f} {y:.0f}" for x, y in points)
        return f'<path class="{name}" d="M{outline}{close}"/>'

    def band(self, name: str, seconds: Floats, lower: Floats, upper: Floats) -> str:
        return self.line(
            name, np.append(seconds, seconds[::-1]), np.append(lower, upper[::-1]), "z"
        )


def _chart(trend: Trend, basis: Basis) -> str:
    level, timeline, reach = basis
    binned, times = level.binned, level.binned.times
    wanted = (
        1.15 * (min(reach.latest, 2 * reach.likeliest - binned.end) - binned.end) if reach else 0
    )
    ahead = np.clip(wanted, _LEAST_AHEAD * binned.span, _MOST_AHEAD * binned.span)
    future = binned.end + np.linspace(0, min(ahead, max(timeline.last - binned.end, 1)), _FAN_TIMES)
    season = level.season(future)
    fan = np.quantile(level.future(future), [0.05, 0.25, 0.5, 0.75, 0.95], axis=1) - season
    lower, upper, _ = cycle_range(level, future)
    lower, upper = fan[0] + season + lower, fan[-1] + season + upper

    # The axis holds the past, the likeliest future up to a limit, and any limit not far from them.
    low, high = np.quantile(binned.lowest, 0.02), np.quantile(binned.highest, 0.98)
    low, high = min(low, level.values.min()), max(high, level.values.max())
    room = high - low or level.unit
    limits = [limit for limit in trend.limits if limit is not None]
    shown = [v for v in limits if v == trend.limit or low - 2 * room < v < high + 2 * room]
    held = [low, high, *shown]
    held += np.clip([lower.min(), upper.max()], min(held) - room / 4, max(held) + room / 4).tolist()
    scale = value_scale(np.empty((3, 0)), (min(held), max(held)))
    plot = _Plot(binned.end - binned.span, future[-1], scale)

    if timeline.origin is None:
        ticks = row_ticks(plot.since, plot.until)
    else:
        ends = (timeline.origin + 1e9 * end for end in (plot.since, plot.until))
        ticks = [((at - timeline.origin) / 1e9, text) for at, text in time_ticks(*ends)]
    grid = [f"M{plot.x(at):.0f} 0V{_UNITS}" for at, _ in ticks]
    grid += [f"M0 {plot.y(value):.0f}H{_UNITS}" for value, _ in scale.ticks]
    shapes = [f'<path class="grid" d="{"".join(grid)}"/>']
    if reach:
        left, right = plot.x(np.array([reach.earliest, reach.latest]))
        shapes.append(
            f'<path class="crossing" d="M{left:.1f} 0H{right:.1f}V{_UNITS}H{left:.1f}z"/>'
        )
    gaps = np.flatnonzero(np.diff(times) > 3 * np.median(np.diff(times))) + 1
    for run in np.split(np.arange(len(times)), gaps):
        shapes.append(plot.band("range", times[run], binned.lowest[run], binned.highest[run]))
    if binned.swings:
        shapes.append(plot.band("reach", future, lower, upper))
    shapes += [plot.band("fan", future, fan[edge], fan[-1 - edge]) for edge in (0, 1)]
    past = np.linspace(plot.since, binned.end, 400)
    slow = [swing.cycle for swing in binned.swings if swing.cycle.period > binned.span / 40]
    cycles = level.season(past) + sum(cycle(past) for cycle in slow)
    if cycles.any():
        shapes.append(plot.line("cycles", past, level.past(past) + cycles))
    if trend.given:  # the values as they would have been with those channels held still
        shapes.append(plot.line("cycles", times, level.values - level.season(times)))
    shapes += [plot.line("level", past, level.past(past)), plot.line("level next", future, fan[2])]
    shapes += [f'<path class="limit" d="M0 {plot.y(value):.1f}H{_UNITS}"/>' for value in shown]
    shapes.append(f'<path class="now" d="M{plot.x(binned.end):.1f} 0V{_UNITS}"/>')

    labels = [
        f'<text class="y" x="-7" y="{plot.y(value) / 10:.1f}%">{text}</text>'
        for value, text in scale.ticks
    ]
    labels += [
        f'<text x="{plot.x(at) / 10:.1f}%" y="100%" dy="{16 + 14 * line}">{part}</text>'
        for at, text in ticks
        for line, part in enumerate(text.split("\n"))
    ]
    notes = ["UTC" if timeline.timed else "rows", scale.note]
    notes += [
        f"the limit of {value:.10g} is off the scale" for value in limits if value not in shown
    ]
    return (
        f'<figure><svg class="plot" role="img" aria-label="{_text(str(trend))}">'
        f'<svg viewBox="0 0 {_UNITS} {_UNITS}" preserveAspectRatio="none">{"".join(shapes)}</svg>'
        f"{''.join(labels)}</svg><figcaption>{'; '.join(filter(None, notes))}</figcaption></figure>"
    )
