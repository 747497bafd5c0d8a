"""KL divergence on fixed principal axes: the PCA + KLD baseline of both KL papers."""

from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from incipient._records import expect, expect_shape
from incipient._types import Floats
from incipient.detection.calibration.distributions import chi2_surprise
from incipient.detection.fitting.coverage import FEWEST_WINDOWS
from incipient.detection.method import History, Measures, Reference
from incipient.detection.model import Model
from incipient.detectors.base import Detector
from incipient.detectors.divergence import LEAST_DIVERGENCE, divergence, require_windows
from incipient.numerics.principal import PrincipalAxes
from incipient.numerics.windows import Windows

_LEVEL = 0.05  # on each axis, in both papers
# Enough to fix each axis's mean divergence within about 1%.
_MOST_REFERENCE_WINDOWS = 10_000


@dataclass(frozen=True)
class _FixedAxes(Reference):
    variant: ClassVar[str] = "pca-kl"

    axes: PrincipalAxes
    window: int
    usual: Floats  # the mean divergence of nominal windows, on each axis that is watched

    def __post_init__(self) -> None:
        expect(self.window > 1, "a window has two rows")
        expect_shape(self.usual, None)
        expect(0 < len(self.usual) <= self.width, "the axes exist")
        expect((self.usual > 0).all(), "nominal windows diverge")

    @property
    def width(self) -> int:
        return self.axes.width

    def measure(self, windows: Windows) -> Measures:
        whitening, watched = self.axes.whitening, slice(len(self.usual))
        moments = self.axes.scores(windows, whitening.axes[watched]).channel_moments()
        variance = moments.variance + whitening.padding[watched]
        divergences = np.ascontiguousarray(divergence(moments.mean, variance).T)
        return Measures(
            moments.size[:, 0].astype(np.int64),
            {f"divergence_{j}": values for j, values in enumerate(divergences, 1)},
            private={
                "ratio": divergences / self.usual[:, None],
                "mean": moments.mean,
                "var": variance,
            },
        )

    def evidence(self, measures: Measures) -> dict[str, Floats]:
        # Chance alone makes the divergence grow as one over the number of rows.
        return {"divergence": measures.private["ratio"].max(axis=0) * (measures.size / self.window)}

    def published(self, measures: Measures) -> dict[str, tuple[Floats, float]]:
        return {"divergence": (chi2_surprise(measures.private["ratio"].max(axis=0), 1), _LEVEL)}

    def shares(self, windows: Windows, lead: str) -> Floats:
        """An axis mixes the channels in the same way whatever went wrong, so it only tells what
        kind of change to look for. The direction in which that is greatest names the channels."""
        by_axis = self.measure(windows).private
        worst = np.arange(len(windows)), by_axis["ratio"].argmax(axis=0)
        mean, variance = by_axis["mean"][worst], by_axis["var"][worst]
        shifted = mean**2 * (variance + 1) > (variance - 1) ** 2
        wanted = np.where(shifted, 0.0, np.sign(variance - 1))
        whitening = self.axes.whitening
        return whitening.contributions(whitening.spectra(windows, wanted).direction)


@dataclass(kw_only=True, eq=False, repr=False)
class PrincipalKL(Detector):
    """Compares a window with the nominal rows along each principal axis, by KL divergence.

    Its statistics are `divergence_1`, `divergence_2` and so on, from the axis of most variance:
    the symmetric divergence between normal laws fitted to the two.

    Parameters
    ----------
    components : "all", "principal", a number of axes, or a share of the variance
        The axes to watch. "principal" is the fewest that hold more than 90% of the variance.

    The settings that all detectors share are described in `Detector`.

    Attributes
    ----------
    n_components_ : int
        The number of axes that are watched.

    Examples
    --------
    >>> from incipient.simulate import local_projection_system
    >>> detector = PrincipalKL(window=300).fit(local_projection_system(12_000))
    >>> faulty = local_projection_system(1200, "f1", size=1.0, random_state=1)
    >>> detector.n_components_, bool(detector.detect(faulty).alarm[-1])
    (4, True)
    """

    components: str | int | float = field(default="all", kw_only=False)

    _Reference = _FixedAxes
    _standardised = False

    def _learn(self, history: History) -> _FixedAxes:
        require_windows(history, FEWEST_WINDOWS, "estimating the usual divergence")
        axes, whole = PrincipalAxes.learn(history.rows, history.floor), history.whole
        count = len(whole.usual) if isinstance(whole, _FixedAxes) else axes.count(self.components)
        reference = _FixedAxes(axes, history.window, np.ones(count))
        tiles = history.tiles.take(
            slice(None, None, len(history.tiles) // _MOST_REFERENCE_WINDOWS + 1)
        )
        seen = reference.measure(tiles).private["ratio"].mean(axis=1)
        # An axis along which nothing varied is given the divergence of the noise that pads it.
        padded = 2 * axes.whitening.padding[:count] / history.window
        return replace(reference, usual=np.fmax(seen + padded, LEAST_DIVERGENCE / history.window))

    def _restore(self, model: Model) -> None:
        super()._restore(model)
        reference = model.probes[0].reference
        self.n_components_ = len(reference.usual) if isinstance(reference, _FixedAxes) else 0

    def _findings(self) -> list[str]:
        return [f"Principal axes watched: {self.n_components_}", *super()._findings()]
