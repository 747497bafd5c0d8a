"""What fixed and adaptive limits share: a band for each channel, and how far windows leave it."""

import numbers
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from incipient._records import expect, expect_shape
from incipient._types import Floats
from incipient.detection.method import Measures, Reference
from incipient.errors import InputError
from incipient.numerics.windows import Windows

# A limit is no statistical test, but the pipeline speaks in probabilities. Under the published rule
# p is at least a half inside the limits and far below this level outside them.
_LEVEL, _OUTSIDE = 0.01, 100 * np.log(10)
_MOST_EXCESS = 1e300


def as_margin(value: Any) -> float:
    if not isinstance(value, numbers.Real) or not 0 <= float(value) <= 1e6:
        raise InputError(
            f"margin must be a share of the nominal range, such as 0.1 for a tenth, not {value!r}"
        )
    return float(value)


@dataclass(frozen=True)
class Band(Reference):
    """Limits (m,) on some view of the rows, infinite on an open side, and the `unit` of excess."""

    low: Floats
    high: Floats
    unit: Floats

    def __post_init__(self) -> None:
        expect_shape(self.unit, None)
        expect(self.low.shape == self.high.shape == self.unit.shape, "each channel has two limits")
        expect((self.low <= self.high).all(), "no low limit is above its high one")
        expect((self.unit > 0).all(), "every unit of excess is positive")

    @property
    def width(self) -> int:
        return len(self.unit)

    @abstractmethod
    def _watched(self, windows: Windows) -> Windows:
        """The windows over the values that the limits apply to."""

    def _excesses(self, windows: Windows) -> tuple[Floats, Floats]:
        """Each (k, m): the values that a channel has, and its furthest excess, or NaN."""
        moments = self._watched(windows).channel_moments()
        beyond = np.maximum(moments.highest - self.high, self.low - moments.lowest)
        return moments.size, np.clip(beyond / self.unit, -_MOST_EXCESS, _MOST_EXCESS)

    def measure(self, windows: Windows) -> Measures:
        size, excess = self._excesses(windows)
        return Measures(size.min(axis=1).astype(np.int64), {"excess": np.fmax.reduce(excess, 1)})

    def evidence(self, measures: Measures) -> dict[str, Floats]:
        """The distance from the middle of the band, in widths."""
        return {"excess": measures.statistics["excess"] + 0.5}

    def published(self, measures: Measures) -> dict[str, tuple[Floats, float]]:
        excess = measures.statistics["excess"]
        inside = 0.99 * np.log(2) / (1 + np.abs(excess))
        return {"excess": (np.where(excess > 0, _OUTSIDE + np.log1p(abs(excess)), inside), _LEVEL)}

    def shares(self, windows: Windows, lead: str) -> Floats:
        """By the square of each channel's excess; all to the nearest if none is outside."""
        excess = np.nan_to_num(self._excesses(windows)[1], nan=-np.inf)
        most = excess.max(axis=1, keepdims=True)
        return np.where(most > 0, (np.maximum(excess, 0) / most) ** 2, excess == most)
