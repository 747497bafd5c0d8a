"""A fitted detector: all that scoring needs, and all that is saved."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from incipient._records import expect, expect_shape
from incipient._types import Floats
from incipient.detection.scoring.grid import Frame, Grid
from incipient.detection.scoring.member import Member
from incipient.telemetry.schema import Schema


@dataclass(frozen=True)
class EventRules:
    """A window alarms when its score is above `threshold`. `persistence` alarms make an event,
    which stays open while scores are above `release`, and is taken up again by an alarm
    within `quiet` rows."""

    threshold: float
    release: float
    persistence: int
    quiet: int = 0

    def __post_init__(self) -> None:
        expect(0 <= self.release <= self.threshold < np.inf, "the thresholds are in order")
        expect(self.persistence > 0 <= self.quiet, "an event has an alarm")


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

    def __post_init__(self) -> None:
        width = len(self.schema.channels)
        expect(self.probes and 1 <= self.tests < 1e15, "there is something to test")
        expect(0 < self.grid_rows < 2**62, "a window has rows")
        expect(self.max_gap is None or 0 < self.max_gap <= 2**62, "a long gap has a length")
        expect_shape(self.bands, 3, width)
        expect(self.grid.window.timed == self.probes[0].window.timed, "windows are of one kind")
        for probe in self.probes:
            expect(
                not probe.reference or probe.reference.fits(width), "the method has our channels"
            )
            expect(np.isin(probe.columns, np.arange(width)).all(), "the channels exist")

    @cached_property
    def needs_time(self) -> bool:
        return any(probe.window.timed for probe in self.probes)

    @cached_property
    def step_rows(self) -> float:
        """Rows in a typical step."""
        return self.grid_rows * self.grid.step.size / self.grid.window.size

    @cached_property
    def widest(self) -> int:
        """The most channels that one probe reads."""
        return max(len(probe.columns) for probe in self.probes)

    def first_needed(self, frame: Frame, row: int) -> int:
        """The first of the frame's rows that can bear on a window completed by `row` or later."""
        # One row more than the probes read, to see a gap and to close a window before it.
        first = row - self._reach[0] - 1
        if self.needs_time and frame.time is not None and row > 0:
            since = np.searchsorted(frame.time, int(frame.time[row - 1]) - self._reach[1])
            first = min(first, int(since) - self._reach[2] - 1)
        return max(first, 0)

    @cached_property
    def _reach(self) -> tuple[int, int, int]:
        """The most rows that a probe by rows reads; the most time and lookback of those by time."""
        timed = [probe for probe in self.probes if probe.window.timed]
        return (
            max((p.window.size + p.lookback for p in self.probes if not p.window.timed), default=0),
            max((probe.window.size for probe in timed), default=0),
            max((probe.lookback for probe in timed), default=0),
        )
