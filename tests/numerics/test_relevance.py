from dataclasses import astuple, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import ARDRegression

import incipient as inc
from incipient._native import core
from incipient.numerics.relevance import Regressions, _lower_root, sparse_regression
from tests.naive.regression import predictions
from tests.promises import signal

NO_BREAKS = np.zeros(0, np.int64)


def test_keeps_the_true_terms_and_agrees_with_scikit_learn():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((400, 60))
    X[:, 0] = 2 * X[:, 7] - 0.5 * X[:, 31] + 0.1 * X[:, 50] + 0.2 * rng.standard_normal(400)
    X -= X.mean(axis=0)
    fit = sparse_regression(X.T @ X, 400, 0, np.arange(60) > 0)
    assert sorted(fit.terms) == [7, 31, 50]
    peer = ARDRegression(tol=1e-9).fit(X[:, fit.terms], X[:, 0])
    assert_allclose(fit.weights, peer.coef_, rtol=1e-3)
    assert_allclose(fit.covariance, peer.sigma_, rtol=0.01, atol=1e-8)
    assert fit.noise == pytest.approx(1 / peer.alpha_, rel=0.01)
    root = _lower_root(fit.covariance)
    assert_allclose(np.tril(root).T @ np.tril(root), fit.covariance, rtol=1e-9)


def test_the_kernel_equals_its_twin(isa):
    model, rows = Regressions.learn(signal(900, 0), NO_BREAKS, 3), signal(203, 1)
    rows[[9, 64, 130], [0, 2, 3]] = np.nan, np.inf, np.nan
    breaks = np.array([63, 65, 128])
    assert model.lookback > 0
    mean, deviation = predictions(rows, breaks, *astuple(model))
    assert_allclose(model.predictions(rows, breaks), [mean, deviation], rtol=1e-10)
    errors = np.where(np.isfinite(rows), (rows - mean) / deviation, np.nan)
    assert_allclose(model.errors(rows, breaks), errors, rtol=1e-9, atol=1e-12)


def test_threads_change_nothing():
    model, rows = Regressions.learn(signal(900, 0), NO_BREAKS, 3), signal(30_001, 1)
    assert_array_equal(model.errors(rows, NO_BREAKS, 2), model.errors(rows, NO_BREAKS))


def test_terms_out_of_range_are_refused():
    model = Regressions.learn(signal(900, 0), NO_BREAKS, 3)
    for terms in (model.terms - 1000, model.terms + 10**6):
        with pytest.raises(inc.InputError, match="terms exist"):
            replace(model, terms=terms)
        own = model.channels, model.first, terms, model.weights, model.factors
        with pytest.raises(ValueError, match="out of range"):
            core.subspace.predict(signal(9, 0), NO_BREAKS, *own, False, 1)
