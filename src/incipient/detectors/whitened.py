"""What decomposed KL learns. The default scores with it, so it stands apart from its estimator."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from incipient._records import expect, expect_shape
from incipient._types import Floats
from incipient.detection.calibration.distributions import chi2_surprise, normal_surprise
from incipient.detection.calibration.tails import TailPrior
from incipient.detection.method import Measures, Reference
from incipient.numerics.whitening import Whitening
from incipient.numerics.windows import Windows

# The paper's significance levels: Eq. 27 and 28 in section 4.1, Eq. 31 and 32 in section 4.2.
_GAIN_LEVEL, _SHIFT_LEVEL = 0.0005, 0.001
_THREE_SIGMA, _HISTORY_SHIFT_LEVEL = math.erfc(3 / math.sqrt(2)), 0.01
# A direction that has lost more variance than this is frozen, and what is left is rounding.
MOST_LOSS = 1e6
_DIRECTIONS = {"variance_gain": 1.0, "variance_loss": -1.0, "mean_shift": 0.0}


@dataclass(frozen=True)
class Whitened(Reference):
    variant: ClassVar[str] = "decomposed-kl"
    belief: ClassVar[TailPrior] = TailPrior(ideal=2)
    tame: ClassVar[tuple[str, ...]] = ("variance_loss",)
    hints: ClassVar[dict[str, str]] = {
        "variance_gain": "spread",
        "variance_loss": "spread",
        "mean_shift": "shift",
    }

    whitening: Whitening
    window: int
    # For "published-history": the mean and deviation of F1, and the mean of F3, in nominal windows.
    history: Floats | None = None

    def __post_init__(self) -> None:
        expect(self.window > 1, "a window has two rows")
        if self.history is not None:
            expect_shape(self.history, 3)

    @property
    def width(self) -> int:
        return self.whitening.width

    def measure(self, windows: Windows) -> Measures:
        size, smallest, largest, shift, _ = self.whitening.spectra(windows)
        loss = 1 / np.maximum(smallest, 1 / MOST_LOSS)
        # With fewer rows the smallest eigenvalue is near zero by chance alone.
        loss[size < 1.5 * self.width + 1] = np.nan
        for statistic in (largest, shift):
            statistic[np.isnan(statistic)] = np.inf  # from values whose squares overflow
        return Measures(
            size, {"variance_gain": largest, "variance_loss": loss, "mean_shift": shift}
        )

    def evidence(self, measures: Measures) -> dict[str, Floats]:
        """Each statistic as twice the log likelihood ratio along its direction."""
        n, statistics = measures.size, measures.statistics
        # The extreme eigenvalues of few rows lie further out by chance (Marchenko and Pastur), so
        # a window that lacks some rows is first put on the footing of a full one.
        edge, usual = np.sqrt((self.width - 1) / n), np.sqrt((self.width - 1) / self.window)
        gain = np.clip(
            statistics["variance_gain"] / (1 + edge) ** 2 * (1 + usual) ** 2, 1e-3, 1e300
        )
        kept = np.minimum(((1 - usual) / (1 - edge)) ** 2 / statistics["variance_loss"], 1e3)
        return {
            "variance_gain": (n / 2) * (gain - 1 - np.log(gain)) * np.sign(gain - 1),
            "variance_loss": (n / 2) * (kept - 1 - np.log(kept)) * np.sign(1 - kept),
            "mean_shift": n * statistics["mean_shift"],
        }

    def published(self, measures: Measures) -> dict[str, tuple[Floats, float]]:
        n = measures.size
        gain, shift = measures.statistics["variance_gain"], measures.statistics["mean_shift"]
        if self.history is None:
            return {
                "variance_gain": (
                    chi2_surprise((n - 1) * gain, n - 1, self.window - 1),
                    _GAIN_LEVEL,
                ),
                "mean_shift": (chi2_surprise(n * shift, 1), _SHIFT_LEVEL),
            }
        mean_gain, deviation, mean_shift = self.history
        return {
            "variance_gain": (normal_surprise((gain - mean_gain) / deviation), _THREE_SIGMA),
            "mean_shift": (chi2_surprise(shift / mean_shift, 1), _HISTORY_SHIFT_LEVEL),
        }

    def shares(self, windows: Windows, lead: str) -> Floats:
        wanted = np.full(len(windows), _DIRECTIONS[lead])
        return self.whitening.contributions(self.whitening.spectra(windows, wanted).direction)
