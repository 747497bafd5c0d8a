"""The report as one HTML page. All text passes through `escape` here or in `svg`."""

from html import escape
from importlib.resources import files

from incipient import __version__
from incipient.detection.events.event import Event
from incipient.report import svg
from incipient.report.charts import Chart
from incipient.report.digest import Digest, Listing, is_loss, strength
from incipient.report.timeline import extent_of, position_of
from incipient.report.words import channel_name, counted, headline, length, moment, rounded, shown

_MOST_NAMES, _MOST_MODEL_LINES = 5, 40
# The browser is told to fetch and run nothing, whatever the page might come to hold.
_POLICY = "default-src 'none'; style-src 'unsafe-inline'"
_MEANING = "A score of s is reached by one fault-free window in 10<sup>s</sup>. "
_DRAWING = (
    "Scores and averages are drawn where their window ends. Where many values share a pixel, the "
    "lowest and highest are drawn, and shaded stretches that nearly touch are joined. Channels "
    "that predict each other depart together, and either may be the one at fault."
)
_KEY = {
    "threshold": "threshold",
    "event": "event",
    "unscored": "not scored: too little data",
    "gap": "gap: no rows",
}


def render(
    title: str,
    description: str,
    digest: Digest,
    listing: Listing,
    overview: Chart,
    close_ups: dict[int, Chart],
) -> str:
    """`close_ups` are by the event's number in the listing, from 1."""
    style = files("incipient.report").joinpath("page.css").read_text("utf-8")
    title, verdict = escape(shown(title, 200)), escape(_verdict(digest, listing))
    model = description.splitlines()[:_MOST_MODEL_LINES]
    if digest.touched:
        counts = ", ".join(f"{count:,} {step}" for step, count in digest.touched.items())
        model.append(f"Values touched before scoring: {counts}")
    parts = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"<title>{title}</title><style>{style}</style></head><body>{svg.PATTERNS}",
        f'<p class="soft">{title}{_period(digest)}</p><h1>{verdict}</h1>',
        _counts(digest, listing),
        "<h2>Score over time</h2>",
        _key(_KEY),
        svg.draw(overview, "overview", links=True),
        _table(digest, listing, close_ups),
        _close_ups(digest, listing, close_ups),
        "<h2>Model</h2>",
        f"<p>{'<br>'.join(escape(shown(line, 600)) for line in model)}</p>",
        f'<p class="soft">{_MEANING * _calibrated(digest)}{_DRAWING} ',
        f"Written by incipient {__version__}.</p></body></html>\n",
    ]
    return "\n".join(parts)


def _period(digest: Digest) -> str:
    line = digest.timeline
    if line.since > line.until:
        return ""
    since, until = (moment(end, digest.timed) for end in (line.since, line.until))
    return f" · {since} to {until}{' UTC' * digest.timed}"


def _verdict(digest: Digest, listing: Listing) -> str:
    total = listing.counts.total()
    if not digest.windows:
        return "Nothing was scored: the data is too short for one window"
    if digest.unscored == digest.windows:
        return "Nothing was scored: every window had too little data"
    if not total:
        lacking = f", but {counted(digest.unscored, 'window')} could not be scored"
        return "No events" + lacking * bool(digest.unscored)
    first = max(listing.events, key=lambda event: (not is_loss(event), strength(event)))
    what = headline(first)
    lead = "1 event:" if total == 1 else f"{total:,} events. The strongest:"
    return f"{lead} {what[0].lower()}{what[1:]}"


def _counts(digest: Digest, listing: Listing) -> str:
    scored, counts = digest.windows - digest.unscored, listing.counts
    grades = [f"{counts[k]:,} {k}" for k in ("high", "medium", "low", "no data") if counts[k]]
    share = _percent(digest.alarms / scored) if scored else ""
    if scored and _calibrated(digest):
        share += f", against {_percent(10**-digest.model.rules.threshold)} by chance"
    tiles = [
        ("Events", counts.total(), ", ".join(grades)),
        ("Windows in alarm", digest.alarms, share),
        ("Windows scored", scored, f"one every {digest.model.grid.step}"),
        ("Windows not scored", digest.unscored, counted(digest.gaps, "gap") * digest.timed),
        ("Rows", digest.rows, counted(len(digest.model.schema.channels), "channel")),
    ]
    cells = (f"<div><dt>{a}</dt><dd>{n:,}<small>{b}</small></dd></div>" for a, n, b in tiles)
    return f"<dl>{''.join(cells)}</dl>"


def _calibrated(digest: Digest) -> bool:
    """Under a published rule or given limits, the threshold promises no rate."""
    return all(probe.curves is not None for probe in digest.model.probes)


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def _key(entries: dict[str, str]) -> str:
    items = []
    for kind, text in entries.items():
        shape = "M0 50H22" if kind in ("threshold", "beyond") else "M0 0H22V100H0z"
        items.append(
            '<span><svg viewBox="0 0 22 100" preserveAspectRatio="none" aria-hidden="true">'
            f'<path class="{kind}" d="{shape}"/></svg>{text}'
            "</span>"
        )
    return f'<p class="key">{"".join(items)}</p>'


def _table(digest: Digest, listing: Listing, close_ups: dict[int, Chart]) -> str:
    if not listing.events:
        return ""
    zone = " (UTC)" * digest.timed
    header = "#", "severity", "kind", f"onset{zone}", f"raised{zone}", "lasted", "peak", "channels"
    rows = []
    for number, event in enumerate(listing.events, 1):
        cells = (
            f'<a href="#event-{number}">{number}</a>' if number in close_ups else number,
            _severity(event),
            escape(event.kind),
            *_times(digest, event),
            "" if is_loss(event) else f"{rounded(event.peak_score, 3)}",
            _channels(event),
        )
        rows.append(f"<tr>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>")
    return (
        f"<h2>Events</h2>{_selection(listing.events, listing, 'Listed')}"
        f'<div class="scroll"><table><thead><tr>{"".join(f"<th>{h}</th>" for h in header)}</tr>'
        f"</thead><tbody>{''.join(rows)}</tbody></table></div>"
    )


def _selection(chosen: list[Event], listing: Listing, verb: str) -> str:
    """Says so if these are not all of the events."""
    losses, total = sum(map(is_loss, chosen)), listing.counts.total()
    if len(chosen) == total:
        return ""
    parts = [f"the {len(chosen) - losses} with the highest peak score"] * (len(chosen) > losses)
    parts += [f"the {losses} with the longest loss of data"] * bool(losses)
    return f"<p>{verb} here, of {total:,} events: {' and '.join(parts)}.</p>"


def _close_ups(digest: Digest, listing: Listing, close_ups: dict[int, Chart]) -> str:
    if not close_ups:
        return ""
    events = {number: listing.events[number - 1] for number in close_ups}
    key = {
        "band": "nominal: 98% of values, or 3 standard deviations of a departure",
        "beyond": "beyond the threshold or the nominal departure",
    }
    chosen = _selection([*events.values()], listing, "Drawn")
    parts = ['<h2 id="changes">What changed</h2>', chosen, _key(key)]
    for number, event in sorted(events.items(), key=lambda item: _priority(item[1])):
        onset, raised, lasted = _times(digest, event)
        findings = "".join(f"<li>{escape(text)}</li>" for text in close_ups[number].findings)
        parts.append(
            f'<section id="event-{number}"><h3>{number}. {escape(headline(event))} '
            f'{_severity(event)}</h3><p class="soft">Likely onset {onset} · raised {raised} · '
            f"lasted {lasted} · {_channels(event)}</p><ul>{findings}</ul>"
            f"{svg.draw(close_ups[number], f'chart-{number}')}</section>"
        )
    return "\n".join(parts)


def _priority(event: Event) -> tuple[bool, float]:
    return is_loss(event), -strength(event)[0]


def _times(digest: Digest, event: Event) -> tuple[str, str, str]:
    onset, end = extent_of(event)
    raised = position_of(event.raised - 1, event.raised_time)
    lasted = length(onset, end, digest.timed) + ", still open" * (event.cleared >= digest.stop)
    return moment(onset, digest.timed), moment(raised, digest.timed), lasted


def _severity(event: Event) -> str:
    return f'<span class="severity {escape(event.severity)}">{escape(event.severity)}</span>'


def _channels(event: Event) -> str:
    names = [
        f'<bdi>{escape(channel_name(name))}</bdi>&nbsp;<span class="soft">{share:.0%}</span>'
        for name, share in zip(event.channels[:_MOST_NAMES], event.shares, strict=False)
    ]
    more = len(event.channels) - len(names)
    return ", ".join(names + [f"{more:,} more"] * bool(more))
