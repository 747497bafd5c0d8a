"""The history as the control charts learn from it: typed, and with what spoils it left out."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from incipient._text import listed
from incipient._types import Bools, Ints
from incipient.detection.events.evidence import Finding
from incipient.detection.fitting.nominal import LARGEST_VALUE, Nominal
from incipient.detection.fitting.outliers import garbage
from incipient.detection.fitting.set_aside import SetAside, runs_of
from incipient.detection.scoring.member import take_columns
from incipient.errors import InputError, warn
from incipient.telemetry import channel_types as types
from incipient.telemetry.cleaning import Cleaning
from incipient.telemetry.fill_values import FillValues
from incipient.telemetry.spans import Span


@dataclass(frozen=True)
class ChartPlan:
    """What the charts are to be. `types` holds those that the user gave, by column of the data."""

    columns: Ints
    window: Span
    min_samples: int | None
    cleaning: Cleaning
    types: Mapping[int, str]
    guess_commands: bool
    most_set_aside: float  # the share of a channel's history, or 0
    trimmed: int  # the most extreme stretches of each statistic that are not believed


class TypedHistory:
    """The plan's columns of all stretches, laid end to end. NaN stands for what was set aside."""

    def __init__(self, plan: ChartPlan, nominal: Nominal) -> None:
        self.plan, self.nominal = plan, nominal
        self.names = [nominal.schema.channels[j] for j in plan.columns]
        self.labelled = np.array([name in nominal.schema.labels for name in self.names])
        self.set_aside: list[SetAside] = []
        parts = [take_columns(frame.values, plan.columns) for frame in nominal.stretches]
        self.rows = self._given = parts[0] if len(parts) == 1 else np.concatenate(parts)
        self.fills = self._drop_fill_values() if plan.most_set_aside else None
        self.arrived = self.rows  # without fill values, but with all anomalies
        self.types = self._guess_types()
        self._drop_garbage()

    def of(self, *wanted: str) -> Ints:
        """The columns of these types."""
        return np.flatnonzero(np.isin(self.types, wanted))

    def leave_out(self, rows: Bools, column: int, finding: Finding, size: float = 1.0) -> None:
        self._note(rows, column, finding, size)
        if self.rows is self.arrived:
            self.rows = self.rows.copy()
        self.rows[rows, column] = np.nan

    def as_nominal(self) -> Nominal:
        if self.rows is self._given:
            return self.nominal
        frames = []
        for frame, first in zip(self.nominal.stretches, self.nominal.offsets, strict=False):
            values = self.rows[first : first + len(frame.values)]
            if not np.array_equal(self.plan.columns, np.arange(frame.values.shape[1])):
                own, values = values, frame.values.copy()
                values[:, self.plan.columns] = own
            frames.append(replace(frame, values=values))
        return replace(self.nominal, stretches=frames)

    def _note(self, rows: Bools, column: int, finding: Finding, size: float = 1.0) -> None:
        channel = int(self.plan.columns[column])
        self.set_aside += runs_of(rows, self._given[:, column], channel, finding, size)

    def _drop_fill_values(self) -> FillValues | None:
        fills = FillValues.learn(self.rows, np.flatnonzero(~self.labelled))
        if fills is not None:
            for column, hits in zip(fills.column, fills.find(self.rows).T, strict=True):
                self._note(hits, column, Finding.MISSING)
            self.rows = fills.apply(self.rows)
        return fills

    def _guess_types(self) -> list[str]:
        schema, plan, rows = self.nominal.schema, self.plan, self.rows
        guesses = types.guess_columns(lambda j: rows[:, j], self.names, schema.labels, schema.units)
        if empty := [name for name, t in zip(self.names, guesses, strict=True) if t == types.EMPTY]:
            if len(empty) == len(guesses):
                raise InputError(f"channel {listed(empty)} has no values in the nominal data")
            warn(f"channel {listed(empty)} has no values in the nominal data, and is not watched")
        for j, (name, guess) in enumerate(zip(self.names, guesses, strict=True)):
            if guess == types.EMPTY:
                continue
            if guess == types.COMMAND and not plan.guess_commands:
                moves = np.nanmin(rows[:, j]) < np.nanmax(rows[:, j])
                guesses[j] = types.STATE if moves else types.CONSTANT
            detrended = plan.cleaning.detrend and guess in (types.COUNTER, types.ANGLE)
            if detrended or name in plan.cleaning.difference:
                guesses[j] = types.MEASUREMENT
            if given := plan.types.get(int(plan.columns[j])):
                self._check_type(j, given)
                guesses[j] = given
        if set(guesses) <= {types.COMMAND, types.EMPTY}:
            raise InputError("every channel is among the commands, which leaves none to watch")
        return guesses

    def _check_type(self, column: int, given: str) -> None:
        name, values = self.names[column], self.rows[:, column]
        if given == types.COMMAND and not np.isin(values[np.isfinite(values)], (0, 1)).all():
            raise InputError(f"command {name!r} must hold only 0 and 1")
        if self.labelled[column] and given in (types.MEASUREMENT, types.COUNTER, types.ANGLE):
            raise InputError(f"channel {name!r} holds labels, so its type cannot be {given!r}")

    def _drop_garbage(self) -> None:
        for j in self.of(types.MEASUREMENT):
            channel = np.ascontiguousarray(self.rows[:, j])
            wild = (np.abs(channel) > LARGEST_VALUE) & np.isfinite(channel)
            if 2 * wild.sum() > len(channel):
                name = self.names[j]
                raise InputError(f"channel {name!r} is mostly beyond 1e140: use a larger unit")
            if self.plan.most_set_aside:
                wild |= garbage(np.where(wild, np.nan, channel) if wild.any() else channel)
            if wild.any():
                self.leave_out(wild, j, Finding.SPIKE)
