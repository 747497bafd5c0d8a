"""Rolling moments against Polars, and DecomposedKL against NumPy."""

import os
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import stats

import incipient as inc
from bench.harness import Race, run_races
from bench.processes import PROCESSES

os.environ["POLARS_MAX_THREADS"] = "1"
import polars as pl

WINDOW = 300


def moments_races(rows: int, width: int) -> Iterator[Race]:
    x = np.random.default_rng(0).standard_normal((rows, width))
    frame = pl.DataFrame(x, [str(j) for j in range(width)], orient="row")
    pairs = np.transpose(np.triu_indices(width))
    columns = [
        pl.rolling_cov(str(i), str(j), window_size=WINDOW).alias(f"{i} {j}") for i, j in pairs
    ]

    def ours(n_jobs: int) -> tuple[np.ndarray, np.ndarray]:
        return inc.rolling_moments(x, WINDOW, n_jobs=n_jobs)

    theirs = frame.select(columns).to_numpy()[WINDOW - 1 :]
    np.testing.assert_allclose(ours(1)[1][:, pairs[:, 0], pairs[:, 1]], theirs, atol=1e-9)
    name = f"`rolling_moments`, {rows:,} × {width}"
    yield Race(name, ours, "Polars `rolling_cov`", lambda: frame.select(columns), must=3)
    fill = partial(np.ones, (rows - WINDOW + 1, width + 1, width))
    yield Race(name, ours, "filling the output", fill, aim=1 / 1.5)


def numpy_kl(centre: np.ndarray, whitening: np.ndarray, x: np.ndarray, step: int) -> np.ndarray:
    z = (x - centre) @ whitening.T
    if step == WINDOW:
        tiles = z[: len(z) // WINDOW * WINDOW].reshape(-1, WINDOW, z.shape[1])
        sums, products = np.ones(WINDOW) @ tiles, tiles.swapaxes(1, 2) @ tiles
    else:
        totals = (np.cumsum(np.insert(a, 0, 0, 0), 0) for a in (z, z[:, :, None] * z[:, None]))
        sums, products = (total[WINDOW:] - total[:-WINDOW] for total in totals)
    scatter = products - sums[:, :, None] * sums[:, None] / WINDOW
    gain = np.linalg.eigvalsh(scatter)[:, -1] > stats.chi2.isf(0.0005, WINDOW - 1)
    return gain | ((sums**2).sum(axis=1) / WINDOW > stats.chi2.isf(0.001, 1))


def kl_races(step: int) -> Iterator[Race]:
    rng = np.random.default_rng(0)
    nominal, x = (PROCESSES["independent"](rows, rng) for rows in (60_000, 10**6))
    published = inc.DecomposedKL(window=WINDOW, step=step, rule="published").fit(nominal)

    def detect(detector: inc.DecomposedKL, rows: np.ndarray, n_jobs: int) -> inc.Result:
        detector.n_jobs = n_jobs
        return detector.detect(rows)

    whitening = np.linalg.inv(np.linalg.cholesky(np.cov(nominal.T)))
    ours = partial(detect, published, x)
    peer = partial(numpy_kl, nominal.mean(axis=0), whitening, x, step)
    assert (ours(1).alarm != peer()).mean() < 1e-5
    name = f"`DecomposedKL.detect`, 10⁶ × 5, step {step}"
    must, aim = (5, 20) if step == 1 else (4, None)
    yield Race(f"{name}, published", ours, "NumPy", peer, must, aim)
    if step == WINDOW:
        yield Race(f"{name}, published", ours, "reading the input", x.max, aim=1 / 1.5)
    # Autocorrelated, so that the dynamics filter and the level statistic both run.
    nominal, slow = (PROCESSES["autocorrelated 0.9"](rows, rng) for rows in (60_000, 10**6))
    calibrated = inc.DecomposedKL(window=WINDOW, step=step).fit(nominal)
    yield Race(
        f"{name}, calibrated",
        partial(detect, calibrated, slow),
        "the published rule",
        partial(ours, 1),
        must=1 / 3,
    )


def races() -> Iterator[Race]:
    yield from moments_races(10**6, 5)
    yield from moments_races(50_000, 32)
    yield from kl_races(WINDOW)
    yield from kl_races(1)


if __name__ == "__main__":
    run_races(races())
