"""The search for the best projection, against SciPy's SLSQP with its gradient, from the same start.

python -m bench.speed_projection
"""

from collections.abc import Iterator

import numpy as np
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime

import incipient as inc
from bench.harness import Race, run_races
from incipient.simulate import local_projection_system
from tests.naive.projection import Projection

WINDOW = 300


def race(workload: str, nominal: np.ndarray, online: np.ndarray, **targets: float) -> Race:
    detector = inc.LocalProjectionKL(window=WINDOW, step=WINDOW, rule="published").fit(nominal)
    twin = Projection(nominal, WINDOW)

    def ours(n_jobs: int) -> np.ndarray:
        result = detector.set_params(n_jobs=n_jobs).detect(online)
        return result.statistics["relative_divergence"]

    def peer() -> np.ndarray:
        windows = map(twin.moments, np.split(online, len(online) // WINDOW))
        return np.array([twin.relative(twin.slsqp(each), each) for each in windows])

    first = twin.moments(online[:WINDOW])
    w = twin.start(first)
    differences = approx_fprime(w, twin.relative, 1e-7, first)
    assert_allclose(twin.relative_and_gradient(w, first)[1], differences, rtol=1e-2, atol=1e-3)
    assert np.mean(ours(1) >= peer() - 1e-6) >= 0.95
    return Race(workload, ours, "SciPy SLSQP with its gradient", peer, **targets)


def races() -> Iterator[Race]:
    nominal, online = local_projection_system(), local_projection_system(fault="f2", random_state=1)
    workload = "`LocalProjectionKL.detect`, 200 windows, 4 channels, 200 reference windows"
    yield race(workload, nominal, online, must=200, aim=1000)

    rng = np.random.default_rng(0)
    mixing = np.eye(52) + 0.2 * rng.standard_normal((52, 52))
    nominal, online = (rng.standard_normal((k * WINDOW, 52)) @ mixing for k in (200, 2))
    yield race("the same, 2 windows, 52 channels", nominal, online)


if __name__ == "__main__":
    run_races(races())
