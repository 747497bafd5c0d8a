"""Decomposed KL divergence (Zhang et al., Entropy 23:1194, 2021)."""

from dataclasses import dataclass, replace

import numpy as np

from incipient.detection.fitting.coverage import FEWEST_WINDOWS
from incipient.detection.method import History
from incipient.detectors.base import Detector
from incipient.detectors.whitened import MOST_LOSS, Whitened
from incipient.errors import InputError
from incipient.numerics.whitening import Whitening


@dataclass(kw_only=True, eq=False, repr=False)
class DecomposedKL(Detector):
    """Finds the direction in which a window's spread, or its mean, is least like the nominal.

    Its statistics, with rows whitened by the nominal covariance:

    - `variance_gain` (the paper's F1): the largest eigenvalue of the window's covariance;
    - `variance_loss` (F2): one over the smallest, or NaN in a window too short to define it;
    - `mean_shift` (F3): the squared length of the window's mean.

    Parameters
    ----------
    rule : "calibrated", "published" or "published-history"
        "published" uses the paper's χ² thresholds (Eq. 27 and 28), and "published-history" its
        thresholds from nominal windows (Eq. 31 and 32).

    The settings that all detectors share are described in `Detector`.

    Examples
    --------
    >>> from incipient.simulate import decomposed_kl_system
    >>> detector = DecomposedKL(window=300).fit(decomposed_kl_system(12_000))
    >>> faulty = decomposed_kl_system(1200, "f1", size=0.3, random_state=1)
    >>> detector.detect(faulty).events()[-1].channels[0]
    '0'
    """

    _Reference = Whitened
    _rules = ("calibrated", "published", "published-history")
    _standardised = False

    def _learn(self, history: History) -> Whitened:
        whitening = Whitening.learn(history.rows, history.floor)
        reference = Whitened(whitening, history.window)
        if self.rule != "published-history":
            return reference
        if len(history.tiles) < FEWEST_WINDOWS:
            raise InputError(
                f"too little nominal history: rule 'published-history' needs {FEWEST_WINDOWS} "
                f"windows, or {FEWEST_WINDOWS * history.window:,} rows"
            )
        _, _, gain, shift, _ = whitening.spectra(history.tiles)
        seen = np.array([gain.mean(), gain.std(ddof=1), shift.mean()])
        return replace(reference, history=np.maximum(seen, 1 / MOST_LOSS**2))
