"""From nominal rows to their modes."""

from dataclasses import replace

import numpy as np

from incipient._types import Floats
from incipient.detection.method import History
from incipient.detectors.modes.assigned import AssignedMoments
from incipient.detectors.modes.choice import Search, rows_for_a_mode, sample_rows
from incipient.detectors.modes.reference import Modes, Reduction
from incipient.numerics.mixture import Mixture, least_variances, run_em
from incipient.numerics.whitening import Whitening
from incipient.numerics.windows import Windows

# A fit on most of the rows lies close to the fit on all of them.
_REFIT_ITERATIONS = 10
# A mode that has less than this share of its rows left cannot be fitted without those held out.
_LEAST_LEFT = 0.2
# Windows beyond these add nothing to what is known of a mode's moments.
_MOST_TILES = 20_000


def learn_modes(history: History, search: Search, components: int | float | None) -> Modes:
    rows, threads = history.complete, history.tiles.threads
    sample = sample_rows(rows, np.random.default_rng(search.seed))
    ridge = np.diag(least_variances(sample, history.floor))
    # Channels that the sample happens to find constant still need a floor.
    overall = np.nan_to_num(Windows.whole(rows).channel_moments().variance[0])
    ridge = np.maximum(ridge, np.diag(history.floor * overall))
    reduction = _reduction(rows, components, history.floor)
    reduced = rows
    if reduction is not None:
        reduced = reduction.apply(rows, threads)
        ridge = reduction.axes @ ridge @ reduction.axes.T
    mixture, candidates = search.run(reduced, ridge, threads)
    means, covariances = mixture.centres, mixture.covariances
    if reduction is not None:
        means, covariances = _moments_by_mode(rows, reduced, mixture)
    modes = Modes(mixture, ridge, history.window, means, covariances, candidates, reduction)
    if not history.calibrated:
        return modes
    return replace(
        modes, habits=AssignedMoments.learn(mixture, _some(modes.reduced(history.tiles)))
    )


def relearn_modes(history: History, whole: Modes, tolerance: float) -> Modes:
    """The same modes, fitted without the rows that are held out.

    A mode that was seen only in those rows stays as it was: they would otherwise look so strange
    that the threshold rose above every fault.
    """
    assert whole.habits is not None
    tiles, start = whole.reduced(history.tiles), whole.mixture
    mode = start.likeliest(tiles.rows, tiles.threads)[0]
    left = np.bincount(mode + 1, minlength=len(start) + 1)[1:]
    held = left < np.maximum(_LEAST_LEFT * start.counts, rows_for_a_mode(start.width))
    held &= len(start) > 1
    ridge = whole.ridge
    mixture = run_em(
        tiles.rows,
        start,
        ridge,
        tolerance=tolerance,
        most=_REFIT_ITERATIONS,
        threads=tiles.threads,
        held=held,
    ).mixture
    moments = AssignedMoments.learn(mixture, _some(tiles)).keeping(held, whole.habits)
    return replace(whole, mixture=mixture, habits=moments)


def _some(tiles: Windows) -> Windows:
    if len(tiles) <= _MOST_TILES:
        return tiles
    # Drawn, since a stride could keep step with an orbit and miss a mode.
    drawn = np.random.default_rng(0).choice(len(tiles), _MOST_TILES, replace=False)
    return tiles.take(np.sort(drawn))


def _reduction(rows: Floats, components: int | float | None, floor: float) -> Reduction | None:
    if components is None:
        return None
    whitening = Whitening.learn(rows, floor)
    if isinstance(components, float):
        variance = 1 / ((whitening.axes * rows.std(axis=0)) ** 2).sum(axis=1)
        variance = np.nan_to_num(variance * (1 - whitening.padding), posinf=0)
        components = int(np.searchsorted(np.cumsum(variance), components * variance.sum())) + 1
    if components >= rows.shape[1]:
        return None
    return Reduction(whitening.centre, whitening.axes[:components].copy())


def _moments_by_mode(rows: Floats, reduced: Floats, mixture: Mixture) -> tuple[Floats, Floats]:
    """The mean and covariance of the rows assigned to each mode, or of all for a mode with none."""
    mode = mixture.likeliest(reduced)[0]
    parts = (rows[mode == k] for k in range(len(mixture)))
    moments = [Windows.whole(part if len(part) else rows).joint_moments() for part in parts]
    means = np.concatenate([each.mean for each in moments])
    return means, np.nan_to_num(np.concatenate([each.covariance for each in moments]))
