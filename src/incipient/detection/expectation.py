"""What a model expects of each channel, row by row, for plots."""

from typing import NamedTuple

import numpy as np

from incipient._types import Floats, Ints
from incipient.detection.calibration import control_limits as limit
from incipient.detection.model import Model
from incipient.detection.scoring.charts import Charts
from incipient.detection.scoring.grid import Frame, find_breaks
from incipient.numerics.whitening import project
from incipient.telemetry.channel_types import STATE


class Expectation(NamedTuple):
    """Arrays with a value for each row. `shown` is the channel, or its rate if `rate` is true."""

    shown: Floats
    centre: Floats
    low: Floats
    high: Floats
    compared_with: list[str]
    rate: bool


def expectations(
    model: Model, values: Floats, time: Ints | None, names: list[str]
) -> dict[str, Expectation]:
    """For those of `names` that the model has a band for, in rows that have all of its channels."""
    if not len(values):
        return {}
    expected = _of_members(model, values, names)
    with np.errstate(all="ignore"):
        for charts in model.current_charts:
            frame = Frame(
                charts.inputs.without_fills(values), time, 0, find_breaks(time, model.max_gap)
            )
            expected |= _of_charts(charts, frame, model.schema.channels, set(names))
    return expected


def related_channels(model: Model) -> list[list[str]]:
    """Groups of channels that predict one another. A channel may be in none."""
    groups: dict[int, set[int]] = {}
    for channel, others in model.event_context.compared.items():
        for other in others[:1]:
            joined = groups.get(channel, {channel}) | groups.get(other, {other})
            groups |= dict.fromkeys(joined, joined)
    distinct = sorted({tuple(sorted(group)) for group in groups.values()})
    return [[model.schema.channels[j] for j in group] for group in distinct]


def _of_charts(
    charts: Charts, frame: Frame, channels: list[str], names: set[str]
) -> dict[str, Expectation]:
    view, series, expected = charts.inputs.view(frame), charts.series, {}
    own = [channels[j] for j in charts.inputs.columns]
    rates, rows = charts.inputs.signals.rates, np.arange(len(frame.values))
    # A residual comes after the channel's own series, and so takes its place.
    for s, column in enumerate(series.channel.tolist()):
        if own[column] not in names or charts.types[column] == STATE:
            continue
        unit, shown = 1 / series.weights[s, 0], view.typed[:, column]
        zero = shown - series.at(view, np.array([s]), rows) * unit
        table = charts.limits[:, :, limit.LEVEL_1, s] * unit
        low, high = table[limit.EXTREME]
        others = [own[j] for j in charts.series.predictors[column] if j >= 0]
        centre = zero + table[limit.MEAN, limit.HIGH]
        expected[own[column]] = Expectation(
            shown, centre, zero - low, zero + high, others, column in rates
        )
    for column, value in zip(charts.checks.fixed, charts.checks.value, strict=True):
        if own[column] in names and charts.types[column] == "constant":
            level = np.full(len(rows), value)
            expected[own[column]] = Expectation(
                view.rows[:, column], level, level, level, [], False
            )
    return expected


def _of_members(model: Model, values: Floats, names: list[str]) -> dict[str, Expectation]:
    channels, expected = model.schema.channels, {}
    for member in sorted(model.probes, key=lambda each: len(each.varying)):
        if member.profile is None or member.preparation.lookback:
            continue
        columns, nominal = member.columns[member.varying], member.profile.plain
        rows = values.take(columns, axis=1)
        for place, column in enumerate(columns):
            if channels[column] in names and channels[column] not in model.schema.labels:
                weights, shown = nominal.residuals[place], values[:, column]
                spread = 1 / weights[place]
                centre = shown - spread * project(rows, weights[None], nominal.centre)[:, 0]
                pull = np.abs(weights) * np.ptp(model.bands[:, columns], axis=0)
                others = [channels[columns[j]] for j in np.argsort(-pull) if j != place]
                band = centre - 3 * spread, centre + 3 * spread
                expected[channels[column]] = Expectation(shown, centre, *band, others[:2], False)
    return expected
