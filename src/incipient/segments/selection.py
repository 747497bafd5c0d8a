"""Laplacian score, Relief-F, and selection by both (Li et al., section 3.1.2)."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_is_fitted, check_X_y

from incipient._types import Bools, Floats, Ints
from incipient.numerics.arrays import as_choice, as_count
from incipient.segments.matrix import as_classes, as_features, as_training, refusing
from incipient.segments.scaling import Scaling


def laplacian_score(X: Any, y: Any = None, *, n_neighbors: int = 5) -> Floats:
    """How much each feature varies between neighbouring rows (Eq. 5, 6). Lower is better.

    Parameters
    ----------
    X : array (rows, features)
        Finite values, which should be on one scale.
    y : array (rows,), optional
        With labels, only rows of one class are neighbours.
    n_neighbors : int
        How many neighbours of each row are looked at.

    Returns
    -------
    array (features,)
        A constant feature scores inf.

    Examples
    --------
    >>> y = np.arange(60) % 2
    >>> X = np.random.default_rng(0).normal(size=(60, 3))
    >>> X[:, 1] += 5 * y
    >>> int(laplacian_score(X).argmin())
    1
    """
    n_neighbors = as_count(n_neighbors, "n_neighbors")
    X = as_features(X)
    groups = [np.arange(len(X))] if y is None else _members(X, y)
    edges = [np.empty((0, 2), np.int64)]
    for rows in groups:
        near = _nearest(X, None, rows, n_neighbors)
        edges.append(np.column_stack([rows.repeat(near.shape[1]), near.ravel()]))
    a, b = np.unique(np.sort(np.concatenate(edges), axis=1), axis=0).T
    if not len(a):
        return np.full(X.shape[1], np.inf)
    squares = np.square(X[a] - X[b])
    distances = squares.sum(axis=1)
    weights = np.exp(-distances / (distances.mean() or 1.0))
    degree = np.bincount(a, weights, len(X)) + np.bincount(b, weights, len(X))
    variance = degree @ np.square(X - degree @ X / degree.sum())
    varies = (np.ptp(X, axis=0) > 0) & (variance > 0)
    return np.divide(weights @ squares, variance, out=np.full(X.shape[1], np.inf), where=varies)


def relief_f(X: Any, y: Any, *, n_neighbors: int = 5) -> Floats:
    """How much more each feature differs across classes than within one (Eq. 8). Higher is better.

    Parameters
    ----------
    X : array (rows, features)
        Finite values, which should be on one scale.
    y : array (rows,)
        The class of each row.
    n_neighbors : int
        How many neighbours of each row are looked at.

    Returns
    -------
    array (features,)
        A mean over rows, in squared units of `X`, of the differences from the nearest rows of each
        class.

    Examples
    --------
    >>> y = np.arange(60) % 2
    >>> X = np.random.default_rng(0).normal(size=(60, 3))
    >>> X[:, 1] += 5 * y
    >>> int(relief_f(X, y).argmax())
    1
    """
    n_neighbors = as_count(n_neighbors, "n_neighbors")
    X = as_features(X)
    groups = _members(X, y)
    score = np.zeros(X.shape[1])
    for rows in groups:
        for others in groups:
            hits = others is rows
            near = _nearest(X, None if hits else rows, others, n_neighbors)
            weight = -1 if hits else len(others) / (len(X) - len(rows))
            for column in near.T:
                score += weight / near.shape[1] * np.square(X[rows] - X[column]).sum(axis=0)
    return score / len(X)


class FeatureSelector(SelectorMixin, BaseEstimator):
    """Keeps the features that rank best by Laplacian score and Relief-F.

    Both are computed after the scaling that `SwarmSVC` uses, so units and heavy tails do not
    matter. NaN raises `InputError`.

    Parameters
    ----------
    n_features : int
        How many to keep. All are kept if there are no more.
    by : "both", "laplacian" or "relief"
        "both" ranks by the mean of the two ranks.
    n_neighbors : int
        How many neighbours of each row are looked at.

    Attributes
    ----------
    laplacian_, relief_ : arrays (features,)
        The two scores.
    ranking_ : int array (features,)
        The features' positions, the best first.

    Examples
    --------
    >>> y = np.arange(60) % 2
    >>> X = np.random.default_rng(0).normal(size=(60, 3))
    >>> X[:, 1] += 5 * y
    >>> FeatureSelector(1).fit(X, y).get_support().tolist()
    [False, True, False]
    """

    def __init__(self, n_features: int = 9, *, by: str = "both", n_neighbors: int = 5) -> None:
        self.n_features = n_features
        self.by = by
        self.n_neighbors = n_neighbors

    def fit(self, X: Any, y: Any) -> Self:
        from scipy.stats import rankdata

        as_count(self.n_features, "n_features")
        by = as_choice(self.by, "by", ("both", "laplacian", "relief"))
        X, _, codes = as_training(self, X, y)
        scaled = Scaling.fit(X).apply(X)
        self.laplacian_ = laplacian_score(scaled, codes, n_neighbors=self.n_neighbors)
        self.relief_ = relief_f(scaled, codes, n_neighbors=self.n_neighbors)
        local, apart = rankdata(self.laplacian_), rankdata(-self.relief_)
        rank = {"both": local + apart, "laplacian": local, "relief": apart}[by]
        self.ranking_ = np.lexsort((apart, rank, ~scaled.any(axis=0)))
        return self

    def _get_support_mask(self) -> Bools:
        check_is_fitted(self)
        return np.argsort(self.ranking_) < self.n_features

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags


def _members(X: Floats, y: Any) -> list[Ints]:
    with refusing():
        classes, codes = as_classes(check_X_y(X, y)[1])
    return [np.flatnonzero(codes == c) for c in range(len(classes))]


def _nearest(X: Floats, rows: Ints | None, among: Ints, count: int) -> Ints:
    """For each of `rows`, the nearest of `among`. None is `among` itself, each without itself."""
    from sklearn.neighbors import NearestNeighbors

    count = min(count, len(among) - (rows is None))
    if count == 0:
        return np.empty((len(among), 0), np.int64)
    search = NearestNeighbors(n_neighbors=count).fit(X[among])
    return among[search.kneighbors(None if rows is None else X[rows], return_distance=False)]
