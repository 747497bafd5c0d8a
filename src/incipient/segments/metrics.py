"""How well segments were classified (Li et al., Eq. 25 to 28)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from incipient._types import Ints


@dataclass(frozen=True, eq=False)
class SegmentScores:
    """A confusion matrix and the rates that follow from it, each a share from 0 to 1.

    A rate is NaN if no class is known to be normal, or it has no segments to be a share of.

    Attributes
    ----------
    classes : list
        The labels of the matrix's rows and columns.
    normal : list
        The classes that are no fault.
    confusion : int array (true class, predicted class)

    Examples
    --------
    >>> scores = SegmentScores(["good", "worn"], ["good"], np.array([[9, 1], [2, 8]]))
    >>> scores.accuracy, scores.false_alarm_rate, scores.missed_alarm_rate
    (0.85, 0.1, 0.2)
    """

    classes: list[Any]
    normal: list[Any]
    confusion: Ints

    @property
    def accuracy(self) -> float:
        """Segments given their own class."""
        return float(self.confusion.trace() / self.confusion.sum())

    @property
    def detection_rate(self) -> float:
        """Segments rightly called normal or abnormal, whatever the class. It is not the recall."""
        normal = self._is_normal
        return self._share(normal[:, None] == normal, np.ones_like(normal))

    @property
    def false_alarm_rate(self) -> float:
        """Normal segments called abnormal."""
        return self._share(~self._is_normal, self._is_normal)

    @property
    def missed_alarm_rate(self) -> float:
        """Abnormal segments called normal."""
        return self._share(self._is_normal, ~self._is_normal)

    @property
    def _is_normal(self) -> np.ndarray:
        return np.array([name in self.normal for name in self.classes])

    def _share(self, cells: np.ndarray, rows: np.ndarray) -> float:
        total = self.confusion[rows].sum()
        if not total or not self.normal:
            return math.nan
        return float((self.confusion * cells)[rows].sum() / total)
