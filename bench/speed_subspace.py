"""Gram matrices against NumPy, and the kernel subspace detector against scikit-learn."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.linalg import eigh, null_space
from sklearn.decomposition import KernelPCA
from sklearn.metrics.pairwise import pairwise_kernels

import incipient as inc
from bench.harness import Race, run_races
from bench.subspace import differenced

WINDOW, WINDOWS, COMPONENTS = 300, 23, 2


def gram_race() -> Race:
    X, gamma = np.random.default_rng(0).standard_normal((WINDOW, 27)), 1 / 27

    def peer() -> np.ndarray:
        lengths = gamma * np.einsum("ij,ij->i", X, X)
        K = (2 * gamma * X) @ X.T
        K -= lengths
        K -= lengths[:, None]
        return np.exp(K, out=K)

    np.testing.assert_allclose(inc.gram(X), peer(), rtol=1e-12)
    workload, name = "`gram`, RBF, 300 × 27", "NumPy `matmul` and in-place `exp`"
    return Race(workload, lambda n_jobs: inc.gram(X, n_jobs=n_jobs), name, peer, 1.5, 3)


def detector_race(label: str, kernel: str, step: int, *targets: float) -> Race:
    nominal, online = differenced(WINDOWS * WINDOW, 0), differenced(WINDOW + 99 * step, 1)
    detector = inc.KernelSubspace(
        kernel, n_components=COMPONENTS, window=WINDOW, step=step, rule="published"
    ).fit(nominal)
    support, rows = ((x - nominal.mean(0)) / nominal.std(0, ddof=1) for x in (nominal, online))
    settings: dict[str, Any] = {"gamma": 1 / 27, "degree": 2, "coef0": 0}

    def cross(x: np.ndarray) -> np.ndarray:
        return pairwise_kernels(support, x, kernel, filter_params=True, **settings)

    def axes(x: np.ndarray) -> np.ndarray:
        found = KernelPCA(COMPONENTS, kernel=kernel, eigen_solver="arpack", **settings).fit(x)
        return found.eigenvectors_ / np.sqrt(found.eigenvalues_)

    # The peer's own representative axes, as weights on the nominal rows. This is not timed.
    own = np.zeros((COMPONENTS, WINDOWS, len(support)))
    images = np.zeros_like(own)
    for j, part in enumerate(np.split(np.arange(len(support)), WINDOWS)):
        own[:, j, part] = axes(support[part]).T
        images[:, j] = own[:, j, part] @ cross(support[part]).T
    found: list[np.ndarray] = []
    for k in range(COMPONENTS):
        A = own[k] @ images[k].T
        free = null_space(np.array(found) @ images[k].T) if found else np.eye(WINDOWS)
        best = eigh(free.T @ A @ A @ free, free.T @ A @ free)[1][:, -1]
        found.append(free @ best @ own[k])
    representative = np.array(found)

    def ours(n_jobs: int) -> np.ndarray:
        detector.n_jobs = n_jobs
        return detector.detect(online).details["angles"]

    def peer() -> np.ndarray:
        windows = (rows[i : i + WINDOW] for i in range(0, len(rows) - WINDOW + 1, step))
        products = [representative @ cross(x) @ axes(x) for x in windows]
        return np.arccos(np.linalg.svd(products, compute_uv=False))

    np.testing.assert_allclose(ours(1), peer(), atol=1e-5)
    workload = f"`KernelSubspace.detect`, {label}, 27 channels, 100 windows of 300, step {step}"
    return Race(workload, ours, "`KernelPCA` and the cross Gram matrix", peer, *targets)


def races() -> Iterator[Race]:
    yield gram_race()
    yield detector_race("degree 2", "poly", WINDOW, 10, 40)
    yield detector_race("RBF", "rbf", WINDOW)
    yield detector_race("RBF", "rbf", WINDOW // 10)


if __name__ == "__main__":
    run_races(races())
