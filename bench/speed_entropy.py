"""Sample and multiscale entropy against antropy, and against `heapq` for the Huffman trees."""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import antropy
import numpy as np
from harness import Race, run_races

import incipient as inc

sys.path.append(str(Path(__file__).parents[1]))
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


if __name__ == "__main__":
    run_races(races())
