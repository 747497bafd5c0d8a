"""A detector's settings, checked and made definite for one set of nominal data."""

from collections.abc import Callable
from dataclasses import dataclass

from incipient._types import Ints
from incipient.detection.fitting.nominal import Nominal
from incipient.detection.method import History, Reference
from incipient.telemetry.cleaning import Cleaning
from incipient.telemetry.spans import Span


@dataclass(frozen=True)
class Plan:
    """What one probe is to be."""

    name: str
    learn: Callable[[History], Reference]
    columns: Ints
    window: Span
    min_samples: int | None
    fewest_rows: int  # that the method can work with
    cleaning: Cleaning
    lags: int
    standardised: bool
    calibrated: bool
    most_windows: int  # that calibration can afford to score
    keeps_constants: bool = False  # the method itself watches channels that were constant
    stride: int = 1
    history: Nominal | None = None  # to train on instead, with the same rows
