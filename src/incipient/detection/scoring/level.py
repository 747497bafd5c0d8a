"""The statistic that still sees slow shifts and drifts once the dynamics filter has shrunk them."""

from dataclasses import dataclass

import numpy as np

from incipient._records import expect_shape
from incipient._types import Floats
from incipient.numerics.whitening import Whitening, project
from incipient.numerics.windows import Windows


@dataclass(frozen=True)
class Level:
    """The distance of a window's unfiltered mean from the nominal one.

    `spread` is how far nominal window means stray along each whitened axis: little where channels
    are tied to each other, however far they wander together.
    """

    whitening: Whitening
    spread: Floats

    def __post_init__(self) -> None:
        expect_shape(self.spread, self.whitening.width)

    @classmethod
    def learn(cls, tiles: Windows, window: int, floor: float, wander: Floats) -> "Level":
        whitening = Whitening.learn(tiles.rows, floor, wander)
        squares = whitening.apply(tiles.means()[1]) ** 2
        squares = squares[np.isfinite(squares).all(axis=1)]
        # One imagined window that strays as far as a row does steadies an estimate from few, and
        # no mean is taken to be steadier than that of independent rows.
        variance = (squares.sum(axis=0) + 1 / (len(squares) + 1)) / max(len(squares), 1)
        unseen = wander * Windows.whole(tiles.rows).channel_moments().variance[0]
        variance += np.nan_to_num(whitening.axes**2 @ unseen)
        return cls(whitening, np.sqrt(np.maximum(variance, 1 / window)))

    def evidence(self, windows: Windows, window: int) -> Floats:
        size, strayed = self._strayed(windows)
        squares = project(strayed * strayed, np.ones((1, len(self.spread))))[:, 0]
        return squares * np.minimum(size / window, 1)

    def shares(self, windows: Windows) -> Floats:
        return self.whitening.contributions(self._strayed(windows)[1] * self.spread)

    def _strayed(self, windows: Windows) -> tuple[np.ndarray, Floats]:
        size, mean = windows.means()
        axes = self.whitening.axes / self.spread[:, None]
        return size, project(mean, axes, self.whitening.centre, windows.threads)
