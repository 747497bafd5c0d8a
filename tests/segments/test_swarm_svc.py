import dataclasses

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import f1_score
from sklearn.svm import SVC
from sklearn.utils.estimator_checks import check_estimator

import incipient as inc
from incipient import _native, store
from incipient.segments import dag, swarm, validation
from tests.naive import segments as naive


def blobs(sizes, seed=0, width=5):
    rng = np.random.default_rng(seed)
    y = rng.permutation(np.repeat(range(len(sizes)), sizes))
    return rng.normal(size=(len(y), width)) + 2.5 * np.eye(width)[y], y


def quick(**settings):
    return inc.SwarmSVC(**{"n_particles": 4, "n_iterations": 2} | settings)


@pytest.mark.parametrize(("penalty", "gamma"), [(0.01, 0.1), (3, 0.3), (300, 0.02), (10, 50)])
def test_held_out_decisions_are_those_of_libsvm(isa, penalty, gamma):
    X, y = blobs([201, 130, 7])
    X, y, fold = X[np.argsort(y)], np.sort(y), np.arange(len(y)) % 3
    X[1] = X[250] = X[0]
    found = validation.CrossValidation(X, y, fold, 1).decisions(penalty, gamma)
    for k in range(3):
        svc = SVC(C=penalty, gamma=gamma, decision_function_shape="ovo", tol=1e-6)
        expected = svc.fit(X[fold != k], y[fold != k]).decision_function(X[fold == k])
        np.testing.assert_allclose(found[fold == k], expected, atol=0.03)


def test_decisions_depend_on_neither_memory_nor_instruction_set(isa, monkeypatch):
    X, y = blobs([150, 131, 20])
    arguments = X, y, np.arange(len(y)) % 4, 2
    found = validation.CrossValidation(*arguments).decisions(100, 0.05)
    monkeypatch.setattr(validation, "_SHARED_BYTES", 0)
    monkeypatch.setattr(validation, "_CACHE_BYTES", 0)
    _native.use_instruction_set("baseline")
    np.testing.assert_array_equal(
        found, validation.CrossValidation(*arguments).decisions(100, 0.05)
    )


def test_the_walk_equals_the_twin():
    rng = np.random.default_rng(1)
    decisions, order = rng.normal(size=(200, 10)), rng.permutation(10)
    assert dag.walk(decisions, order, 5).tolist() == [naive.walk(d, order, 5) for d in decisions]


@pytest.mark.parametrize("sizes", [[40, 30], [40, 30, 20, 25]])
def test_the_arrays_decide_as_libsvm_does(sizes):
    X, y = blobs(sizes)
    order = np.arange(len(sizes) * (len(sizes) - 1) // 2)
    machines = dag.Dag.fit(X, y, 30.0, 0.2, order)
    new = np.random.default_rng(2).normal(size=(500, 5))
    expected = SVC(C=30, gamma=0.2, decision_function_shape="ovo").fit(X, y).decision_function(new)
    expected = -expected[:, None] if len(sizes) == 2 else expected
    np.testing.assert_allclose(machines.decisions(new), expected, atol=1e-10)
    assert (machines.scores(new).argmax(axis=1) == dag.walk(expected, order, len(sizes))).all()


def test_the_easiest_pair_is_asked_first():
    y = np.arange(150) % 3
    X = np.random.default_rng(3).normal(size=(150, 1)) + np.array([[2], [0], [5]])[y]
    assert quick().fit(X, y)._learned.dag.order.tolist() == [2, 1, 0]


def test_inertia_follows_the_error_and_stays_bounded():
    assert swarm.adaptive_inertia(np.array([0.0, 0.1, 0.9]), 0).tolist() == [0.1, 0.1, 0.9]
    late = swarm.adaptive_inertia(np.array([0.0, 0.5, 1.0]), 1)
    assert late[1] == pytest.approx(0.5 - np.exp(-1))
    assert swarm.adaptive_inertia(np.full(3, 0.1), 0.5).tolist() == [0.5] * 3


@pytest.mark.parametrize("adaptive", [True, False])
def test_the_swarm_finds_a_minimum_and_prefers_a_small_penalty(adaptive):
    def search(errors_at):
        box = np.array([[-1.0, 4], [-2, 2]])
        return swarm.minimise(errors_at, box, 12, 25, adaptive, np.random.RandomState(0))

    best, history = search(lambda at: np.square(at - [3, -1]).sum(axis=1))
    assert best == pytest.approx([3, -1], abs=0.02)
    assert (np.diff(history) <= 0).all()
    assert search(lambda at: 1.0 * (at[:, 0] < 1))[0][0] == pytest.approx(1, abs=0.05)


def test_units_and_wild_values_do_not_matter():
    (X, y), (new, truth) = blobs([60] * 3), blobs([100] * 3, seed=1)
    plain = quick().fit(X, y).predict(new)
    units = np.array([1e-100, 1e100, 1, 1, 1])
    assert (quick().fit(X * units, y).predict(new * units) == plain).all()
    X[0, 0], X[1, 1] = 1e12, -1e12
    assert quick().fit(X, y).score(new, truth) > 0.85


def test_saved_equals_loaded_whatever_the_threads_and_batch(tmp_path):
    X, y = blobs([30, 20, 9])
    frame, names = pd.DataFrame(X, columns=list("abcde")), np.array(["x", "y", "z"])[y]
    quick(n_jobs=2).fit(frame, names).save(tmp_path / "m")
    loaded, model = inc.load(tmp_path / "m"), quick().fit(frame, names)
    rows = np.vstack([loaded.decision_function(frame[i : i + 1]) for i in range(len(X))])
    np.testing.assert_array_equal(rows, model.decision_function(frame))
    assert loaded.predict(frame).tolist() == model.predict(frame).tolist()
    assert (loaded.C_, loaded.cv_error_) == (model.C_, model.history_[-1])
    with pytest.raises(inc.InputError, match="feature names"):
        loaded.predict(frame[list("edcba")])


@pytest.mark.parametrize("field", ["vectors", "counts", "weights", "biases", "order"])
def test_a_model_whose_arrays_disagree_is_refused(tmp_path, field):
    model = quick().fit(*blobs([9, 9, 9]))
    learned = dataclasses.replace(model._learned)
    setattr(learned.dag, field, getattr(learned.dag, field)[1:])
    store.save_model(tmp_path / "m", model, learned)
    with pytest.raises(inc.InputError, match="damaged"):
        inc.load(tmp_path / "m")


@pytest.mark.parametrize(
    ("sizes", "settings", "message"),
    [
        ([9], {}, "only one class, '0'"),
        ([9, 2], {}, "class '1' has only 2 of the 3 examples"),
        ([9, 4], {"folds": 5}, "class '1' has only 4 of the 5.*set folds to 4"),
        ([9, 9], {"C_range": (1, 0)}, "C_range must be"),
        ([9, 9], {"swarm": "fast"}, "swarm must be"),
    ],
)
def test_refusals(sizes, settings, message):
    with pytest.raises(inc.InputError, match=message):
        quick(**settings).fit(*blobs(sizes))


def test_a_missing_value_is_refused_by_place():
    X, y = blobs([9, 9])
    X[4, 2] = np.nan
    with pytest.raises(inc.InputError, match="row 4 holds NaN in feature 2"):
        quick().fit(X, y)


def test_the_estimator_checks():
    check_estimator(quick(), on_skip=None)


def test_opssat(public_data):
    table = pd.read_csv(public_data / "opssat-ad" / "dataset.csv")
    X, y, train = table.iloc[:, 5:], table["anomaly"], table["train"] == 1
    assert f1_score(y[~train], inc.SwarmSVC().fit(X[train], y[train]).predict(X[~train])) >= 0.89
