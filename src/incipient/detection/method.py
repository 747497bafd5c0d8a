"""What a method gives the pipeline: a reference model, its statistics, and the channels' shares."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from incipient import _registry
from incipient._types import Floats, Ints
from incipient.detection.calibration.tails import TailPrior
from incipient.errors import InputError
from incipient.numerics.windows import Windows


@dataclass(frozen=True)
class History:
    """Nominal rows, as the method will see them when it scores.

    They are aligned and cleaned, lack the channels that were constant, and are standardised and
    filtered if the detector asks for that. Separate stretches follow one another. A row with a NaN
    is unusable: it is missing, wild, or held out for calibration.
    """

    tiles: Windows  # the rows, cut into windows that do not overlap and have enough usable rows
    channels: list[str]
    window: int  # rows in a typical window
    step: int  # rows from one window to the next
    calibrated: bool
    floor: float  # the least variance to believe of an axis of the correlation matrix
    wander: Floats  # for each channel, how much of its level may be unseen (see stationarity.py)
    # Set while a part is held out: what was learned from all rows. Reuse its costly choices.
    whole: "Reference | None" = None

    @property
    def rows(self) -> Floats:
        return self.tiles.rows

    @cached_property
    def complete(self) -> Floats:
        """The usable rows alone."""
        usable = np.isfinite(self.rows).all(axis=1)
        return self.rows if usable.all() else self.rows[usable]


@dataclass(frozen=True)
class Measures:
    """What a method found in k windows. Windows with too few rows may hold anything."""

    size: Ints  # usable rows in each
    statistics: dict[str, Floats]  # each (k,); the user's `Result.statistics`
    details: dict[str, np.ndarray] = field(default_factory=dict)  # each (k, ...); `Result.details`
    private: dict[str, np.ndarray] = field(default_factory=dict)  # for the method's own next step


class Reference(ABC):
    """What a method learned of nominal behaviour: a frozen dataclass that checks its own arrays.

    All that it computes for a window must have the same bits whichever other windows are in the
    call. Kernels and element-wise NumPy do that; BLAS does not.
    """

    variant: ClassVar[str]  # the method's name in the registry
    # What an alarm on each piece of evidence suggests: "shift", or "spread" for a change of
    # variance or relation. The pipeline looks at the rows for any that is not listed.
    hints: ClassVar[dict[str, str]] = {}
    belief: ClassVar[TailPrior] = TailPrior()  # about the tails of its evidence
    tame: ClassVar[tuple[str, ...]] = ()  # evidence that single large values do not drive
    # True spares the pipeline's own watch on the level of the unfiltered rows.
    needs_no_level: ClassVar[bool] = False

    @classmethod
    def variant_class(cls, name: str) -> type["Reference"]:
        if name in _registry.REFERENCES:
            return _registry.resolve(_registry.REFERENCES[name])
        return _registry.resolve(_registry.DETECTORS[name])._Reference

    @property
    @abstractmethod
    def width(self) -> int:
        """The number of channels."""

    @property
    def lookback(self) -> int:
        """How many rows before a window's start `measure` reads."""
        return 0

    @property
    def by_channel(self) -> bool:
        """Whether a channel has a share only if it is itself out of line beyond doubt."""
        return False

    def fits(self, channels: int) -> bool:
        """Whether it can belong to a model of so many channels in all."""
        return True

    @abstractmethod
    def measure(self, windows: Windows) -> Measures:
        """The statistics of each window, in bounded memory. Must accept zero windows."""

    @abstractmethod
    def evidence(self, measures: Measures) -> dict[str, Floats]:
        """For the calibrated rule: each way in which a window can be strange; higher is stranger.

        Each gets an equal part of the false-alarm rate, so give few. Calibration does best on the
        scale of a likelihood ratio, whose tail is near exponential and does not change with the
        number of usable rows. NaN is no evidence; infinity is overwhelming evidence.
        """

    def published(self, measures: Measures) -> dict[str, tuple[Floats, float]]:
        """For the paper's rule: each test's -ln p by the paper's own law, and its level.

        A window alarms when any p is below its level. The levels never change.
        """
        raise InputError(f"the method {self.variant!r} has no published rule")

    @abstractmethod
    def shares(self, windows: Windows, lead: str) -> Floats:
        """(k, m), not negative: each channel's part in the evidence or test named `lead`.

        It is asked only of some alarmed windows. The pipeline scales the rows to sum to one. A
        method that finds them on its way can put them in `Measures.private["shares"]` instead.
        """
