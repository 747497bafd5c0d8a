"""Detectors, results and events as HTML for a notebook. It has no scripts."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

import numpy as np

from incipient.detection.events.event import Event
from incipient.detection.result import Result
from incipient.detectors.base import Detector
from incipient.report import svg
from incipient.report.assets import static
from incipient.report.charts import Chart
from incipient.report.expected import types_of
from incipient.report.listing import Listing, extent_of
from incipient.report.panels import score_panel
from incipient.report.timeline import Timeline
from incipient.report.words import channel_name, counted, duration, moment, rounded, sentence, shown

_MOST_EVENTS, _MOST_CHANNELS, _MOST_NAMES = 20, 500, 8
_UNFOLDED_CHANNELS = 20


def html_of(thing: Any) -> str:
    if isinstance(thing, Detector):
        return _detector(thing) if hasattr(thing, "_model") else _unfitted(thing)
    if isinstance(thing, Result):
        return _result(thing)
    return _event(thing) if isinstance(thing, Event) else _framed(_events(Listing(thing)))


def _unfitted(detector: Detector) -> str:
    settings = [(name, repr(value)) for name, value in detector.get_params(deep=False).items()]
    title = f"<p><b>{escape(type(detector).__name__)}</b>, not fitted</p>"
    return _framed(title + _table(["setting", "value"], settings))


def _detector(detector: Detector) -> str:
    """What was fitted, with each channel's type and usual values."""
    model = detector._fitted
    first, *lines = (escape(shown(line, 600)) for line in detector.describe().splitlines())
    schema, types, rows = model.schema, types_of(model), []
    for name, (low, _, high) in zip(schema.channels[:_MOST_CHANNELS], model.bands.T, strict=False):
        ends = dict.fromkeys(f"{end:.5g}" for end in (low, high) if np.isfinite(end))
        usual = ", ".join(schema.labels.get(name, ())) or " to ".join(ends)
        rows.append([channel_name(name), types[name], usual, schema.units.get(name, "")])
    table = _table(["channel", "type", "98% of the history", "unit"], rows)
    count = _some(len(rows), len(schema.channels), "channel", "first")
    state = " open" * (len(rows) <= _UNFOLDED_CHANNELS)
    return _framed(
        f"<p><b>{first}</b><br>{'<br>'.join(lines)}</p>"
        f"<details{state}><summary>{count}</summary>{table}</details>"
    )


def _result(result: Result) -> str:
    """The score over time, and the largest events."""
    title, listing = f"<p><b>{escape(repr(result))}</b></p>", Listing(result.events())
    if not len(result):
        return _framed(title)
    timeline, rows = Timeline(None), range(int(result.start[0]), result.rows)
    timeline.add(result)
    chart = Chart.over(rows, timeline.clock(rows.start, rows.stop))
    chart.panels.append(score_panel(chart, timeline, result.threshold))
    chart.shades["unscored"] = timeline.unscored.edges
    chart.shades["event"] = np.reshape([*map(extent_of, listing.events[:_MOST_EVENTS])], (-1, 2))
    return _framed(title + svg.figure(chart, "Score over time") + _events(listing))


def _event(event: Event) -> str:
    shares = zip(event.channels[:_MOST_NAMES], event.shares, strict=False)
    names = [f"{channel_name(name)} {share:.0%}" for name, share in shares]
    names += [f"{len(event.channels) - len(names):,} more"] * (len(event.channels) > len(names))
    facts = {
        "kind": event.kind,
        "severity": event.severity + f", size {rounded(event.size)}" * bool(event.size),
        "onset": moment(event.onset, event.onset_time),
        "raised": moment(event.raised - 1, event.raised_time),
        "lasted": duration(event),
        "channels": ", ".join(names),
        "notes": _notes(event),
        "id": event.id,
    }
    rows = [(name, text) for name, text in facts.items() if text]
    return _framed(f"<p><b>{escape(sentence(event))}</b></p>{_table([], rows)}")


def _events(listing: Listing) -> str:
    events = listing.events[:_MOST_EVENTS]
    if not events:
        return "<p>No events.</p>"
    rows = [
        (e.severity, sentence(e), e.kind, moment(e.onset, e.onset_time), duration(e), _notes(e))
        for e in events
    ]
    table = _table(["severity", "event", "kind", "onset", "lasted", "notes"], rows)
    return f"<p>{_some(len(events), listing.counts.total(), 'event', 'leading')}</p>{table}"


def _notes(event: Event) -> str:
    notes = [event.label or "", "expected" * event.expected, "still there" * event.standing]
    return ", ".join(filter(None, notes))


def _some(count: int, total: int, noun: str, which: str) -> str:
    return f"The {which} {count:,} of " * (count < total) + counted(total, noun)


def _table(header: list[str], rows: Iterable[Sequence[str]]) -> str:
    head = "".join(f"<th>{name}</th>" for name in header)
    lines = ("".join(f"<td>{escape(shown(cell, 400))}</td>" for cell in row) for row in rows)
    body = "".join(f"<tr>{line}</tr>" for line in lines)
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def _framed(content: str) -> str:
    # The last two classes keep MathJax from reading a name with dollar signs as a formula.
    classes = "incipient notebook tex2jax_ignore mathjax_ignore"
    style = static("plots.css", "notebook.css")
    return f'<div class="{classes}"><style>{style}</style>{content}</div>'
