"""Scorers, with which scikit-learn's searches choose a detector's settings."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from incipient.errors import InputError
from incipient.evaluation.comparison import evaluate
from incipient.evaluation.labels import as_flags
from incipient.numerics.arrays import as_choice

_OF_SCORES = ("roc_auc", "average_precision")
_OF_ALARMS = ("f1", "event_f_score", "corrected_event_f_score", "raised_f_score")


def scorer(metric: str = "roc_auc") -> Callable[[Any, Any, Any], float]:
    """Make a `scoring` argument for `GridSearchCV` or `cross_val_score`.

    scikit-learn's own scorers refuse the NaN of rows that have no score, such as those before the
    first window ends. Here such rows rank lowest and do not alarm, so that every candidate is
    judged on the same rows. A detector learns from all the rows that it is fitted on, so give `cv`
    splits that train on nominal rows and keep the rows in order, and pass `refit=False`.

    Parameters
    ----------
    metric : str
        "roc_auc" and "average_precision" judge how the scores rank the rows. "f1", "event_f_score",
        "corrected_event_f_score" and "raised_f_score" are those of `Evaluation`, at its defaults.

    Returns
    -------
    callable
        It takes a fitted detector, data, and a label for each row (1 anomalous, 0 nominal, NaN
        unlabelled). It gives a number for which higher is better, or NaN if that is undefined.

    Examples
    --------
    >>> import incipient as inc
    >>> from sklearn.model_selection import GridSearchCV
    >>> X, y = np.random.default_rng(0).normal(size=(6000, 2)), np.arange(6000) >= 5000
    >>> X[y, 0] += 0.5
    >>> split = [(np.arange(4000), np.arange(4000, 6000))]
    >>> search = GridSearchCV(
    ...     inc.DecomposedKL(), {"window": [10, 100]}, scoring=scorer("f1"), cv=split, refit=False
    ... )
    >>> search.fit(X, y).best_params_
    {'window': 100}
    """
    return partial(_score, as_choice(metric, "metric", _OF_SCORES + _OF_ALARMS))


def _score(metric: str, detector: Any, X: Any, y: Any) -> float:
    if metric in _OF_ALARMS:
        # A scikit-learn pipeline passes on its last step's alarms, but not its events.
        alarms = detector.detect(X) if hasattr(detector, "detect") else detector.predict(X)
        value = evaluate(alarms, y).as_dict()[metric]
        return math.nan if value is None else value
    from sklearn import metrics

    scores, labels = detector.decision_function(X), as_flags(y, "labels")
    if len(labels) != len(scores):
        raise InputError(f"there are {len(labels):,} labels for {len(scores):,} rows")
    labelled = ~np.isnan(labels)
    if len(np.unique(labels[labelled])) < 2:
        return math.nan
    scores = np.nan_to_num(scores, nan=np.nanmin(scores, initial=0) - 1)
    return float(getattr(metrics, f"{metric}_score")(labels[labelled], scores[labelled]))
