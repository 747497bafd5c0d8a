import numpy as np
import pytest
from sklearn.model_selection import cross_val_score

import incipient as inc
from incipient.segments import SegmentScores
from incipient.segments.cleaning import clean
from incipient.segments.inputs import as_segments
from incipient.simulate.wheel import wheel_voltage

QUICK = {"n_particles": 5, "n_iterations": 2}


def ragged(count=36, seed=0):
    rng = np.random.default_rng(seed)
    labels = np.array(["normal", "noisy", "ramp"])[np.arange(count) % 3]
    series = []
    for label in labels:
        t = np.arange(rng.integers(150, 400))
        noise = rng.normal(size=len(t)) * (0.6 if label == "noisy" else 0.1)
        series.append(np.sin(t / 7) + noise + (label == "ramp") * 4 * t / len(t))
    return series, labels


@pytest.fixture(scope="module")
def model():
    return inc.SegmentClassifier(**QUICK).fit(*ragged())


def cleaned(x, wild_points="isolated"):
    return clean(as_segments([x]), wild_points, 10, 4).series[0]


def test_only_isolated_wild_points_are_replaced():
    x = np.random.default_rng(0).normal(size=2000)
    spoilt = x.copy()
    spoilt[[0, 700, 1999]] = 60, -60, 60
    spoilt[1200:1202] = -40
    before = spoilt.copy()
    assert np.flatnonzero(cleaned(spoilt) != spoilt).tolist() == [0, 700, 1999]
    assert np.abs(cleaned(spoilt, "3sigma")).max() < 5
    assert (cleaned(spoilt, None) == before).all()
    assert (cleaned(x) == x).all()


def test_holes_are_filled_by_a_line():
    x = np.arange(80.0)
    x[20:30], x[33], x[0] = np.nan, np.inf, np.nan
    np.testing.assert_allclose(cleaned(x), [1, *range(1, 80)])


def test_segments_of_different_lengths(model):
    series, labels = ragged(seed=1)
    series[0][5:9] = np.nan
    series[3][50] = 1e9
    scores = model.evaluate(series, labels)
    assert (scores.accuracy, scores.false_alarm_rate, model.normal_) == (1, 0, ["normal"])
    assert (model.classes_[model.decision_function(series).argmax(axis=1)] == labels).all()
    assert np.isnan(series[0][5])


def test_saved_equals_loaded(model, tmp_path):
    model.save(tmp_path / "m")
    loaded, (series, _) = inc.load(tmp_path / "m"), ragged(6, seed=2)
    alone = [loaded.set_params(n_jobs=2).decision_function([x])[0] for x in series]
    np.testing.assert_array_equal(alone, model.decision_function(series))
    assert (loaded.features_, loaded.normal_) == (model.features_, model.normal_)
    assert loaded.cv_scores_.accuracy == model.cv_scores_.accuracy


def test_scikit_learn_can_cross_validate_it():
    assert cross_val_score(inc.SegmentClassifier(**QUICK), *ragged(), cv=2).min() > 0.9


def test_the_rates_follow_their_equations():
    confusion = np.array([[6, 3, 1], [0, 10, 0], [1, 1, 3]])
    scores = SegmentScores(["a", "b", "c"], ["a", "b"], confusion)
    assert (scores.accuracy, scores.detection_rate) == (19 / 25, 22 / 25)
    assert (scores.false_alarm_rate, scores.missed_alarm_rate) == (1 / 20, 2 / 5)
    assert np.isnan(SegmentScores(["a", "b", "c"], [], confusion).detection_rate)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (np.ones(9), "has 9 samples"),
        (np.r_[np.ones(99), np.full(11, np.nan), np.ones(99)], "has a hole of 11 samples"),
        (np.tile([1, np.nan], 100), "is missing 100 of its 200"),
        (np.r_[np.ones(99), 1e308], "holds 1e\\+308 at sample 99"),
    ],
)
def test_a_damaged_segment_is_refused_by_name(model, bad, message):
    segments = {"fine": np.arange(200.0), "pass 7": bad}
    with pytest.raises(inc.InputError, match=f"segment 'pass 7' {message}"):
        model.predict(segments)
    assert list(model.unusable(segments)) == ["pass 7"]


@pytest.mark.parametrize(
    ("settings", "labels", "message"),
    [
        ({}, ["a"] * 9, "only one class"),
        ({}, ["a"] * 8 + ["b"], "class 'b' has only 1"),
        ({}, ["a", "b"] * 4, "9 segments, but the labels"),
        ({}, ["a", "b"] * 4 + [None], "segment 8 has no usable label"),
        ({}, ["a", 1, 2] * 3, "not a mixture"),
        ({"normal": "fine"}, ["a", "b", "c"] * 3, "normal names 'fine'"),
        ({"scales": [200]}, ["a", "b", "c"] * 3, "at least 800"),
    ],
)
def test_refusals(settings, labels, message):
    with pytest.raises(inc.InputError, match=message):
        inc.SegmentClassifier(**settings).fit(ragged(9)[0], labels)


def test_the_simulated_wheel_can_be_learned():
    model = inc.SegmentClassifier(**QUICK).fit(*wheel_voltage(30, 5000))
    assert model.score(*wheel_voltage(20, 5000, random_state=1)) > 0.7
