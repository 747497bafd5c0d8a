"""Counts of hits and misses, and the scores that follow from them."""

import dataclasses
import math
import numbers
import statistics
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from incipient.errors import InputError

_SCORES = (
    "detection_rate",
    "false_alarm_rate",
    "precision",
    "recall",
    "f1",
    "event_precision",
    "corrected_event_precision",
    "event_recall",
    "nominal_time_in_alarm",
    "mean_delay",
    "mean_delay_seconds",
    "raised_precision",
    "raised_recall",
    "events_per_anomaly",
    "first_channel_guilty",
)


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    """How alarms compare with labels. A ratio with nothing to divide by is NaN.

    Attributes
    ----------
    true_positives, false_positives, false_negatives, true_negatives : int
        Labelled rows. An unscored row raised no alarm, and is counted so.
    unscored_rows, unlabelled_rows : int
        Rows that the detector could not score, and rows left out for want of a label.
    anomalies, detected : int
        Labelled anomalies, and those that an alarm event overlaps.
    false_events : int
        Alarm events that overlap no anomaly.
    nominal_rows_in_alarm : int
        Nominal rows during which an event stood.
    nominal_seconds, nominal_seconds_in_alarm : float
        The duration of all nominal rows and of those; NaN without times.
    delays, delays_seconds : tuple of float
        For each anomaly in turn, from its first row to its first in alarm; NaN if it was missed.
    found : int
        Anomalies near which an event was raised. An alarm that never ends finds one at most.
    events_near, events_elsewhere : int
        Events raised near an anomaly, and those raised in other nominal rows.
    attributed, attributed_rightly : int
        Found anomalies whose labels name channels, and those whose first event was led by one.

    Examples
    --------
    >>> from incipient.evaluation import evaluate
    >>> scores = evaluate([0, 1, 1, 0, 0, 1], labels=[0, 1, 1, 0, 0, 0])
    >>> scores.f1, scores.event_precision, scores.event_recall
    (0.8, 0.5, 1.0)
    """

    true_positives: int
    false_positives: int
    false_negatives: int
    true_negatives: int
    unscored_rows: int
    unlabelled_rows: int
    anomalies: int
    detected: int
    false_events: int
    nominal_rows_in_alarm: int
    nominal_seconds: float
    nominal_seconds_in_alarm: float
    delays: tuple[float, ...] = field(repr=False)
    delays_seconds: tuple[float, ...] = field(repr=False)
    found: int = 0
    events_near: int = 0
    events_elsewhere: int = 0
    attributed: int = 0
    attributed_rightly: int = 0

    @property
    def anomalous_rows(self) -> int:
        return self.true_positives + self.false_negatives

    @property
    def nominal_rows(self) -> int:
        return self.false_positives + self.true_negatives

    @property
    def rows(self) -> int:
        return self.anomalous_rows + self.nominal_rows + self.unlabelled_rows

    @property
    def detection_rate(self) -> float:
        """The share of anomalous rows that alarm."""
        return _ratio(self.true_positives, self.anomalous_rows)

    @property
    def false_alarm_rate(self) -> float:
        """The share of nominal rows that alarm."""
        return _ratio(self.false_positives, self.nominal_rows)

    @property
    def precision(self) -> float:
        """The share of alarming rows that are anomalous."""
        return _ratio(self.true_positives, self.true_positives + self.false_positives)

    @property
    def recall(self) -> float:
        """Another name for `detection_rate`."""
        return self.detection_rate

    @property
    def f1(self) -> float:
        """The harmonic mean of precision and recall over rows, never point-adjusted."""
        hits = 2 * self.true_positives
        return _ratio(hits, hits + self.false_positives + self.false_negatives)

    @property
    def event_precision(self) -> float:
        """Anomalies detected, over those plus false events."""
        return _ratio(self.detected, self.detected + self.false_events)

    @property
    def event_recall(self) -> float:
        """The share of anomalies detected."""
        return _ratio(self.detected, self.anomalies)

    @property
    def nominal_time_in_alarm(self) -> float:
        """The share of nominal time, or without times of nominal rows, in which an event stood."""
        if self.nominal_seconds > 0:
            return self.nominal_seconds_in_alarm / self.nominal_seconds
        return _ratio(self.nominal_rows_in_alarm, self.nominal_rows)

    @property
    def corrected_event_precision(self) -> float:
        """ESA's correction: event precision times the share of nominal time not in alarm."""
        return self.event_precision * (1 - self.nominal_time_in_alarm)

    def event_f_score(self, beta: float = 0.5, *, corrected: bool = False) -> float:
        """The event-wise F-beta, in which recall weighs `beta` times as much as precision."""
        precision = self.corrected_event_precision if corrected else self.event_precision
        return _f_score(precision, self.event_recall, beta)

    @property
    def raised_precision(self) -> float:
        """Anomalies found, over those plus the events raised elsewhere."""
        return _ratio(self.found, self.found + self.events_elsewhere)

    @property
    def raised_recall(self) -> float:
        """The share of anomalies near which an event was raised."""
        return _ratio(self.found, self.anomalies)

    def raised_f_score(self, beta: float = 0.5) -> float:
        """The F-beta of those two, which counts as an operator would."""
        return _f_score(self.raised_precision, self.raised_recall, beta)

    @property
    def events_per_anomaly(self) -> float:
        """How many events were raised for each anomaly that was found."""
        return _ratio(self.events_near, self.found)

    @property
    def first_channel_guilty(self) -> float:
        """How often the first channel of an anomaly's first event is one that the labels name."""
        return _ratio(self.attributed_rightly, self.attributed)

    @property
    def mean_delay(self) -> float:
        """In rows, over the anomalies detected."""
        return _mean_where_detected(self.delays, self.delays)

    @property
    def mean_delay_seconds(self) -> float:
        """Over the anomalies detected; NaN if any of them has no times."""
        return _mean_where_detected(self.delays_seconds, self.delays)

    def as_dict(self, *, beta: float = 0.5) -> dict[str, Any]:
        """Every count and score by name, ready for JSON: None stands for NaN."""
        found = {name: getattr(self, name) for name in ("rows", *_SCORES)} | {
            "beta": beta,
            "event_f_score": self.event_f_score(beta),
            "corrected_event_f_score": self.event_f_score(beta, corrected=True),
            "raised_f_score": self.raised_f_score(beta),
        }
        return {name: _plain(value) for name, value in (found | dataclasses.asdict(self)).items()}


def pool(evaluations: Iterable[Evaluation]) -> Evaluation:
    """Several series as one: their counts add up, and the scores follow from the sums.

    Nominal time is counted in rows unless every series has times.

    Parameters
    ----------
    evaluations : iterable of Evaluation

    Returns
    -------
    Evaluation

    Examples
    --------
    >>> from incipient.evaluation import evaluate
    >>> caught, missed = evaluate([0, 1, 0], [0, 1, 0]), evaluate([0, 0, 0], [0, 1, 0])
    >>> pool([caught, missed]).event_recall
    0.5
    """
    parts = list(evaluations)
    if not parts:
        raise InputError("there is no evaluation to pool")
    totals: dict[str, Any] = {}
    for name in (item.name for item in dataclasses.fields(Evaluation)):
        first, *others = (getattr(part, name) for part in parts)
        totals[name] = sum(others, first)
    return Evaluation(**totals)


def _f_score(precision: float, recall: float, beta: float) -> float:
    if not isinstance(beta, numbers.Real) or not 1e-6 <= beta <= 1e6:
        raise InputError(f"beta must be a positive number such as 0.5 or 1, not {beta!r}")
    if math.isnan(precision) and math.isnan(recall):
        return math.nan
    if not (precision > 0 and recall > 0):
        return 0.0
    return (1 + beta**2) * precision * recall / (beta**2 * precision + recall)


def _ratio(part: int, whole: int) -> float:
    return part / whole if whole else math.nan


def _mean_where_detected(values: tuple[float, ...], delays: tuple[float, ...]) -> float:
    kept = [value for value, delay in zip(values, delays, strict=True) if not math.isnan(delay)]
    return statistics.fmean(kept) if kept else math.nan


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return None if math.isnan(value) else value
