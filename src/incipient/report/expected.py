"""All that the report asks of a model about its channels."""

from incipient.detection.events.event import Event
from incipient.detection.events.summary import sentence
from incipient.detection.model import Model

#: Rows before a row that may bear on what is expected of it.
CONTEXT_ROWS = 400


def types_of(model: Model) -> dict[str, str]:
    labels, charted = model.schema.labels, model.channel_types
    return {
        name: "state" if name in labels else charted.get(name, "measurement")
        for name in model.schema.channels
    }


def rates_of(model: Model) -> dict[str, str]:
    """The channels that are watched by their rate, and whether that is in a "row" or a "second"."""
    return {model.schema.channels[j]: per for j, per in model.event_context.rates.items()}


def remembered_for(model: Model, event: Event) -> tuple[str, int] | None:
    """The summary and the rows of the latest remembered event with this one's label and one of
    its channels."""
    for lesson in reversed(model.lessons):
        readings, essential = lesson.footprint.readings, lesson.footprint.essential
        channels = sorted(essential, key=lambda channel: -readings[channel].size)
        shared = any(model.schema.channels[channel] in event.channels for channel in channels)
        if lesson.label == event.label and shared:
            summary = sentence(model.event_context, channels, readings[channels[0]], 1)
            return summary, lesson.footprint.rows
    return None


def promised_rate(model: Model) -> float | None:
    """Of false alarms. Under a published rule or given limits, the threshold promises none."""
    calibrated = all(probe.curves is not None for probe in model.probes)
    return 10**-model.rules.threshold if calibrated else None
