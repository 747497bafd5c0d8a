"""Calibrating a probe on nominal windows that it was not fitted on."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from incipient._types import Bools, Floats, Ints
from incipient.detection.calibration.tails import CalibrationTable, is_high
from incipient.detection.fitting.coverage import FEWEST_WINDOWS, Coverage
from incipient.detection.fitting.nominal import LARGEST_VALUE
from incipient.detection.fitting.outliers import has_heavy_tails
from incipient.detection.fitting.plan import Plan
from incipient.detection.method import History, Reference
from incipient.detection.scoring.level import Level
from incipient.detection.scoring.member import LEVEL, Member, gather_evidence
from incipient.numerics.windows import Windows

_FOLDS = 5
# A block that holds nearly all of a channel's variation cannot be scored without it.
_LEAST_VARIANCE_LEFT = 0.02


def calibrate(
    plan: Plan, probe: Member, history: History, plain: Floats, coverage: Coverage
) -> tuple[dict[str, CalibrationTable], Bools]:
    """A curve for each piece of evidence, and the windows where any was among its highest."""
    assert probe.reference is not None
    scored = replace(history.tiles, start=coverage.scored[0], stop=coverage.scored[1])
    # Rows are held out by blanking them for a while, which must not happen to the caller's own.
    own = history.rows if probe.dynamics is not None else history.rows.copy()
    history = replace(history, tiles=history.tiles.over(own), whole=probe.reference)
    scratch = plain.copy() if probe.level is not None else plain
    blocks = np.array_split(np.arange(len(scored)), min(_FOLDS, len(scored)))
    folds = [scored.take(block) for block in blocks]
    spans = np.array([[fold.start.min(), fold.stop.max()] for fold in folds])
    parts = []
    for windows, span, varies in zip(folds, spans, _varies_outside(plain, spans), strict=True):
        reference, level = probe.reference, probe.level
        if varies:
            reference, level = _fit_without(span, plan, probe, history, scratch)
        measures = reference.measure(windows)
        parts.append(
            gather_evidence(reference, measures, level, windows.over(plain), history.window)
        )

    heavy, overlap = has_heavy_tails(history.rows), len(scored) / coverage.independent
    curves, high = {}, np.zeros(len(scored), bool)
    for name in parts[0]:
        evidence = np.minimum(np.concatenate([part[name] for part in parts]), LARGEST_VALUE)
        if (known := np.isfinite(evidence)).sum() >= FEWEST_WINDOWS:
            driven = (
                has_heavy_tails(plain) if name == LEVEL else heavy and name not in reference.tame
            )
            belief = replace(reference.belief, heavy=driven)
            curves[name] = CalibrationTable.learn(evidence[known], overlap, belief)
            high |= is_high(evidence)
    return curves, high


def _fit_without(
    span: Ints, plan: Plan, probe: Member, history: History, plain: Floats
) -> tuple[Reference, Level | None]:
    """The method and the level, fitted on the rows outside the span."""
    assert probe.reference is not None
    low, high = span.tolist()
    others = history.tiles.take((history.tiles.stop <= low) | (history.tiles.start >= high))
    if not len(others):
        return probe.reference, probe.level
    with _blanked(history.rows, low, high):
        reference = plan.learn(replace(history, tiles=others))
    if probe.level is None:
        return reference, None
    with _blanked(plain, low, high):
        return reference, Level.learn(
            others.over(plain), history.window, history.floor, history.wander
        )


def _varies_outside(rows: Floats, spans: Ints) -> list[bool]:
    """For each (low, high), whether every channel has enough of its variance in the other rows."""
    edges = np.unique([0, *spans.ravel(), len(rows)])
    size, mean, variance, _, _ = Windows(rows, edges[:-1], edges[1:]).channel_moments()
    mean, variance = np.nan_to_num(mean), np.nan_to_num(variance)

    def pooled(pieces: Bools) -> Floats:
        share = size[pieces] / np.maximum(size[pieces].sum(axis=0), 1)
        apart = mean[pieces] - (share * mean[pieces]).sum(axis=0)
        return (share * (variance[pieces] + apart**2)).sum(axis=0)

    least = _LEAST_VARIANCE_LEFT * pooled(np.ones(len(size), bool))
    outside = ((edges[1:] <= low) | (edges[:-1] >= high) for low, high in spans)
    return [bool((pooled(pieces) > least).all()) for pieces in outside]


@contextmanager
def _blanked(rows: Floats, low: int, high: int) -> Iterator[None]:
    saved = rows[low:high].copy()
    rows[low:high] = np.nan
    try:
        yield
    finally:
        rows[low:high] = saved
