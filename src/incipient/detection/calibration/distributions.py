"""Tail probabilities for the published rules, as -ln p, which stays finite where p underflows."""

from functools import lru_cache

import numpy as np

from incipient._native import core
from incipient._types import Floats

_UNDERFLOW = 1e-290
# Straight lines between this many points keep p within one part in 100,000.
_TABLE_POINTS = 8192
_TABLE_REACH = 25.0


def normal_surprise(z: Floats) -> Floats:
    """-ln P(|Z| > z) for a standard normal Z."""
    from scipy import special

    return -np.log(2) - special.log_ndtr(-np.abs(z))


def chi2_surprise(x: Floats, freedom: float | np.ndarray, usual: float | None = None) -> Floats:
    """-ln P(χ² > x). Entries with the `usual` degrees of freedom are looked up in a table."""
    if usual is None:
        usual = float(freedom)
    root = np.sqrt(np.maximum(x, 0))
    knots, heights = _chi2_table(usual)
    found = core.calibration.follow(root, knots, heights, 1)
    if (rest := np.flatnonzero((root > knots[-1]) | (freedom != usual))).size:
        found[rest] = _chi2_exact(x[rest], np.broadcast_to(freedom, x.shape)[rest])
    return found


@lru_cache(maxsize=32)
def _chi2_table(freedom: float) -> tuple[Floats, Floats]:
    """Over the square root of χ², whose law has much the same width for any degrees of freedom."""
    middle = np.sqrt(freedom)
    knots = np.linspace(max(0, middle - 7), middle + _TABLE_REACH, _TABLE_POINTS)
    return knots, _chi2_exact(knots**2, freedom)


def _chi2_exact(x: Floats, freedom: float | np.ndarray) -> Floats:
    from scipy import special

    a, half = freedom / 2, np.clip(x, 0, 1e300) / 2
    with np.errstate(all="ignore"):
        p = special.gammaincc(a, half)
        far = half - (a - 1) * np.log(half) + special.gammaln(a) + np.log1p(-(a - 1) / half)
        return np.where(p > _UNDERFLOW, -np.log(p), far)
