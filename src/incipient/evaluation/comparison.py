"""Alarms, counted against labels."""

import math
from typing import Any

import numpy as np

from incipient._types import Bools, Floats, Ints, Times
from incipient.detection.result import Result
from incipient.detection.scoring.diagnosis import KINDS, NO_DATA
from incipient.errors import InputError
from incipient.evaluation.labels import as_flags, as_truth, covered, runs
from incipient.evaluation.scores import Evaluation
from incipient.telemetry.series import as_times

# A wait this many times the usual is a gap between passes, in which nobody saw anything.
_GAP = 10


def evaluate(alarms: Any, labels: Any, *, time: Any = None) -> Evaluation:
    """Compare one series' alarms with its labels.

    Parameters
    ----------
    alarms : a detector's `Result`, or an array (rows,)
        In an array 1 is an alarm, 0 none and NaN unscored, and each run of ones is an event. An
        event of a `Result` covers the rows from the one that raised it until it cleared; events of
        kind "no data" are not alarms.
    labels : a column (rows,), or ranges
        In a column 1 is anomalous, 0 nominal and NaN unlabelled, and a run of ones is an anomaly.
        Ranges are pairs, or a table with the columns `start` and `stop`. They are rows, stop
        exclusive, or times, both ends included. An empty list says that all rows are nominal.
    time : array (rows,), optional
        Each row's time, for labels that are times and for delays and shares in time.

    Raises
    ------
    InputError
        If the labels match no data.
    """
    alarm, unscored, events = _alarms(alarms)
    rows = len(alarm)
    if not rows:
        raise InputError("there are no rows to evaluate")
    times = None if time is None else as_times(time, rows)
    truth = as_truth(labels, rows, times)

    standing = covered(events, rows)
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
    return Evaluation(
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


def _alarms(alarms: Any) -> tuple[Bools, Bools, Ints]:
    """Which rows alarm, which are unscored, and the rows of each event."""
    if not isinstance(alarms, Result):
        flags = as_flags(alarms, "alarms")
        return flags == 1, np.isnan(flags), runs(np.nan_to_num(flags))
    seen = [(e.raised - 1, e.cleared) for e in alarms.events() if e.kind != KINDS[NO_DATA]]
    events = np.array(seen, dtype=np.int64).reshape(-1, 2)
    return alarms.row_alarms(), np.isnan(alarms.row_scores()), events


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
