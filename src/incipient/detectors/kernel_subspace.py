"""Canonical angles in a kernel's feature space (Fujimaki, Yairi and Machida)."""

from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from statistics import NormalDist
from typing import Any, ClassVar

import numpy as np

from incipient._native import core
from incipient._records import expect, expect_shape
from incipient._types import Floats, Ints
from incipient.detection.calibration.distributions import normal_surprise
from incipient.detection.filters.prewhitening import Prewhitening
from incipient.detection.fitting.nominal import Nominal
from incipient.detection.fitting.plan import Plan
from incipient.detection.method import History, Measures, Reference
from incipient.detection.model import Model
from incipient.detection.scoring.grid import NO_ROWS
from incipient.detection.scoring.level import Level
from incipient.detectors.base import Detector
from incipient.errors import InputError, warn
from incipient.numerics.arrays import as_choice, as_count
from incipient.numerics.gram import Kernel
from incipient.numerics.kernel_pca import Axes, Principal, compacted, representative
from incipient.numerics.whitening import Whitening, project
from incipient.numerics.windows import Windows
from incipient.telemetry.cleaning import Cleaning

# The representative subspace is made from no more windows, and no more rows, than this.
_MOST_WINDOWS, _MOST_ROWS, _FEWEST_WINDOWS = 64, 8192, 4
_MOST_COMPONENTS, _MOST_CHOSEN = 32, 8
# The share of the variance that the paper's two components explain.
_EXPLAINED = 0.95
# An axis with less than this share of the variance of the one before it does not change places with
# it. Without such a fall, the first few axes of a window are a chance pick from many alike.
_CLEAR_FALL = 0.33
# Calibration scores about this many entries of Gram matrices, within the limits on its windows.
_CALIBRATION_ENTRIES, _CALIBRATION_WINDOWS = 3e8, (300, 10_000)
# An angle found from its cosine is uncertain by about this much near zero.
_RESOLUTION = 1e-6
# Nominal windows typically further apart than this leave too little room for a fault.
_UNSTABLE = 0.4
_EXTREME_ROWS = 16
# A channel has left its relation to the others when its mean squared residual is this many times
# the largest in any nominal window.
_BROKEN_RELATION = 2.0
_BATCH = 256  # nominal windows scored at a time


@dataclass(frozen=True)
class _Relations:
    """The linear relations between the channels, which serve only to name those at fault."""

    whitening: Whitening
    limits: Floats  # on each channel's mean squared residual in a window

    def __post_init__(self) -> None:
        expect_shape(self.limits, self.whitening.width)
        expect((self.limits > 0).all(), "the limits are positive")

    @classmethod
    def learn(cls, history: History) -> "_Relations":
        whitening = Whitening.learn(history.rows, history.floor)
        largest = np.ones(whitening.width)
        for tiles in map(compacted, _batches(history.tiles)):
            residuals = project(tiles.rows, whitening.residuals, whitening.centre, tiles.threads)
            largest = np.fmax(largest, np.fmax.reduce(tiles.over(residuals**2).means()[1]))
        return cls(whitening, _BROKEN_RELATION * largest)

    def broken(self, rows: Floats) -> Floats:
        return self.whitening.isolate(rows[np.isfinite(rows).all(axis=1)], self.limits)


@dataclass(frozen=True)
class _Subspace(Reference):
    variant: ClassVar[str] = "subspace"
    hints: ClassVar[dict[str, str]] = {"mean": "shift"}

    # It only standardises. Done here, to the rows in use, it spares a copy of the whole history.
    scaling: Prewhitening
    axes: Axes
    weights: Floats  # ν of Eq. 6
    canonical: bool
    window: int
    telling: Floats  # a few nominal rows that lie far along the axes
    # For the published rules: the deviation of a normal law for the angle, and the test's level.
    deviation: float = 1.0
    level: float = 0.5
    mean_test: Level | None = None
    relations: _Relations | None = None  # absent from older files

    def __post_init__(self) -> None:
        expect_shape(self.scaling.taps, 1, self.width)
        expect_shape(self.weights, len(self.axes))
        expect_shape(self.telling, None, self.width)
        expect(0 < len(self.telling) <= _EXTREME_ROWS, "a few nominal rows are kept")
        for part in (self.mean_test, self.relations):
            expect(not part or part.whitening.width == self.width, "the parts share the channels")
        expect(
            self.window > 0 and self.deviation > 0 and 0 < self.level < 1, "the test is possible"
        )

    @property
    def width(self) -> int:
        return self.axes.width

    def measure(self, windows: Windows) -> Measures:
        mean = {"mean": self.mean_test.evidence(windows, self.window)} if self.mean_test else {}
        windows = compacted(windows)
        rows = self.scaling.apply(windows.rows, NO_ROWS, windows.threads)
        size, products = self.axes.overlaps(windows.over(rows))
        angles = _angles(products, self.canonical)
        total = sum(weight * angles[:, k] for k, weight in enumerate(self.weights))
        angle = np.minimum(total * (2 / np.pi), 1)
        return Measures(size, {"angle": angle}, {"angles": angles}, mean)

    def evidence(self, measures: Measures) -> dict[str, Floats]:
        """Half the square of a small angle, but without bound towards a right one."""
        angle = np.maximum(measures.statistics["angle"], _RESOLUTION) * (np.pi / 2)
        cosine = np.maximum(np.cos(angle), _RESOLUTION)
        return {
            "angle": -np.minimum(measures.size, self.window) * np.log(cosine)
        } | measures.private

    def published(self, measures: Measures) -> dict[str, tuple[Floats, float]]:
        return {
            "angle": (normal_surprise(measures.statistics["angle"] / self.deviation), self.level)
        }

    def shares(self, windows: Windows, lead: str) -> Floats:
        """A broken linear relation names its channels best. The axes tell of any other change."""
        shares = np.zeros((len(windows), self.width))
        for i, (start, stop) in enumerate(zip(windows.start, windows.stop, strict=True)):
            if self.relations:
                shares[i] = self.relations.broken(windows.rows[start:stop])
            if not shares[i].any() and lead == "angle":
                shares[i] = self._axis_contributions(windows.rows[start:stop], windows.threads)
        if self.mean_test and lead == "mean" and (rest := ~shares.any(axis=1)).any():
            shares[rest] = self.mean_test.shares(windows.take(rest))
        return shares

    def _axis_contributions(self, rows: Floats, threads: int) -> Floats:
        """How much of the difference between the two subspaces goes with each channel.

        The window's axes have a part outside the nominal subspace, and the nominal axes a part
        outside the window's. Each part is a function of a row. A channel contributes by how far
        those functions move, at the rows that make the axes, when it is put to its nominal mean.
        """
        principal = Principal.of(
            self.scaling.apply(rows, NO_ROWS), self.axes.kernel, len(self.axes)
        )
        if not principal.total:
            return np.zeros(self.width)
        own = principal.axes(self.axes.kernel)
        products = np.einsum(
            "kn,nc->ck", principal.weights, self.axes.project(principal.rows, threads)
        )
        points = np.vstack([_extreme_rows(principal), self.telling])
        new, old = own.moves(points), self.axes.moves(points)
        here, there = slice(-len(self.telling)), slice(-len(self.telling), None)
        gained = new[here] - np.einsum("pjc,ck->pjk", old[here], products)
        lost = old[there] - np.einsum("pjk,ck->pjc", new[there], products)
        return ((gained**2).sum(axis=(0, 2)) + (lost**2).sum(axis=(0, 2))) ** 2


def _angles(products: Floats, canonical: bool) -> Floats:
    """(k, m) radians: canonical and ascending (Eq. 3), or between the axes of like rank."""
    if canonical:
        return np.arccos(np.minimum(np.linalg.svd(products, compute_uv=False), 1))
    return np.arccos(np.minimum(np.abs(products.diagonal(0, 1, 2)), 1))


def _extreme_rows(principal: Principal) -> Floats:
    reach = ((principal.weights * principal.variance[:, None]) ** 2).sum(axis=0)
    return principal.rows[np.argsort(-reach, kind="stable")[:_EXTREME_ROWS]]


@dataclass(eq=False, repr=False)
class KernelSubspace(Detector):
    """Watches the low-dimensional surface that the channels move on, curved or flat.

    Kernel PCA gives each window a subspace. The statistic, `angle` (the paper's δ), is the weighted
    mean of its angles to the subspace that represents the nominal windows: 0 for the same subspace,
    1 for one at right angles. An axis that a window lacks, because it has too few distinct rows,
    counts as a right angle. `Result.details["angles"]` has the single angles, in radians.

    Parameters
    ----------
    kernel : "poly", "rbf" or "linear"
    degree, gamma, coef0
        As for `gram`. Channels are standardised first.
    n_components : int, optional
        The dimension of the subspace. By default the fewest that explain 95% of a nominal window's
        variance; if eight do not, as many as come before a steep fall in variance, or else eight.
    difference : channel names or positions
        Replace these channels by their change since the previous sample.
    angles : "canonical" or "axes"
        "axes" is the paper's approximation, which compares the two first axes, the two second axes
        and so on. It jumps when two of them change places.
    test_mean : bool
        Whether the calibrated rule also tests the window's mean. Kernel PCA centres each window,
        so the angle alone hardly sees a shift of level.
    lags : int
        Prewhitening is off by default, since it would leave only noise of a smooth path on a
        curved surface. Try 3 for channels that wander at random.
    rule : "calibrated", "published" or "published-normal"
        "published" alarms above the largest angle of a nominal window. "published-normal" takes the
        angle to be normal about zero (Eq. 17), and tests it at `false_alarm_rate`.

    The settings that all detectors share are described in `Detector`.

    Attributes
    ----------
    n_components_ : int
    weights_ : (n_components_,)
        The weight of each angle, the paper's ν.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> rows = rng.normal(size=(2200, 1)) + 0.1 * rng.normal(size=(2200, 5))
    >>> detector = KernelSubspace(window=50).fit(rows[:2000])
    >>> rows[2100:, 3] *= -1
    >>> detector.detect(rows[2000:]).events()[-1].channels[0]
    '3'
    """

    kernel: str = "poly"
    _: KW_ONLY
    degree: int = 2
    gamma: float | None = None
    coef0: float = 0.0
    n_components: int | None = None
    difference: Sequence[str | int] = ()
    angles: str = "canonical"
    test_mean: bool = True
    lags: int = 0

    _Reference = _Subspace
    _rules = ("calibrated", "published", "published-normal")
    _standardised = False

    def _plans(self, nominal: Nominal) -> list[Plan]:
        self._kernel(1)
        as_choice(self.angles, "angles", ("canonical", "axes"))
        if not isinstance(self.test_mean, bool | np.bool_):
            raise InputError(f"test_mean must be True or False, not {self.test_mean!r}")
        given = self.n_components
        if given is not None and as_count(given, "n_components") > _MOST_COMPONENTS:
            raise InputError(f"n_components must be at most {_MOST_COMPONENTS}, not {given}")
        (plan,) = super()._plans(nominal)
        rows = min(nominal.convert(plan.window, False).size, core.subspace.MOST_WINDOW_ROWS)
        most = int(np.clip(_CALIBRATION_ENTRIES / rows**2, *_CALIBRATION_WINDOWS))
        return [replace(plan, most_windows=most)]

    def _differenced(self, nominal: Nominal) -> Ints:
        given: Any = self.difference
        own = Cleaning(difference=given).difference
        return np.union1d(super()._differenced(nominal), nominal.columns(own) if own else NO_ROWS)

    def _kernel(self, width: int) -> Kernel:
        kernel = Kernel.named(self.kernel, self.gamma, self.degree, self.coef0, width)
        if kernel.coef0 < 0:
            raise InputError(f"coef0 must not be negative, as {self.coef0!r} is")
        return kernel

    def _learn(self, history: History) -> _Subspace:
        kernel, tiles, whole = self._kernel(len(history.channels)), history.tiles, history.whole
        asked: int | None
        if isinstance(whole, _Subspace):
            scaling, asked = whole.scaling, len(whole.axes)
        else:
            scaling, asked = Prewhitening.learn(history.rows, NO_ROWS, 0), self.n_components
        windows = _principal_windows(history, scaling, kernel, asked or _MOST_CHOSEN + 1)
        rank = max((int((window.variance > 0).sum()) for window in windows), default=0)
        if isinstance(whole, _Subspace) and rank < len(whole.axes):
            return whole
        if not rank:
            raise InputError(
                f"no nominal window of {history.window:,} rows varies in the feature space of this "
                "kernel, so none has a subspace: try a longer window, coef0=1 or another method"
            )
        if asked and rank < asked:
            warn(f"n_components is {asked}, but no nominal window has more than {rank} axes")
        m = min(asked or _components(windows, kernel.dimension(len(history.channels))), rank)
        windows = [window.first(m) for window in windows]
        axes, weights = representative(windows, kernel, tiles.threads)
        mean_test = None
        if self.test_mean and history.calibrated:
            mean_test = Level.learn(tiles, history.window, history.floor, history.wander)
        if isinstance(whole, _Subspace):
            return replace(whole, axes=axes, weights=weights, mean_test=mean_test)
        products = np.array([(w.weights @ axes.project(w.rows, tiles.threads)).T for w in windows])
        angles = _angles(products, True)
        typical = windows[np.argsort(angles @ weights, kind="stable")[len(windows) // 4]]
        _warn_if_unsuited(axes, weights, products)
        canonical = self.angles == "canonical"
        subspace = _Subspace(
            scaling, axes, weights, canonical, history.window, _extreme_rows(typical)
        )
        subspace = replace(subspace, mean_test=mean_test, relations=_Relations.learn(history))
        return subspace if history.calibrated else self._with_threshold(subspace, tiles)

    def _with_threshold(self, subspace: _Subspace, tiles: Windows) -> _Subspace:
        parts = _batches(tiles)
        seen = np.concatenate([subspace.measure(part).statistics["angle"] for part in parts])
        if self.rule == "published-normal":
            deviation = max(float(np.sqrt(np.mean(seen**2))), _RESOLUTION)
            return replace(subspace, deviation=deviation, level=float(self.false_alarm_rate))
        # The next of like windows is the largest yet with this probability.
        level = 1 / (len(seen) + 1)
        deviation = (seen.max() + _RESOLUTION) / -NormalDist().inv_cdf(level / 2)
        return replace(subspace, deviation=float(deviation), level=level)

    def _restore(self, model: Model) -> None:
        super()._restore(model)
        subspace = model.probes[0].reference
        self.weights_ = subspace.weights if isinstance(subspace, _Subspace) else np.zeros(0)
        self.n_components_ = len(self.weights_)

    def _findings(self) -> list[str]:
        weights = ", ".join(f"{weight:.2f}" for weight in self.weights_)
        own = f"A subspace of dimension {self.n_components_}, with angles weighted {weights}"
        return [own] * bool(weights) + super()._findings()


def _batches(tiles: Windows) -> Iterator[Windows]:
    return (tiles.take(slice(i, i + _BATCH)) for i in range(0, len(tiles), _BATCH))


def _principal_windows(
    history: History, scaling: Prewhitening, kernel: Kernel, components: int
) -> list[Principal]:
    """Kernel PCA of as many nominal windows as can be afforded, leaving out those at rest."""
    tiles, length = history.tiles, min(history.window, core.subspace.MOST_WINDOW_ROWS)
    most = int(np.clip(_MOST_ROWS // length, _FEWEST_WINDOWS, _MOST_WINDOWS))
    # Steps of the golden ratio cover the history evenly, and fall in step with no period.
    order = np.argsort(np.arange(len(tiles)) * (np.sqrt(5) - 1) / 2 % 1)
    by_tile = {}
    for i in order:
        rows = scaling.apply(tiles.rows[tiles.start[i] : tiles.stop[i]], NO_ROWS)
        window = Principal.of(rows, kernel, components)
        if window.total:
            by_tile[i] = window
        if len(by_tile) == most:
            break
    return [by_tile[i] for i in sorted(by_tile)]


def _components(windows: list[Principal], dimension: float) -> int:
    shares = np.mean([window.variance / window.total for window in windows], axis=0)
    # The whole of a feature space is at no angle to anything.
    most = int(max(min(_MOST_CHOSEN, dimension - 1), 1))
    enough = np.cumsum(shares[:most]) >= _EXPLAINED
    if enough.any():
        return int(enough.argmax()) + 1
    falls = shares[1 : most + 1] / shares[:most]
    return int(falls.argmin()) + 1 if falls.min() < _CLEAR_FALL else most


def _warn_if_unsuited(axes: Axes, weights: Floats, products: Floats) -> None:
    if len(axes) >= axes.kernel.dimension(axes.width):
        warn(
            f"the kernel subspace method does not suit this data: {len(axes)} axes fill the whole "
            "feature space, so no window can be at an angle to them; try kernel='rbf'"
        )
        return
    angles = _angles(products, True) * (2 / np.pi)
    typical = np.median(angles @ weights)
    # Subspaces that nearly fill their space overlap by force, so look at the first axis too.
    adrift = np.median(np.minimum(angles[:, -1], _angles(products, False)[:, 0] * (2 / np.pi)))
    if max(typical, adrift) > _UNSTABLE:
        warn(
            "the kernel subspace method does not suit this data: nominal windows have no stable "
            f"subspace (they typically lie {90 * max(typical, adrift):.0f}° from the one that "
            "represents them); try a longer window, difference, lags=3 or another method"
        )
