"""The shapes that a level is made of, and the search for those that a channel needs.

Time here runs from -1 at the first value to 0 at the last, and on into the future.
"""

from collections.abc import Callable, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from incipient._types import Floats
from incipient.trend.noise import Noise

# What a term must add to the log likelihood. There are more places for a step than for a curve,
# so that chance offers better ones. Noise alone gets either about once in a hundred channels.
_STEP_COST, CURVE_COST, _SEASON_COST = 11.0, 8.0, 8.0
_MOST_TERMS = 14
# A change of level may take so many bins.
_RAMP_WIDTHS = (1, 3, 6, 12, 22)
_GROWTH_TIMES = np.geomspace(0.015, 1.0, 24)
_SETTLING_TIMES = np.geomspace(0.015, 0.5, 8)
_AGEING_POWERS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8)


class Term(NamedTuple):
    kind: str
    a: float = 0.0
    b: float = 0.0

    @property
    def is_curve(self) -> bool:
        return self.kind in ("knee", "bend", "growth", "settling", "ageing")

    @property
    def accelerates(self) -> bool:
        return self.kind in ("bend", "growth")

    @property
    def begins_drift(self) -> bool:
        return self.kind == "knee" or self.accelerates

    @property
    def turning_point(self) -> float:
        """When a curve parts from the line before it, or joins the line after it."""
        points = {"growth": -2 * self.a, "settling": 2 * self.a - 1, "ageing": -1.0}
        return points.get(self.kind, self.a)

    def tangent(self, times: Floats) -> tuple[Floats, Floats]:
        """The value and the slope of an accelerating term."""
        values = _SHAPES[self.kind](times, self.a, self.b)
        return values, values / self.a if self.kind == "growth" else 2 * np.sqrt(values)

    def neighbours(self) -> list["Term"]:
        """The terms between this one and the next that the search tries, and itself."""
        if self.kind == "step":
            moves = (self.b - self.a) * np.linspace(-0.3, 0.3, 7)
            return [
                Term("step", self.a + early, self.b + late) for early in moves for late in moves
            ]
        offsets = np.linspace(-1, 1, 13)
        if self.kind in ("growth", "settling", "ageing"):
            return [Term(self.kind, a) for a in self.a * 1.15**offsets]
        reach = min(0.012 if self.kind == "knee" else 0.04, -self.a / 3)
        return [Term(self.kind, a) for a in self.a + reach * offsets]


LINE = [Term("level"), Term("slope")]
_SHAPES: dict[str, Callable[..., Floats]] = {
    "level": lambda t, a, b: np.ones_like(t + a),
    "slope": lambda t, a, b: t + a,
    "step": lambda t, a, b: np.clip((t - a) / (b - a), 0, 1),  # from a to b
    "knee": lambda t, a, b: np.maximum(t - a, 0),
    "bend": lambda t, a, b: np.maximum(t - a, 0) ** 2,
    "growth": lambda t, a, b: np.exp(np.clip(t / a, -60, 60)),
    "settling": lambda t, a, b: np.exp(np.clip(-(t + 1) / a, -60, 60)),
    "ageing": lambda t, a, b: np.maximum(t + 1, 1e-3) ** a,  # ever slower, as radiation damage is
    "wave": lambda t, a, b: np.cos(2 * np.pi * (t / a + b)),  # of period a and phase b
}


def columns(terms: Sequence[Term], times: Floats) -> Floats:
    """(times, terms)."""
    parts = [np.empty((len(times), 0))]
    for kind, alike in groupby(terms, lambda term: term.kind):
        _, a, b = zip(*alike, strict=True)
        parts.append(_SHAPES[kind](times[:, None], np.array(a), np.array(b)))
    return np.hstack(parts)


def waves(period: float) -> list[Term]:
    return [Term("wave", period, 0.0), Term("wave", period, 0.25)]


def curves(times: Floats) -> list[Term]:
    """The ways in which a slope may change."""
    inner, shortest = times[5:-5], 2.5 / len(times)
    return [
        *(Term("knee", a) for a in inner[::-4].tolist()),
        *(Term("bend", a) for a in times[:-10:14].tolist()),
        *(Term("growth", a) for a in _GROWTH_TIMES.tolist() if a > shortest),
        *(Term("settling", a) for a in _SETTLING_TIMES.tolist() if a > shortest),
        *(Term("ageing", a) for a in _AGEING_POWERS),
    ]


def _steps(times: Floats) -> list[Term]:
    """A level must be seen before and after a step, or it would be the start of a drift."""
    at = times.tolist()
    return [
        Term("step", at[first], at[first + width])
        for width in _RAMP_WIDTHS
        if width == 1 or 8 * width < len(at)
        for first in range(width // 2 + 1, len(at) - 1 - width - width // 2, (width + 2) // 3)
    ]


def log_sum(logs: Floats) -> Floats:
    """Over the first axis."""
    top = logs.max(axis=0)
    return top + np.log(np.exp(logs - top).sum(axis=0))


class Search:
    """Stepwise selection of steps and curves, with the noise weighed anew for each.

    `known` (bins, columns) is in every fit. `season` is the length of a year, if one may be
    present that the history is too short to have shown.
    """

    def __init__(self, noise: Noise, times: Floats, known: Floats, season: float | None) -> None:
        self.noise, self.times, self.known, self.season = noise, times, known, season
        self.candidates = _steps(times) + curves(times)
        self.shapes = columns(self.candidates, times)
        kinds = np.array([term.kind for term in self.candidates])
        self.families = [np.flatnonzero(kinds == kind) for kind in np.unique(kinds)]

    def run(self) -> list[Term]:
        terms = self._grow([])
        if len(terms) > 1:
            # An early choice was made without the later ones, so each is made again.
            for term in [term for term in terms if term.kind != "wave"]:
                terms.remove(term)
                terms += self._best(terms)
            terms = self._grow(terms)
        return terms

    def _grow(self, terms: list[Term]) -> list[Term]:
        room = min(_MOST_TERMS, (len(self.times) - self.known.shape[1]) // 6)
        while len(terms) < room and (more := self._best(terms)):
            terms = terms + more
        return terms

    def _best(self, terms: list[Term]) -> list[Term]:
        """What is most worth adding, which may be nothing."""
        design = np.hstack([self.known, columns(terms, self.times)])
        plain = self.noise.regress(design)
        # A missing term makes the noise look redder than it is, so white noise has a look too.
        glance = self.noise.only([int(plain.evidence.argmax()), 0]).regress(design, self.shapes)
        chosen = {
            int(family[best])
            for family in self.families
            for best in glance.squares_with[:, family].argmin(axis=1)
        }
        shortlist = [self.candidates[number] for number in sorted(chosen)]
        gains = self._gains(design, shortlist)
        if gains.max() > -2:
            # The grid of candidates is coarse. The best step and the best curve are each tuned.
            ranked = [shortlist[number] for number in np.argsort(-gains)]
            leaders = {term.is_curve: term for term in ranked[::-1]}
            shortlist = [near for term in leaders.values() for near in term.neighbours()]
            gains = self._gains(design, shortlist)
        if self.season:
            for order in (1, 2, 3):
                if (pair := waves(self.season / order))[0] not in terms:
                    fuller = self.noise.regress(np.hstack([design, columns(pair, self.times)]))
                    fit = plain.weight - plain.freedom / 2 * np.log(fuller.squares)
                    gain = log_sum(fit) - log_sum(plain.evidence) - _SEASON_COST
                    if gain > max(gains.max(), 0):
                        return pair
                    break
        return [shortlist[gains.argmax()]] if gains.max() > 0 else []

    def _gains(self, design: Floats, terms: list[Term]) -> Floats:
        fit = self.noise.regress(design, columns(terms, self.times))
        costs = [CURVE_COST if term.is_curve else _STEP_COST for term in terms]
        return log_sum(fit.evidence_with) - log_sum(fit.evidence) - costs
