"""A monitor's rows, made ready for a model other than the one that took them in."""

from dataclasses import replace

import numpy as np

from incipient._text import listed
from incipient._types import Floats, Ints
from incipient.detection.model import Model
from incipient.detection.result import Result
from incipient.detection.scoring.chunks import Position
from incipient.detection.scoring.grid import Cursor
from incipient.detection.scoring.stream import Stream
from incipient.errors import InputError
from incipient.live.clock import Clock
from incipient.live.intake import Stamped
from incipient.telemetry.schema import Schema

# A new model has this many of its windows in which to find an open event again.
_WINDOWS_OF_GRACE = 3


def translated(values: Floats, old: Schema, new: Schema) -> Floats:
    """Rows in the new model's columns and codes. A channel that the old one lacked is missing."""
    place = {name: column for column, name in enumerate(old.channels)}
    if place.keys().isdisjoint(new.channels):
        raise InputError(f"the new model has none of the channels {listed(old.channels)}")
    rows = np.full((len(values), len(new.channels)), np.nan)
    for column, name in enumerate(new.channels):
        if name not in place or (name in old.labels) != (name in new.labels):
            continue
        if old.units.get(name, unit := new.units.get(name)) != unit and unit:
            raise InputError(f"channel {name!r} was in {old.units[name]!r}, and is now in {unit!r}")
        cells = values[:, place[name]]
        if name not in old.labels:
            rows[:, column] = cells
            continue
        for code in np.unique(cells[np.isfinite(cells)]).tolist():
            # A new label whose words were not kept is left missing.
            if label := old.label(name, code):
                rows[cells == code, column] = new.code(name, label)
    return rows


def translated_clock(clock: Clock, old: Schema, new: Schema) -> Clock:
    """The clock with its open rows in the new model's columns."""

    def rows(stamped: list[Stamped]) -> list[Stamped]:
        return [(tick, translated(np.array([row]), old, new)[0].tolist()) for tick, row in stamped]

    clock = clock.copy()
    clock.intake.waiting = rows(clock.intake.waiting)
    if clock.rival is not None:
        clock.rival.rows = rows(clock.rival.rows)
        clock.rival.intake.waiting = rows(clock.rival.intake.waiting)
    if clock.coverage is not None:
        clock.coverage = replace(clock.coverage, checks=())
    return clock


def rescored(
    model: Model, values: Floats, time: Ints | None, rows: int, threads: int
) -> tuple[Result, Stream]:
    """The latest of a series' `rows`, scored as if it began with them but under their numbers."""
    first = rows - len(values)
    next_end = None if model.grid.step.timed or not first else first + model.grid.window.size
    position = Position(Cursor(first, first, first, next_end))
    return replace(Stream.begin(model), position=position).push(model, values, time, threads)


def grace_rows(model: Model) -> int:
    """How long an open event waits for the new model to raise it too."""
    longest = max((p.window.size for p in model.probes if not p.window.timed), default=0)
    to_raise = _WINDOWS_OF_GRACE * model.grid_rows + model.rules.persistence * model.step_rows
    return int(max(to_raise, longest))
