"""A trend in words: the sentences of its summary, and its row in a table."""

import numpy as np

from incipient._text import listed
from incipient.trend.result import Basis, Trend

HEADER = ("channel", "now", "drift", "limit", "reached", "90% interval", "cycles", "steps", "notes")
_MOST_STEPS_TOLD = 3


def summary(trend: Trend) -> str:
    assert trend._basis
    level, timeline, reach = basis = trend._basis
    span = level.binned.span
    at = f" at given {listed(trend.given)}" if trend.given else ""
    if trend.drifting:
        faster = ", and faster than before" * trend.accelerating
        sentences = [f"It is drifting by {_rate(trend, basis)}{at}{faster}."]
    else:
        sentences = [f"It is not drifting{at}."]
        for start, stop, rate in level.drifts[-1:]:
            sentences.append(
                f"It drifted by {timeline.say_rate(rate, trend.unit, span)} from "
                f"{timeline.say_moment(start, span)} to {timeline.say_moment(stop, span)}."
            )
    if reach and reach.likeliest <= level.binned.end:
        sentences.append(f"It has reached its limit of {_value(reach.limit, trend)}.")
    elif reach:
        sentences.append(
            f"It reaches {_value(reach.limit, trend)} about {_when(basis)} "
            f"(90% interval: {_interval(basis)})."
        )
    elif trend.limits != (None, None):
        sentences.append("It is not expected to reach a limit.")
    if trend.may_be_seasonal:
        sentences.append(
            f"A history of {timeline.say_length(span)} is too short to tell a season from a drift."
        )
    if trend.periods:
        sentences.append(f"It repeats every {_cycles(basis, ' and ')}.")
    if steps := level.steps:
        largest = sorted(sorted(steps, key=lambda step: -abs(step[1]))[:_MOST_STEPS_TOLD])
        told = [
            f"by {size:+.3g} {trend.unit}".rstrip() + f" around {timeline.say_moment(time, span)}"
            for time, size in largest
        ]
        among = f", among {len(steps)} steps" * (len(steps) > len(told))
        sentences.append(f"Its level changed {', '.join(told)}{among}.")
    return " ".join(sentences)


def row(trend: Trend) -> list[str]:
    """The cells under `HEADER`."""
    if not (basis := trend._basis):
        return [trend.channel, *"-" * (len(HEADER) - 2), "too few values"]
    notes = [
        *["accelerating"] * trend.accelerating,
        *[f"at given {listed(trend.given)}"] * bool(trend.given),
        *["may be seasonal"] * trend.may_be_seasonal,
    ]
    reach = basis.reach
    reached = reach is not None and reach.likeliest <= basis.level.binned.end
    limits = [reach.limit] if reach else [limit for limit in trend.limits if limit is not None]
    return [
        trend.channel,
        _value(trend.level, trend, 4 + _shared_digits(trend, basis)),
        _rate(trend, basis) if trend.drifting else "none",
        ", ".join(f"{limit:.10g}" for limit in limits) or "-",
        "already" if reached else _when(basis) if reach else "not expected" if limits else "-",
        _interval(basis) if reach and not reached else "-",
        _cycles(basis, ", ") or "-",
        str(len(trend.steps) or "-"),
        "; ".join(notes),
    ]


def headline(trends: list[Trend]) -> str:
    """Such as "2 of 40 channels are drifting, and 1 is expected to reach a limit."."""
    drifting, crossing = sum(t.drifting for t in trends), sum(bool(t.crossing) for t in trends)
    line = f"{drifting:,} of {len(trends):,} channel{'s' * (len(trends) != 1)} "
    line += f"{'is' if 1 in (drifting, len(trends)) else 'are'} drifting"
    if all(trend.limits == (None, None) for trend in trends):
        return f"{line}. No limits were given."
    return f"{line}, and {crossing:,} {'is' if crossing == 1 else 'are'} expected to reach a limit."


def _value(value: float, trend: Trend, digits: int = 10) -> str:
    return f"{value:.{digits}g} {trend.unit}".rstrip()


def _shared_digits(trend: Trend, basis: Basis) -> int:
    """The leading digits that never change, as in an oscillator's frequency."""
    return int(np.log10(max(abs(trend.level) / basis.level.unit / 10, 1)))


def _rate(trend: Trend, basis: Basis) -> str:
    slope = float(np.median(basis.level.slopes))
    return basis.timeline.say_rate(slope, trend.unit, basis.level.binned.span)


def _when(basis: Basis) -> str:
    assert basis.reach
    return basis.timeline.say_moment(basis.reach.likeliest, basis.level.binned.span)


def _interval(basis: Basis) -> str:
    level, timeline, reach = basis
    assert reach
    first, last = (
        timeline.say_moment(t, level.binned.span) for t in (reach.earliest, reach.latest)
    )
    return f"{first} or later" if reach.open_ended else f"{first} to {last}"


def _cycles(basis: Basis, joint: str) -> str:
    return joint.join(map(basis.timeline.say_length, basis.level.periods))
