"""Cleaning, features, selection and the swarm-tuned machines in one (Li et al., Figure 2)."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from incipient import store
from incipient._records import expect, expect_shape
from incipient._text import listed
from incipient._types import Floats, Ints, PathLike
from incipient.errors import InputError
from incipient.numerics.arrays import as_choice, as_count
from incipient.numerics.entropy import DEFAULT_TOLERANCE, as_scales
from incipient.segments import cleaning
from incipient.segments.features import (
    SHORTEST,
    STATISTICS,
    EntropyFeatures,
    TimeFrequencyFeatures,
)
from incipient.segments.inputs import Segments, as_labels, as_segments
from incipient.segments.matrix import as_classes
from incipient.segments.metrics import SegmentScores
from incipient.segments.selection import FeatureSelector
from incipient.segments.swarm_svc import Machines, SwarmSVC
from incipient.telemetry.cleaning import WILD_RULES

_NORMAL_NAMES = ("normal", "nominal")


@dataclass
class _Learned:
    scales: Ints
    selected: Ints  # positions in STATISTICS
    normal: list[Any]
    machines: Machines

    def __post_init__(self) -> None:
        expect_shape(self.scales, None)
        expect_shape(self.selected, None)
        expect(len(self.scales) and (self.scales >= 1).all(), "the scales are positive")
        expect(np.isin(self.selected, range(len(STATISTICS))).all(), "the features are known")
        expect_shape(self.machines.scaling.median, len(self.selected) + len(self.scales))
        expect(all(name in self.machines.classes for name in self.normal), "normal is a class")


class SegmentClassifier(ClassifierMixin, BaseEstimator):
    """Learns classes of behaviour from labelled segments of one channel.

    Segments are an array (segments, samples), a list of series of any lengths, or a mapping of
    names to series; messages call a segment by its name or position. Samples are taken to be
    evenly spaced. NaN and infinity are missing values: short holes are filled, and a segment with
    a longer one, or with more than a quarter missing, raises `InputError`.

    Parameters
    ----------
    normal : class or list of classes, optional
        Those that are no fault. By default any called "normal" or "nominal", or 0 where the classes
        are 0 and 1. It affects the reported rates only.
    wild_points : "isolated", "3sigma" or None
        Which outliers are replaced. "isolated" takes single samples beyond three standard
        deviations that stand well clear of their neighbours. "3sigma" takes all beyond, and so
        real excursions too.
    fill : int
        The longest hole that is filled, in samples.
    n_features : int
        How many of the 25 time and frequency features `FeatureSelector` keeps.
    scales, m, tolerance, coarse
        As for `EntropyFeatures`.
    swarm, n_particles, n_iterations, folds, n_jobs, random_state
        As for `SwarmSVC`.

    Attributes
    ----------
    classes_ : array (classes,)
        In sorted order.
    normal_ : list
        The normal classes.
    scales_ : int array (scales,)
    features_ : list of str
        The names of the features in use.
    svc_ : SwarmSVC
    cv_scores_ : SegmentScores
        From the cross-validation. They flatter a little, since the features and the settings were
        chosen on the same segments.

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(size=(12, 200))
    >>> segments = np.vstack([noise[:6], noise[6:].cumsum(axis=1)])
    >>> labels = ["normal"] * 6 + ["drifting"] * 6
    >>> model = SegmentClassifier(n_iterations=2).fit(segments[1:-1], labels[1:-1])
    >>> model.predict(segments[[0, -1]]).tolist()
    ['normal', 'drifting']
    """

    _Learned = _Learned

    def __init__(
        self,
        *,
        normal: Any = None,
        wild_points: str | None = "isolated",
        fill: int = 10,
        n_features: int = 20,
        scales: Any = "auto",
        m: int = 2,
        tolerance: float = DEFAULT_TOLERANCE,
        coarse: str = "huffman",
        swarm: str = "adaptive",
        n_particles: int = 12,
        n_iterations: int = 12,
        folds: int | str = "auto",
        n_jobs: int | None = 1,
        random_state: Any = 0,
    ) -> None:
        self.normal = normal
        self.wild_points = wild_points
        self.fill = fill
        self.n_features = n_features
        self.scales = scales
        self.m = m
        self.tolerance = tolerance
        self.coarse = coarse
        self.swarm = swarm
        self.n_particles = n_particles
        self.n_iterations = n_iterations
        self.folds = folds
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, segments: Any, labels: Any) -> Self:
        """Learn the classes from labelled segments.

        Parameters
        ----------
        segments : array (segments, samples), list of series, or {name: series}
        labels : sequence or {name: label}
            Text or whole numbers, in the segments' order or under their names.

        Returns
        -------
        self
        """
        segments = as_segments(segments)
        labels = as_labels(labels, segments)
        # Whatever can be refused is refused before the long work.
        classes, codes = as_classes(labels)
        normal = _normal_classes(self.normal, classes.tolist())
        svc, selector = (
            self._part(SwarmSVC),
            FeatureSelector(as_count(self.n_features, "n_features")),
        )
        svc._search_settings()
        svc._folds(classes, codes)

        segments = self._clean(segments, self._shortest(self._widest_given()))
        entropies = self._part(EntropyFeatures).fit(segments)
        complexity = entropies.transform(segments)
        statistics = self._part(TimeFrequencyFeatures).transform(segments)
        selected = selector.fit(statistics, codes).get_support(indices=True)
        svc.fit(np.hstack([statistics[:, selected], complexity]), labels)
        self._restore(_Learned(entropies.scales_, selected, normal, svc._learned))
        return self

    def predict(self, segments: Any) -> np.ndarray:
        """Classify segments.

        Parameters
        ----------
        segments : array (segments, samples), list of series, or {name: series}

        Returns
        -------
        array (segments,)
            The class of each.
        """
        features = self._features(segments)
        return self.svc_.predict(features)

    def decision_function(self, segments: Any) -> Floats:
        """Give each class's worst margin against another, which is positive for the predicted one.

        Parameters
        ----------
        segments : array (segments, samples), list of series, or {name: series}

        Returns
        -------
        array (segments, classes)
            With two classes it is (segments,), and positive for `classes_[1]`.
        """
        features = self._features(segments)
        return self.svc_.decision_function(features)

    def evaluate(self, segments: Any, labels: Any) -> SegmentScores:
        """Classify segments, and compare the result with their labels.

        Parameters
        ----------
        segments : array (segments, samples), list of series, or {name: series}
        labels : sequence or {name: label}
            Text or whole numbers, in the segments' order or under their names.

        Returns
        -------
        SegmentScores
        """
        segments = as_segments(segments)
        labels = as_labels(labels, segments)
        return self._compare(labels.tolist(), self.predict(segments).tolist())

    def unusable(self, segments: Any) -> dict[Any, str]:
        """List the segments that would be refused as too short or damaged.

        Parameters
        ----------
        segments : array (segments, samples), list of series, or {name: series}

        Returns
        -------
        {name or position: reason}

        Examples
        --------
        >>> SegmentClassifier().unusable([[1.0, 2.0]])
        {0: 'has 2 samples, but at least 4 are needed'}
        """
        segments = as_segments(segments)
        fill = as_count(self.fill, "fill", least=0)
        scale = int(self.scales_.max()) if hasattr(self, "scales_") else self._widest_given()
        reasons = (cleaning.damage(x, fill, self._shortest(scale)) for x in segments.series)
        return {name: why for name, why in zip(segments.names, reasons, strict=True) if why}

    def save(self, path: PathLike) -> None:
        """Write the model as plain arrays, for `incipient.load`."""
        check_is_fitted(self)
        store.save_model(path, self, self._learned)

    def _restore(self, learned: Any) -> None:
        self._learned = learned
        self.svc_ = self._part(SwarmSVC)
        self.svc_._restore(learned.machines)
        self.classes_, self.normal_, self.scales_ = (
            self.svc_.classes_,
            learned.normal,
            learned.scales,
        )
        self.features_ = [STATISTICS[i] for i in learned.selected]
        self.features_ += list(self._fitted_entropies().get_feature_names_out())
        machines = learned.machines
        self.cv_scores_ = SegmentScores(machines.classes, learned.normal, machines.confusion)

    def _part(self, kind: Any) -> Any:
        """A stage of the pipeline, with the settings that it shares with this."""
        shared = kind().get_params().keys() & self.get_params().keys()
        return kind(**{name: getattr(self, name) for name in shared})

    def _fitted_entropies(self) -> EntropyFeatures:
        return self._part(EntropyFeatures).set_params(scales=self.scales_).fit(None)

    def _widest_given(self) -> int:
        automatic = isinstance(self.scales, str) and self.scales == "auto"
        return 1 if automatic else int(as_scales(self.scales).max())

    def _shortest(self, scale: int) -> int:
        return max(SHORTEST, (as_count(self.m, "m") + 2) * scale)

    def _clean(self, segments: Segments, shortest: int) -> Segments:
        if self.wild_points is not None:
            as_choice(self.wild_points, "wild_points", WILD_RULES)
        return cleaning.clean(segments, self.wild_points, as_count(self.fill, "fill", 0), shortest)

    def _features(self, segments: Any) -> Floats:
        check_is_fitted(self)
        segments = self._clean(as_segments(segments), self._shortest(int(self.scales_.max())))
        statistics = self._part(TimeFrequencyFeatures).transform(segments)
        complexity = self._fitted_entropies().transform(segments)
        return np.hstack([statistics[:, self._learned.selected], complexity])

    def _compare(self, labels: list[Any], predicted: list[Any]) -> SegmentScores:
        classes = self.classes_.tolist()
        position = {name: i for i, name in enumerate(classes)}
        if unknown := [name for name in dict.fromkeys(labels) if name not in position]:
            kinds = {isinstance(name, str) for name in (unknown[0], classes[0])}
            raise InputError(
                f"the model has no class {listed(unknown)}; it has {listed(classes)}"
                + (" (one is text and the other numbers)" if len(kinds) > 1 else "")
            )
        confusion = np.zeros((len(classes), len(classes)), np.int64)
        np.add.at(confusion, tuple([position[n] for n in side] for side in (labels, predicted)), 1)
        return SegmentScores(classes, self.normal_, confusion)


def _normal_classes(normal: Any, classes: list[Any]) -> list[Any]:
    if normal is None:
        if classes == [0, 1] or [str(name).lower() for name in classes] == ["false", "true"]:
            return classes[:1]
        return [name for name in classes if str(name).lower() in _NORMAL_NAMES]
    given = list(normal) if np.iterable(normal) and not isinstance(normal, str) else [normal]
    if unknown := [name for name in given if name not in classes]:
        raise InputError(f"normal names {listed(unknown)}, but the classes are {listed(classes)}")
    return [name for name in classes if name in given]
