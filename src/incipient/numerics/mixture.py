"""Gaussian mixtures with full covariances, and their fitting by EM."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from incipient._native import core
from incipient._records import expect, expect_shape
from incipient._types import Bools, Floats, Ints
from incipient.numerics.whitening import project

# A mode with less than this much of a row has no moments to speak of, and stays where it is.
_EMPTY = 1e-6
# Added to each variance, relative to the sums that it came from, to outweigh their rounding.
_ROUNDING = 1e-13
_SMALLEST_VARIANCE = 1e-290
# Modes this narrow, relative to the data, share no rows, which turns a step of EM into k-means.
_HARD = 1e-3
_K_MEANS_STEPS = 4
_PLACES_TRIED = 5


@dataclass(frozen=True)
class Mixture:
    """s modes of m channels. In mode k, z = whiteners[k] (x - centres[k]) has unit variance.

    `counts` (s,) are the rows that each mode is responsible for, and need not be whole.
    `whiteners` (s, m, m) are lower triangular. Rows with a NaN or an infinity are left out.
    """

    counts: Floats
    centres: Floats
    whiteners: Floats

    def __post_init__(self) -> None:
        expect_shape(self.centres, None, None)
        expect_shape(self.counts, len(self))
        expect_shape(self.whiteners, len(self), self.width, self.width)
        expect(self.centres.size and (self.counts > 0).all(), "every mode has a weight")
        expect((self.whiteners.diagonal(0, 1, 2) > 0).all(), "every mode has a spread")

    @classmethod
    def of(cls, counts: Floats, centres: Floats, covariances: Floats) -> "Mixture":
        """From positive definite covariances (s, m, m), in any units."""
        scale = np.sqrt(covariances.diagonal(0, 1, 2))[:, None]
        roots = np.linalg.cholesky(covariances / scale / scale.transpose(0, 2, 1))
        return cls(counts, centres, np.tril(np.linalg.inv(roots)) / scale)

    def __len__(self) -> int:
        return len(self.centres)

    @property
    def width(self) -> int:
        return self.centres.shape[1]

    @property
    def weights(self) -> Floats:
        return self.counts / self.counts.sum()

    @property
    def covariances(self) -> Floats:
        scale = self.whiteners.diagonal(0, 1, 2)[:, None]
        roots = np.linalg.inv(self.whiteners / scale) / scale.transpose(0, 2, 1)
        return roots @ roots.transpose(0, 2, 1)

    @property
    def parameters(self) -> int:
        """How many are free."""
        return len(self) * (self.width + 1) * (self.width + 2) // 2 - 1

    @cached_property
    def arrays(self) -> tuple[Floats, Floats, Floats]:
        """As the kernels take it."""
        peaks = np.log(self.whiteners.diagonal(0, 1, 2) / np.sqrt(2 * np.pi)).sum(axis=1)
        return self.centres, self.whiteners, peaks + np.log(self.weights)

    def take(self, which: Ints) -> "Mixture":
        return Mixture(self.counts[which], self.centres[which], self.whiteners[which])

    def likeliest(self, rows: Floats, threads: int = 1) -> tuple[Ints, Floats]:
        """Each row's mode and squared Mahalanobis distance from it; -1 and NaN if it is missing."""
        return core.mixture.assign(rows, self.arrays, threads)

    def nearest(self, rows: Floats, threads: int = 1) -> tuple[Ints, Floats]:
        """The same by Mahalanobis distance alone, whatever the modes' weights and sizes."""
        level = self.centres, self.whiteners, np.zeros(len(self))
        return core.mixture.assign(rows, level, threads)

    def whiten(self, rows: Floats, mode: Ints) -> Floats:
        """Each row's z in the mode given for it; zero where that is -1."""
        whitened = np.zeros(rows.shape)
        for k in range(len(self)):
            own = np.flatnonzero(mode == k)
            whitened[own] = project(rows[own], self.whiteners[k], self.centres[k])
        return whitened

    def separations(self) -> Floats:
        """(s, s): the squared distance from each mode to each centre; infinite to its own."""
        return self.distances(self.centres) + np.diag(np.full(len(self), np.inf))

    def distances(self, points: Floats) -> Floats:
        """(s, points): squared Mahalanobis distances from each mode."""
        z = (points - self.centres[:, None]) @ self.whiteners.transpose(0, 2, 1)
        return (z * z).sum(axis=2)


class Fit(NamedTuple):
    mixture: Mixture
    log_likelihood: float
    iterations: int
    converged: bool


def em_step(
    rows: Floats, mixture: Mixture, ridge: Floats, threads: int = 1, held: Bools | None = None
) -> tuple[float, Mixture]:
    """The rows' log-likelihood under `mixture`, and the mixture after one iteration of EM.

    A covariance is the scatter about the new centre, over the mode's count less one, plus `ridge`
    (m, m), which must be positive definite. The modes marked in `held` do not change.
    """
    likelihood, counts, first, second = core.mixture.expect(rows, mixture.arrays, threads)
    still = counts < _EMPTY
    counts = np.maximum(counts, _EMPTY)
    move = first / counts[:, None]
    scatter = second * (1 + _ROUNDING * np.eye(mixture.width)) - move[:, None] * first[:, :, None]
    covariances = scatter / np.maximum(counts - 1, 1)[:, None, None] + ridge
    updated = Mixture.of(counts, mixture.centres + move, covariances)
    if held is not None:
        still, counts = still | held, np.where(held, mixture.counts, counts)
    if still.any():
        centres = np.where(still[:, None], mixture.centres, updated.centres)
        whiteners = np.where(still[:, None, None], mixture.whiteners, updated.whiteners)
        updated = Mixture(counts, centres, whiteners)
    return likelihood, updated


def run_em(
    rows: Floats,
    mixture: Mixture,
    ridge: Floats,
    *,
    tolerance: float,
    most: int,
    threads: int = 1,
    held: Bools | None = None,
) -> Fit:
    """Iterate until the log-likelihood changes by less than `tolerance` a row, or `most` times."""
    likelihood, following = em_step(rows, mixture, ridge, threads, held)
    for iteration in range(1, most + 1):
        before, mixture = likelihood, following
        likelihood, following = em_step(rows, mixture, ridge, threads, held)
        if abs(likelihood - before) < tolerance * mixture.counts.sum():
            return Fit(mixture, likelihood, iteration, True)
    return Fit(mixture, likelihood, most, False)


def k_means_start(
    rows: Floats, size: int, metric: Floats, ridge: Floats, seed: int, threads: int = 1
) -> Mixture:
    """A start for EM from complete rows: k-means++, then a few steps of k-means.

    Distances are those of `metric` x, where `metric` (m, m) is lower triangular.
    """
    from sklearn.cluster import kmeans_plusplus

    _, chosen = kmeans_plusplus(project(rows, metric, rows[0]), size, random_state=seed)
    narrow = np.repeat(metric[None] / _HARD, size, axis=0)
    centres, ones = rows[chosen], np.ones(size)
    for _ in range(_K_MEANS_STEPS):
        start = em_step(rows, Mixture(ones, centres, narrow), ridge, threads)[1]
        centres = start.centres
    return start


def moved_start(
    rows: Floats,
    mixture: Mixture,
    spare: int,
    ridge: Floats,
    rng: np.random.Generator,
    threads: int,
) -> Mixture:
    """A start for EM in which the mode `spare` has moved to complete rows that the rest fit badly.

    k-means spends its centres on large modes, and EM never crosses the gap to a small one.
    """
    rest = mixture.take(np.delete(np.arange(len(mixture)), spare))
    rest = em_step(rows, rest, ridge, threads)[1]
    mode, distance = rest.likeliest(rows, threads)
    chance = (distance / (distance.max() + 1) + 1e-9) ** 3
    best = -np.inf, mixture
    for row in rng.choice(len(rows), _PLACES_TRIED, p=chance / chance.sum()):
        both = rest.take(np.append(np.arange(len(rest)), mode[row]))
        both.counts[-1] /= 20
        both.centres[-1] = rows[row]
        trial = em_step(rows, em_step(rows, both, ridge, threads)[1], ridge, threads)
        best = max(best, trial, key=lambda each: each[0])
    return best[1]


def least_variances(rows: Floats, floor: float) -> Floats:
    """(m,): what to add to the variance of each channel in every mode, given complete rows.

    It is `floor` times the channel's overall variance, plus a part for its resolution q. Without
    that part EM would make a mode of each level of a quantised channel. With q² / 2π, such a mode's
    density is 1 / q, which is no more than the level deserves. A channel of two values is a flag,
    which should be able to mark a mode, and gets (q / 10)².
    """
    variances = np.empty(rows.shape[1])
    for j, channel in enumerate(rows.T):
        gaps = np.diff(np.unique(channel))
        step = np.quantile(gaps, 0.5, method="lower") if gaps.size else 0.0
        variances[j] = floor * channel.var() + step**2 / (2 * np.pi if gaps.size > 1 else 100)
    return np.maximum(variances, _SMALLEST_VARIANCE)
