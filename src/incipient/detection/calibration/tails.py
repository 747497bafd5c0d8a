"""From evidence on held-out nominal windows to p-values. docs/calibration.md gives the reasons."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from incipient._native import core
from incipient._records import expect, expect_shape
from incipient._types import Bools, Floats
from incipient.detection.fitting.stationarity import autocorrelation

# The tail is the top tenth of the nominal evidence, or more where that would hold fewer
# independent windows than this.
_TAIL_WINDOWS = 12
# Evidence closer than this, relative to its size, differs only by rounding.
_TIE = 1e-6
# Shapes of the generalised Pareto tail, and the belief in each before any data: most likely near
# exponential (0), as for Gaussian rows, but possibly as heavy as a Cauchy law's (1). Heavy-tailed
# rows make a heavier tail likely even where the windows have not yet shown one.
_SHAPES = np.append(np.arange(-0.175, 0.5, 0.05), np.arange(0.55, 1.6, 0.1))
_USUAL_PRIOR = np.exp(-0.5 * (_SHAPES / 0.08) ** 2) + 0.04 * ((_SHAPES > 0) & (_SHAPES < 1))
_HEAVY_PRIOR = np.exp(-0.5 * ((_SHAPES - 0.8) / 0.25) ** 2)
# How far from the ideal scale counts as near it, and the odds on that against any other scale.
_IDEAL_SPREAD, _IDEAL_WEIGHT = 0.2, 100
# Both in units of the mean excess over the tail's start.
_SCALES = np.geomspace(1e-3, 30, 140)
_EXCESSES = np.geomspace(0.04, 1e5, 140)
_EXPONENTIAL = -np.log((np.arange(32) + 0.5) / 32)  # a typical sample of unit mean
# The share of each piece of evidence that counts as high when their overlap is measured.
_HIGH = 0.03


@dataclass(frozen=True)
class TailPrior:
    """What is known of a tail before the windows are seen.

    Its scale is the rise in evidence that makes a window e times rarer.
    """

    least: float = 0.0  # the scale is at least this, however alike the nominal windows were
    windows: float = 0.0  # and about this on any data, as surely as so many windows would show
    ideal: float = 0.0  # the scale for ideal Gaussian rows, trusted if the windows bear it out
    heavy: bool = False  # the rows have heavy tails


@dataclass(frozen=True)
class CalibrationTable:
    """Evidence to surprise (-ln p), by straight lines through points."""

    knots: Floats
    heights: Floats

    def __post_init__(self) -> None:
        expect_shape(self.knots, None)
        expect_shape(self.heights, len(self.knots))
        expect(len(self.knots) > 1 and (np.diff(self.knots) > 0).all(), "a curve's knots ascend")
        expect(self.heights.min() >= 0, "probabilities are at most one")

    @classmethod
    def learn(cls, evidence: Floats, overlap: float, belief: TailPrior) -> "CalibrationTable":
        """From the evidence of nominal windows in time order, `overlap` of which hold each row."""
        independent = len(evidence) / _memory(evidence, overlap)
        ordered = np.sort(evidence)
        tail = float(np.clip(_TAIL_WINDOWS / independent, 0.1, 0.5))
        knots = np.unique(np.quantile(ordered, 1 - np.geomspace(1, tail, 16), method="lower"))
        size = max(abs(knots[-1]), 1e-3 * np.ptp(ordered), _TIE)
        knots = knots[np.diff(knots, append=np.inf) > _TIE * size]
        reached = 1 - np.searchsorted(ordered, knots - _TIE * size) / len(ordered)
        excess = ordered[ordered > knots[-1] + _TIE * size] - knots[-1]
        share = len(excess) / len(ordered)
        # A tail narrower than this shows a repeating signal, not a precise law.
        excess = (
            np.maximum(excess, 0.02 * size) if excess.size else np.array([belief.least or size])
        )
        excess = excess * max(belief.least / excess.mean(), 1)
        beyond, survival = _tail(excess, share * independent, belief)
        # Half a window more than was seen, since the next one may be the highest yet.
        share = min((share * independent + 0.5) / (independent + 1), reached[-1])
        heights = -np.log(np.concatenate([reached, share * survival]))
        return cls(np.concatenate([knots, knots[-1] + beyond]), heights)

    def weighted(self, weight: float) -> "CalibrationTable":
        """As a test that is given `weight` times the level of the others."""
        return CalibrationTable(self.knots, self.heights + np.log(weight))

    def __call__(self, evidence: Floats, threads: int = 1) -> Floats:
        return core.calibration.follow(evidence, self.knots, self.heights, threads)


def _memory(evidence: Floats, overlap: float) -> float:
    """How many consecutive windows say as much about the tail as one independent window."""
    ranks = np.searchsorted(np.sort(evidence), evidence).astype(float)
    least, correlation = max(1.0, 0.5 * overlap), autocorrelation(ranks)
    # High values cluster less than values in general do, about as the square of their correlation.
    return max(least, 2 * float((correlation[: np.argmax(correlation < 0.05)] ** 2).sum()) - 1)


def _log_survival(t: Floats) -> Floats:
    """(shapes, scales, t) under each tail law."""
    shape = _SHAPES[:, None, None]
    return -np.log(np.maximum(1 + shape / _SCALES[:, None] * t, 1e-300)) / shape


@cache
def _survivals() -> Floats:
    return np.exp(_log_survival(_EXCESSES))


def _tail(excess: Floats, independent: float, belief: TailPrior) -> tuple[Floats, Floats]:
    """P(excess > t) at many t, averaged over every tail law by how well it explains `excess`.

    Few independent excesses leave heavy and wide laws plausible, which raises the threshold.
    """
    unit = excess.mean()
    if len(excess) > 400:
        # Every one of the highest, which tell the shape, and means of the rest.
        edges = np.unique(len(excess) - np.geomspace(1, len(excess), 400).round().astype(int))
        weights = np.diff(edges, append=len(excess))
        excess = np.add.reduceat(excess, edges) / weights
    else:
        weights = np.ones(len(excess), int)
    shape = _SHAPES[:, None]

    def log_density(t: Floats, weights: np.ndarray) -> Floats:
        return (1 + shape) * (_log_survival(t / unit) @ (weights / weights.sum())) - np.log(_SCALES)

    fit = max(independent, 1.0) * log_density(excess, weights)
    if belief.windows:
        fit += belief.windows * log_density(belief.least * _EXPONENTIAL, np.ones(len(_EXPONENTIAL)))
    prior = np.outer(_HEAVY_PRIOR if belief.heavy else _USUAL_PRIOR, np.ones(len(_SCALES)))
    if belief.ideal and not belief.heavy:
        near = np.log(_SCALES * unit / belief.ideal) / _IDEAL_SPREAD
        prior += _IDEAL_WEIGHT * np.exp(-0.5 * ((shape / 0.03) ** 2 + near**2))
    chance = np.exp(fit - fit.max()) * prior
    survival = np.tensordot(chance / chance.sum(), _survivals(), 2)
    # The floor keeps the curve rising where every plausible law has ended.
    return unit * _EXCESSES, np.minimum(survival + 1e-30 / _EXCESSES, 1)


def is_high(evidence: Floats) -> Bools:
    """The windows where this evidence is among its highest; NaN is not."""
    return evidence > np.nanquantile(evidence, 1 - _HIGH) * (1 + _TIE)


def multiplicity(any_high: Bools, pieces: int) -> float:
    """How many independent tests act like `pieces` of evidence, given where any was high."""
    share = any_high.mean()
    if share > 0.9:
        return float(pieces)
    # Tests part ways further out in the tail, so go a third of the way to independence.
    measured = max(np.log1p(-share) / np.log1p(-_HIGH), 1)
    return float(min(measured ** (2 / 3) * pieces ** (1 / 3), pieces))


def combine(surprise: Floats, tests: float) -> Floats:
    """The surprise of the most surprising of `tests` independent tests (Šidák's correction)."""
    return core.calibration.combine(surprise, tests, 1)[1] * np.log(10)
