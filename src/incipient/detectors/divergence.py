"""What the detectors that compare a window with nominal reference windows have in common."""

import numpy as np

from incipient._types import Floats
from incipient.detection.method import History
from incipient.errors import InputError

# A direction with less of its nominal variance than this is frozen, and what is left is rounding.
LEAST_VARIANCE = 1e-6
# Nominal divergences below this, over the rows in a window, come from a signal that repeats
# exactly. Independent rows give 2.
LEAST_DIVERGENCE = 1e-4


def divergence(mean: Floats, variance: Floats) -> Floats:
    """The symmetric KL divergence of a normal law from the standard one."""
    variance = np.maximum(variance, LEAST_VARIANCE)
    return ((variance - 1) ** 2 + mean**2 * (variance + 1)) / (2 * variance)


def require_windows(history: History, fewest: int, purpose: str) -> None:
    """Refuse a history that holds too few separate windows. A held-out part is never refused."""
    if history.whole is None and len(history.tiles) < fewest:
        raise too_few_windows(len(history.tiles), history.window, fewest, purpose)


def too_few_windows(available: int, window: int, fewest: int, purpose: str) -> InputError:
    return InputError(
        f"too little nominal history: {purpose} takes {fewest} separate windows, or "
        f"{fewest * window:,} rows with a value for every channel, but it holds {available}; "
        "give more history or a shorter window"
    )
