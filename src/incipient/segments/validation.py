"""The cross-validated error of the DAG for many penalties and kernel widths on one data set."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from incipient._native import core
from incipient._types import Floats, Ints
from incipient.segments.dag import walk

# Candidates share one matrix of distances up to this size, which is 16,384 rows. Beyond it each
# computes the rows that it needs, with the same result.
_SHARED_BYTES = 2**30
# Kernel rows that one thread keeps for one pair of classes.
_CACHE_BYTES = 2**28


class CrossValidation:
    """Scaled rows (rows, features), each with the number of its class and of its fold."""

    def __init__(self, X: Floats, codes: Ints, fold: Ints, threads: int) -> None:
        by_class = np.argsort(codes, kind="stable")
        self._codes, self._fold, self._threads = codes[by_class], fold[by_class], threads
        self._classes = int(codes.max()) + 1
        self._bounds = np.searchsorted(self._codes, np.arange(self._classes + 1))
        self._features = np.ascontiguousarray(X[by_class].T, np.float32)
        self._distances = np.empty(0, np.float32)
        if 4 * len(X) ** 2 <= _SHARED_BYTES:
            self._distances = core.svm.squared_distances(self._features, threads)

    def decisions(self, penalty: float, gamma: float) -> np.ndarray:
        """Held-out decision values (rows, pairs), with the rows sorted by class."""
        rows = self._features, self._distances, self._bounds, self._fold, int(self._fold.max()) + 1
        return core.svm.held_out_decisions(*rows, penalty, gamma, _CACHE_BYTES)

    def assess(self, penalty: float, gamma: float) -> tuple[Ints, Ints]:
        """The held-out confusion matrix, and the pairs in order of their held-out hinge loss."""
        decisions, k = self.decisions(penalty, gamma), self._classes
        (first, second), pairs = np.triu_indices(k, 1), np.arange(decisions.shape[1])
        as_first, as_second = (
            np.add.reduceat(np.maximum(1 - margins, 0), self._bounds[:-1], dtype=np.float64)
            for margins in (decisions, -decisions)
        )
        sizes = np.diff(self._bounds)
        loss = (as_first[first, pairs] + as_second[second, pairs]) / (sizes[first] + sizes[second])
        order = np.argsort(loss, kind="stable")
        cells = self._codes * k + walk(decisions, order, k)
        return np.bincount(cells, minlength=k * k).reshape(k, k), order

    def errors(self, candidates: Floats) -> Floats:
        """The share of rows misclassified for each (penalty, gamma)."""

        def error(candidate: Floats) -> float:
            return 1 - self.assess(*candidate)[0].trace() / len(self._codes)

        with ThreadPoolExecutor(self._threads) as pool:
            return np.fromiter((pool.map if self._threads > 1 else map)(error, candidates), float)
