"""Sample and multiscale entropy against antropy, and against `heapq` for the Huffman trees."""

from collections.abc import Callable, Iterator
from functools import partial

import antropy
import numpy as np

import incipient as inc
from bench.harness import Race, best_times, print_table, run_races
from tests.naive.entropy import coarse_grain

SCALES = np.arange(10, 301, 10)
AGREEMENT = 1e-10


def noise(n: int) -> np.ndarray:
    return np.random.default_rng(0).normal(size=n)


def quantised_sine(n: int) -> np.ndarray:
    """Eight bits, with noise of about one step."""
    return np.round(127 * np.sin(np.arange(n) / 50) + noise(n))


def peer_multiscale(x: np.ndarray, coarse: str) -> list[float]:
    r = 0.2 * x.std()
    return [antropy.sample_entropy(coarse_grain(x, s, coarse), tolerance=r) for s in SCALES]


def race(
    workload: str, ours: Callable, peer_name: str, peer: Callable, must: float, aim: float
) -> Race:
    np.testing.assert_allclose(ours(), peer(), rtol=0, atol=AGREEMENT)
    return Race(workload, lambda n_jobs: ours(n_jobs=n_jobs), peer_name, peer, must, aim)


def races() -> Iterator[Race]:
    for n in (10_000, 100_000):
        for name, x in (("noise", noise(n)), ("quantised sine", quantised_sine(n))):
            ours, peer = partial(inc.sample_entropy, x), partial(antropy.sample_entropy, x)
            yield race(f"`sample_entropy`, {n:,} points, {name}", ours, "antropy", peer, 30, 100)
    x = noise(10_000)
    for coarse, peer_name, must, aim in (
        ("mean", "antropy per scale", 6, 20),
        ("huffman", "`heapq` trees and antropy", 100, 400),
    ):
        workload = f"`multiscale_entropy`, {coarse}, 10,000 points, scales 10 to 300"
        ours = partial(inc.multiscale_entropy, x, SCALES, coarse=coarse)
        yield race(workload, ours, peer_name, partial(peer_multiscale, x, coarse), must, aim)
    batch = noise(200 * 10_000).reshape(200, -1)
    each = partial(np.apply_along_axis, peer_multiscale, 1, batch, "mean")
    ours = partial(inc.multiscale_entropy, batch, SCALES)
    yield race("the same, mean, 200 segments", ours, "antropy per scale", each, 6, 20)


def shapes(n: int = 100_000) -> None:
    """How the kind of signal changes the time of `sample_entropy`."""
    z, rng = noise(n), np.random.default_rng(1)
    signals = {
        "noise": z,
        "constant": np.ones(n),
        "two levels": np.sign(z),
        "sine in 17 levels": np.round(8 * np.sin(np.arange(n) / 50)),
        "sine in 8 bits": quantised_sine(n),
        "stuck for 90% of the time": np.where(np.arange(n) < 0.9 * n, 0, z),
        "quiet, with rare glitches": z / 1000 + (rng.random(n) < 0.001),
        "Cauchy noise, where most pairs match": rng.standard_cauchy(n),
    }
    times = {name: best_times(partial(inc.sample_entropy, x))[0] for name, x in signals.items()}
    rows = ([name, f"{time / times['noise']:.2g}"] for name, time in times.items())
    print_table([f"signal, {n:,} points", "time, against noise"], rows)


if __name__ == "__main__":
    run_races(races())
    shapes()
