"""Teaching a model reviewed events, without its history."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from incipient._native import core
from incipient._types import Floats, Ints
from incipient.detection.calibration import control_limits as limit
from incipient.detection.events.event import Event
from incipient.detection.events.evidence import NO_DATA, Finding
from incipient.detection.events.memory import Footprint, Lesson, NewNormal
from incipient.detection.events.open_event import OpenEvent
from incipient.detection.events.tracker import Tracker
from incipient.detection.model import Model
from incipient.detection.result import Result
from incipient.detection.scoring.charts import Charts
from incipient.detection.scoring.grid import Frame, find_breaks
from incipient.errors import InputError

# The new normal is learned from at most so many of the last rows, after the change has settled.
_MOST_ROWS, _SETTLING_ROWS = 5000, 5


class Review(NamedTuple):
    """`place` begins any error about it."""

    event: Event | str
    label: str
    expected: bool
    place: str = ""


def taught(
    model: Model, values: Floats, time: Ints | None, result: Result, reviews: Iterable[Review]
) -> Model:
    """The model with a lesson for each review. `result` is its own, for these rows."""
    tracker = Tracker.begin(model)
    tracked = [e for e in (*tracker.take_in(result), *tracker.events) if e.raised is not None]
    told, lessons = tracker.published(tracked), list(model.lessons)
    for review in reviews:
        if not isinstance(review.label, str) or not review.label.strip():
            raise InputError(f"{review.place}a label must be some text, not {review.label!r}")
        if review.expected not in (True, False):
            raise InputError(
                f"{review.place}expected must be True or False, not {review.expected!r}"
            )
        event = tracked[_find(review, told)]
        lasting, accepted = event.cleared is None, []
        if lasting and review.expected:
            frame = Frame(values, time, 0, find_breaks(time, model.max_gap))
            with np.errstate(all="ignore"):
                accepted = [
                    _new_normal(i, each, frame, event) for i, each in enumerate(model.charts)
                ]
        footprint = Footprint.of(event)
        # A second review of one event corrects the first.
        lessons = [lesson for lesson in lessons if lesson.footprint != footprint]
        lessons.append(Lesson(review.label, bool(review.expected), footprint, lasting, accepted))
    return replace(model, lessons=lessons)


def _find(review: Review, events: list[Event]) -> int:
    """By its id, or else by its time and first channel, as for an event of another model."""
    wanted = review.event
    if not isinstance(wanted, Event | str):
        raise InputError(f"{review.place}the event must be an Event or its id, not {wanted!r:.60}")
    name = wanted if isinstance(wanted, str) else wanted.id
    for place, event in enumerate(events):
        if event.id == name and (isinstance(wanted, str) or event.channels[0] in wanted.channels):
            return place
    if isinstance(wanted, str):
        raise InputError(
            f"{review.place}this model finds no event {name!r} in this telemetry: "
            "give the model and the data that the event came from"
        )
    overlaps = [_overlap(wanted, event) for event in events]
    if not any(overlaps):
        raise InputError(
            f"{review.place}this model finds no event on {wanted.channels[:1]} at that place in "
            "this telemetry: give the data that the event came from"
        )
    return int(np.argmax(overlaps))


def _overlap(one: Event, other: Event) -> float:
    if (one.kind == NO_DATA) != (other.kind == NO_DATA) or not set(one.channels[:1]) & set(
        other.channels
    ):
        return 0.0
    spans = np.array([(one.start, one.stop), (other.start, other.stop)])
    if one.times and other.times:
        spans = np.array([one.times, other.times]).view(np.int64)
    return max(spans[:, 1].min() - spans[:, 0].max() + 1, 0) / (int(np.ptp(spans)) + 1)


def _new_normal(number: int, charts: Charts, frame: Frame, event: OpenEvent) -> NewNormal:
    columns = np.flatnonzero(np.isin(charts.inputs.columns, list(event.parts)))
    nothing = np.zeros(0, np.int64), np.zeros((2, len(limit.SPANS), 0))
    if event.absence:
        return NewNormal(number, *nothing, missing=columns.tolist())
    rows = len(frame.values)
    first = min(max(event.onset + _SETTLING_ROWS, rows - _MOST_ROWS), rows - 1)
    low = max(first - charts.inputs.lookback, 0)
    frame = frame.since(low)
    view = charts.inputs.view(replace(frame, values=charts.inputs.without_fills(frame.values)))
    view = view.cut(first - low, rows - low)
    values = {}
    for j in columns.tolist():
        if event.parts[int(charts.inputs.columns[j])].votes.keys() & {
            Finding.UNSEEN,
            Finding.MOVED,
            Finding.DWELL,
        }:
            cells = view.rows[:, j]
            values[j] = np.unique(cells[np.isfinite(cells)][-limit.BLOCK * 10 :]).tolist()
    which = np.flatnonzero(
        (np.isin(charts.series.columns, columns) & (charts.series.weights != 0)).any(axis=1)
    )
    if not which.size:
        return NewNormal(number, *nothing, values)
    blocks = core.charts.extremes(charts.series.take(which).for_kernel(view), 1)
    now, limits = limit.Extremes.of(blocks), charts.limits[..., which]
    # The new rows may be few, so the history's range is carried over to the new level and noise.
    mean, extremes = limits[limit.MEAN], limits[limit.EXTREME].copy()
    moved = np.where(
        np.isfinite(now.mean[limit.LEVEL_20]), now.mean[limit.LEVEL_20], now.mean[limit.LEVEL_1]
    )
    moved = np.array([[-1], [1]]) * moved - mean[:, limit.LEVEL_1]
    rougher = np.nan_to_num(
        now.mean[limit.ROUGH_20] / mean[limit.HIGH, limit.ROUGH_20], nan=1, posinf=1
    )
    spreads = [*limit.ROUGHNESS, limit.SPREAD_80, limit.SHAPE_20, *limit.JUMPS]
    extremes[:, spreads] *= rougher
    ranges = (extremes - mean)[:, limit.LEVELS] * np.maximum(rougher, 1)
    extremes[:, limit.LEVELS] = mean[:, limit.LEVELS] + moved[:, None] + ranges
    peaks = now.peaks.max(axis=0)
    stuck = peaks[limit.HIGH, limit.RUN] > 2 * limits[limit.EXTREME, limit.HIGH, limit.RUN]
    peaks[limit.HIGH, limit.RUN, stuck] = limit.LONGEST_RUN
    return NewNormal(number, which, np.fmax(extremes, peaks), values)
