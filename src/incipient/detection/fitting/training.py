"""Fitting one probe."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from incipient._text import listed
from incipient._types import Bools, Floats, Ints
from incipient.detection.calibration.crossfit import calibrate
from incipient.detection.filters.prewhitening import Prewhitening
from incipient.detection.fitting.coverage import Coverage
from incipient.detection.fitting.nominal import LARGEST_VALUE, Nominal
from incipient.detection.fitting.outliers import wild_values
from incipient.detection.fitting.plan import Plan
from incipient.detection.fitting.stationarity import wander
from incipient.detection.method import History
from incipient.detection.scoring.diagnosis import Profile
from incipient.detection.scoring.level import Level
from incipient.detection.scoring.member import CONSTANT_TOLERANCE, Member, take_columns
from incipient.errors import InputError
from incipient.numerics.whitening import variance_floor
from incipient.numerics.windows import Windows
from incipient.telemetry.channel_types import FLOAT32_PRECISION
from incipient.telemetry.preparation import Preparation


@dataclass(frozen=True)
class Trained:
    probe: Member
    windows: float  # independent nominal windows
    high: Bools  # at each calibration end, whether any evidence was among its highest
    wild: dict[str, int]  # values left out, by channel
    touched: dict[str, int]  # values changed, by step of preparation


def train(plan: Plan, nominal: Nominal, ends: Ints, step: int, threads: int) -> Trained:
    names = [nominal.schema.channels[j] for j in plan.columns]
    nominal = plan.history or nominal
    if empty := [n for n, j in zip(names, plan.columns, strict=True) if j in nominal.empty]:
        raise InputError(f"channel {listed(empty)} has no values in the nominal data: leave it out")
    preparation, values, touched = _prepare(plan, nominal, names, threads)
    values, wild = _screen(values, names, plan.calibrated)
    varying, constants = _split(plan, values, names)
    plain = take_columns(values, varying)
    dynamics = _dynamics(plan, plain, nominal.breaks)
    filtered = plain if dynamics is None else dynamics.apply(plain, nominal.breaks, threads)
    usable = np.asarray(np.isfinite(filtered if varying.size else values).all(axis=1))
    coverage = Coverage.find(plan, nominal, ends, usable)

    make_probe = partial(
        Member,
        name=plan.name,
        columns=plan.columns,
        preparation=preparation,
        varying=varying,
        constants=constants,
        commands=np.zeros(0, np.int64),
        context=None,
        window=plan.window,
        window_rows=coverage.window_rows,
        min_samples=coverage.min_samples,
        curves={} if plan.calibrated else None,
        stride=plan.stride,
        tolerance=FLOAT32_PRECISION,
    )
    high = np.zeros(len(ends), bool)
    if not varying.size:
        return Trained(make_probe(), coverage.independent, high, wild, touched)

    tiles = Windows(filtered, *coverage.tiles, 0, threads, nominal.breaks)
    history = History(
        tiles=tiles,
        channels=[names[j] for j in varying],
        window=coverage.window_rows,
        step=step,
        calibrated=plan.calibrated,
        floor=variance_floor(coverage.rows, len(varying)),
        wander=wander(plain),
    )
    # The method gets a copy, so that the rows which it caches do not outlive its work.
    reference, level = plan.learn(replace(history)), None
    if dynamics is not None and dynamics.lookback and not reference.needs_no_level:
        level = Level.learn(tiles.over(plain), history.window, history.floor, history.wander)
    profile = Profile.learn(tiles.over(plain), filtered, history.floor)
    probe = make_probe(dynamics=dynamics, reference=reference, profile=profile, level=level)
    if plan.calibrated:
        curves, high[coverage.chosen] = calibrate(plan, probe, history, plain, coverage)
        probe = replace(probe, curves=curves)
    return Trained(probe, coverage.independent, high, wild, touched)


def _split(plan: Plan, values: Floats, names: list[str]) -> tuple[Ints, Floats]:
    """The columns for the method to watch, and the value that each of the others must keep."""
    size, _, _, lowest, highest = (found[0] for found in Windows.whole(values).channel_moments())
    if empty := [names[j] for j in np.flatnonzero(size == 0)]:
        raise InputError(f"cleaning leaves no nominal values of {listed(empty)}: give more history")
    fixed = (highest - lowest <= CONSTANT_TOLERANCE * np.abs(lowest)) & (not plan.keeps_constants)
    return np.flatnonzero(~fixed), lowest[fixed]


def _dynamics(plan: Plan, rows: Floats, breaks: Ints) -> Prewhitening | None:
    """None if it would do nothing that the method needs."""
    if not rows.shape[1] or not (plan.lags or plan.standardised):
        return None
    dynamics = Prewhitening.learn(rows, breaks, plan.lags)
    return dynamics if dynamics.lookback or plan.standardised else None


def _prepare(
    plan: Plan, nominal: Nominal, names: list[str], threads: int
) -> tuple[Preparation, Floats, dict[str, int]]:
    stretches = [(take_columns(f.values, plan.columns), f.time) for f in nominal.stretches]
    enumerated = [name in nominal.schema.labels for name in names]
    preparation = Preparation.learn(stretches, names, plan.cleaning, nominal.max_gap, enumerated)
    return preparation, *preparation.apply_each(stretches, threads)


def _screen(values: Floats, names: list[str], drop_wild: bool) -> tuple[Floats, dict[str, int]]:
    """The values with the wild ones missing, and how many of those each channel had."""
    kept, counts = values, {}
    for j, name in enumerate(names):
        channel = np.ascontiguousarray(values[:, j])
        wild = (np.abs(channel) > LARGEST_VALUE) & np.isfinite(channel)
        if 2 * wild.sum() > len(channel):
            raise InputError(f"channel {name!r} is mostly beyond 1e140: use a larger unit")
        if drop_wild:
            wild |= wild_values(np.where(wild, np.nan, channel))
        if wild.any():
            kept = values.copy() if kept is values else kept
            kept[wild, j], counts[name] = np.nan, int(wild.sum())
    return kept, counts
