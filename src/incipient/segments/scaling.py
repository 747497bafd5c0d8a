"""Features on one footing, whatever their units and tails."""

from dataclasses import dataclass

import numpy as np

from incipient._records import expect, expect_shape
from incipient._types import Floats

# Where a ratio overflows, its asinh is taken to be that of this.
_LARGEST = 1e300


@dataclass
class Scaling:
    """Linear near each feature's median and logarithmic far from it, then standardised.

    Unlike ranks, it keeps a value beyond the training range apart from those at its edge.
    """

    median: Floats
    spread: Floats
    centre: Floats
    gain: Floats

    def __post_init__(self) -> None:
        for array in (self.median, self.spread, self.centre, self.gain):
            expect_shape(array, self.median.size)
        expect((self.spread > 0).all(), "every feature has a positive spread")

    @classmethod
    def fit(cls, X: Floats) -> "Scaling":
        """From finite rows (rows, features). A constant feature is mapped to 0."""
        median = np.quantile(X, 0.5, axis=0, method="lower")
        spread = np.ones(X.shape[1])
        for j, deviations in enumerate(np.abs(X / 2 - median / 2).T):
            if deviations.any():  # most rows may sit on the median, as those of a count do
                spread[j] = np.quantile(deviations[deviations > 0], 0.5, method="lower")
        bent = cls(median, spread, np.zeros_like(spread), np.ones_like(spread)).apply(X)
        deviation = bent.std(axis=0)
        gain = np.divide(1, deviation, out=np.zeros_like(deviation), where=deviation > 0)
        return cls(median, spread, bent.mean(axis=0), gain)

    def apply(self, X: Floats) -> Floats:
        with np.errstate(over="ignore"):
            ratio = np.clip((X - self.median) / self.spread, -_LARGEST, _LARGEST)
        return (np.arcsinh(ratio) - self.centre) * self.gain
