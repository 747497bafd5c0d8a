"""Predicting each channel from the few others that it moves with."""

import numpy as np

from incipient._types import Floats, Ints

MOST_PREDICTORS = 5
_CANDIDATES = 40
_SAMPLE = 8192
# A predictor must remove this share of the variance that is left.
_LEAST_GAIN = 0.15
# A relation is kept if it leaves at most this share of the channel's variance.
_MOST_LEFT = 0.6
# A copy of a channel fails with it, and so is no check on it.
_COPY = 1 - 1e-6
_RIDGE = 1e-6


def find_relations(rows: Floats, columns: Ints) -> dict[int, tuple[Ints, Floats]]:
    """For each column that others predict, those columns and their regression weights.

    Predictors are added by forward selection. NaN is missing.
    """
    if len(rows) > _SAMPLE:
        rows = rows[np.sort(np.random.default_rng(0).choice(len(rows), _SAMPLE, replace=False))]
    sample = np.where(np.isfinite(rows[:, columns]), rows[:, columns], np.nan)
    usable = np.isfinite(sample).mean(axis=0) > 0.3
    if usable.sum() < 2:
        return {}
    sample, columns = sample[:, usable], columns[usable]
    sample -= np.nanmean(sample, axis=0)
    scale = np.nanstd(sample, axis=0)
    sample /= np.where(scale > 0, scale, np.inf)
    filled = np.nan_to_num(sample)
    present, correlation = np.ascontiguousarray(np.isfinite(sample).T), _correlation(filled)
    # With few rows, some of many candidates fit by chance.
    least_gain = max(_LEAST_GAIN, 4 * np.log(len(columns) + 1) / len(sample))
    found: dict[int, tuple[list[int], Floats]] = {}
    for target in np.flatnonzero(scale > 0).tolist():
        strength = np.abs(correlation[target])
        candidates = np.argsort(-strength, kind="stable")[: _CANDIDATES + 1]
        candidates = np.append(target, candidates[candidates != target])
        among = correlation[np.ix_(candidates, candidates)]
        # Missing values blur close relations, so rows with any are left out if they can be spared.
        if not present[candidates].all():
            whole = np.asarray(present[candidates].all(axis=0))
            if 2 * whole.sum() > len(whole):
                among = _correlation(filled[np.ix_(whole, candidates)])
        chosen = candidates[_select(among, least_gain)].tolist()
        if (weights := _regress(sample, target, chosen)) is not None:
            found[target] = chosen, weights
    # Forward selection misses predictors that help only together, but a relation holds both ways.
    # Without a residual of its own, a faulty channel would get those that it predicts blamed.
    for target, (chosen, _) in list(found.items()):
        for other in (each for each in chosen if each not in found):
            rest = [target, *(each for each in chosen if each != other)]
            if (weights := _regress(sample, other, rest)) is not None:
                found[other] = rest, weights
    return {
        int(columns[target]): (columns[chosen], weights * scale[target] / scale[chosen])
        for target, (chosen, weights) in sorted(found.items())
    }


def _regress(sample: Floats, target: int, chosen: list[int]) -> Floats | None:
    """The weights, unless the rows are too few or the prediction too poor."""
    both = sample[:, [target, *chosen]]
    both = both[np.isfinite(both).all(axis=1)]
    if not chosen or len(both) < max(20 * len(chosen), len(sample) // 4):
        return None
    covariance = np.cov(both.T)
    ridge = _RIDGE * np.eye(len(chosen))
    weights = np.linalg.solve(covariance[1:, 1:] + ridge, covariance[0, 1:])
    left = (both[:, 0] - both[:, 1:] @ weights).var()
    return np.asarray(weights, np.float64) if left < _MOST_LEFT * covariance[0, 0] else None


def _correlation(rows: Floats) -> Floats:
    rows = rows - rows.mean(axis=0)
    products = rows.T @ rows
    norms = np.sqrt(np.maximum(products.diagonal(), 1e-300))
    return np.asarray(products / np.outer(norms, norms))


def _select(left: Floats, least_gain: float) -> list[int]:
    """The predictors of the first channel of a correlation matrix."""
    usable, chosen = np.abs(left[0]) < _COPY, list[int]()
    usable[0] = False
    while len(chosen) < MOST_PREDICTORS and left[0, 0] > _RIDGE:
        gains = usable * left[0] ** 2 / (left.diagonal() + _RIDGE) / left[0, 0]
        best = int(np.round(gains, 9).argmax())
        if gains[best] < least_gain:
            break
        chosen.append(best)
        left = left - np.outer(left[best], left[best]) / left[best, best]
    return chosen
