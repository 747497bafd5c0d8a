"""Canonical angles in a kernel's feature space (Fujimaki, Yairi and Machida)."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy import special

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
from incipient.detectors.base import Detector
from incipient.errors import InputError, warn
from incipient.numerics.arrays import as_choice, as_count
from incipient.numerics.gram import Kernel
from incipient.numerics.kernel_pca import Axes, Principal, compacted, representative
from incipient.numerics.windows import Windows
from incipient.telemetry.cleaning import Cleaning

# The representative subspace is made from no more windows, and no more rows, than this.
_MOST_WINDOWS, _MOST_ROWS, _FEWEST_WINDOWS = 64, 8192, 4
_MOST_COMPONENTS, _MOST_CHOSEN = 32, 8
# The share of the variance that the paper's two components explain.
_EXPLAINED = 0.95
# Calibration scores about this many entries of Gram matrices, within the limits on its windows.
_CALIBRATION_ENTRIES, _CALIBRATION_WINDOWS = 3e8, (300, 10_000)
# An angle found from its cosine is uncertain by about this much near zero.
_RESOLUTION = 1e-6
# Nominal windows typically further apart than this leave too little room for a fault.
_UNSTABLE = 0.4
_TELLING_ROWS = 16
_BATCH = 256  # nominal windows scored at a time


@dataclass(frozen=True)
class _Subspace(Reference):
    variant: ClassVar[str] = "subspace"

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

    def __post_init__(self) -> None:
        expect_shape(self.scaling.taps, 1, self.width)
        expect_shape(self.weights, len(self.axes))
        expect_shape(self.telling, None, self.width)
        expect(0 < len(self.telling) <= _TELLING_ROWS, "a few nominal rows are kept")
        expect(
            self.window > 0 and self.deviation > 0 and 0 < self.level < 1, "the test is possible"
        )

    @property
    def width(self) -> int:
        return self.axes.width

    def measure(self, windows: Windows) -> Measures:
        windows = compacted(windows)
        rows = self.scaling.apply(windows.rows, NO_ROWS, windows.threads)
        size, products = self.axes.overlaps(windows.over(rows))
        angles = _angles(products, self.canonical)
        total = sum(weight * angles[:, k] for k, weight in enumerate(self.weights))
        return Measures(size, {"angle": np.minimum(total * (2 / np.pi), 1)}, {"angles": angles})

    def evidence(self, measures: Measures) -> dict[str, Floats]:
        """Half the square of a small angle, but without bound towards a right one."""
        angle = np.maximum(measures.statistics["angle"], _RESOLUTION) * (np.pi / 2)
        cosine = np.maximum(np.cos(angle), _RESOLUTION)
        return {"angle": -np.minimum(measures.size, self.window) * np.log(cosine)}

    def published(self, measures: Measures) -> dict[str, tuple[Floats, float]]:
        return {
            "angle": (normal_surprise(measures.statistics["angle"] / self.deviation), self.level)
        }

    def shares(self, windows: Windows, lead: str) -> Floats:
        ranges = zip(windows.start, windows.stop, strict=True)
        return np.array([self._blame(windows.rows[a:b], windows.threads) for a, b in ranges])

    def _blame(self, rows: Floats, threads: int) -> Floats:
        """How much of the difference between the two subspaces goes with each channel.

        The window's axes have a part outside the nominal subspace, and the nominal axes a part
        outside the window's. Each part is a function of a row. A channel is blamed by how far those
        functions move, at the rows that make the axes, when it is put to its nominal mean.
        """
        found = Principal.of(self.scaling.apply(rows, NO_ROWS), self.axes.kernel, len(self.axes))
        if not found.total:
            return np.zeros(self.width)
        own = found.axes(self.axes.kernel)
        products = np.einsum("kn,nc->ck", found.weights, self.axes.project(found.rows, threads))
        points = np.vstack([_telling_rows(found), self.telling])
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


def _telling_rows(found: Principal) -> Floats:
    reach = ((found.weights * found.variance[:, None]) ** 2).sum(axis=0)
    return found.rows[np.argsort(-reach, kind="stable")[:_TELLING_ROWS]]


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
        variance; if eight do not, as many as come before the steepest fall in variance.
    difference : channel names or positions
        Replace these channels by their change since the previous sample.
    angles : "canonical" or "axes"
        "axes" is the paper's approximation, which compares the two first axes, the two second axes
        and so on. It jumps when two of them change places.
    lags : int
        The dynamics filter is off by default, since it would leave only noise of a smooth path on a
        curved surface. Try 3 for channels that wander at random.
    rule : "calibrated", "published" or "published-normal"
        "published" alarms above the largest angle of a nominal window. "published-normal" takes the
        angle to be normal about zero (Eq. 17), and tests it at `false_alarm_rate`.

    The other settings are those of every detector.

    Attributes
    ----------
    n_components_ : int
    weights_ : (n_components_,)
        The weight of each angle, the paper's ν.
    """

    kernel: str = "poly"
    _: KW_ONLY
    degree: int = 2
    gamma: float | None = None
    coef0: float = 0.0
    n_components: int | None = None
    difference: Sequence[str | int] = ()
    angles: str = "canonical"
    lags: int = 0

    _Reference = _Subspace
    _rules = ("calibrated", "published", "published-normal")
    _standardised = False

    def _plans(self, nominal: Nominal) -> list[Plan]:
        self._kernel(1)
        as_choice(self.angles, "angles", ("canonical", "axes"))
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
        if isinstance(whole, _Subspace):
            return replace(whole, axes=axes, weights=weights)
        products = np.array([(w.weights @ axes.project(w.rows, tiles.threads)).T for w in windows])
        angles = _angles(products, True)
        typical = windows[np.argsort(angles @ weights, kind="stable")[len(windows) // 4]]
        _warn_if_unsuited(axes, weights, products)
        canonical = self.angles == "canonical"
        found = _Subspace(scaling, axes, weights, canonical, history.window, _telling_rows(typical))
        return found if history.calibrated else self._with_threshold(found, tiles)

    def _with_threshold(self, found: _Subspace, tiles: Windows) -> _Subspace:
        parts = (tiles.take(slice(i, i + _BATCH)) for i in range(0, len(tiles), _BATCH))
        seen = np.concatenate([found.measure(part).statistics["angle"] for part in parts])
        if self.rule == "published-normal":
            deviation = max(float(np.sqrt(np.mean(seen**2))), _RESOLUTION)
            return replace(found, deviation=deviation, level=float(self.false_alarm_rate))
        # The next of like windows is the largest yet with this probability.
        level = 1 / (len(seen) + 1)
        deviation = (seen.max() + _RESOLUTION) / -special.ndtri(level / 2)
        return replace(found, deviation=float(deviation), level=level)

    def _restore(self, model: Model) -> None:
        super()._restore(model)
        found = model.probes[0].reference
        self.weights_ = found.weights if isinstance(found, _Subspace) else np.zeros(0)
        self.n_components_ = len(self.weights_)

    def _findings(self) -> list[str]:
        weights = ", ".join(f"{weight:.2f}" for weight in self.weights_)
        own = f"A subspace of dimension {self.n_components_}, with angles weighted {weights}"
        return [own] * bool(weights) + super()._findings()


def _principal_windows(
    history: History, scaling: Prewhitening, kernel: Kernel, components: int
) -> list[Principal]:
    """Kernel PCA of as many nominal windows as can be afforded, leaving out those at rest."""
    tiles, length = history.tiles, min(history.window, core.subspace.MOST_WINDOW_ROWS)
    most = int(np.clip(_MOST_ROWS // length, _FEWEST_WINDOWS, _MOST_WINDOWS))
    # Steps of the golden ratio cover the history evenly, and fall in step with no period.
    order = np.argsort(np.arange(len(tiles)) * (np.sqrt(5) - 1) / 2 % 1)
    found = {}
    for i in order:
        rows = scaling.apply(tiles.rows[tiles.start[i] : tiles.stop[i]], NO_ROWS)
        window = Principal.of(rows, kernel, components)
        if window.total:
            found[i] = window
        if len(found) == most:
            break
    return [found[i] for i in sorted(found)]


def _components(windows: list[Principal], dimension: float) -> int:
    shares = np.mean([window.variance / window.total for window in windows], axis=0)
    # The whole of a feature space is at no angle to anything.
    most = int(max(min(_MOST_CHOSEN, dimension - 1), 1))
    enough = np.cumsum(shares[:most]) >= _EXPLAINED
    if enough.any():
        return int(enough.argmax()) + 1
    return int(np.argmin(shares[1 : most + 1] / shares[:most])) + 1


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
