"""From a model's rows to the series that the control charts follow."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from incipient._records import expect, expect_shape
from incipient._types import Bools, Floats, Ints
from incipient.detection.calibration import control_limits as limit
from incipient.detection.filters.seasons import Season
from incipient.detection.filters.signals import Signals
from incipient.detection.filters.step_response import StepResponses
from incipient.detection.scoring.grid import NO_ROWS, Frame, find_breaks
from incipient.detection.scoring.member import take_columns
from incipient.telemetry.fill_values import FillValues
from incipient.telemetry.preparation import Preparation


@dataclass(frozen=True)
class Inputs:
    """From a model's rows to the signals that are charted."""

    columns: Ints  # among the model's channels; all others here are among these
    fills: FillValues | None
    preparation: Preparation
    signals: Signals
    seasons: list[Season]
    # Each response is to an indicator: whether a command or state column has a certain value.
    responses: StepResponses | None
    indicator_column: Ints
    indicator_value: Floats
    bridges: bool  # the telemetry comes in short passes, so statistics go on across the gaps
    late: int | None  # nanoseconds after which a row cannot be compared with the one before

    def __post_init__(self) -> None:
        width = self.preparation.width
        expect_shape(self.columns, width)
        expect_shape(self.indicator_value, len(self.indicator_column))
        self.signals.check(width)
        used = [*self.indicator_column, *(season.column for season in self.seasons)]
        used += [*self.fills.column] if self.fills else []
        if self.responses is not None:
            used += [*self.responses.channel]
            inputs = np.arange(len(self.indicator_column))
            expect(np.isin(self.responses.command, inputs).all(), "the commands exist")
        expect(np.isin(used, np.arange(width)).all(), "the channels exist")

    @property
    def lookback(self) -> int:
        return self.preparation.lookback + 1 + (self.responses.lookback if self.responses else 0)

    def without_fills(self, values: Floats) -> Floats:
        """A model's rows, with NaN for the fill values."""
        if self.fills is None:
            return values
        return replace(self.fills, column=self.columns[self.fills.column]).apply(values)

    def view(self, frame: Frame, fresh: int = 0, threads: int = 1) -> "View":
        """The frame must be without fill values."""
        rows, touched = self.preparation.apply(
            take_columns(frame.values, self.columns), frame.time, frame.origin, fresh, threads
        )
        breaks = NO_ROWS if self.bridges else frame.breaks
        typed, restarts = self.signals.apply(rows, frame.time, frame.breaks)
        for _, restarted in restarts:
            restarted[breaks] = False
        signals = self.out_of_season(typed, frame.time)
        if self.responses is not None:
            signals = self.responses.apply(signals, self.indicators(rows), frame.breaks, threads)
        skips = np.union1d(frame.breaks, find_breaks(frame.time, self.late))
        return View(rows, typed, signals, frame.origin, breaks, skips, restarts, touched)

    def out_of_season(self, signals: Floats, time: Ints | None) -> Floats:
        if not self.seasons or time is None:
            return signals
        signals = signals.copy()
        for season in self.seasons:
            signals[:, season.column] -= season(time)
        return signals

    def indicators(self, rows: Floats) -> Floats:
        cells = rows[:, self.indicator_column]
        return np.where(np.isfinite(cells), cells == self.indicator_value, np.nan)


@dataclass(frozen=True)
class View:
    """Some rows at each stage on their way to the charts."""

    rows: Floats  # aligned and cleaned
    typed: Floats  # with rates for counters, and so on
    signals: Floats  # less the seasons and the responses to commands
    origin: int
    breaks: Ints  # rows at which every statistic starts afresh
    skips: Ints  # rows that cannot be compared with the row before
    restarts: list[tuple[int, Bools]]
    touched: dict[str, int]

    def cut(self, start: int, stop: int) -> "View":
        arrays = (array[start:stop] for array in (self.rows, self.typed, self.signals))
        breaks, skips = (at[(at > start) & (at < stop)] - start for at in (self.breaks, self.skips))
        rows, typed, signals = arrays
        return View(rows, typed, signals, self.origin + start, breaks, skips, [], {})


@dataclass(frozen=True)
class Series:
    """Series s is the sum over i of `weights[s, i]` times signal `columns[s, i]` less its `centre`.

    The first term is its own channel, and any others are those that predict it.
    """

    centre: Floats
    columns: Ints
    weights: Floats
    period: Ints  # in rows, or 0
    run_column: Ints  # whose repeated values are counted, or -1

    def __post_init__(self) -> None:
        expect_shape(self.centre, None)
        expect_shape(self.weights, None, None)
        expect_shape(self.columns, *self.weights.shape)
        for array in (self.period, self.run_column):
            expect_shape(array, len(self))
        width = len(self.centre)
        expect(self.weights.shape[1] and (self.weights[:, 0] > 0).all(), "a series has a channel")
        expect(np.isin(self.columns, np.arange(width)).all(), "the channels exist")
        expect(np.isin(self.run_column, np.arange(-1, width)).all(), "the channels exist")
        expect(((self.period >= 0) & (self.period < 1 << 16)).all(), "the periods are possible")

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def channel(self) -> Ints:
        return self.columns[:, 0]

    @cached_property
    def residual(self) -> Bools:
        return np.asarray(self.weights[:, 1:].any(axis=1))

    @cached_property
    def own(self) -> Ints:
        """For each column, the series that is its signal alone, or -1."""
        own = np.full(len(self.centre), -1)
        own[self.channel[~self.residual]] = np.flatnonzero(~self.residual)
        return own

    @cached_property
    def predictors(self) -> Ints:
        """For each column, those that it is compared with, padded with -1."""
        table = np.full((len(self.centre), self.columns.shape[1] - 1), -1)
        terms = np.where(self.weights, self.columns, -1)
        table[self.channel[self.residual]] = terms[self.residual, 1:]
        return table

    def take(self, which: slice | np.ndarray) -> "Series":
        terms = self.columns[which], self.weights[which]
        return Series(self.centre, *terms, self.period[which], self.run_column[which])

    def for_kernel(self, view: View) -> tuple[object, ...]:
        terms = self.centre, self.columns, self.weights, self.period
        marks = view.breaks, view.skips, view.origin, limit.LONGEST_RUN
        return view.signals, *terms, view.rows, self.run_column, *marks

    def at(self, view: View, which: Ints, rows: Ints) -> Floats:
        """The series `which` at `rows`, pair by pair."""
        total = np.zeros(np.broadcast(which, rows).shape)
        for column, weight in zip(self.columns.T[:, which], self.weights.T[:, which], strict=True):
            term = weight * (view.signals[rows, column] - self.centre[column])
            total += np.where(weight != 0, term, 0)
        return total
