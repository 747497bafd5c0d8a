"""All that the report asks of a model about its channels."""

from typing import NamedTuple

import numpy as np

from incipient._types import Floats, Ints
from incipient.detection.model import Model
from incipient.numerics.whitening import project

#: Rows before a row that may bear on what is expected of it.
CONTEXT_ROWS = 64


class Expectation(NamedTuple):
    shown: Floats
    centre: Floats
    low: Floats
    high: Floats
    compared_with: list[str]
    rate: bool


def expected_of(
    model: Model, values: Floats, time: Ints | None, names: list[str]
) -> dict[str, Expectation]:
    """What the model expects of some channels, in rows that have all of its channels."""
    channels, expected = model.schema.channels, {}
    for probe in sorted(model.probes, key=lambda each: len(each.varying)):
        if probe.profile is None or probe.preparation.lookback:
            continue
        columns, nominal = probe.columns[probe.varying], probe.profile.plain
        rows = values.take(columns, axis=1)
        for place, column in enumerate(columns):
            if channels[column] in names and channels[column] not in model.schema.labels:
                weights = nominal.residuals[place]
                spread = 1 / weights[place]
                centre = (
                    values[:, column] - spread * project(rows, weights[None], nominal.centre)[:, 0]
                )
                pull = np.abs(weights) * np.ptp(model.bands[:, columns], axis=0)
                others = [channels[columns[j]] for j in np.argsort(-pull) if j != place]
                expected[channels[column]] = Expectation(
                    values[:, column],
                    centre,
                    centre - 3 * spread,
                    centre + 3 * spread,
                    others[:2],
                    False,
                )
    return expected


def types_of(model: Model) -> dict[str, str]:
    labels = model.schema.labels
    return {name: "state" if name in labels else "measurement" for name in model.schema.channels}


def groups_of(model: Model) -> list[list[str]]:
    """Related channels. A channel may be in no group."""
    return []


def blind_spots_of(model: Model) -> list[str]:
    return []


def promised_rate(model: Model) -> float | None:
    """Of false alarms. Under a published rule or given limits, the threshold promises none."""
    calibrated = all(probe.curves is not None for probe in model.probes)
    return 10**-model.rules.threshold if calibrated else None
