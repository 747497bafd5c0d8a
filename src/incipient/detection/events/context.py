"""What is needed, besides the evidence, to turn alarms into events."""

from dataclasses import dataclass, field

import numpy as np

from incipient._records import expect
from incipient.detection.events.memory import Lesson
from incipient.detection.events.planned import Activity
from incipient.telemetry.schema import Schema


@dataclass(frozen=True)
class EventRules:
    """A window alarms when its score is above `threshold`. `persistence` alarms make an event,
    which stands while scores are above `release`.

    It is taken up again by an alarm within `quiet` rows, or within `patience` rows if it was large.
    Beside control charts, a member's score must pass the threshold by `margin` to make an event,
    and is taken for the echo of a charted departure of the last `echo` rows.
    """

    threshold: float
    release: float
    persistence: int
    quiet: int = 0
    patience: int = 0
    margin: float = 0.0
    echo: int = 0

    def __post_init__(self) -> None:
        expect(0 <= self.release <= self.threshold < np.inf, "the thresholds are in order")
        expect(self.persistence > 0 <= self.quiet, "an event has an alarm")
        expect(min(self.patience, self.margin, self.echo) >= 0, "no wait is negative")


@dataclass(frozen=True)
class EventContext:
    """A light extract of a model, which travels with its results. Channels are numbers here."""

    schema: Schema
    rules: EventRules
    fingerprint: str
    window_rows: int
    interval: int  # nanoseconds from row to row in the history, or 0
    compared: dict[int, list[int]] = field(default_factory=dict)  # the channels that predict each
    rates: dict[int, str] = field(default_factory=dict)  # "row" or "second", for those so watched
    fills: dict[int, float] = field(default_factory=dict)
    lessons: list[Lesson] = field(default_factory=list)
    plan: tuple[Activity, ...] = ()
    ranked: bool = False  # list the events by importance, not in order of time
