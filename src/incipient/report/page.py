"""The report as one HTML page. Users' text passes through `escape`, and never into a script."""

import base64
import hashlib
import json
from collections.abc import Iterable
from html import escape

import numpy as np

from incipient import __version__
from incipient.detection.sensitivity import blind_spots
from incipient.report import svg
from incipient.report.assets import static
from incipient.report.charts import Chart, Panel
from incipient.report.digest import Digest
from incipient.report.entries import entry, packed
from incipient.report.expected import promised_rate
from incipient.report.listing import EXPECTED, NEW, SEVERITIES, STANDING, Listing
from incipient.report.views import Views
from incipient.report.words import channel_name, counted, moment, shown

# Before the rest are folded.
_FIRST_EVENTS, _FIRST_BLIND_SPOTS = 10, 3
_MOST_MODEL_LINES = 60
_FOLDS = {
    STANDING: ("standing event", "there from the start of the data to its end"),
    EXPECTED: ("expected event", "planned, or like one that was marked as expected"),
}


def render(title: str, description: str, views: Views) -> str:
    digest, listing, whole = views.digest, views.listing, views.whole()
    script = static("plots.js", "review.js", "page.js")
    # The browser is told to fetch nothing and to run this one script, whatever the page holds.
    checksum = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{checksum}'"
    title = escape(shown(title, 200))
    places = {name: place for place, name in enumerate(digest.model.schema.channels)}
    parts = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
        f"<title>{title}</title><style>{static('plots.css', 'page.css')}</style></head>",
        f'<body class="incipient"><header><p class="soft">{title}{_period(digest, whole)}</p>',
        f"<h1>{_verdict(digest, listing)}</h1>{_blind_spots(digest)}</header>",
        _tools(digest, listing),
        f"<main>{_events(views, places)}",
        f"<h2>Channels over time</h2>{_overview(views, whole, places)}</main>",
        f"<footer><h2>Data and model</h2>{_totals(views)}{_model(description, digest)}",
        static("help.html"),
        f'<p class="soft">Written by incipient {__version__}.</p></footer>',
        f'<script type="module">{script}</script></body></html>\n',
    ]
    return "\n".join(parts)


def _period(digest: Digest, chart: Chart) -> str:
    if not digest.rows:
        return ""
    rows = np.array([digest.first, digest.stop - 1.0])
    times = [None, None] if chart.clock is None else list(chart.clock.time_of(rows))
    since, until = map(moment, rows, times)
    return f" · {since} to {until}{' UTC' * (chart.clock is not None)}"


def _verdict(digest: Digest, listing: Listing) -> str:
    if not digest.windows:
        return "Nothing was scored: the data is too short for one window"
    if digest.unscored == digest.windows:
        return "Nothing was scored: every window had too little data"
    counts = listing.counts
    if not counts.total():
        return "No events"
    parts = [counted(counts[NEW], "new event") if counts[NEW] else "No new events"]
    return ", ".join(parts + [f"{counts[g]:,} {g}" for g in (STANDING, EXPECTED) if counts[g]])


def _blind_spots(digest: Digest) -> str:
    spots = blind_spots(digest.model)
    if digest.unscored:
        lost = f"{digest.unscored:,} of {counted(digest.windows, 'window')}"
        spots = [f"{lost} had too little data to be scored.", *spots]
    if not spots:
        return ""
    items = [f"<li>{escape(shown(spot, 600))}</li>" for spot in spots]
    rest = items[_FIRST_BLIND_SPOTS:]
    more = _fold(f"{len(rest):,} more", f"<ul>{''.join(rest)}</ul>") if rest else ""
    return (
        '<aside id="blind"><b>What the model could not see</b>'
        f"<ul>{''.join(items[:_FIRST_BLIND_SPOTS])}</ul>{more}</aside>"
    )


def _tools(digest: Digest, listing: Listing) -> str:
    """The filters and the button that saves a review, which show only where scripts run."""
    events = listing.events
    names = escape(json.dumps([channel_name(name) for name in digest.model.schema.channels]))
    severities = [each for each in SEVERITIES if any(e.severity == each for e in events)]
    return (
        f'<form id="tools" data-channels="{names}"><input type="search" name="channel" '
        'list="channels" placeholder="Filter by channel" aria-label="Filter by channel" '
        'autocomplete="off">'
        f"{_choice('kind', sorted({event.kind for event in events}))}"
        f"{_choice('severity', severities)}{_choice('label', [])}"
        '<output id="status" class="soft"></output>'
        '<button type="button" id="save" disabled>Save review</button>'
        '<datalist id="channels"></datalist><datalist id="labels"></datalist></form>'
    )


def _choice(name: str, values: Iterable[str]) -> str:
    options = "".join(f"<option>{escape(value)}</option>" for value in values)
    return (
        f'<select name="{name}" aria-label="Filter by {name}"><option value="">Any {name}</option>'
        f"{options}</select>"
    )


def _events(views: Views, places: dict[str, int]) -> str:
    listing, parts, done = views.listing, [], 0
    for group, events in listing.groups.items():
        entries = [entry(views, done + number, places) for number in range(len(events))]
        done += len(events)
        total = listing.counts[group]
        cut = f"the largest {len(events):,} of {total:,} are listed" * (len(events) < total)
        if group == NEW:
            parts += entries[:_FIRST_EVENTS]
            if rest := entries[_FIRST_EVENTS:]:
                title = counted(total - _FIRST_EVENTS, "smaller new event")
                parts.append(_fold(title, "\n".join(rest), cut))
        elif events:
            noun, meaning = _FOLDS[group]
            note = "; ".join(filter(None, [meaning, cut]))
            # With nothing new, what stands is the news.
            is_open = group == STANDING and not listing.counts[NEW]
            parts.append(_fold(counted(total, noun), "\n".join(entries), note, is_open))
    return '<section id="events" aria-label="Events">' + "\n".join(parts) + "</section>"


def _fold(title: str, content: str, note: str = "", is_open: bool = False) -> str:
    return (
        f'<details class="fold"{" open" * is_open}><summary>{title} '
        f'<span class="soft">{note}</span></summary>{content}</details>'
    )


def _overview(views: Views, chart: Chart, places: dict[str, int]) -> str:
    def drawn(groups: list[dict[str, Panel]]) -> str:
        return "".join(
            '<div class="related">'
            + "".join(svg.lane(bare, panel, places[name]) for name, panel in group.items())
            + "</div>"
            for group in groups
        )

    # Gaps and unscored stretches are shaded on the score alone, not again on a thousand lanes.
    bare = Chart(chart.since, chart.until, None)
    lanes = views.lanes(bare)
    parts = [svg.lane(chart, chart.panels[0]), svg.lane(bare, views.all_events())]
    parts.append(drawn(lanes.leading))
    for groups, noun, note in (
        (lanes.other, "more channel", "with a part in events"),
        (lanes.quiet, "quiet channel", "in no event"),
    ):
        if groups:
            parts.append(_fold(counted(sum(map(len, groups)), noun), packed(drawn(groups)), note))
    return svg.figure(chart, "Channels over time", "".join(parts))


def _totals(views: Views) -> str:
    digest = views.digest
    scored, rate = digest.windows - digest.unscored, promised_rate(digest.model)
    share = _percent(digest.alarms / scored) if scored else ""
    if scored and rate is not None:
        share += f", against {_percent(rate)} by chance"
    tiles = [
        ("Rows", digest.rows, counted(len(digest.model.schema.channels), "channel")),
        ("Windows scored", scored, f"one every {digest.model.grid.step}"),
        ("Windows in alarm", digest.alarms, share),
        ("Windows not scored", digest.unscored, counted(views.gaps, "gap") * digest.timed),
    ]
    cells = (f"<div><dt>{a}</dt><dd>{n:,}<small>{b}</small></dd></div>" for a, n, b in tiles)
    return f"<dl>{''.join(cells)}</dl>"


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def _model(description: str, digest: Digest) -> str:
    lines = description.splitlines()
    if len(lines) > _MOST_MODEL_LINES:
        lines[_MOST_MODEL_LINES:] = [
            f"… and {counted(len(lines) - _MOST_MODEL_LINES, 'more line')}"
        ]
    if touched := +digest.touched:
        counts = ", ".join(f"{count:,} {step}" for step, count in touched.items())
        lines.append(f"Values touched before scoring: {counts}")
    return _fold("The model", f"<p>{'<br>'.join(escape(shown(line, 600)) for line in lines)}</p>")
