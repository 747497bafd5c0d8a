"""A saved detector, opened only to score. That needs its model, and not scikit-learn."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol, Self

from incipient._native import thread_count
from incipient.detection.model import Model
from incipient.live.monitor import Monitor


class Fitted(Protocol):
    """What scoring files and feeds asks of a detector."""

    n_jobs: int | None

    @property
    def _fitted(self) -> Model: ...

    @property
    def channels_(self) -> list[str]: ...

    def _planning(self, planned: Any) -> Self: ...

    def monitor(self, **settings: Any) -> Monitor: ...

    def describe(self) -> str: ...


@dataclass
class SavedDetector:
    """`estimator` makes the whole detector, at the cost of importing scikit-learn."""

    _fitted: Model
    estimator: Callable[[], Any]
    n_jobs: int | None = 1

    @property
    def channels_(self) -> list[str]:
        return list(self._fitted.schema.channels)

    def _planning(self, planned: Any) -> Self:
        return replace(self, _fitted=self._fitted.planning(planned))

    def monitor(self, **settings: Any) -> Monitor:
        return Monitor(self._fitted, thread_count(self.n_jobs), **settings)

    def describe(self) -> str:
        return self.estimator().describe()
