"""Detectors follow scikit-learn's conventions, as far as those suit time series."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import incipient as inc
from incipient import _registry
from incipient.evaluation import evaluate, scorer
from tests.promises import NAMES, ONSET, faulty, named, seconds, signal

pytestmark = pytest.mark.filterwarnings("ignore::incipient.InputWarning")

_OWN_WORDS = "the input is refused, but in other words than the check looks for"
CANNOT_APPLY = {
    "check_methods_sample_order_invariance": "a row's score depends on the rows before it",
    "check_methods_subset_invariance": "a row's score depends on the rows before it",
    "check_fit1d": "a one-dimensional array is one channel",
    "check_fit2d_predict1d": "a one-dimensional array is one channel",
    "check_dtype_object": "bad cells raise InputError, which is not a TypeError",
    "check_fit_score_takes_y": "score takes labels of 0 and 1, and the check gives three classes",
    "check_complex_data": _OWN_WORDS,
    "check_estimators_empty_data_messages": _OWN_WORDS,
    "check_fit2d_1sample": _OWN_WORDS,
    "check_n_features_in_after_fitting": _OWN_WORDS,
}


def failures(detector):
    outcomes = check_estimator(
        detector, expected_failed_checks=CANNOT_APPLY, on_fail=None, on_skip=None
    )
    assert len(outcomes) > 30
    return {o["check_name"]: o["exception"] for o in outcomes if o["status"] == "failed"}


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_shared_methods_pass_the_estimator_checks():
    """The checks fit on as few as ten rows, which only a window of one row allows."""
    assert not failures(inc.LimitCheck(window=1))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("method", [*_registry.DETECTORS, "ensemble"])
def test_every_detector_passes_the_checks_that_give_it_enough_history(method):
    settings = {"members": [inc.DecomposedKL()]} if method == "ensemble" else {}
    for name, error in failures(_registry.estimator_class(method)(**settings)).items():
        assert "too little nominal history" in f"{error} {error.__cause__}", name


def test_feature_names_follow_the_latest_fit():
    detector = inc.DecomposedKL(window=40).fit(pd.DataFrame(signal(2000, 0), columns=NAMES))
    assert detector.feature_names_in_.dtype == object and list(detector.feature_names_in_) == NAMES
    assert not hasattr(detector.fit(signal(2000, 0)), "feature_names_in_")


def test_fit_predict_gives_each_stretch_its_rows():
    stretches, detector = [signal(2000, 0), signal(700, 1)], inc.DecomposedKL(window=40)
    flags = detector.fit_predict(stretches)
    assert_array_equal(flags, np.concatenate([detector.predict(each) for each in stretches]))


def test_members_are_set_by_position_and_the_callers_are_left_alone():
    members = [inc.DecomposedKL(window=20), inc.Ensemble([inc.DecomposedKL()])]
    ensemble = inc.Ensemble(members).set_params(
        members__0__window=50, members__0=inc.LimitCheck(), members__1__members__0__lags=1, step=5
    )
    settings = ensemble.get_params()
    assert type(settings["members__0"]) is inc.LimitCheck and settings["members__0__window"] == 50
    assert settings["members__1__members__0__lags"] == 1 and ensemble.step == 5
    assert members[0].window == 20 and members[1].members[0].lags == 3


@pytest.mark.parametrize("key", ["members__1__window", "members__x", "members__0__windw"])
def test_an_unknown_member_or_setting_is_refused(key):
    with pytest.raises(ValueError, match=r"members__|windw"):
        inc.Ensemble([inc.DecomposedKL()]).set_params(**{key: 5})


@pytest.fixture(scope="module")
def search_data():
    """A faint shift, which only a long window sees."""
    rows, labels = np.random.default_rng(0).normal(size=(7000, 4)), np.arange(7000) >= 5500
    rows[labels, 0] += 0.4
    return rows, labels, [(np.arange(4000), np.arange(4000, 7000))]


@pytest.mark.parametrize(
    "form",
    [np.asarray, lambda x: pd.DataFrame(x, columns=NAMES), lambda x: named(x, seconds(len(x)))],
    ids=["array", "frame", "telemetry"],
)
@pytest.mark.parametrize("scoring", [None, scorer("average_precision"), scorer("f1")])
def test_a_grid_search_chooses_a_members_window(search_data, form, scoring):
    rows, labels, split = search_data
    search = GridSearchCV(
        inc.Ensemble([inc.DecomposedKL()]),
        {"members__0__window": [10, 150]},
        scoring=scoring,
        cv=split,
        refit=False,
        error_score="raise",
    )
    assert search.fit(form(rows), labels).best_params_ == {"members__0__window": 150}


@pytest.mark.parametrize("metric", ["roc_auc", "f1"])
def test_a_pipeline_is_scored_as_its_detector_is(search_data, metric):
    rows, labels, split = search_data
    detector = inc.DecomposedKL(window=150)
    alone, piped = (
        cross_val_score(each, rows, labels, scoring=scorer(metric), cv=split, error_score="raise")
        for each in (detector, make_pipeline(StandardScaler(), detector))
    )
    assert piped == pytest.approx(alone)


def test_rows_without_a_score_rank_lowest_and_unlabelled_rows_are_left_out():
    detector = inc.DecomposedKL(window=40).fit(signal(3000, 0))
    labels = (np.arange(1003) >= ONSET).astype(float)
    labels[:10], labels[500:650] = 1, np.nan
    kept, scores = ~np.isnan(labels), np.nan_to_num(detector.decision_function(faulty()), nan=-9)
    assert detector.score(faulty(), labels) == roc_auc_score(labels[kept], scores[kept]) < 1
    for metric in ("event_f_score", "corrected_event_f_score", "raised_f_score"):
        expected = evaluate(detector.detect(faulty()), labels).as_dict()[metric]
        assert scorer(metric)(detector, faulty(), labels) == expected
    assert np.isnan(detector.score(faulty(), np.zeros(1003)))
    with pytest.raises(inc.InputError, match="5 labels for 1,003 rows"):
        detector.score(faulty(), np.zeros(5))
    with pytest.raises(inc.InputError, match="metric"):
        scorer("accuracy")
