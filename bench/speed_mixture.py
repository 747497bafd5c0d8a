"""EM and mode detection against scikit-learn's GaussianMixture."""

import warnings
from collections.abc import Iterator

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.mixture import GaussianMixture

import incipient as inc
from bench.harness import Race, run_races
from incipient.numerics.mixture import Mixture, em_step

ROWS, MODES, RIDGE = 1_000_000, 7, 1e-6


def seven_modes(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Rows and centres. Every ten rows or so the mode changes, so no kernel can skip one."""
    centres = 9 * np.vstack([np.zeros(3), np.eye(3), -np.eye(3)])
    mixing = np.eye(3) + 0.25 * rng.standard_normal((MODES, 3, 3))
    mode = rng.integers(MODES, size=ROWS)[np.cumsum(rng.random(ROWS) < 0.1)]
    noise = np.einsum("ijk,ik->ij", mixing[mode], rng.standard_normal((ROWS, 3)))
    return centres[mode] + noise, centres


def peer_at(weights: np.ndarray, means: np.ndarray, covariances: np.ndarray) -> GaussianMixture:
    peer = GaussianMixture(len(means), reg_covar=RIDGE)
    peer.weights_, peer.means_, peer.covariances_ = weights, means, covariances
    peer.precisions_cholesky_ = np.linalg.inv(np.linalg.cholesky(covariances)).transpose(0, 2, 1)
    return peer


def races() -> Iterator[Race]:
    rng = np.random.default_rng(0)
    X, centres = seven_modes(rng)
    wide = np.tile(4 * np.eye(3), (MODES, 1, 1))
    start = Mixture.of(np.ones(MODES), centres + rng.standard_normal(centres.shape), wide)

    def ours(n_jobs: int) -> tuple[float, Mixture]:
        return em_step(X, start, RIDGE * np.eye(3), n_jobs)

    def peer() -> tuple[float, GaussianMixture]:
        # The body of its loop. A call of `fit` would add its checks and a second E step.
        model = peer_at(start.weights, start.centres, wide)
        likelihood, responsibilities = model._e_step(X)
        model._m_step(X, responsibilities)
        return likelihood, model

    (likelihood, found), (mean_likelihood, model) = ours(1), peer()
    unbiased = (found.counts / (found.counts - 1))[:, None, None]
    assert_allclose(likelihood / ROWS, mean_likelihood, rtol=1e-12)
    assert_allclose(found.weights, model.weights_, rtol=1e-10)
    assert_allclose(found.centres, model.means_, atol=1e-10)
    assert_allclose(found.covariances, model.covariances_ * unbiased, atol=1e-9)
    yield Race("one EM iteration, 10⁶ × 3, 7 modes", ours, "scikit-learn", peer, 15, 50)

    for rule, step in (("calibrated", 10), ("published", 10), ("calibrated", 1)):
        yield detection(X, rule, step)


def detection(X: np.ndarray, rule: str, step: int) -> Race:
    with warnings.catch_warnings(action="ignore", category=inc.InputWarning):
        detector = inc.ModeMixture(MODES, window=10, step=step, rule=rule).fit(X[:100_000])
    model = peer_at(detector.weights_, detector.means_, detector.covariances_)
    assert_array_equal(detector.modes(X[:100_000]), model.predict(X[:100_000]))
    return Race(
        f"`ModeMixture.detect`, 10⁶ × 3, 7 modes, {rule}, window 10, step {step}",
        lambda n_jobs: detector.set_params(n_jobs=n_jobs).detect(X),
        "scikit-learn `score_samples`",
        lambda: model.score_samples(X),
        15,
        50,
    )


if __name__ == "__main__":
    run_races(races())
