"""Alarms, counted against labels."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from incipient._types import Bools, Floats, Ints, Times
from incipient.detection.events.evidence import NO_DATA
from incipient.detection.result import Result
from incipient.errors import InputError, collecting_warnings
from incipient.evaluation.labels import (
    as_flags,
    as_truth,
    bound_columns,
    covered,
    guilty_channels,
    guilty_column,
    runs,
)
from incipient.evaluation.scores import Evaluation
from incipient.numerics.arrays import as_count
from incipient.telemetry.series import as_times

# A wait this many times the usual is a gap between passes, in which nobody saw anything.
_GAP = 10


def evaluate(
    alarms: Any, labels: Any, *, time: Any = None, channels: Any = None, slack: int = 60
) -> Evaluation:
    """Compare one series' alarms with its labels.

    Parameters
    ----------
    alarms : a detector's `Result`, or an array (rows,)
        In an array 1 is an alarm, 0 none and NaN unscored, and each run of ones is an event. An
        event of a `Result` covers the rows from the one that raised it until it cleared; events of
        kind "no data", and expected ones, are not alarms.
    labels : a column (rows,), or ranges
        In a column 1 is anomalous, 0 nominal and NaN unlabelled, and a run of ones is an anomaly.
        Ranges are pairs, or a table with the columns `start` and `stop`. They are rows, stop
        exclusive, or times, both ends included. An empty list says that all rows are nominal.
    time : array (rows,), optional
        Each row's time, for labels that are times and for delays and shares in time.
    channels : list, optional
        For each range of labels, the names or positions of its guilty channels. A table of ranges
        may give them in a column `channels` or `guilty`.
    slack : int
        An anomaly counts as found if an event is raised within so many rows of it.

    Returns
    -------
    Evaluation

    Raises
    ------
    InputError
        If the labels match no data.

    Examples
    --------
    >>> scores = evaluate([0, 0, 1, 1, 0, 0, 0, 1], labels=[(1, 4)])
    >>> scores.recall, scores.delays, scores.false_events
    (0.666..., (1.0,), 1)
    """
    alarm, held, unscored, events, leaders = _alarms(alarms)
    rows = len(alarm)
    if not rows:
        raise InputError("there are no rows to evaluate")
    times = None if time is None else as_times(time, rows)
    truth = as_truth(labels, rows, times)

    # An event that comes and goes does not stand in the quiet between its returns.
    standing = covered(events, rows) & held
    onset, end = truth.anomalies.T
    hits = np.append(np.flatnonzero(standing & truth.anomalous), rows)
    first = hits[np.searchsorted(hits, onset)]
    detected = first < end
    false = _overlaps(events, truth.nominal) & ~_overlaps(events, truth.anomalous)

    nominal_seconds = seconds_in_alarm = math.nan
    waited = np.full(len(onset), np.nan)
    if times is not None:
        durations = _durations(times)
        nominal_seconds = float(durations[truth.nominal].sum())
        seconds_in_alarm = float(durations[truth.nominal & standing].sum())
        waited[detected] = (times[first[detected]] - times[onset[detected]]).astype(float) / 1e9
    raised, slack = events[:, 0] + 1, as_count(slack, "slack", 0)
    near = (raised[:, None] >= onset - slack) & (raised[:, None] < end + slack)
    verdicts = [
        leaders[int(these[0])] in guilty
        for (start, stop), guilty in _guilty(labels, channels, alarms, rows, times)
        if (these := np.flatnonzero((raised >= start - slack) & (raised < stop + slack))).size
    ]
    return Evaluation(
        found=_count(near.any(axis=0)),
        events_near=_count(near.any(axis=1)),
        events_elsewhere=_count(~near.any(axis=1) & truth.nominal[raised - 1]),
        attributed=len(verdicts),
        attributed_rightly=sum(verdicts),
        true_positives=_count(alarm & truth.anomalous),
        false_positives=_count(alarm & truth.nominal),
        false_negatives=_count(~alarm & truth.anomalous),
        true_negatives=_count(~alarm & truth.nominal),
        unscored_rows=_count(unscored),
        unlabelled_rows=_count(~truth.anomalous & ~truth.nominal),
        anomalies=len(onset),
        detected=_count(detected),
        false_events=_count(false),
        nominal_rows_in_alarm=_count(truth.nominal & standing),
        nominal_seconds=nominal_seconds,
        nominal_seconds_in_alarm=seconds_in_alarm,
        delays=tuple(np.where(detected, first - onset, np.nan).tolist()),
        delays_seconds=tuple(waited.tolist()),
    )


def _alarms(alarms: Any) -> tuple[Bools, Bools, Bools, Ints, list[str]]:
    """Which rows alarm, which could hold an event open, and which are unscored; then the rows and
    the first channel of each event, in the order in which they were raised."""
    if not isinstance(alarms, Result):
        flags = as_flags(alarms, "alarms")
        return flags == 1, flags == 1, np.isnan(flags), runs(np.nan_to_num(flags)), []
    told = [event for event in alarms.events() if event.kind != NO_DATA and not event.expected]
    told.sort(key=lambda event: event.raised)
    events = np.array([(e.raised - 1, e.cleared) for e in told], dtype=np.int64).reshape(-1, 2)
    scores = alarms.row_scores()
    held = scores > alarms._context.rules.release
    return alarms.row_alarms(), held, np.isnan(scores), events, [e.channels[0] for e in told]


def _guilty(
    labels: Any, channels: Any, alarms: Any, rows: int, times: Times | None
) -> list[tuple[Ints, set[str]]]:
    """The rows of each range that names channels, and their names."""
    names = list(
        getattr(labels, "column_names", None)
        or getattr(labels, "columns", labels if isinstance(labels, dict) else ())
    )
    if channels is None and (column := guilty_column(names)):
        channels = np.asarray(labels[column], object).tolist()
    if channels is None or not isinstance(alarms, Result):
        return []
    bounds = bound_columns(names)
    ranges = (
        np.column_stack([labels[names[i]] for i in bounds]) if bounds else np.asanyarray(labels)
    )
    if ranges.shape != (len(channels), 2):
        raise InputError("channels must have an entry for each range of labels")
    pairs = []
    for pair, cell in zip(ranges, channels, strict=True):
        if guilty := guilty_channels(cell, alarms.channels):
            with collecting_warnings(), suppress(InputError):  # a range outside the data
                pairs += [(each, guilty) for each in as_truth(pair[None], rows, times).anomalies]
    return pairs


def _count(flags: Bools) -> int:
    return int(np.count_nonzero(flags))


def _overlaps(ranges: Ints, flags: Bools) -> Bools:
    """Which ranges hold a flagged row."""
    before = np.searchsorted(np.flatnonzero(flags), ranges)
    return before[:, 1] > before[:, 0]


def _durations(times: Times) -> Floats:
    """Each row's seconds: until the next row, or the usual wait before a gap and at the end."""
    waits = np.diff(times).astype(np.float64) / 1e9
    if not waits.any():
        return np.zeros(len(times))
    # Not the median, which is milliseconds where channels are stamped just apart.
    usual = np.quantile(waits[waits > 0], 0.9, method="lower")
    return np.append(np.where(waits > _GAP * usual, usual, waits), usual)
