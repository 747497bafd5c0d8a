"""What a model can see, and what it cannot."""

import numpy as np

from incipient._text import listed, printable
from incipient.detection.calibration import control_limits as limit
from incipient.detection.model import Model
from incipient.telemetry.channel_types import MEASUREMENT

# A model is as good as blind to a channel that must move this many times its everyday range.
_BLIND = 10
_MOST_LINES = 12


def smallest_shifts(model: Model) -> dict[str, float]:
    """For each measurement, roughly the smallest lasting shift that leaves a limit, in its unit."""
    shifts: dict[str, float] = {}
    for charts in model.current_charts:
        limits, series = charts.limits[:, :, limit.LEVELS], charts.series
        reach = limits[limit.EXTREME] + limits[limit.MARGIN] - limits[limit.MEAN]
        least = np.fmin.reduce(reach.mean(axis=0), axis=0, initial=np.inf) / series.weights[:, 0]
        for column, shift in zip(series.channel.tolist(), least.tolist(), strict=True):
            if charts.types[column] == MEASUREMENT:
                name = model.schema.channels[charts.inputs.columns[column]]
                shifts[name] = min(shift, shifts.get(name, np.inf))
    return shifts


def blind_channels(model: Model) -> list[str]:
    """The measurements whose history strays so far that only an enormous shift would be caught."""
    shifts, blind = smallest_shifts(model), []
    for charts in model.charts:
        for column, everyday in zip(charts.inputs.columns, charts.everyday, strict=True):
            name = model.schema.channels[column]
            if everyday and shifts.get(name, 0) > _BLIND * everyday:
                blind.append(name)
    return blind


def blind_spots(model: Model) -> list[str]:
    """In plain sentences."""
    spots = []
    if empty := [name for name, kind in model.channel_types.items() if kind == "empty"]:
        spots.append(f"{listed(empty)} is empty in the history, and is not watched.")
    if blind := blind_channels(model):
        spots.append(f"T{blindness(blind)[1:]}.")
    return spots


def blindness(names: list[str]) -> str:
    return (
        f"the model is as good as blind to {listed(names)}: the history strays so far that only a "
        f"shift of over {_BLIND} times the everyday range would be caught"
    )


def describe_history(model: Model) -> list[str]:
    """Lines on what was set aside, what can be seen, and what has been taught."""
    lines = [
        f"Set aside, rows {each.start:,} to {each.stop:,}: {each.as_event(model.schema).summary}"
        for each in model.set_aside[:_MOST_LINES]
    ]
    if (more := len(model.set_aside) - _MOST_LINES) > 0:
        lines.append(f"Set aside: {more:,} more, listed in set_aside_")
    if shifts := smallest_shifts(model):
        lines.append("Smallest lasting shift that would be caught:")
        units = model.schema.units
        lines += [
            printable(f"  {name}: {float(f'{x:.2g}'):g} {units.get(name, '')}".rstrip())
            for name, x in shifts.items()
        ]
    return lines + blind_spots(model)
