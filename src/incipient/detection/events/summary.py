"""An event in one sentence, with values and units."""

import math

from incipient._text import printable
from incipient.detection.events.context import EventContext
from incipient.detection.events.evidence import Basis, Finding
from incipient.detection.events.open_event import Reading

_DISCRETE = (
    Finding.UNSEEN,
    Finding.DWELL,
    Finding.SWITCHING,
    Finding.RESTART,
    Finding.STUCK,
    Finding.STALL,
)


def sentence(context: EventContext, channels: list[int], reading: Reading, count: int) -> str:
    """What the first channel did, and which others took part."""
    names = [_name(context, channel) for channel in channels[:3]]
    if reading.finding == Finding.MISSING:
        fill = context.fills.get(channels[0])
        text = f"{_and(names, len(channels))} stopped arriving"
        text += "" if fill is None else f", or held only the fill value {fill:g}"
    elif math.isnan(reading.spread):  # from a state of format 1
        text = f"{_and(names, len(channels))} departed from the history"
    else:
        text = _clause(context, channels[0], reading)
        if len(channels) > 1:
            text += f"; {_and(names[1:], len(channels) - 1)} departed too"
    return printable(text + (f" ({count} times)." if count > 1 else "."))


def _clause(context: EventContext, channel: int, reading: Reading) -> str:
    name, finding = _name(context, channel), Finding(reading.finding)
    unit = context.schema.units.get(context.schema.channels[channel])
    unit = f" {unit}" if unit else ""
    if finding in _DISCRETE:
        state = context.schema.label(context.schema.channels[channel], reading.value)
        return f"{name} {_discrete(finding, reading, state, unit)}"
    if channel in context.rates:
        name, unit = f"The rate of {name}", f"{unit} a {context.rates[channel]}"
    others = context.compared.get(channel, []) if reading.basis == Basis.RELATED else []
    related = _and([_name(context, other) for other in others[:2]], len(others)) if others else ""
    varies = {
        Finding.RELATION: f"no longer follows {related or 'the other channels'}: it strays",
        Finding.SHAPE: "left its usual cycle",
        Finding.NOISIER: "became noisier: it varies",
        Finding.QUIETER: "became quieter: it varies",
    }
    if finding in varies:
        amounts = f"{reading.value:.3g}{unit}, where {reading.usual:.3g}{unit} is usual"
        return f"{name} {varies[finding]} by {amounts}"
    value, usual, spread = _numbers(reading)
    if finding == Finding.MOVED:
        return f"{name} changed to {value}{unit}, where it was always {usual}{unit}"
    verbs = {Finding.SPIKE: ("dipped", "spiked"), Finding.DRIFT: ("drifted down", "drifted up")}
    moved = f"{name} {verbs.get(finding, ('fell', 'rose'))[reading.deviation > 0]} to {value}{unit}"
    # A faint change stays inside the band of single values, and shows only in their mean.
    faint = abs(reading.deviation) < reading.spread
    moved += " on average" * (
        faint and finding != Finding.SPIKE and (bool(related) or reading.basis != Basis.RECENT)
    )
    band = f"{usual} ± {spread}{unit}" if reading.spread > 0 and not faint else f"{usual}{unit}"
    if related:
        return f"{moved}, where {related} {'imply' if len(others) > 1 else 'implies'} {band}"
    if reading.basis == Basis.RECENT:
        return f"{moved}, from about {usual}{unit} just before"
    return f"{moved}, where {band} is usual"


def _discrete(finding: Finding, reading: Reading, state: str, unit: str) -> str:
    value, usual = reading.value, reading.usual
    if finding == Finding.UNSEEN:
        return f"became {state or 'a new state'}, which the history never showed"
    if finding == Finding.DWELL:
        return f"stayed {state} for far longer than the {usual:.0f} rows that it ever did"
    if finding == Finding.RESTART:
        return f"restarted from {usual:.10g} to {value:.10g}{unit}, which it never did before"
    if finding == Finding.SWITCHING:
        return f"switched in {value:.0%} of the rows, where {100 * usual:.2g}% is usual"
    verb = "stuck" if finding == Finding.STUCK else "stopped counting"
    habit = f"never kept a value for over {usual:.0f} rows" if usual > 1 else "always kept changing"
    return f"{verb} at {value:.10g}{unit}, where it {habit}"


def _numbers(reading: Reading) -> tuple[str, str, str]:
    """With as many digits as it takes to tell the value from the usual one."""
    scales = [x for x in (abs(reading.deviation), 3 * reading.spread) if 0 < x < math.inf]
    decimals = 1 - math.floor(math.log10(min(scales))) if scales else 3
    values = reading.value, reading.usual, reading.spread
    if not (decimals < 9 and all(abs(x) < 1e15 for x in values)):
        return f"{reading.value:.6g}", f"{reading.usual:.6g}", f"{reading.spread:.2g}"
    value, usual, spread = (f"{x:z.{max(decimals, 0)}f}" for x in values)
    return value, usual, spread


def _name(context: EventContext, channel: int) -> str:
    name = context.schema.channels[channel]
    return f"Channel {name}" if name.isdigit() else name


def _and(names: list[str], total: int) -> str:
    """Some of `total` names, as a list in words."""
    if (more := total - len(names)) > 0:
        names = [*names, f"{more} other{'s' * (more > 1)}"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
