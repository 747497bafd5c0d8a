"""Choosing the number of modes (Wei et al., section 2.2)."""

from dataclasses import dataclass, replace

import numpy as np

from incipient import _progress
from incipient._types import Floats
from incipient.errors import InputError, warn
from incipient.numerics.mixture import Fit, Mixture, k_means_start, moved_start, run_em

MOST_MODES = 100
# EM's time grows with the square of the channels, and beyond these a search takes minutes.
_MANY_CHANNELS = 100
# Candidates are compared on a random sample of this many rows; the winner is refined on them all.
_SAMPLE_ROWS = 20_000
# A mode's region holds all but this share of its rows.
_OUTSIDE = 0.05
# Two starts found the same mode if its centres lie within half a standard deviation.
_SAME = 0.25
# The search ends when this many candidates in a row have not improved the criterion.
_PATIENCE = 2


@dataclass(frozen=True)
class Candidate:
    """The best fit found for one number of modes, on at most 20,000 of the nominal rows."""

    n_modes: int
    log_likelihood: float
    aic: float  #: twice the paper's, as is usual; lower is better
    bic: float
    separation: float  #: the least Mahalanobis distance from a mode to another's centre
    distinguishable: bool  #: no centre lies in another mode's 95% region
    agreeing_starts: int  #: those that found these modes
    stable: bool  #: at least two did, if there were two
    smallest: float  #: rows in the smallest mode
    supported: bool  #: every mode has enough rows for its covariance
    converged: bool
    chosen: bool = False

    @property
    def faults(self) -> list[str]:
        """The tests that it fails."""
        passed = self.distinguishable, self.stable, self.supported
        names = "not distinguishable", "not stable", "too few rows in a mode"
        return [name for name, good in zip(names, passed, strict=True) if not good]


@dataclass(frozen=True)
class Search:
    """The checked settings of a search."""

    n_modes: int | None  # None to choose
    max_modes: int
    criterion: str
    n_starts: int
    max_iter: int
    tol: float
    seed: int | None

    def run(self, rows: Floats, ridge: Floats, threads: int) -> tuple[Mixture, list[Candidate]]:
        """The modes of complete rows, in order of first appearance, and every candidate tried."""
        rng = np.random.default_rng(self.seed)
        sample = sample_rows(rows, rng)
        most = max(len(sample) // (rows.shape[1] + 1), 1)
        if self.n_modes is not None and self.n_modes > most:
            raise InputError(
                f"n_modes={self.n_modes} is more than the nominal data can carry: a mode of "
                f"{rows.shape[1]} channels needs {rows.shape[1] + 1} rows, and there are "
                f"{len(sample):,} to share; ask for fewer modes, or set n_components"
            )
        if rows.shape[1] > _MANY_CHANNELS and most > 1 and self.n_modes != 1:
            warn(
                f"finding modes among {rows.shape[1]:,} channels is slow and needs much history; "
                "n_components reduces them first"
            )
        sizes = [self.n_modes] if self.n_modes else range(1, min(self.max_modes, most) + 1)
        fits, table = [], []
        with _progress.task("Finding modes", None) as advance:
            for size in sizes:
                fit, candidate = self._try(sample, size, ridge, rng, threads)
                fits.append(fit)
                table.append(candidate)
                advance(1)
                scores = [getattr(each, self.criterion) for each in table]
                if len(scores) - np.argmin(scores) > _PATIENCE:
                    break
        best = min(range(len(table)), key=lambda i: (bool(table[i].faults), scores[i]))
        fit = fits[best]
        if sample is not rows:
            fit = self._em(rows, fit.mixture, ridge, threads)
        table[best] = replace(table[best], chosen=True, converged=fit.converged)
        self._warn(table[best], rows.shape[1])
        mode = fit.mixture.likeliest(rows, threads)[0]
        first = [np.append(mode == k, True).argmax() for k in range(len(fit.mixture))]
        return fit.mixture.take(np.argsort(first, kind="stable")), table

    def _em(self, rows: Floats, start: Mixture, ridge: Floats, threads: int) -> Fit:
        return run_em(rows, start, ridge, tolerance=self.tol, most=self.max_iter, threads=threads)

    def _settle(
        self, rows: Floats, start: Mixture, ridge: Floats, rng: np.random.Generator, threads: int
    ) -> Fit:
        """EM; and while two modes share one place, EM again with one of them moved, if it helps."""
        from scipy import special

        fit = self._em(rows, start, ridge, threads)
        for _ in range(len(start) - 1):
            apart, counts = fit.mixture.separations(), fit.mixture.counts
            apart = np.maximum(apart, apart.T)
            if apart.min() > special.chdtri(start.width, _OUTSIDE):
                break
            spare = min(divmod(int(apart.argmin()), len(start)), key=lambda k: counts[k])
            moved = moved_start(rows, fit.mixture, spare, ridge, rng, threads)
            other = self._em(rows, moved, ridge, threads)
            # By more than a mode's parameters could gain by chance.
            if other.log_likelihood - fit.log_likelihood < start.parameters / len(start):
                break
            fit = other
        return fit

    def _try(
        self, rows: Floats, size: int, ridge: Floats, rng: np.random.Generator, threads: int
    ) -> tuple[Fit, Candidate]:
        from scipy import special

        width = rows.shape[1]
        covariance = np.cov(rows.T, ddof=0).reshape(width, width) + ridge
        overall = Mixture.of(np.ones(1), rows.mean(axis=0)[None], covariance[None])
        # Standardised distances suit modes that differ in many channels, and whitened ones those
        # that differ in one among many related channels.
        metrics = np.diag(covariance.diagonal() ** -0.5), overall.whiteners[0]
        starts = [overall]
        if size > 1:
            starts = [
                k_means_start(rows, size, metrics[i % 2], ridge, seed, threads)
                for i, seed in enumerate(rng.integers(2**32, size=self.n_starts).tolist())
            ]
        fits = [self._settle(rows, start, ridge, rng, threads) for start in starts]
        enough = rows_for_a_mode(width) if size > 1 else 0
        best = max(fits, key=lambda f: (f.mixture.counts.min() >= enough, f.log_likelihood))
        mixture, likelihood = best.mixture, best.log_likelihood
        apart = mixture.separations().min()
        agreeing = sum(_same(mixture, fit.mixture) for fit in fits)
        return best, Candidate(
            n_modes=size,
            log_likelihood=likelihood,
            aic=2 * mixture.parameters - 2 * likelihood,
            bic=float(mixture.parameters * np.log(len(rows)) - 2 * likelihood),
            separation=float(np.sqrt(apart)),
            distinguishable=bool(apart > special.chdtri(width, _OUTSIDE)),
            agreeing_starts=agreeing if size > 1 else self.n_starts,
            stable=agreeing >= min(2, len(fits)),
            smallest=float(mixture.counts.min()),
            supported=bool(mixture.counts.min() >= enough),
            converged=best.converged,
        )

    def _warn(self, chosen: Candidate, width: int) -> None:
        if not chosen.converged:
            warn(
                f"EM did not converge for {chosen.n_modes} modes in max_iter={self.max_iter} "
                "iterations; its last estimate is used. Raise max_iter or tol, or use fewer modes"
            )
        if chosen.faults:
            enough = rows_for_a_mode(width)
            reasons = [
                (chosen.distinguishable, "the centre of one mode lies inside another"),
                (chosen.stable, "no two starts found the same modes"),
                (
                    chosen.supported,
                    f"the smallest needs {enough} rows and has {chosen.smallest:.0f}",
                ),
            ]
            warn(
                f"n_modes={chosen.n_modes} does not suit the nominal data: "
                f"{'; '.join(text for good, text in reasons if not good)}. Try n_modes='auto'"
            )
        elif self.n_modes is None and 1 < chosen.n_modes == self.max_modes:
            warn(f"found as many modes as max_modes={self.max_modes} allows; there may be more")


def rows_for_a_mode(width: int) -> int:
    """With fewer, some axes of its covariance are far too narrow by chance."""
    return 3 * width + 2


def sample_rows(rows: Floats, rng: np.random.Generator) -> Floats:
    """The rows themselves if they are few, or else a random sample in their order."""
    if len(rows) <= _SAMPLE_ROWS:
        return rows
    return rows[np.sort(rng.choice(len(rows), _SAMPLE_ROWS, replace=False))]


def _same(ours: Mixture, theirs: Mixture) -> bool:
    near = ours.distances(theirs.centres) < _SAME
    return bool(near.any(axis=0).all() and near.any(axis=1).all())
