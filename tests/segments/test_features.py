import numpy as np
import pytest
from sklearn.pipeline import make_pipeline, make_union
from sklearn.utils.estimator_checks import check_estimator

import incipient as inc
from incipient.segments import (
    EntropyFeatures,
    FeatureSelector,
    TimeFrequencyFeatures,
    laplacian_score,
    relief_f,
)
from tests.naive import segments as naive


def test_statistics_equal_the_twin():
    rng = np.random.default_rng(0)
    series = [rng.gamma(2, size=n) - 1 for n in (5, 64, 101, 64)]
    found = TimeFrequencyFeatures(n_jobs=2).fit_transform(series)
    np.testing.assert_allclose(found, [naive.statistics(x) for x in series], rtol=1e-9, atol=1e-12)
    np.testing.assert_array_equal(found[3], TimeFrequencyFeatures().transform(series[3:])[0])


def test_features_of_awkward_segments_are_finite():
    noise = np.random.default_rng(1).normal(size=40)
    series = [np.zeros(40), np.full(40, 0.1), noise * 1e-310, noise * 1e149, np.arange(40.0) % 2]
    union = make_union(TimeFrequencyFeatures(), EntropyFeatures(scales=10))
    found = union.fit_transform([*series, np.arange(40.0) ** 3])
    assert np.isfinite(found).all()
    assert len(union.get_feature_names_out()) == found.shape[1] == 35
    assert not found[1, [1, 5, 7, 8, *range(13, 35)]].any()


def test_entropy_features_are_the_entropies():
    x = np.random.default_rng(2).normal(size=(3, 2000))
    features = EntropyFeatures(scales=[1, 4], tolerance=0.3).fit_transform(x)
    expected = inc.multiscale_entropy(x[1], [1, 4], r=0.3 * x[1].std(), coarse="huffman")
    np.testing.assert_array_equal(features[1], expected)


def test_scales_suit_the_lengths():
    def widest(*lengths):
        return EntropyFeatures().fit([np.zeros(n) for n in lengths]).scales_[-1]

    assert (widest(10_000), widest(8, 70, 500), widest(400, 2048, 2048)) == (303, 1, 50)
    with pytest.warns(inc.InputWarning, match="segment 1 has only 20 samples"):
        assert widest(9000, 20, 9000) == 2


@pytest.mark.parametrize(
    ("segments", "message"),
    [
        ([[1, 2, 3]], "segment 0 has 3 samples"),
        ({"a": [1, 2, 3, 4], "b": [1, np.nan, 3, 4]}, "segment 'b' holds NaN at sample 1"),
        (np.ones(9), r"as \[series\]"),
        (np.ones((2, 9, 3)), "one channel"),
        ([], "no segments"),
    ],
)
def test_refusals(segments, message):
    for transformer in (TimeFrequencyFeatures(), EntropyFeatures(scales=1)):
        with pytest.raises(inc.InputError, match=message):
            transformer.fit_transform(segments)


def test_scores_equal_their_twins():
    rng = np.random.default_rng(3)
    y = np.repeat([0, 1, 2], [30, 17, 3])
    X = rng.normal(size=(50, 4)) + np.outer(y, [0, 1, 0, 3])
    np.testing.assert_allclose(laplacian_score(X, y), naive.laplacian_score(X, y, 5))
    np.testing.assert_allclose(laplacian_score(X), naive.laplacian_score(X, 0 * y, 5))
    np.testing.assert_allclose(relief_f(X, y), naive.relief_f(X, y, 5))


@pytest.mark.parametrize("by", ["both", "laplacian", "relief"])
def test_selection_finds_the_telling_features_in_any_units(by):
    rng = np.random.default_rng(4)
    y = np.arange(150) % 3
    X = (rng.normal(size=(150, 6)) + np.outer(y, [0, 5, 0, 0, 5, 0])) * [1e9, 1e-9, 1, 0, 1, 1]
    X[7, 2] = 1e30
    selector = FeatureSelector(2, by=by).fit(X, y)
    assert selector.get_support(indices=True).tolist() == [1, 4]
    assert selector.ranking_[-1] == 3


def test_the_stages_make_a_pipeline():
    y = np.arange(30) % 2
    x = np.random.default_rng(5).normal(size=(30, 200)) * (1 + y[:, None])
    pipeline = make_pipeline(TimeFrequencyFeatures(), FeatureSelector(3), inc.SwarmSVC())
    assert pipeline.fit(x[:20], y[:20]).score(x[20:], y[20:]) == 1


def test_the_selector_passes_the_estimator_checks():
    check_estimator(FeatureSelector(2), on_skip=None)
