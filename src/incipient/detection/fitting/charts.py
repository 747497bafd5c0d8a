"""Fitting the control charts: signals, relations and limits, on a screened history."""

import math
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from incipient import _progress
from incipient._types import Bools, Floats, Ints
from incipient.detection.calibration import control_limits as limit
from incipient.detection.calibration.tails import CalibrationTable, TailPrior
from incipient.detection.events.evidence import Finding
from incipient.detection.fitting.history import ChartPlan, TypedHistory
from incipient.detection.fitting.nominal import Nominal
from incipient.detection.fitting.outliers import ABSURD_AT_REST, is_resting, resolution
from incipient.detection.fitting.screening import anomalous_blocks
from incipient.detection.fitting.series import all_series, block_extremes, learn_inputs, own_series
from incipient.detection.fitting.stationarity import wander
from incipient.detection.scoring.charts import Charts, Thresholds
from incipient.detection.scoring.discrete import NEVER, Codes, DiscreteChecks
from incipient.detection.scoring.series import Series
from incipient.telemetry import channel_types as types

_FOLDS = 4
_MOST_CALIBRATION_VALUES = 1 << 23
_SAMPLE = 2048  # rows
# The worst of many levels is watched, so each must have come back to its mean this many times.
_SETTLED = 27
# Seasons and step responses are estimates, which may be off by this share of what they leave.
_ERROR_OF_MODEL = 0.3
_FINDINGS = {limit.ROUGH_20: Finding.NOISIER, limit.RUN: Finding.STUCK}


class ChartFit:
    """The charts, and what fitting them showed of the history."""

    def __init__(self, plan: ChartPlan, nominal: Nominal, threads: int) -> None:
        self.plan, self._threads = plan, threads
        self._steps: dict[int, float] = {}
        with _progress.task("Fitting", 4) as advance:
            self.history = history = TypedHistory(plan, nominal)
            advance(1)
            self._inputs, self.view = learn_inputs(history, threads)
            self._screen(own_series(history, self.view))
            advance(1)
            self._series, self.period = all_series(history, self._inputs, self.view)
            if self._screen(self._series.take(self._series.residual)):
                self._series, self.period = all_series(history, self._inputs, self.view)
            advance(1)
            batches = block_extremes(self._series, self.view, threads)
            extremes = limit.Extremes.join([limit.Extremes.of(blocks) for _, blocks in batches])
            self._extremes, self._traits = extremes.trimmed(plan.trimmed), self._learn_traits()
            self._stationary = limit.is_stationary(self._extremes, self._traits)
            self.charts = self._assembled()
            advance(1)

    @cached_property
    def screened(self) -> Nominal:
        """The history without what was set aside."""
        return self.history.as_nominal()

    @property
    def steadily_related(self) -> Ints:
        """The model's columns that are stationary and tied to others, with nothing taken out."""
        series = self._series
        steady = self._stationary[limit.HIGH, limit.LEVEL_80]
        steady = steady & (np.isfinite(self._sample).mean(axis=0) > 0.9)[series.channel]
        related = series.columns[series.residual][series.weights[series.residual] != 0]
        columns = np.intersect1d(self.history.of(types.MEASUREMENT), related)
        return self.plan.columns[np.setdiff1d(columns, [*series.channel[~steady], *self._modelled])]

    def calibrated(self, step: int) -> tuple[Charts, float]:
        """The charts with their table of p-values, and the number of windows that it rests on.

        Each fold of the history is judged by the limits of the others.
        """
        rows, stretches = len(self.view.rows), len(self._extremes.peaks)
        blocks = math.ceil(rows / limit.BLOCK)
        most = max(_MOST_CALIBRATION_VALUES // max(len(self._series), 1) // _FOLDS, 3000)
        tails = []
        for fold in pairwise(np.unique(np.arange(_FOLDS + 1) * stretches // _FOLDS)):
            first, last = (min(at * blocks // stretches * limit.BLOCK, rows) for at in fold)
            others = self._extremes.without(slice(*fold))
            limits = limit.control_limits(others, self._traits, self._stationary)
            # Only the tail is wanted, so nothing is to depart.
            limits[[limit.USUAL, limit.FLOOR]] = np.nan
            limits[limit.MARGIN] *= 1e6
            start, last = max(first - int(limit.SPANS.max()), 0), min(last, first + most)
            stop = np.arange(first + step, last + 1, step) - start
            charts = replace(self.charts, limits=limits)
            tails.append(
                charts.run(self.view.cut(start, last), stop - step, stop, self._threads)[0]
            )
        tail = np.concatenate(tails)
        tail, windows = tail[np.isfinite(tail)], rows / max(step, limit.BLOCK / 2)
        if len(tail) < 8:
            return self.charts, windows
        # A short history has seen little of the tail, which is then taken to be wide.
        prior = TailPrior(least=0.7 + 800 / rows)
        table = CalibrationTable.learn(tail, max(limit.BLOCK / step, 1), prior)
        return replace(self.charts, table=table), windows

    def _screen(self, series: Series) -> bool:
        """Set aside the episodes that stand out in these series. Returns whether there were any."""
        history, share = self.history, self.plan.most_set_aside
        series = series.take(np.isin(series.channel, history.of(types.MEASUREMENT, types.ANGLE)))
        episodes = []
        for some, blocks in block_extremes(series, self.view, self._threads) if share else ():
            for s, step in enumerate(self._resolution(some)):
                marked, size, statistic = anomalous_blocks(blocks[:, :, s], step, share)
                resting = size and is_resting(history.rows[:, some.channel[s]])
                if size > (ABSURD_AT_REST if resting else 0):
                    episodes.append(
                        (size, marked, statistic, some.columns[s][some.weights[s] != 0])
                    )
        blanked: dict[int, Bools] = {}
        for size, marked, statistic, (column, *predictors) in sorted(episodes, key=lambda e: -e[0]):
            for other in blanked.keys() & set(predictors):  # which explain it
                marked = marked & ~blanked[other]
            if marked.sum() > 2:
                blanked[column] = marked
                rows = np.repeat(marked, limit.BLOCK)[: len(history.rows)]
                history.leave_out(rows, column, _FINDINGS.get(statistic, Finding.SHIFT), size)
        if blanked:
            self._inputs, self.view = learn_inputs(history, self._threads)
        return bool(blanked)

    def _resolution(self, series: Series) -> Floats:
        """The step between the values of each series' own channel, in the series' unit."""
        for j in set(series.channel.tolist()) - self._steps.keys():
            self._steps[j] = resolution(self.view.typed[:, j])
        steps = np.array([self._steps[j] for j in series.channel.tolist()]) * series.weights[:, 0]
        # Two or three values alone say little of the sensor's step.
        return np.clip(steps, 1e-3, 3)

    @cached_property
    def _sample(self) -> Floats:
        rows = self.view.rows[:: len(self.view.rows) // _SAMPLE + 1]
        return np.where(np.isfinite(rows), rows, np.nan)

    @property
    def _modelled(self) -> list[int]:
        responses = self._inputs.responses
        return [
            *(s.column for s in self._inputs.seasons),
            *(responses.channel if responses else ()),
        ]

    def _learn_traits(self) -> limit.Traits:
        series, sample = self._series, self._sample
        rows = np.arange(0, len(self.view.rows), len(self.view.rows) // _SAMPLE + 1)
        signals = series.at(self.view, np.arange(len(series))[None, :], rows[:, None])
        lowest = np.fmin.reduce(sample, axis=0)
        return limit.Traits(
            resolution=self._resolution(series),
            wander=np.minimum(wander(signals, _SETTLED), 1e4),
            residual=series.residual,
            counts=np.isin(series.channel, self.history.of(types.COUNTER)),
            whole=~np.any(sample % 1 > 0, axis=0)[series.channel],
            idles=((sample == lowest).mean(axis=0) > 0.1)[series.channel],
            switches=np.isin(series.channel, self.history.of(types.STATE)),
        )

    def _assembled(self) -> Charts:
        series, extremes, history = self._series, self._extremes, self.history
        limits = limit.control_limits(extremes, self._traits, self._stationary)
        error = extremes.deviation[limit.LEVEL_1] * np.isin(series.channel, self._modelled)
        limits[limit.EXTREME][:, limit.LEVELS[3:]] += _ERROR_OF_MODEL * error
        # Two channels that predict each other depart together. The noisier one is the likelier
        # effect of the other, and is to be named first.
        rough, own = np.zeros(len(history.types)), ~series.residual
        rough[series.channel[own]] = extremes.mean[limit.ROUGH_20, own]
        smooth = series.residual & (rough[series.channel] < 0.6 * extremes.mean[limit.ROUGH_20])
        smooth &= ~series.weights[:, 2:].any(axis=1)
        limits[limit.MARGIN][:, :, smooth] *= 1.5

        ordered = np.sort(self._sample, axis=0)
        ends = (np.isfinite(ordered).sum(axis=0) * np.array([[0.1], [0.9]])).astype(np.int64)
        low, high = np.take_along_axis(ordered, ends, axis=0)
        window = history.nominal.convert(self.plan.window, timed=False).size
        return Charts(
            inputs=self._inputs,
            types=history.types,
            series=series,
            limits=limits,
            checks=self._discrete_checks(window),
            thresholds=Thresholds.for_channels(int(own.sum())),
            smooth=series.channel[smooth],
            min_samples=self.plan.min_samples or max(self.plan.window.timed * window // 2, 1),
            everyday=np.nan_to_num(high - low),
        )

    def _discrete_checks(self, window: int) -> DiscreteChecks:
        history, view = self.history, self.view
        fixed = history.of(types.CONSTANT, types.COMMAND)
        command = np.isin(fixed, history.of(types.COMMAND))
        value = np.zeros(len(fixed))
        for place in np.flatnonzero(~command):
            cells = view.rows[:, fixed[place]]
            value[place] = np.quantile(cells[np.isfinite(cells)], 0.5, method="lower")
        arrived = view.rows
        if history.arrived is not history.rows:
            arrived = self._inputs.preparation.apply(history.arrived, None, 0)[0]
        least, whole = max(window // 2, 4), np.all(np.isfinite(arrived), axis=0)
        patience = np.full(len(history.types), least)
        for j in np.flatnonzero(~whole):
            patience[j] = DiscreteChecks.patience_for(arrived[:, j], view.breaks, least)
        patience[history.of(types.EMPTY)] = NEVER
        states = history.of(types.STATE).tolist()
        return DiscreteChecks(
            fixed=fixed,
            value=value,
            other=np.where(command, 1, value),
            finding=np.where(command | history.labelled[fixed], Finding.UNSEEN, Finding.MOVED),
            states=[Codes.learn(j, view.rows[:, j], view.breaks) for j in states],
            patience=patience,
        )
