"""A decision DAG over two-class RBF machines, as plain arrays.

Pairs of classes are numbered as libsvm does: (0, 1), (0, 2), ..., (1, 2), ... A pair's decision
value is positive for its earlier class.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from incipient._records import expect, expect_shape
from incipient._types import Floats, Ints

# Each pair has a machine, so the work grows with the square of this.
MOST_CLASSES = 100
# Kernel values held at a time in prediction.
_PIECE = 2**20


def walk(decisions: np.ndarray, order: Ints, classes: int) -> Ints:
    """The class that each row of `decisions` (rows, pairs) ends with.

    At each node the first pair in `order` whose classes both remain rules one of them out.
    """
    first, second = np.triu_indices(classes, 1)
    remains = np.ones((classes, len(decisions)), bool)
    for pair in order:
        a, b = remains[first[pair]], remains[second[pair]]
        meet, first_wins = a & b, decisions[:, pair] > 0
        a ^= meet & ~first_wins
        b ^= meet & first_wins
    return remains.argmax(axis=0)


@dataclass
class Dag:
    """The machines in libsvm's layout, and the order in which they are asked."""

    gamma: float
    vectors: Floats  # (support vectors, features), by class
    counts: Ints  # support vectors of each class
    weights: Floats  # (classes - 1, support vectors): a vector's weight against each other class
    biases: Floats  # (pairs,)
    order: Ints  # (pairs,), the easiest first

    def __post_init__(self) -> None:
        expect_shape(self.vectors, None, None)
        expect_shape(self.counts, None)
        classes, size = len(self.counts), len(self.vectors)
        expect(2 <= classes <= MOST_CLASSES, f"there are 2 to {MOST_CLASSES} classes")
        counted = ((self.counts >= 0) & (self.counts <= size)).all() and self.counts.sum() == size
        expect(size and counted, "each support vector has a class")
        pairs = classes * (classes - 1) // 2
        expect_shape(self.weights, classes - 1, size)
        expect_shape(self.biases, pairs)
        expect_shape(self.order, pairs)
        expect((np.sort(self.order) == np.arange(pairs)).all(), "each pair is asked once")
        expect(0 < self.gamma < np.inf, "gamma is positive")

    @classmethod
    def fit(cls, X: Floats, codes: Ints, penalty: float, gamma: float, order: Ints) -> "Dag":
        # The seed is unused, but without one scikit-learn draws from NumPy's global generator.
        from sklearn.svm import SVC

        svc = SVC(C=penalty, gamma=gamma, random_state=0).fit(X, codes)
        sign = -1 if len(svc.classes_) == 2 else 1  # scikit-learn turns a single machine round
        counts = svc.n_support_.astype(np.int64)
        weights, biases = np.ascontiguousarray(sign * svc.dual_coef_), sign * svc.intercept_
        return cls(gamma, svc.support_vectors_, counts, weights, biases, order)

    def scores(self, X: Floats) -> Floats:
        """Each class's worst decision value against another, (rows, classes).

        Only the class that the DAG ends with is positive. Where the machines contradict each
        other it has lost to some class too, and is given the least positive number.
        """
        classes = len(self.counts)
        first, second = np.triu_indices(classes, 1)
        scores = np.empty((len(X), classes))
        size = max(1, _PIECE // max(len(self.vectors), classes**2))
        for start in range(0, len(X), size):
            decisions = self.decisions(X[start : start + size])
            against = np.full((len(decisions), classes, classes), np.inf)
            against[:, first, second], against[:, second, first] = decisions, -decisions
            worst = against.min(axis=2)
            won = np.arange(len(worst)), walk(decisions, self.order, classes)
            worst[won] = np.maximum(worst[won], np.finfo(float).tiny)
            scores[start : start + size] = worst
        return scores

    def decisions(self, X: Floats) -> Floats:
        """Every machine's decision value, (rows, pairs)."""
        # No BLAS here: its last digits depend on which other rows are in the batch.
        kernel = np.exp(-self.gamma * cdist(X, self.vectors, "sqeuclidean"))
        ends = self.counts.cumsum()
        blocks = map(slice, ends - self.counts, ends)
        sums = np.stack([np.einsum("rv,cv->rc", kernel[:, b], self.weights[:, b]) for b in blocks])
        first, second = np.triu_indices(len(self.counts), 1)
        return (sums[first, :, second - 1] + sums[second, :, first]).T + self.biases
