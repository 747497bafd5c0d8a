"""Drift in a channel's relation to others, such as a wheel's current at a given speed.

A drift that the speed's own changes hide shows once the speed is in the fit. Predictors are chosen
by how channels move together in the short term, which a common drift cannot bring about.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from incipient._progress import Advance
from incipient._types import Floats
from incipient.trend.binning import BINS, Binned, bin_starts
from incipient.trend.level import Level, fit_level

_MOST_PREDICTORS = 3
# Channels are compared in so many bins, and again in the trend's own, for slower relations.
_SCALES = (1024, BINS)
_LEAST_CORRELATION = 0.3
# A relation is kept for a channel that drifts anyway if it makes the slope this much clearer.
_CLEARER = 1.5
# Two channels alone cannot show which of them moved. Wear shows in these rather than in settings.
_EFFECT = re.compile(r"curr|amp|torque|fric|temp|power|vib|(^|[^a-z])i([^a-z]|$)", re.IGNORECASE)


class Predictor(NamedTuple):
    channel: str
    absolute: bool = False  # friction grows with speed in either direction


class Relation(NamedTuple):
    level: Level
    given: tuple[str, ...]


def drifting_relations(
    levels: Mapping[str, Level],
    seconds: Floats,
    limited: Collection[str],
    calendar: bool,
    advance: Advance,
) -> dict[str, Relation]:
    """The channels that drift against others, or whose drift others make clearer."""
    steady = {name for name, level in levels.items() if not level.drifting}
    if len(levels) < 2 or not steady:
        return {}
    changes = _Changes({name: level.binned for name, level in levels.items()}, seconds)

    def attempt(name: str) -> Relation | None:
        own = levels[name]
        predictors = changes.predictors(name, steady - {name})
        if not predictors:
            return None
        level = _fit(own.binned, predictors, changes.channels, calendar)
        if not level.drifting or (own.drifting and level.clarity < _CLEARER * own.clarity):
            return None
        return Relation(level, tuple(dict.fromkeys(p.channel for p in predictors)))

    def suspicion(name: str) -> float:
        hints = (name in limited) + bool(_EFFECT.search(name))
        clarity = attempts[name].level.clarity + levels[name].clarity
        return clarity * 2**hints * _roughness(levels[name].binned) ** 0.5

    attempts = {}
    for name in levels:
        if relation := attempt(name):
            attempts[name] = relation
        advance(1)
    # If current drifts at a given speed, so does speed at a given current. One drift is told once.
    relations = {}
    for name in sorted(sorted(attempts), key=suspicion, reverse=True):
        relation = attempts[name] if steady.issuperset(attempts[name].given) else attempt(name)
        if relation:
            relations[name] = relation
            steady.discard(name)
    return relations


def given_relation(
    name: str,
    others: Sequence[str],
    channels: Mapping[str, Binned],
    seconds: Floats,
    calendar: bool,
) -> Relation:
    """The level of `name` at fixed values of channels that the user chose."""
    changes = _Changes({key: channels[key] for key in (name, *others)}, seconds)
    absolute = [p for p in changes.predictors(name, set(others)) if p.absolute]
    predictors = [*map(Predictor, others), *absolute]
    return Relation(_fit(channels[name], predictors, channels, calendar), tuple(others))


def _fit(
    binned: Binned, predictors: list[Predictor], channels: Mapping[str, Binned], calendar: bool
) -> Level:
    edges = binned.fine_times[binned.starts]
    parts = []
    for predictor in predictors:
        other = channels[predictor.channel]
        means = _resampled(other, predictor.absolute, edges, binned.end)
        seen = ~np.isnan(means)
        if seen.sum() < 2:
            continue
        means = np.interp(binned.times, binned.times[seen], means[seen])
        scale = means.std() or 1.0
        if predictor == predictors[0] and not predictor.absolute and _is_signed(other):
            # About zero a growing gain moves no mean, so the level is taken at a typical size.
            typical = np.copysign(np.sqrt(np.mean(other.fine_values**2)), means.mean())
            offset = (means - typical) / scale
            gain = offset * (binned.times - binned.end) / binned.span
            if _gain_changes(binned.means(binned.fine_values), offset, binned.times):
                parts += [offset, gain]
                continue
        parts.append((means - means.mean()) / scale)
    return fit_level(binned, calendar, np.column_stack(parts) if parts else None)


def _gain_changes(values: Floats, predictor: Floats, times: Floats) -> bool:
    """Whether the response to `predictor` changes with time, by five standard errors."""
    product = (predictor - predictor.mean()) * (times - times.mean()) / np.ptp(times)
    design = np.diff(np.column_stack([predictor, product]), axis=0)
    inverse = np.linalg.pinv(design)
    coefficients = inverse @ np.diff(values)
    residual = np.diff(values) - design @ coefficients
    return bool(abs(coefficients[1]) > 5 * np.linalg.norm(inverse[1] * residual))


def _is_signed(binned: Binned) -> bool:
    return not binned.swings and 0.1 < float(np.mean(binned.fine_values > 0)) < 0.9


def _resampled(binned: Binned, absolute: bool, edges: Floats, end: float) -> Floats:
    """The mean from each edge to the next, or NaN."""
    values = abs(binned.fine_values) if absolute else binned.fine_values
    bounds = np.append(
        np.searchsorted(binned.fine_times, edges), np.searchsorted(binned.fine_times, end, "right")
    )
    sums = np.diff(np.append(0, np.cumsum(values - values[0]))[bounds])
    counts = np.diff(bounds)
    return values[0] + sums / np.where(counts > 0, counts, np.nan)


class _Changes:
    """The correlations between the channels' changes from bin to bin, at each scale."""

    def __init__(self, channels: Mapping[str, Binned], seconds: Floats) -> None:
        self.channels = channels
        self.features = [Predictor(name) for name in channels]
        self.features += [Predictor(name, True) for name in channels if _is_signed(channels[name])]
        self.correlations: list[tuple[Floats, Floats]] = []
        for bins in _SCALES:
            edges = seconds[bin_starts(seconds, bins)]
            table = np.diff(
                [_resampled(channels[n], absolute, edges, np.inf) for n, absolute in self.features]
            )
            counts = np.isfinite(table).sum(axis=1)
            table = np.nan_to_num(table)
            for _ in range(2):  # one step that two channels share is no relation
                table /= np.linalg.norm(table, axis=1, keepdims=True) + 1e-300
                table = np.clip(table, -0.12 * (BINS / bins) ** 0.25, 0.12 * (BINS / bins) ** 0.25)
            table -= table.mean(axis=1, keepdims=True)
            table /= np.linalg.norm(table, axis=1, keepdims=True) + 1e-300
            self.correlations.append((table @ table.T, counts))

    def predictors(self, name: str, allowed: set[str]) -> list[Predictor]:
        """By forward selection on partial correlations, at the scale where they explain most."""
        target = self.features.index(Predictor(name))
        usable = np.array([feature.channel in allowed for feature in self.features])
        best: tuple[float, list[int]] = 1.0, []
        for correlations, counts in self.correlations:
            chance = 5 / np.sqrt(np.minimum(counts, counts[target]).clip(min=1))
            least = np.where(usable, np.maximum(chance, _LEAST_CORRELATION), np.inf)
            shared, left = correlations[target].copy(), np.ones(len(usable))
            chosen: list[int] = []
            directions: list[Floats] = []
            while len(chosen) < _MOST_PREDICTORS and left[target] > 1e-6:
                partial = abs(shared) / np.sqrt(np.maximum(left, 1e-3) * left[target])
                pick = int(np.argmax(partial * (partial > least)))
                if partial[pick] <= least[pick] or left[pick] < 1e-3:
                    break
                direction = correlations[pick] - sum(d * d[pick] for d in directions)
                direction /= np.sqrt(left[pick])
                shared -= direction * direction[target]
                left -= direction**2
                chosen.append(pick)
                directions.append(direction)
            best = min(best, (float(left[target]), chosen))
        return [self.features[number] for number in best[1]]


def _roughness(binned: Binned) -> float:
    """Roughly the share of white noise in a channel, of which an effect has more than its cause."""
    values = binned.fine_values[-4096:] - binned.fine_values[-1]
    values = values / (np.ptp(values) or 1.0)
    return float(np.clip(np.diff(values).var() / (2 * values.var() or 1.0), 1e-4, 1.0))
