"""A DAG of RBF support vector machines, tuned by a particle swarm (Li et al., section 4)."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted, check_random_state

from incipient import store
from incipient._native import thread_count
from incipient._records import expect, expect_shape
from incipient._text import listed
from incipient._types import Floats, Ints, PathLike
from incipient.errors import InputError
from incipient.numerics.arrays import as_choice, as_count, as_floats
from incipient.segments import swarm
from incipient.segments.dag import MOST_CLASSES, Dag
from incipient.segments.matrix import as_features, as_training, refusing
from incipient.segments.scaling import Scaling
from incipient.segments.validation import CrossValidation

_FEWEST_FOLDS, _USUAL_FOLDS = 3, 5
# Beyond this a kernel in single precision, as libsvm keeps it, is all rounding or all zeros.
_WIDEST_RANGE = 1e-8, 1e8


@dataclass
class Machines:
    """What a `SwarmSVC` learns."""

    classes: list[Any]
    feature_names: list[str] | None
    scaling: Scaling
    dag: Dag
    penalty: float
    confusion: Ints
    history: Floats

    def __post_init__(self) -> None:
        k, width = len(self.dag.counts), self.dag.vectors.shape[1]
        plain = all(isinstance(name, str | int | float) for name in self.classes)
        expect(plain, "classes are text or numbers")
        expect(len(self.classes) == len(set(self.classes)) == k, "each class has its own name")
        expect_shape(self.scaling.median, width)
        expect(self.feature_names is None or len(self.feature_names) == width, "features are named")
        expect_shape(self.confusion, k, k)
        expect((self.confusion >= 0).all() and self.confusion.any(), "some rows were counted")
        expect_shape(self.history, None)


class SwarmSVC(ClassifierMixin, BaseEstimator):
    """A support vector classifier that scales its features and chooses its own C and width.

    A particle swarm looks for the least cross-validated error, and the smaller C on a tie. Each
    pair of classes has a two-class RBF machine; the easiest pair is asked first, and each answer
    rules out one class. `X` is (rows, features) in any units. NaN raises `InputError`.

    Parameters
    ----------
    swarm : "adaptive" or "plain"
        "adaptive" sets each particle's inertia from its error (Eq. 24), and "plain" fixes it.
    n_particles, n_iterations : int
        The swarm tries n_particles * (n_iterations + 1) candidates.
    folds : int or "auto"
        The number of stratified folds. Every class needs a row in each. "auto" is five, or as few
        as three for a class so small.
    C_range : (low, high)
        The range of the penalty (the paper's λ), which is searched on a log scale.
    gamma_range : (low, high)
        The same for gamma (1 / 2σ²), in units of 1 / features.
    n_jobs : int
        Threads; -1 is all. No result depends on it.
    random_state : int, RandomState or None
        Seeds the folds and the swarm.

    Attributes
    ----------
    classes_ : array (classes,)
        In sorted order.
    C_, gamma_ : float
        The chosen settings. `gamma_` applies to the scaled features as it stands.
    cv_error_, cv_confusion_
        Their held-out error, and the counts (true class, predicted class). They flatter a little,
        being the best of many.
    history_ : array (n_iterations + 1,)
        The least error so far.

    Examples
    --------
    >>> X = np.random.default_rng(0).uniform(-1, 1, (100, 2))
    >>> y = np.where(np.hypot(*X.T) < 0.7, "inside", "outside")
    >>> SwarmSVC(n_iterations=2).fit(X, y).predict([[0, 0], [0.8, 0.8]]).tolist()
    ['inside', 'outside']
    """

    _Learned = Machines

    def __init__(
        self,
        *,
        swarm: str = "adaptive",
        n_particles: int = 12,
        n_iterations: int = 12,
        folds: int | str = "auto",
        C_range: tuple[float, float] = (0.1, 1e4),
        gamma_range: tuple[float, float] = (0.01, 30.0),
        n_jobs: int | None = 1,
        random_state: Any = 0,
    ) -> None:
        self.swarm = swarm
        self.n_particles = n_particles
        self.n_iterations = n_iterations
        self.folds = folds
        self.C_range = C_range
        self.gamma_range = gamma_range
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Any, y: Any) -> Self:
        """Choose C and gamma, and train the machines.

        Parameters
        ----------
        X : array or data frame (rows, features)
        y : array (rows,)
            The class of each row.

        Returns
        -------
        self
        """
        from sklearn.model_selection import StratifiedKFold

        box, particles, iterations, adaptive = self._search_settings()
        X, classes, codes = as_training(self, X, y)
        with refusing():
            rng = check_random_state(self.random_state)
        splitter = StratifiedKFold(self._folds(classes, codes), shuffle=True, random_state=rng)
        fold = np.empty(len(X), np.int64)
        for number, (_, held_out) in enumerate(splitter.split(X, codes)):
            fold[held_out] = number

        scaling = Scaling.fit(X)
        scaled, varying = scaling.apply(X), int(np.count_nonzero(scaling.gain))
        units = np.array([1, 1 / max(varying, 1)])
        validation = CrossValidation(scaled, codes, fold, thread_count(self.n_jobs))
        best, history = swarm.minimise(
            lambda at: validation.errors(10**at * units), box, particles, iterations, adaptive, rng
        )
        penalty, gamma = (10**best * units).tolist()
        confusion, order = validation.assess(penalty, gamma)
        dag = Dag.fit(scaled, codes, penalty, gamma, order)
        names = list(getattr(self, "feature_names_in_", ())) or None
        self._restore(Machines(classes.tolist(), names, scaling, dag, penalty, confusion, history))
        self.classes_ = classes  # in the caller's own dtype
        return self

    def predict(self, X: Any) -> np.ndarray:
        """The class of each row."""
        winners = self._scores(X).argmax(axis=1)
        return self.classes_[winners]

    def decision_function(self, X: Any) -> Floats:
        """Each class's worst margin against another, (rows, classes): positive for the predicted.

        With two classes it is (rows,), and positive for `classes_[1]`.
        """
        scores = self._scores(X)
        return scores[:, 1] if scores.shape[1] == 2 else scores

    def save(self, path: PathLike) -> None:
        """Write the model as plain arrays, for `incipient.load`."""
        check_is_fitted(self)
        store.save_model(path, self, self._learned)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_learned")

    def _restore(self, learned: Machines) -> None:
        self._learned = learned
        self.classes_ = np.array(learned.classes)
        self.n_features_in_ = len(learned.scaling.median)
        if learned.feature_names is not None:
            self.feature_names_in_ = np.array(learned.feature_names, dtype=object)
        self.C_, self.gamma_, self.history_ = learned.penalty, learned.dag.gamma, learned.history
        self.cv_confusion_ = learned.confusion
        self.cv_error_ = float(1 - learned.confusion.trace() / learned.confusion.sum())

    def _scores(self, X: Any) -> Floats:
        X = as_features(X, fitted=self)
        return self._learned.dag.scores(self._learned.scaling.apply(X))

    def _search_settings(self) -> tuple[Floats, int, int, bool]:
        return (
            np.log10(
                [_as_range(self.C_range, "C_range"), _as_range(self.gamma_range, "gamma_range")]
            ),
            as_count(self.n_particles, "n_particles"),
            as_count(self.n_iterations, "n_iterations", least=0),
            as_choice(self.swarm, "swarm", ("adaptive", "plain")) == "adaptive",
        )

    def _folds(self, classes: np.ndarray, codes: Ints) -> int:
        if len(classes) > MOST_CLASSES:
            raise InputError(f"the labels hold {len(classes)} classes; the limit is {MOST_CLASSES}")
        sizes = np.bincount(codes)
        if isinstance(self.folds, str) and self.folds == "auto":
            folds = int(np.clip(sizes.min(), _FEWEST_FOLDS, _USUAL_FOLDS))
        else:
            folds = as_count(self.folds, "folds", least=2)
        if (small := sizes < folds).any():
            advice = f", or set folds to {sizes.min()}" if sizes.min() > 1 else ""
            raise InputError(
                f"class {listed(classes[small])} has only {', '.join(map(str, sizes[small][:8]))} "
                f"of the {folds} examples that {folds} folds need: give more{advice}"
            )
        return folds


def _as_range(value: Any, name: str) -> Floats:
    ends, (least, most) = as_floats(value, name), _WIDEST_RANGE
    if ends.shape != (2,) or not least <= ends[0] <= ends[1] <= most:
        raise InputError(f"{name} must be (low, high), from {least:g} to {most:g}, not {value!r}")
    return ends
