"""Control charts: every channel on its own, and against what related channels predict of it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from incipient._native import core
from incipient._records import expect
from incipient._types import Bools, Floats, Ints
from incipient.detection.calibration import control_limits as limit
from incipient.detection.calibration.tails import CalibrationTable
from incipient.detection.events.evidence import NO_DEPARTURES, Finding, concatenate
from incipient.detection.events.memory import NewNormal
from incipient.detection.scoring.departures import FROM_KERNEL, by_channel, described, strength
from incipient.detection.scoring.discrete import LONGEST_WAIT, DiscreteChecks, marked
from incipient.detection.scoring.grid import Frame
from incipient.detection.scoring.series import Inputs, Series, View
from incipient.telemetry.channel_types import COUNTER, STATE, TYPES

# A departure goes on while it is this share of the margin beyond the history's extreme.
RELEASE = 0.3
# The kernel's recent past, and the rows that its statistics need before that.
_RECENT_ROWS, _WARM_UP = 2200, 620


@dataclass(frozen=True)
class ChartEvidence:
    surprise: Floats  # -1 where the window is not valid
    size: Floats  # of the largest departure, and at most 1 if none is beyond its limit
    departures: np.ndarray
    absent: Bools | None  # (windows, columns)
    touched: dict[str, int]


@dataclass(frozen=True)
class Thresholds:
    """How far a series must pass its recent range to be news, in widths of that range."""

    recent: float
    creep: float  # if it is also beyond the history's limit
    joint: float  # if `crowd` channels do so together
    crowd: int
    caution: float  # the evidence that a restless channel needs on its own, over windows

    @classmethod
    def for_channels(cls, count: int) -> "Thresholds":
        """The more channels, the more chances for one to look odd."""
        many = math.log(max(count, 1))
        return cls(
            recent=0.8 + 0.1 * many,
            creep=0.3 + 0.1 * many,
            joint=0.5,
            crowd=max(round(0.12 * count), 3),
            caution=1 + 1.2 * many,
        )


@dataclass(frozen=True)
class Charts:
    """Columns here are among those of the inputs."""

    inputs: Inputs
    types: list[str]
    series: Series
    limits: Floats  # see control_limits.py
    checks: DiscreteChecks
    thresholds: Thresholds
    smooth: Ints  # columns that give way to the one noisier channel that predicts them
    min_samples: int
    everyday: Floats  # the range of the middle four fifths of each column's values
    table: CalibrationTable | None = None

    def __post_init__(self) -> None:
        widths = (
            len(self.types),
            len(self.series.centre),
            len(self.checks.patience),
            len(self.everyday),
        )
        expect(set(widths) == {len(self.inputs.columns)}, "every part has the same channels")
        expect(set(self.types) <= set(TYPES), "the channels have types")
        expect(
            self.limits.shape == (6, 2, len(limit.SPANS), len(self.series)), "series have limits"
        )

    @cached_property
    def lookback(self) -> int:
        periods = 2 * int(self.series.period.max(initial=0)) + limit.BLOCK
        rows = max(_RECENT_ROWS + max(periods, _WARM_UP), LONGEST_WAIT + 1)
        return rows + self.inputs.lookback

    def accepting(self, normal: NewNormal) -> "Charts":
        limits = self.limits.copy()
        for table in (limit.USUAL, limit.EXTREME):
            own = limits[table][:, :, normal.series]
            limits[table][:, :, normal.series] = np.where(
                normal.extremes > own, normal.extremes, own
            )
        return replace(
            self, limits=limits, checks=self.checks.accepting(normal.values, normal.missing)
        )

    def run(self, view: View, start: Ints, stop: Ints, threads: int) -> tuple[Floats, np.ndarray]:
        """The kernel's tail evidence for each range of rows, and its departures."""
        settings = (
            self.limits,
            RELEASE,
            self.thresholds.recent,
            self.thresholds.creep,
            self.thresholds.joint,
        )
        tail, table = core.charts.departures(
            self.series.for_kernel(view), *settings, start, stop, threads
        )
        return tail, table.view(FROM_KERNEL)[:, 0]

    def look(
        self, frame: Frame, start: Ints, first: Ints, stop: Ints, fresh: int, threads: int
    ) -> ChartEvidence:
        """The windows from `start` to `stop`, each judged by its rows from `first` on."""
        view = self.inputs.view(frame, fresh, threads)
        if not len(stop):
            return ChartEvidence(np.zeros(0), np.zeros(0), NO_DEPARTURES, None, view.touched)
        tail, raw = self.run(view, first, stop, threads)
        tables = [self._described(view, raw)] if len(raw) else []
        tables += self.checks.departures(view.rows, view.breaks, first, stop)
        for column, restarted in view.restarts:
            table, _ = marked(restarted[:, None], view.rows[:, [column]], first, stop)
            table["channel"], table["finding"] = column, Finding.RESTART
            table["usual"] = view.rows[table["onset"] - 1, column]
            tables.append(table)
        valid, size = stop - start >= self.min_samples, np.zeros(len(stop))
        departures = NO_DEPARTURES
        if any(map(len, tables)):
            departures = by_channel(concatenate(tables), self.series, self.smooth)
            causes = departures["cause"]
            departures["cause"] = np.where(causes < 0, -1, self.inputs.columns[causes])
            departures["channel"] = self.inputs.columns[departures["channel"]]
            departures = departures[valid[departures["window"]]]
            np.maximum.at(size, departures["window"], strength(departures))
            if frame.time is not None:
                departures["onset_time"] = frame.time[departures["onset"]]
            departures["onset"] += frame.origin
        surprise = np.zeros(len(stop))
        if self.table is not None:
            surprise = np.fmax(self.table(np.clip(tail, -1e6, 1e30), threads), 0)
        absent = self.checks.absent(view.rows, view.breaks, stop)
        if absent is not None:
            absent &= valid[:, None]
            # With much of the table gone, the silence of the rest does not show that all is well.
            valid &= (5 * absent.sum(axis=1) < len(self.types)) | (size > 1)
        return ChartEvidence(np.where(valid, surprise, -1), size, departures, absent, view.touched)

    def _described(self, view: View, raw: np.ndarray) -> np.ndarray:
        """The kernel's departures, weighed by the company that each has."""
        window, caution = raw["window"].astype(np.int64), self.thresholds.caution
        together = raw["joint"] > 1
        together &= np.bincount(window, together)[window] >= self.thresholds.crowd
        raw["step"] /= np.where(together | (raw["size"] > 1), 1, caution)
        raw["step"] = np.maximum(raw["step"], raw["joint"] * together)
        raw = raw[(raw["size"] > 0) | (raw["step"] > 1)]
        table = described(raw, self.series, self.limits, view, self._sorts)
        doubt = caution / np.maximum(strength(table), 1)
        steady = self.limits[limit.SCALE, limit.HIGH, limit.LEVEL_20] > 0
        sure = steady[raw["series"].astype(np.int64)] | (raw["statistic"] == limit.RUN)
        # So is a jump from one row to the next, larger than any before, that does not come back.
        jumps = (raw["statistic"] == limit.JUMP_1) & (raw["size"] > 1)
        sure |= jumps & (table["finding"] == Finding.SHIFT)
        table["doubt"] = np.where(sure, 0, doubt)
        return table

    @cached_property
    def _sorts(self) -> Ints:
        return np.array([{COUNTER: 1, STATE: 2}.get(each, 0) for each in self.types])
