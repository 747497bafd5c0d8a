"""Hotelling's T² and the squared prediction error: the classic PCA control charts."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from incipient._records import expect
from incipient._types import Floats, Ints
from incipient.detection.calibration.distributions import chi2_surprise
from incipient.detection.fitting.coverage import FEWEST_WINDOWS
from incipient.detection.fitting.nominal import Nominal
from incipient.detection.method import History, Measures, Reference
from incipient.detection.model import Model
from incipient.detectors.base import Detector
from incipient.detectors.divergence import require_windows
from incipient.numerics.arrays import as_choice
from incipient.numerics.principal import LARGEST_SCORE, PrincipalAxes
from incipient.numerics.whitening import project, variance_floor
from incipient.numerics.windows import Windows

# Of each chart: on rows in the local-projection paper, on moments in the decomposed-KL paper.
_ROW_LEVEL, _MOMENT_LEVEL = 0.01, 0.05
# A sample this close to the centre says nothing more by being closer, and its logarithm is finite.
_LEAST_RATIO = 1e-3


def _as_samples(windows: Windows) -> tuple[Ints, Windows]:
    """The usable rows of each window, and its channels' means and variances as one sample."""
    moments = windows.channel_moments()
    size = moments.size.min(axis=1).astype(np.int64)
    samples = np.hstack([moments.mean, moments.variance])
    # With two values, a moment that is not finite has overflowed.
    samples[~np.isfinite(samples) & (size > 1)[:, None]] = LARGEST_SCORE
    each = np.arange(len(samples))
    return size, Windows(samples, each, each + 1, threads=windows.threads)


@dataclass(frozen=True)
class _Chart(Reference):
    """A sample is a row or, with `moments`, the means and variances of a window."""

    variant: ClassVar[str] = "pca-chart"

    axes: PrincipalAxes
    components: int
    samples: int  # from which the axes were learned
    window: int
    moments: bool

    def __post_init__(self) -> None:
        expect(0 < self.components <= self.axes.width, "the axes exist")
        expect(0 < self.samples < 2**62 and 0 < self.window < 2**62, "there were nominal rows")
        expect(not self.moments or self.axes.width % 2 == 0, "each channel has two moments")

    @property
    def width(self) -> int:
        return self.axes.width // 2 if self.moments else self.axes.width

    @cached_property
    def _weights(self) -> dict[str, Floats]:
        """Each statistic is a weighted sum of the squares of the whitened scores."""
        principal = np.arange(self.axes.width) < self.components
        return {"t2": principal.astype(float), "spe": self.axes.variances * ~principal}

    @cached_property
    def _laws(self) -> dict[str, tuple[float, float]]:
        """The mean of each statistic, and the degrees of freedom of the scaled χ² law with its
        variance (Box's approximation). With no residual axes the SPE is zero, and tests nothing."""
        weights = {name: w for name, w in self._weights.items() if w.any()}
        return {name: (w.sum(), w.sum() ** 2 / (w**2).sum()) for name, w in weights.items()}

    def _mean_squares(
        self, windows: Windows, axes: Floats, weights: Floats | None = None
    ) -> tuple[Ints, Floats]:
        """The usable rows of each window, and its samples' mean squared scores, or sums of them."""
        size, samples = _as_samples(windows) if self.moments else (None, windows)
        scores = self.axes.scores(samples, axes)
        squares = np.square(scores.rows, out=scores.rows)
        if weights is not None:
            squares = project(squares, weights, threads=windows.threads)
        count, means = scores.over(squares).means()
        return count if size is None else size, means

    def measure(self, windows: Windows) -> Measures:
        weights = np.array(list(self._weights.values()))
        size, statistics = self._mean_squares(windows, self.axes.whitening.axes, weights)
        return Measures(
            size, dict(zip(self._weights, np.ascontiguousarray(statistics.T), strict=True))
        )

    def evidence(self, measures: Measures) -> dict[str, Floats]:
        """Twice the log likelihood ratio for a gain in each statistic, negative for a loss."""
        ratios = {}
        for name, (mean, freedom) in self._laws.items():
            # With the padding, the rounding along an exact relation is never evidence.
            padding = (self._weights[name] * self.axes.whitening.padding).sum()
            ratio, samples = (measures.statistics[name] + padding) / mean, measures.size
            if self.moments:  # those of fewer rows stray further by chance
                ratio, samples = ratio * (samples / self.window), np.ones_like(samples)
            ratio = np.maximum(ratio, _LEAST_RATIO)
            ratios[name] = np.copysign(samples * freedom * (ratio - 1 - np.log(ratio)), ratio - 1)
        return ratios

    def published(self, measures: Measures) -> dict[str, tuple[Floats, float]]:
        n, usual = (1, 1) if self.moments else (measures.size, self.window)
        level, tests = _MOMENT_LEVEL if self.moments else _ROW_LEVEL, {}
        for name, (mean, freedom) in self._laws.items():
            chi2 = measures.statistics[name] * (freedom / mean)
            if name == "t2":
                # The axes are estimates, so T² follows an F law. This is Bartlett's map to χ².
                known = max(self.samples, self.components + 1)
                chi2 = (known - 1 - freedom / 2) * np.log1p(chi2 * (known / (known**2 - 1)))
            tests[name] = chi2_surprise(n * chi2, n * freedom, usual * freedom), level
        return tests

    def shares(self, windows: Windows, lead: str) -> Floats:
        """By how far each channel is from what the others predict. The usual contributions to
        T² or the SPE smear one channel's fault over all that are related to it."""
        _, squares = self._mean_squares(windows, self.axes.whitening.residuals)
        squares = squares.reshape(len(windows), 1 + self.moments, self.width).sum(axis=1)
        return (squares / squares.max(axis=1, keepdims=True)) ** 2


@dataclass(kw_only=True, eq=False, repr=False)
class PrincipalChart(Detector):
    """Charts each sample's distance inside the principal subspace, and its distance from it.

    Its statistics, of samples standardised by their nominal means and deviations:

    - `t2`: Hotelling's T², the sum of the squared principal scores over their variances;
    - `spe`: the squared prediction error (also called Q), which is what those scores leave out.

    Parameters
    ----------
    components : "principal", "all", a number of axes, or a share of the variance
        The principal subspace. "principal" is the fewest axes with more than 90% of the variance.
    features : "rows" or "moments"
        With "rows" each row is a sample. The window is then one row unless it is given, and a
        longer one has the mean of its rows' statistics. With "moments" each window is one sample:
        the mean and the variance of every channel.

    The settings that all detectors share are described in `Detector`.

    Attributes
    ----------
    n_components_ : int
        The number of principal axes.

    Examples
    --------
    >>> from incipient.simulate import local_projection_system
    >>> detector = PrincipalChart().fit(local_projection_system(5000))
    >>> detector.predict([[1.0, 0.0, 1.0, 2.0], [1.0, 0.0, 1.0, -8.0]]).tolist()
    [0, 1]
    """

    components: str | int | float = field(default="principal", kw_only=False)
    features: str = "rows"

    _Reference = _Chart

    def _on_moments(self) -> bool:
        return as_choice(self.features, "features", ("rows", "moments")) == "moments"

    def _fewest_rows(self) -> int:
        return 2 if self._on_moments() else 1

    def _automatic_window(self, nominal: Nominal, columns: Ints) -> int:
        return super()._automatic_window(nominal, columns) if self._on_moments() else 1

    def _learn(self, history: History) -> _Chart:
        samples, floor, whole = history.rows, history.floor, history.whole
        if moments := self._on_moments():
            require_windows(history, FEWEST_WINDOWS, "a chart of means and variances")
            samples = _as_samples(history.tiles)[1].rows
            floor = variance_floor(*samples.shape)
        axes = PrincipalAxes.learn(samples, floor)
        count = whole.components if isinstance(whole, _Chart) else axes.count(self.components)
        usable = int(Windows.whole(samples).means()[0][0])
        return _Chart(axes, count, max(usable, 1), history.window, moments)

    def _restore(self, model: Model) -> None:
        super()._restore(model)
        reference = model.probes[0].reference
        self.n_components_ = reference.components if isinstance(reference, _Chart) else 0

    def _findings(self) -> list[str]:
        return [f"Principal axes: {self.n_components_}", *super()._findings()]
