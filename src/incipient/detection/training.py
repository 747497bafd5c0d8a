"""Fitting probes, and calibrating them together on windows that each was not fitted on."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise

import numpy as np

from incipient._text import listed
from incipient._types import Bools, Floats, Ints
from incipient.detection.calibration import Curve, is_high
from incipient.detection.context import Context
from incipient.detection.diagnosis import Profile
from incipient.detection.dynamics import Dynamics
from incipient.detection.level import Level
from incipient.detection.method import History, Reference
from incipient.detection.nominal import LARGEST_VALUE, Nominal
from incipient.detection.probe import CONSTANT_TOLERANCE, Probe, gather_evidence, take_columns
from incipient.detection.settling import wander
from incipient.detection.wild import has_heavy_tails, wild_values
from incipient.errors import InputError
from incipient.numerics.whitening import variance_floor
from incipient.numerics.windows import Windows
from incipient.telemetry.cleaning import Cleaning
from incipient.telemetry.preparation import Preparation
from incipient.telemetry.spans import Span

_FOLDS = 5
FEWEST_WINDOWS = 4
# Calibration windows start this many times in a window's length; closer ones add nothing.
_DENSITY = 10
# A block that holds nearly all of a channel's variation cannot be scored without it.
_LEAST_VARIANCE_LEFT = 0.02


@dataclass(frozen=True)
class Plan:
    """A detector's settings, checked and made definite for one set of nominal data."""

    name: str
    learn: Callable[[History], Reference]
    columns: Ints
    window: Span
    min_samples: int | None
    fewest_rows: int  # that the method can work with
    cleaning: Cleaning
    lags: int
    standardised: bool
    calibrated: bool
    most_windows: int  # that calibration can afford to score
    # Evidence that gets more than one equal part of the false-alarm rate, and how many.
    weights: dict[str, float] = field(default_factory=dict)
    keeps_constants: bool = False  # the method itself watches channels that were constant
    commands: tuple[int, ...] = ()  # those of `columns` that are context, and not watched


@dataclass(frozen=True)
class Trained:
    probe: Probe
    windows: float  # independent nominal windows
    high: Bools  # at each calibration end, whether any evidence was among its highest
    wild: dict[str, int]  # values left out, by channel
    touched: dict[str, int]  # values changed, by step of preparation


def calibration_ends(nominal: Nominal, shortest: int, most: int) -> Ints:
    """The rows at which every probe's calibration windows end."""
    stride = max(1, shortest // _DENSITY, nominal.rows // most)
    return np.arange(nominal.rows, 0, -stride)[::-1].copy()


def train(plan: Plan, nominal: Nominal, ends: Ints, step: int, threads: int) -> Trained:
    names = [nominal.schema.channels[j] for j in plan.columns]
    preparation, values, touched = _prepare(plan, nominal, names, threads)
    values, wild = _screen(values, names, plan.calibrated)
    whole = Windows.whole(values).channel_moments()
    if empty := [names[j] for j in np.flatnonzero(whole.size[0] == 0)]:
        raise InputError(f"cleaning leaves no nominal values of {listed(empty)}: give more history")
    fixed = whole.highest[0] - whole.lowest[0] <= CONSTANT_TOLERANCE * np.abs(whole.lowest[0])
    fixed &= not plan.keeps_constants
    commands = np.flatnonzero(np.isin(plan.columns, plan.commands))
    fixed[commands], whole.lowest[0, commands] = True, 0
    varying = np.flatnonzero(~fixed)
    plain = filtered = take_columns(values, varying)

    context = Context.learn(plain, values[:, commands]) if commands.size else None
    if context is not None:
        plain = filtered = context.apply(plain, values[:, commands], nominal.breaks, threads)
    dynamics = None
    if varying.size and (plan.lags or plan.standardised):
        dynamics = Dynamics.learn(plain, nominal.breaks, plan.lags)
        if dynamics.lookback or plan.standardised:
            filtered = dynamics.apply(plain, nominal.breaks, threads)
        else:
            dynamics = None

    usable = np.append(0, np.cumsum(np.isfinite(filtered if varying.size else values).all(axis=1)))
    start, stop = nominal.ranges(ends, plan.window)
    window_rows = plan.window.size
    if plan.window.timed:
        window_rows = min(
            nominal.convert(plan.window, False).size, max(int((stop - start).max()), 1)
        )
    min_samples = _min_samples(plan, window_rows, usable[stop] - usable[start])
    valid = usable[stop] - usable[start] >= min_samples
    windows = _check_history(plan, nominal, window_rows, usable, start[valid], stop[valid])

    make_probe = partial(
        Probe,
        name=plan.name,
        columns=plan.columns,
        preparation=preparation,
        varying=varying,
        constants=whole.lowest[0, fixed],
        commands=commands,
        context=context,
        window=plan.window,
        window_rows=window_rows,
        min_samples=min_samples,
        curves={} if plan.calibrated else None,
    )
    high = np.zeros(len(ends), bool)
    if not varying.size:
        return Trained(make_probe(), windows, high, wild, touched)

    tile_start, tile_stop = _tiles(nominal, plan.window)
    keep = usable[tile_stop] - usable[tile_start] >= min_samples
    tiles = Windows(filtered, tile_start[keep], tile_stop[keep], 0, threads, nominal.breaks)
    floor = variance_floor(int(usable[-1]), len(varying))
    history = History(
        tiles, [names[j] for j in varying], window_rows, step, plan.calibrated, floor, wander(plain)
    )
    reference = plan.learn(history)
    level = None
    if dynamics is not None and dynamics.lookback and not reference.needs_no_level:
        level = Level.learn(tiles.over(plain), window_rows, floor, history.wander)
    profile = Profile.learn(tiles.over(plain), filtered, floor)
    probe = make_probe(dynamics=dynamics, reference=reference, profile=profile, level=level)
    if not plan.calibrated:
        return Trained(probe, windows, high, wild, touched)

    # Windows cut short by the start of the history would be scored on few rows: leave them out
    # where enough others remain.
    full = valid & (stop - start >= 0.9 * window_rows)
    valid = full if 2 * full.sum() >= valid.sum() else valid
    scored = replace(tiles, start=start[valid], stop=stop[valid])
    parts = list(_cross_fit(plan, probe, replace(history, whole=reference), plain, scored))
    overlap = len(scored) / windows
    heavy = has_heavy_tails(filtered)
    curves = {}
    for name in parts[0]:
        evidence = np.minimum(np.concatenate([part[name] for part in parts]), LARGEST_VALUE)
        if (known := np.isfinite(evidence)).sum() >= FEWEST_WINDOWS:
            belief = replace(reference.belief, heavy=heavy and name not in reference.tame)
            curves[name] = Curve.learn(evidence[known], overlap, belief).weighted(
                plan.weights.get(name, 1)
            )
            high[valid] |= is_high(evidence)
    return Trained(replace(probe, curves=curves), windows, high, wild, touched)


def _prepare(
    plan: Plan, nominal: Nominal, names: list[str], threads: int
) -> tuple[Preparation, Floats, dict[str, int]]:
    stretches = [(take_columns(f.values, plan.columns), f.time) for f in nominal.stretches]
    enumerated = [
        name in nominal.schema.labels or j in plan.commands
        for name, j in zip(names, plan.columns, strict=True)
    ]
    preparation = Preparation.learn(stretches, names, plan.cleaning, nominal.max_gap, enumerated)
    parts, counts = zip(
        *(preparation.apply(v, t, 0, 0, threads) for v, t in stretches), strict=True
    )
    touched = {step: sum(count.get(step, 0) for count in counts) for step in counts[0]}
    return preparation, parts[0] if len(parts) == 1 else np.concatenate(parts), touched


def _screen(values: Floats, names: list[str], drop_wild: bool) -> tuple[Floats, dict[str, int]]:
    """The values with the wild ones missing, and how many of those each channel had."""
    kept, counts = values, {}
    for j, name in enumerate(names):
        channel = np.ascontiguousarray(values[:, j])
        wild = (np.abs(channel) > LARGEST_VALUE) & np.isfinite(channel)
        if drop_wild:
            wild |= wild_values(np.where(wild, np.nan, channel))
        if wild.any():
            kept = values.copy() if kept is values else kept
            kept[wild, j], counts[name] = np.nan, int(wild.sum())
    return kept, counts


def _min_samples(plan: Plan, window_rows: int, usable: Ints) -> int:
    """Unless it is given: half of what a nominal window usually has."""
    if window_rows < max(plan.fewest_rows, plan.min_samples or 0):
        need = f"the {plan.fewest_rows} rows that the method needs"
        if window_rows >= plan.fewest_rows:
            need = f"min_samples={plan.min_samples}"
        raise InputError(f"a window of {plan.window} cannot hold {need}: make it longer")
    usual = np.quantile(usable, 0.75)
    half = np.ceil((window_rows if usual > 0.75 * window_rows else usual) / 2)
    return max(plan.min_samples or int(half), plan.fewest_rows)


def _check_history(
    plan: Plan, nominal: Nominal, window_rows: int, usable: Ints, start: Ints, stop: Ints
) -> float:
    """The number of independent windows in the history, if that is enough."""
    covered = int((stop - np.maximum(start, np.append(0, stop[:-1]))).sum())
    length = float(np.quantile(stop - start, 0.9)) if covered else window_rows
    fewest = FEWEST_WINDOWS if plan.calibrated else 1
    needed = max(fewest * window_rows, 2 * _FOLDS if plan.calibrated else 2)
    if min(nominal.rows, 2 * covered, 4 * usable[-1]) < needed:
        lacking = ""
        if nominal.rows >= needed:
            lacking = (
                f", of which {usable[-1]:,} have a value for every channel and {covered:,} lie in "
                "windows with enough of those"
            )
        raise InputError(
            f"too little nominal history: a window of {plan.window} needs at least {needed:,} "
            f"rows, but there are {nominal.rows:,}{lacking}; give more history or a shorter window"
        )
    return len(stop) if len(stop) * length < covered else covered / length


def _tiles(nominal: Nominal, window: Span) -> tuple[Ints, Ints]:
    """Windows laid end to end over the history."""
    if window.timed:
        starts = []
        for frame, offset in zip(nominal.stretches, nominal.offsets, strict=False):
            assert frame.time is not None
            number = (frame.time - frame.time[0]) // window.size
            starts.append(np.flatnonzero(np.diff(number, prepend=-1)) + offset)
    else:
        edges = [0, *nominal.breaks, nominal.rows]
        starts = [np.arange(a, b, window.size) for a, b in pairwise(edges)]
    start = np.concatenate(starts)
    return start, np.append(start[1:], nominal.rows)


def _cross_fit(
    plan: Plan, probe: Probe, history: History, plain: Floats, scored: Windows
) -> Iterator[dict[str, Floats]]:
    """The evidence of each block of windows, by a model fitted on the rows outside it."""
    assert probe.reference is not None
    tiles, variance = history.tiles, Windows.whole(plain).channel_moments().variance[0]
    for block in np.array_split(np.arange(len(scored)), min(_FOLDS, len(scored))):
        windows = scored.take(block)
        low, high = windows.start.min(), windows.stop.max()
        rest = _without(plain, low, high)
        others = tiles.take((tiles.stop <= low) | (tiles.start >= high))
        left = Windows.whole(rest).channel_moments().variance[0]
        reference, level = probe.reference, probe.level
        if len(others) and (left > _LEAST_VARIANCE_LEFT * variance).all():
            rows = rest if history.rows is plain else _without(history.rows, low, high)
            reference = plan.learn(replace(history, tiles=others.over(rows)))
            if level is not None:
                level = Level.learn(
                    others.over(rest), probe.window_rows, history.floor, history.wander
                )
        measures = reference.measure(windows)
        yield gather_evidence(reference, measures, level, windows.over(plain), probe.window_rows)


def _without(rows: Floats, start: int, stop: int) -> Floats:
    rest = rows.copy()
    rest[start:stop] = np.nan
    return rest
