"""One event's entry in the page."""

import base64
import zlib
from html import escape

from incipient.detection.events.event import Event
from incipient.report import svg
from incipient.report.expected import remembered_for
from incipient.report.views import Views
from incipient.report.words import (
    channel_name,
    counted,
    duration,
    headline,
    moment,
    rounded,
    sentence,
    shown,
)

# The first events are drawn in the page as it stands, for print and for a browser without scripts.
_STATIC = 5
_MOST_NAMES, _MOST_ALIKE = 12, 5


def packed(markup: str) -> str:
    """A stand-in for markup that the script inflates when it is first wanted."""
    data = base64.b64encode(zlib.compress(markup.encode(), 6)).decode()
    return (
        f'<div data-packed="{data}"><noscript><p class="soft">Drawing this needs scripts.</p>'
        "</noscript></div>"
    )


def entry(views: Views, number: int, places: dict[str, int]) -> str:
    """`places` gives each channel's bit in the mask by which the script filters."""
    event, anchor = views.listing.events[number], escape(views.listing.anchors[number])
    figure = svg.figure(views.close_up(number), headline(event))
    mask = sum(1 << places[name] for name in set(event.channels))
    severity, label = escape(event.severity), escape(_exact(event.label or ""))
    size = f" · size {rounded(event.size)}" if event.size else ""
    raised = moment(event.raised - 1, event.raised_time)
    review = (
        f'<div class="review"><label><input type="checkbox"{" checked" * event.expected}> '
        f'expected</label><input type="text" list="labels" value="{label}" placeholder="name" '
        'aria-label="Name of the event" autocomplete="off"></div>'
    )
    return (
        f'<article id="{anchor}" data-id="{escape(event.id)}" data-kind="{escape(event.kind)}" '
        f'data-severity="{severity}" data-channels="{mask:x}">'
        f"""<details{' class="leading" open' * (number < _STATIC)}><summary>"""
        f'<span class="severity {severity}">{severity}</span>'
        f'<span class="what">{escape(sentence(event))}<small>{_facts(event)}</small></span>'
        f'</summary><p class="soft">Raised {raised}{size} · {_channels(event)} · '
        f'<a href="#{anchor}">link to this event</a></p>{_likeness(views, number)}'
        f"{figure if number < _STATIC else packed(figure)}</details>{review * bool(event.id)}"
        "</article>"
    )


def _exact(text: str) -> str:
    """As it is, since it may go back into a review, but for what a page cannot hold."""
    return text.encode(errors="backslashreplace").decode()


def _facts(event: Event) -> str:
    facts = [escape(event.kind), f"{moment(event.onset, event.onset_time)} for {duration(event)}"]
    facts += ["<b>still there</b>"] * event.standing
    if event.label:
        facts.append(f"<mark><bdi>{escape(shown(event.label))}</bdi></mark>")
    return " · ".join(facts)


def _channels(event: Event) -> str:
    names = [
        f"<bdi>{escape(channel_name(name))}</bdi>&nbsp;{share:.0%}"
        for name, share in zip(event.channels[:_MOST_NAMES], event.shares, strict=False)
    ]
    more = len(event.channels) - len(names)
    return ", ".join(names + [f"{more:,} more"] * bool(more)) or "no channel"


def _likeness(views: Views, number: int) -> str:
    events, anchors = views.listing.events, views.listing.anchors
    label = events[number].label
    if not label:
        return ""
    alike = [i for i, event in enumerate(events) if event.label == label and i != number]
    links = ", ".join(
        f'<a href="#{escape(anchors[i])}">{moment(events[i].onset, events[i].onset_time)}</a>'
        for i in alike[:_MOST_ALIKE]
    )
    text, model = f"“<bdi>{escape(shown(label))}</bdi>”", views.digest.model
    if events[number].expected and label in views.digest.planned:
        text = f"It lies within the planned activity {text}."
    elif remembered := remembered_for(model, events[number]):
        summary, rows = escape(shown(remembered[0], 400)), counted(remembered[1], "row")
        text = f"It resembles the remembered event {text}, which lasted {rows}: {summary}"
    else:
        text = f"It has the label {text}."
    return f"<p>{text}{f' Others with this label: {links}.' if alike else ''}</p>"
