"""Each channel on its own, and against what the others predict of it.

Only an `AutoDetector` of format 1 has such a member, so it is scored but never fitted.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from incipient._records import expect, expect_shape
from incipient._types import Floats, Ints
from incipient.detection.calibration.tails import TailPrior
from incipient.detection.method import Measures, Reference
from incipient.numerics.whitening import project
from incipient.numerics.windows import Windows

# A channel that keeps one value this many times as long as it ever did is frozen. The weight is
# the evidence for each further such length.
_FROZEN, _STILL_WEIGHT = 2.5, 100.0


@dataclass(frozen=True)
class Residuals(Reference):
    """Rows become series of unit variance: each channel, then each less what the others predict.

    `usual` (2, series) is how large the evidence of a shift and of noise is in nominal windows.
    `stillest` (m,) is the most rows for which each channel kept one value.
    """

    variant: ClassVar[str] = "residuals"
    hints: ClassVar[dict[str, str]] = {"shift": "shift", "noise": "spread", "stillness": "spread"}
    # The square of a normal deviate has a scale of 2. Real channels stray further than that.
    belief: ClassVar[TailPrior] = TailPrior(least=3)
    tame: ClassVar[tuple[str, ...]] = ("stillness",)
    needs_no_level: ClassVar[bool] = True

    centre: Floats
    axes: Floats
    usual: Floats
    stillest: Ints
    windows: float  # in the history

    def __post_init__(self) -> None:
        expect_shape(self.centre, None)
        expect_shape(self.axes, None, self.width)
        expect(len(self.axes) in (self.width, 2 * self.width), "each channel has its series")
        expect_shape(self.usual, 2, len(self.axes))
        expect_shape(self.stillest, self.width)
        expect(self.stillest.min() > 0 and self.windows > 0, "the history had rows")

    @property
    def width(self) -> int:
        return len(self.centre)

    def each(self, windows: Windows) -> tuple[Ints, dict[str, Floats]]:
        """Usable rows (k,), and each series' evidence (k, series) as a likelihood ratio."""
        series = project(windows.rows, self.axes, self.centre, windows.threads)
        size, mean, variance, _, _ = windows.over(series).channel_moments()
        variance = np.clip(np.nan_to_num(variance, nan=np.inf), 1, 1e200)
        shift = size * np.nan_to_num(mean, nan=np.inf) ** 2 / self.usual[0]
        if len(self.axes) > self.width:
            # A prediction is the less sure the further the other channels are from their history.
            own, left = mean[:, : self.width], mean[:, self.width :]
            ones = np.ones((1, self.width))
            distance = project(own * left * self.axes[self.width :].diagonal(), ones)
            shift[:, self.width :] /= 1 + np.fmax(distance - left**2, 0) / self.windows
        noise = size / 2 * (variance - 1 - np.log(variance)) / self.usual[1]
        still = _STILL_WEIGHT * np.maximum(windows.still_rows() / self.stillest - _FROZEN, 0)
        return size[:, 0].astype(np.int64), {"shift": shift, "noise": noise, "stillness": still}

    def measure(self, windows: Windows) -> Measures:
        size, each = self.each(windows)
        return Measures(size, {name: found.max(axis=1) for name, found in each.items()})

    def evidence(self, measures: Measures) -> dict[str, Floats]:
        return measures.statistics

    def shares(self, windows: Windows, lead: str) -> Floats:
        each = self.each(windows)[1][lead].reshape(len(windows), -1, self.width).max(axis=1)
        return (each / each.max(axis=1, keepdims=True)) ** 4
