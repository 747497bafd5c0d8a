"""Every threaded kernel on enough work to share. `make tsan` runs these under ThreadSanitizer."""

import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import incipient as inc
from tests.fixtures.saved import DISTINCT, FOLDER, answers, arrays


def long_inputs(name, times):
    inputs = arrays("inputs", name)
    values = np.tile(inputs["values"], (times, 1))
    time = inputs["time"][0] + np.arange(len(values)) * np.timedelta64(10, "s")
    return inputs | {"values": values, "time": time, "segments": inputs["segments"].repeat(9, 0)}


def run(name, n_jobs, times):
    model = inc.load(FOLDER / f"{name}.model").set_params(n_jobs=n_jobs)
    return answers(model, long_inputs(name, times))


@pytest.mark.parametrize("name", DISTINCT)
def test_threads_leave_a_long_series_its_scores(name):
    np.testing.assert_equal(run(name, 2, 80), run(name, 1, 80))


@pytest.mark.parametrize("name", DISTINCT)
def test_threads_share_a_model(name):
    model, inputs = inc.load(FOLDER / f"{name}.model"), long_inputs(name, 3)
    with ThreadPoolExecutor(3) as pool:
        found = list(pool.map(answers, [model] * 3, [inputs] * 3))
    np.testing.assert_equal(found, [answers(model, inputs)] * 3)


def fit_and_score():
    rows = np.random.default_rng(0).normal(size=(20_000, 4))
    return inc.DecomposedKL(window=50, n_jobs=2).fit(rows).detect(rows).score


def test_a_forked_worker_goes_on_where_its_parent_has_used_threads():
    expected = fit_and_score(), [run(name, 2, 5) for name in DISTINCT]
    # Python warns of a fork in a process with threads, which is the case to be tried.
    with (
        warnings.catch_warnings(action="ignore", category=DeprecationWarning),
        ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool,
    ):
        fitted = pool.submit(fit_and_score)
        scored = [pool.submit(run, name, 2, 5) for name in DISTINCT]
        found = fitted.result(120), [job.result(120) for job in scored]
    np.testing.assert_equal(found, expected)
