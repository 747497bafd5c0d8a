"""Learning what to chart: each channel's signal, and its residual from related channels."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from incipient._native import core
from incipient._types import Floats, Ints
from incipient.detection.filters.regression import MOST_PREDICTORS, find_relations
from incipient.detection.filters.seasons import find_seasons
from incipient.detection.filters.signals import Signals
from incipient.detection.filters.step_response import StepResponses
from incipient.detection.fitting.history import TypedHistory
from incipient.detection.fitting.window_length import period_of, typical_segment
from incipient.detection.scoring.grid import find_breaks
from incipient.detection.scoring.series import Inputs, Series, View
from incipient.numerics.windows import Windows
from incipient.telemetry.channel_types import ANGLE, COMMAND, COUNTER, EMPTY, MEASUREMENT, STATE
from incipient.telemetry.preparation import Preparation

# Passes shorter than this leave too few rows to start afresh after every gap.
_SHORT_PASS, _FEWEST_GAPS = 300, 3
# A channel's shape is watched if its autocorrelation comes back this high within so many rows.
_REPEATS, _MOST_PERIOD, _PERIOD_SAMPLE = 0.7, 1500, 8192
_LATE = 4.5
_MOST_INDICATED = 8  # values of a state that can explain other channels
# The kernel's summaries of this many values are in memory at once.
_BATCH_VALUES = 1 << 21


def learn_inputs(history: TypedHistory, threads: int) -> tuple[Inputs, View]:
    """How rows become signals, and the history's own."""
    nominal, edges, time = history.nominal, history.nominal.offsets, history.nominal.time
    gaps = sum(len(frame.breaks) for frame in nominal.stretches)
    bridges = gaps >= _FEWEST_GAPS and typical_segment(nominal) < _SHORT_PASS
    stretches = [
        (history.rows[first:last], frame.time)
        for frame, first, last in zip(nominal.stretches, edges, edges[1:], strict=False)
    ]
    enumerated = history.labelled | np.isin(history.types, (STATE, COMMAND, EMPTY))
    preparation = Preparation.learn(
        stretches, history.names, history.plan.cleaning, nominal.max_gap, enumerated.tolist()
    )
    rows, touched = preparation.apply_each(stretches, threads)

    seconds = None
    if time is not None:
        seconds = np.diff(time, prepend=time[0]) / 1e9
        seconds[[0, *nominal.breaks]] = np.nan
    units = [nominal.schema.units.get(name, "") for name in history.names]
    columns = history.of(COUNTER), history.of(ANGLE), history.of(STATE)
    signals = Signals.learn(rows, seconds, *columns, units)
    typed, restarts = signals.apply(rows, time, nominal.breaks)
    if bridges:
        signals = signals.allowing([j for j, at in restarts if np.delete(at, edges[:-1]).any()])

    watched = history.of(MEASUREMENT, ANGLE)
    seasons = [] if time is None else find_seasons(typed, time, watched)
    indicators = _indicators(rows, history.of(COMMAND, STATE))
    inputs = Inputs(
        history.plan.columns,
        history.fills,
        preparation,
        signals,
        seasons,
        None,
        *indicators,
        bridges,
        _late(time),
    )
    left = inputs.out_of_season(typed, time)
    inputs = _with_responses(inputs, rows, left, watched, nominal.breaks)
    if inputs.responses is not None:
        left = inputs.responses.apply(left, inputs.indicators(rows), nominal.breaks, threads)
    breaks = edges[1:-1] if bridges else nominal.breaks
    skips = np.union1d(nominal.breaks, find_breaks(time, inputs.late))
    return inputs, View(rows, typed, left, 0, breaks, skips, [], touched)


def own_series(history: TypedHistory, view: View) -> Series:
    """A series for each channel that has a signal, scaled to unit variance."""
    moments = Windows.whole(view.signals).channel_moments()
    mean, variance = np.nan_to_num(moments.mean[0]), moments.variance[0]
    scale = np.where(variance > 0, np.sqrt(variance), np.where(mean != 0, np.abs(mean), 1))
    mean[history.of(COUNTER, STATE)] = 0
    own = history.of(MEASUREMENT, ANGLE, COUNTER, STATE)
    own = own[moments.size[0, own] > 1]
    runs = np.where(np.isin(own, history.of(STATE)), -1, own)
    return Series(mean, own[:, None], 1 / scale[own, None], np.zeros_like(own), runs)


def all_series(history: TypedHistory, inputs: Inputs, view: View) -> tuple[Series, int]:
    """The channels' own series and then the residuals; and the longest period of any."""
    own = own_series(history, view)
    watched = np.setdiff1d(history.of(MEASUREMENT, ANGLE), list(inputs.signals.rates))
    relations = find_relations(view.signals, np.intersect1d(watched, own.channel))
    parents = np.append(np.arange(len(own)), np.searchsorted(own.channel, list(relations)))
    padding = [(0, 0), (0, MOST_PREDICTORS if relations else 0)]
    parents = parents.astype(np.int64)
    columns, weights = np.pad(own.columns[parents], padding), np.pad(own.weights[parents], padding)
    for s, (predictors, slopes) in enumerate(relations.values(), len(own)):
        terms = slice(1, 1 + len(slopes))
        columns[s, terms], weights[s, terms] = predictors, -slopes * weights[s, 0]
    periods = np.zeros(len(parents), np.int64)
    for s in np.flatnonzero(np.isin(own.channel, watched)).tolist():
        repeats, period = period_of(view.signals[-_PERIOD_SAMPLE:, own.channel[s]])
        periods[s] = period if repeats > _REPEATS and period <= _MOST_PERIOD else 0
    # Related channels are a better guide to a channel's shape than its own last cycle is.
    cycle, periods[np.isin(columns[:, 0], list(relations))] = int(periods.max(initial=0)), 0
    runs = np.append(own.run_column, np.full(len(relations), -1))
    return Series(own.centre, columns, weights, periods, runs), cycle


def block_extremes(series: Series, view: View, threads: int) -> Iterator[tuple[Series, Floats]]:
    """Some series at a time, with the kernel's (3, statistic, series, block)."""
    size = 8 * max(_BATCH_VALUES // len(view.rows) // 8, threads)
    for first in range(0, max(len(series), 1), size):
        some = series.take(slice(first, first + size))
        yield some, core.charts.extremes(some.for_kernel(view), threads)


def _late(time: Ints | None) -> int | None:
    """Several usual intervals, unless packets come in bursts and so are often further apart."""
    steps = np.zeros(0) if time is None else np.diff(time[-_PERIOD_SAMPLE:])
    if not (steps := steps[steps > 0]).size:
        return None
    usual, often = np.quantile(steps, [0.5, 0.75])
    return int(min(max(_LATE * usual, 1.2 * often), 2**62))


def _indicators(rows: Floats, columns: Ints) -> tuple[Ints, Floats]:
    """Each value of each command and state, but for one that the others imply."""
    pairs = []
    for j in columns:
        codes, counts = np.unique(rows[np.isfinite(rows[:, j]), j], return_counts=True)
        if 1 < len(codes) <= _MOST_INDICATED:
            implied = counts.argmax() if len(codes) > 2 else 0
            pairs += [(j, code) for code in np.delete(codes, implied)]
    return np.array([j for j, _ in pairs], np.int64), np.array([code for _, code in pairs], float)


def _with_responses(
    inputs: Inputs, rows: Floats, signals: Floats, watched: Ints, breaks: Ints
) -> Inputs:
    """With the responses that help, and only the indicators that those need."""
    responses, used = None, np.zeros(0, np.int64)
    if inputs.indicator_column.size and watched.size:
        responses = StepResponses.learn(
            signals, watched, inputs.indicators(rows), inputs.indicator_column, breaks
        )
    if responses is not None:
        used, command = np.unique(responses.command, return_inverse=True)
        responses = replace(responses, command=command)
    column, value = inputs.indicator_column[used], inputs.indicator_value[used]
    return replace(inputs, responses=responses, indicator_column=column, indicator_value=value)
