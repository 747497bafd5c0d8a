"""KL divergence on a locally best projection (Zhang et al., Appl. Sci. 11:797, 2021)."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from statistics import NormalDist
from typing import ClassVar

import numpy as np

from incipient._records import expect, expect_shape
from incipient._types import Floats, Ints
from incipient.detection.calibration.distributions import chi2_surprise
from incipient.detection.fitting.nominal import Nominal
from incipient.detection.fitting.plan import Plan
from incipient.detection.method import History, Measures, Reference
from incipient.detectors.base import Detector
from incipient.detectors.divergence import LEAST_DIVERGENCE, require_windows, too_few_windows
from incipient.detectors.local_schemes import MOST_MEMORY, MOST_REACH, AnchorCache, Scheme
from incipient.errors import InputError
from incipient.numerics.arrays import as_choice, as_count, as_fraction
from incipient.numerics.principal import PrincipalAxes
from incipient.numerics.projection import Objective, Projections, summarise
from incipient.numerics.whitening import project
from incipient.numerics.windows import Windows
from incipient.telemetry.spans import Span, SpanLike

_LEVEL = 0.01  # of Eq. 19, in both papers
# The deviation of fewer divergences than this is uncertain by more than half of itself.
FEWEST_REFERENCES = 8
_PURPOSE = "estimating the spread of the divergence"
# A search reads every reference window at each step, so their number and their size are bounded.
_MOST_REFERENCES = {"calibrated": 256, "published": 2000}
_MOST_REFERENCE_NUMBERS, _USEFUL_REFERENCES = 2**19, 32
# Channels to a row from which a window's covariance is shrunk. The paper's is kept until it is
# singular, which leaves J unbounded.
_CROWDED = {"calibrated": 0.2, "published": 1.0}
_TOLERANCE = 5e-8  # on J: well inside the millionth to which solvers are compared
_MOST_SHRINKAGE = 0.5
# Calibration searches about this many windows times channels squared, and no fewer windows.
_CALIBRATION_WORK, _FEWEST_CALIBRATION_WINDOWS = 500_000, 600
_WINDOWS_IN_A_SCHEDULE = 10


@dataclass(frozen=True)
class _Projected(Reference):
    variant: ClassVar[str] = "local-kl"

    landscape: Objective
    window: int
    places: Ints  # of our channels among all of the model's, which include the constant ones
    channels: int  # of the model
    scheme: Scheme | None = None

    def __post_init__(self) -> None:
        expect(self.window > 1, "a window has two rows")
        expect_shape(self.places, self.width)
        expect(0 <= self.places.min() <= self.places.max() < self.channels, "the channels exist")

    def fits(self, channels: int) -> bool:
        return self.channels <= channels

    @property
    def width(self) -> int:
        return self.landscape.axes.width

    @property
    def lookback(self) -> int:
        return 0 if self.scheme is None else self.scheme.lookback

    @cached_property
    def _anchor_cache(self) -> AnchorCache:
        return AnchorCache()

    def _search(self, windows: Windows) -> Projections:
        if self.scheme is None:
            return self.landscape.search(windows)
        return self.scheme.search(self.landscape, windows, self._anchor_cache)

    def measure(self, windows: Windows) -> Measures:
        best, axes = self._search(windows), self.landscape.axes
        # A window too large to search has no direction, and is infinitely strange along any.
        usual, spread = (
            np.where(np.isinf(best.divergence), 1, x) for x in (best.usual, best.spread)
        )
        weights = project(best.direction, axes.loadings.T)
        leading = np.take_along_axis(weights, np.abs(weights).argmax(axis=1)[:, None], axis=1)
        contributions = axes.whitening.contributions(best.direction)
        return Measures(
            best.size,
            {
                "divergence": best.divergence,
                "relative_divergence": (best.divergence - usual) / spread,
            },
            {
                "direction": self._placed(
                    weights / np.copysign(np.sqrt(_sums(weights**2)), leading)
                ),
                "shares": self._placed(contributions / _sums(contributions)),
                "searched": best.searched,
            },
            {"usual": usual, "shares": contributions},
        )

    def _placed(self, values: Floats) -> Floats:
        placed = np.zeros((len(values), self.channels))
        placed[:, self.places] = values
        return placed

    def evidence(self, measures: Measures) -> dict[str, Floats]:
        # Chance alone makes the divergence grow as one over the number of rows.
        divergence = measures.statistics["divergence"] * (measures.size / self.window)
        return {"divergence": divergence / measures.private["usual"]}

    def published(self, measures: Measures) -> dict[str, tuple[Floats, float]]:
        ratio = measures.statistics["divergence"] / measures.private["usual"]
        return {"divergence": (chi2_surprise(ratio, 1), _LEVEL)}

    def shares(self, windows: Windows, lead: str) -> Floats:
        return self.landscape.axes.whitening.contributions(self._search(windows).direction)


def _shrinkage(history: History, references: int) -> float:
    """How far to distrust the reference windows along any one direction.

    With few to a channel, the search finds a direction in which they all happen to diverge little,
    whatever the window holds. With no more than channels, it finds one in which they all agree.
    """
    if isinstance(history.whole, _Projected):
        return history.whole.landscape.pull
    crowding = (len(history.channels) + 1) / references
    if history.calibrated:
        return float(np.clip(2 * crowding - 0.1, 0, _MOST_SHRINKAGE))
    return _MOST_SHRINKAGE if crowding >= 1 else 0.0


def _sums(rows: Floats) -> Floats:
    """(k, 1), with the same bits for a row in a batch of any size."""
    return project(rows, np.ones((1, rows.shape[1])))


@dataclass(kw_only=True, eq=False, repr=False)
class LocalProjectionKL(Detector):
    """Searches each window for the direction in which it stands out most from nominal windows.

    Its statistics, along that direction:

    - `divergence` (the paper's h): the symmetric KL divergence of the window from the nominal rows;
    - `relative_divergence` (J), which the search maximises: by how many standard deviations that
      exceeds the mean divergence of nominal windows.

    `Result.details` has, with a column for each of `Result.channels`, the `direction` (unit weights
    on the standardised channels, the largest positive) and the channels' `shares` in explaining it;
    and `searched`, which is true where the window's score rests on a search of its own rows.

    Parameters
    ----------
    search : "always", "schedule" or "trigger"
        Search every window; one in every `interval`; or those in which a principal axis or a
        remembered direction passes `trigger_level`. The others take the best of those directions.
    interval : rows, a duration or "auto"
        Between the windows whose directions are remembered. "auto" is ten window lengths on a
        schedule, and one on a trigger.
    memory : int
        For how many intervals a direction is remembered.
    trigger_level : float
        The significance level, in the paper's Eq. 19, that starts a search.
    restarts : bool
        Whether to climb from three more starts than the paper's one, where they promise as much.
    reference_windows : int, optional
        The most nominal windows to compare with. The time of a search grows with their number.

    The settings that all detectors share are described in `Detector`.

    Examples
    --------
    >>> from incipient.simulate import local_projection_system
    >>> detector = LocalProjectionKL(window=300).fit(local_projection_system(12_000))
    >>> faulty = local_projection_system(1200, "f1", size=1.0, random_state=1)
    >>> int(detector.detect(faulty).details["shares"][-1].argmax())
    1
    """

    search: str = field(default="always", kw_only=False)
    interval: SpanLike = "auto"
    memory: int = 4
    trigger_level: float = 0.1
    restarts: bool = True
    reference_windows: int | None = None

    _Reference = _Projected
    _standardised = False

    def _plans(self, nominal: Nominal) -> list[Plan]:
        (plan,) = super()._plans(nominal)
        window = nominal.convert(plan.window, timed=False).size
        if not plan.window.timed and nominal.rows < FEWEST_REFERENCES * window:
            raise too_few_windows(nominal.rows // window, window, FEWEST_REFERENCES, _PURPOSE)
        automatic = isinstance(self.interval, str) and self.interval == "auto"
        interval = None
        if not automatic:
            span = Span.parse(self.interval, "interval")
            if span.timed and nominal.interval is None:
                raise InputError("an interval given as a duration needs telemetry with times")
            interval = nominal.convert(span, timed=False).size
        learn = partial(
            self._learn_reference,
            channels=list(nominal.schema.channels),
            interval=interval,
            timed=plan.window.timed,
        )
        affordable = max(_CALIBRATION_WORK // len(plan.columns) ** 2, _FEWEST_CALIBRATION_WINDOWS)
        return [replace(plan, learn=learn, most_windows=min(plan.most_windows, affordable))]

    def _learn_reference(
        self, history: History, channels: list[str], interval: int | None, timed: bool
    ) -> _Projected:
        scheme = self._scheme(history, interval, timed)
        require_windows(history, FEWEST_REFERENCES, _PURPOSE)
        places = np.array([channels.index(name) for name in history.channels], np.int64)
        return _Projected(self._objective(history), history.window, places, len(channels), scheme)

    def _objective(self, history: History) -> Objective:
        width, tiles, rng = len(history.channels), history.tiles, np.random.default_rng(0)
        if not isinstance(self.restarts, bool | np.bool_):
            raise InputError(f"restarts must be True or False, not {self.restarts!r}")
        if self.reference_windows is None:
            most = max(2 * _MOST_REFERENCE_NUMBERS // (width * (width + 3)), _USEFUL_REFERENCES)
            most = min(most, _MOST_REFERENCES[self.rule])
        else:
            most = as_count(self.reference_windows, "reference_windows", FEWEST_REFERENCES)
        if len(tiles) > most:
            # At random, since any fixed stride could fall in step with a period.
            tiles = tiles.take(np.sort(rng.choice(len(tiles), most, replace=False)))
        axes, crowded = PrincipalAxes.learn(history.rows, history.floor), _CROWDED[self.rule]
        references = summarise(axes.whitening, tiles, crowded)
        references = references[np.isfinite(references).all(axis=1)]
        # Along an axis where nothing varied, J would be rounding over rounding. The reference
        # windows are given the means that the noise which pads that axis would have had.
        deviations = np.sqrt(axes.whitening.padding / history.window)
        references[:, -width:] += deviations * rng.standard_normal((len(references), width))
        shrinkage, least = _shrinkage(history, len(references)), LEAST_DIVERGENCE / history.window
        return Objective(
            axes, references, crowded, shrinkage, least, _TOLERANCE, bool(self.restarts)
        )

    def _scheme(self, history: History, interval: int | None, timed: bool) -> Scheme | None:
        search = as_choice(self.search, "search", ("always", "schedule", "trigger"))
        level = as_fraction(self.trigger_level, "trigger_level")
        memory = as_count(self.memory, "memory", int(search == "schedule"))
        if search == "always":
            return None
        if interval is None:
            interval = history.window * (_WINDOWS_IN_A_SCHEDULE if search == "schedule" else 1)
        # In whole steps, so that the windows searched are among those scored.
        interval = -(-interval // history.step) * history.step
        if memory > MOST_MEMORY or max(memory, 1) * interval > MOST_REACH:
            raise InputError(
                f"memory must be at most {MOST_MEMORY} intervals and {MOST_REACH:,} rows, not "
                f"{memory:,} intervals of {interval:,} rows"
            )
        trigger = NormalDist().inv_cdf(level / 2) ** 2 if search == "trigger" else None
        # A direction flatters the rows that it was found on. Under one calibrated threshold, the
        # few windows that overlap an anchor would raise most of the false alarms.
        return Scheme(history.window, interval, memory, trigger, history.calibrated, timed)
