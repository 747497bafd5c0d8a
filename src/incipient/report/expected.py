"""All that the report asks of a model about its channels."""

from incipient.detection.model import Model

#: Rows before a row that may bear on what is expected of it.
CONTEXT_ROWS = 400


def types_of(model: Model) -> dict[str, str]:
    labels, charted = model.schema.labels, model.channel_types
    return {
        name: "state" if name in labels else charted.get(name, "measurement")
        for name in model.schema.channels
    }


def promised_rate(model: Model) -> float | None:
    """Of false alarms. Under a published rule or given limits, the threshold promises none."""
    calibrated = all(probe.curves is not None for probe in model.probes)
    return 10**-model.rules.threshold if calibrated else None
