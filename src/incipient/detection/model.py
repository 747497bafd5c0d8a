"""A fitted detector: all that scoring needs, and all that is saved."""

import hashlib
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from incipient._records import UNSAVED, encode, expect, expect_shape
from incipient._types import Floats
from incipient.detection.events.context import EventContext, EventRules
from incipient.detection.events.memory import Lesson
from incipient.detection.events.planned import Activity, as_plan
from incipient.detection.events.publishing import digest
from incipient.detection.fitting.set_aside import SetAside
from incipient.detection.scoring.charts import Charts
from incipient.detection.scoring.grid import Frame, Grid
from incipient.detection.scoring.member import Member
from incipient.telemetry.schema import Schema

# The charts do much work for each row, so they count as at least this many channels.
_CHART_WIDTH = 32


@dataclass(frozen=True)
class Model:
    """Never changed once made, so any number of streams and threads can share one."""

    schema: Schema
    grid: Grid
    grid_rows: int  # rows in a typical window of the grid
    max_gap: int | None  # nanoseconds
    probes: list[Member]
    tests: float  # how many independent tests all of the probes' evidence amounts to
    rules: EventRules
    bands: Floats  # (3, channels): the 1st, 50th and 99th percentiles of the nominal values
    nominal_rows: int
    touched: dict[str, int]  # nominal values changed, by step of preparation
    charts: list[Charts] = field(default_factory=list)
    interval: int = 0  # the median time from row to row in nanoseconds, if it is known
    set_aside: list[SetAside] = field(default_factory=list)
    lessons: list[Lesson] = field(default_factory=list)
    ranked: bool = False  # its events are listed by importance
    plan: tuple[Activity, ...] = field(default=(), metadata=UNSAVED)

    def __post_init__(self) -> None:
        width = len(self.schema.channels)
        expect(
            (self.probes or self.charts) and 1 <= self.tests < 1e15, "there is something to test"
        )
        expect(0 < self.grid_rows < 2**62, "a window has rows")
        expect(self.max_gap is None or 0 < self.max_gap <= 2**62, "a long gap has a length")
        expect_shape(self.bands, 3, width)
        timed = self.grid.window.timed
        expect(self.charts or timed == self.probes[0].window.timed, "windows are of one kind")
        named = [j for each in self.set_aside for j in each.channels]
        named += [j for lesson in self.lessons for j in lesson.footprint.readings]
        named += [j for charts in self.charts for j in charts.inputs.columns]
        expect(np.isin(named, np.arange(width)).all(), "the channels exist")
        for probe in self.probes:
            expect(
                not probe.reference or probe.reference.fits(width), "the method has our channels"
            )
            expect(np.isin(probe.columns, np.arange(width)).all(), "the channels exist")

    @cached_property
    def needs_time(self) -> bool:
        return self._timed or any(charts.inputs.seasons for charts in self.charts)

    @cached_property
    def _timed(self) -> bool:
        return self.grid.window.timed or any(probe.window.timed for probe in self.probes)

    @cached_property
    def fingerprint(self) -> str:
        """Tells models apart by what they learned from the history, whatever the release."""
        arrays: list[np.ndarray] = []
        encode(replace(self, lessons=[]), arrays)
        digests = sorted(hashlib.sha256(a.tobytes()).hexdigest() for a in arrays if a.size)
        grid, rules = self.grid, self.rules
        facts = (
            *self.schema.channels,
            *(f"{probe.name} {probe.min_samples}" for probe in self.probes),
            *(grid.window.size, grid.step.size, grid.step.timed, self.max_gap),
            *(rules.threshold, rules.release, rules.persistence),
        )
        return digest(*facts, *digests)

    @cached_property
    def current_charts(self) -> list[Charts]:
        """The charts, with all that has been accepted as the new normal."""
        charts = list(self.charts)
        for normal in (each for lesson in self.lessons for each in lesson.accepted):
            charts[normal.chart] = charts[normal.chart].accepting(normal)
        return charts

    @cached_property
    def current_members(self) -> list[Member]:
        """A member cannot be told of a new normal, so it rests once one of its channels has one."""
        changed = [j for each in self.lessons if each.accepted for j in each.footprint.essential]
        return [member for member in self.probes if not np.isin(member.columns, changed).any()]

    @cached_property
    def event_context(self) -> EventContext:
        context = EventContext(
            self.schema,
            self.rules,
            self.fingerprint,
            self.grid_rows,
            self.interval,
            lessons=self.lessons,
            plan=self.plan,
            ranked=self.ranked,
        )
        for charts in self.charts:
            columns, fills = charts.inputs.columns, charts.inputs.fills
            for column, others in zip(columns.tolist(), charts.series.predictors, strict=True):
                context.compared[column] = columns[others[others >= 0]].tolist()
            context.rates.update(
                (int(columns[j]), per) for j, per in charts.inputs.signals.rates.items()
            )
            if fills is not None:
                context.fills.update(
                    zip(columns[fills.column].tolist(), fills.value.tolist(), strict=True)
                )
        return context

    @property
    def channel_types(self) -> dict[str, str]:
        """The type of each channel that is charted."""
        names = self.schema.channels
        return {
            names[j]: kind
            for c in self.charts
            for j, kind in zip(c.inputs.columns, c.types, strict=True)
        }

    def planning(self, planned: Any) -> "Model":
        """The same model, expecting the events of these activities."""
        return (
            self if planned is None else replace(self, plan=as_plan(planned, self.schema.channels))
        )

    @cached_property
    def step_rows(self) -> float:
        """Rows in a typical step."""
        return self.grid_rows * self.grid.step.size / self.grid.window.size

    @cached_property
    def widest(self) -> int:
        """The most channels that one probe reads."""
        charted = [max(len(charts.types), _CHART_WIDTH) for charts in self.charts]
        return max([len(probe.columns) for probe in self.probes] + charted)

    def first_needed(self, frame: Frame, row: int) -> int:
        """The first of the frame's rows that can bear on a window completed by `row` or later."""
        # One row more than the probes read, to see a gap and to close a window before it.
        first = row - self._reach[0] - 1
        if self._timed and frame.time is not None and row > 0:
            since = np.searchsorted(frame.time, int(frame.time[row - 1]) - self._reach[1])
            first = min(first, int(since) - self._reach[2] - 1)
        return max(first, 0)

    @cached_property
    def _reach(self) -> tuple[int, int, int]:
        """The most rows that a probe by rows reads; the most time and lookback of those by time."""
        readers = [(probe.window, probe.lookback) for probe in self.probes]
        readers += [(self.grid.window, charts.lookback) for charts in self.charts]
        return (
            max((window.size + rows for window, rows in readers if not window.timed), default=0),
            max((window.size for window, _ in readers if window.timed), default=0),
            max((rows for window, rows in readers if window.timed), default=0),
        )
