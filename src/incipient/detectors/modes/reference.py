"""The fitted modes, and the tests of a window against them."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from incipient._native import core
from incipient._records import expect, expect_shape
from incipient._types import Bools, Floats, Ints
from incipient.detection.method import Measures, Reference
from incipient.detectors.modes.assigned import AssignedMoments
from incipient.detectors.modes.choice import MOST_MODES, Candidate
from incipient.detectors.modes.hotelling import LEVEL, FTest
from incipient.numerics.mixture import Mixture
from incipient.numerics.whitening import project
from incipient.numerics.windows import Windows

# Rows of windows to search for outlying ones between chances to interrupt.
_ROWS_AT_ONCE = 2**17


@dataclass(frozen=True)
class Reduction:
    """The leading principal components of the correlation matrix: axes (x - centre)."""

    centre: Floats
    axes: Floats

    def __post_init__(self) -> None:
        expect_shape(self.centre, None)
        expect_shape(self.axes, None, len(self.centre))

    def apply(self, rows: Floats, threads: int = 1) -> Floats:
        scores = project(rows, self.axes, self.centre, threads)
        # A row that overflowed is far out, not missing.
        if not np.isfinite(scores).all():
            lost = np.flatnonzero(~np.isfinite(scores).all(axis=1))
            scores[lost[np.isfinite(rows[lost]).all(axis=1)]] = 1e300
        return scores


@dataclass(frozen=True)
class Modes(Reference):
    """`mixture` and `ridge` are over the components if there is a `reduction`. `means` (s, m) and
    `covariances` (s, m, m) are always over the channels, and only for the user to read."""

    variant: ClassVar[str] = "mixture"
    hints: ClassVar[dict[str, str]] = {"f": "shift", "scatter": "spread"}

    mixture: Mixture
    ridge: Floats
    window: int
    means: Floats
    covariances: Floats
    candidates: list[Candidate]
    reduction: Reduction | None = None
    habits: AssignedMoments | None = None  # None under the published rule

    def __post_init__(self) -> None:
        size, width = self.mixture.centres.shape
        expect(size <= MOST_MODES, "the modes are few")
        expect(0 < self.window < 2**62, "a window has rows")
        expect(not self.reduction or len(self.reduction.axes) == width, "each axis is a component")
        expect_shape(self.ridge, width, width)
        expect_shape(self.means, size, self.width)
        expect_shape(self.covariances, size, self.width, self.width)
        if self.habits is not None:
            expect_shape(self.habits.bias, size, width)

    @property
    def width(self) -> int:
        return len(self.reduction.centre) if self.reduction else self.mixture.width

    @cached_property
    def f_test(self) -> FTest:
        # A collapsed mode counts as the smallest that leaves the law its degrees of freedom.
        width = self.mixture.width
        return FTest(np.maximum(self.mixture.counts, width + 1), width, self.window)

    @cached_property
    def _moment_arrays(self) -> tuple[Floats, Floats, Floats, Floats]:
        moments = self.habits or AssignedMoments.gaussian(self.mixture)
        return self.f_test.support, moments.bias, moments.scatter, moments.trust

    def reduced(self, windows: Windows) -> Windows:
        if self.reduction is None:
            return windows
        return windows.over(self.reduction.apply(windows.rows, windows.threads))

    def measure(self, windows: Windows) -> Measures:
        return self._measure(self.reduced(windows))

    def _measure(self, windows: Windows) -> Measures:
        if self.habits is None:
            size, means = windows.means()
            tested, distance = self.mixture.nearest(means, windows.threads)
            if (lost := tested < 0).any():  # no rows, or a mean that overflowed
                tested[lost], distance[lost] = 0, np.inf
            f = self.f_test.statistic(distance, tested, size)
            return Measures(
                size, {"f": f, "mode": tested.astype(np.float64)}, private={"tested": tested}
            )
        where = windows.rows, windows.start, windows.stop, windows.origin
        size, mode, f, shift, scatter, tested = core.mixture.test(
            *where, self.mixture.arrays, self._moment_arrays, windows.threads
        )
        private = {"tested": tested, "f": shift, "scatter": scatter}
        return Measures(size, {"f": f, "mode": mode}, private=private)

    def evidence(self, measures: Measures) -> dict[str, Floats]:
        return {name: measures.private[name] for name in self.hints}

    def published(self, measures: Measures) -> dict[str, tuple[Floats, float]]:
        f, tested = measures.statistics["f"], measures.private["tested"]
        return {"f": (self.f_test.minus_log_p(f, tested, measures.size), LEVEL)}

    def shares(self, windows: Windows, lead: str) -> Floats:
        """From the part of each channel that the others do not predict within its mode."""
        windows = self.reduced(windows)
        contributions = core.mixture.blame(
            windows.rows,
            windows.start,
            windows.stop,
            self.mixture.arrays,
            self._moment_arrays,
            self._directions,
            self._measure(windows).private["tested"] if lead == "f" else None,
            self.habits is None,
            windows.threads,
        )
        return (contributions / contributions.max(axis=1, keepdims=True)) ** 2

    @cached_property
    def _directions(self) -> Floats:
        """(s, channels, components): the unit direction in which z moves when one channel does."""
        moves = self.mixture.whiteners
        if self.reduction is not None:
            moves = np.array([project(w, self.reduction.axes.T.copy()) for w in moves])
        moves = moves / np.maximum(np.abs(moves).max(axis=1, keepdims=True), 1e-300)
        moves /= np.maximum(np.linalg.norm(moves, axis=1, keepdims=True), 1)
        return np.ascontiguousarray(moves.transpose(0, 2, 1))

    def outlying_rows(self, windows: Windows, limits: dict[str, float] | None) -> Bools:
        """For each row, whether some window had to lose it in order to pass.

        `limits` is the most of each piece of evidence that passes; None for the paper's test.
        """
        windows = self.reduced(windows)
        longest = int((windows.stop - windows.start).max(initial=1))
        forced: Ints | None = None
        if limits is None:
            shift, scatter = self.f_test.critical_t2(np.arange(1, longest + 1)), np.inf
            forced = self._measure(windows).private["tested"]
        else:
            shift = np.full((len(self.mixture), 1), limits.get("f", np.inf))
            scatter = limits.get("scatter", np.inf)
        marks = np.zeros(len(windows.rows), bool)
        batch = max(_ROWS_AT_ONCE // longest, windows.threads)
        for first in range(0, len(windows), batch):
            part = slice(first, first + batch)
            core.mixture.remove(
                windows.rows,
                windows.start[part],
                windows.stop[part],
                self.mixture.arrays,
                self._moment_arrays,
                shift,
                scatter,
                None if forced is None else forced[part],
                marks,
                windows.threads,
            )
        return marks
