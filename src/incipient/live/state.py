"""A monitor in a file."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from incipient import store
from incipient._records import expect
from incipient._types import Floats, Ints, PathLike
from incipient.detection.events.tracker import Tracker
from incipient.detection.scoring.stream import Stream
from incipient.live.clock import Clock
from incipient.live.feed_events import Silence
from incipient.live.intake import Intake
from incipient.live.ledger import Ledger, Saved, restored
from incipient.telemetry.schema import Schema

CONTENT = "monitor state"


@dataclass(frozen=True)
class State:
    """`values` and `time` are the rows that the stream has yet to see."""

    model: str
    timed: bool | None
    stream: Stream
    values: Floats
    time: Ints | None
    intake: Intake
    tracker: Tracker
    unknown: int
    bookmark: Any
    clock: Clock | None = None  # without its intake, which stands above
    ledger: Ledger = field(default_factory=Ledger)
    silence: Silence | None = None
    untold: list[Saved] = field(default_factory=list)  # notices still to be announced
    # What another model needs in order to take over.
    schema: Schema | None = None
    open_events: list[Saved] = field(default_factory=list)

    def __post_init__(self) -> None:
        carried = (*self.ledger.carried, *self.ledger.continued.values())
        for saved in (*self.open_events, *self.untold, *carried):
            restored(saved)

    @classmethod
    def load(cls, path: PathLike) -> "State":
        return store.load_record(path, CONTENT, cls)

    def save(self, path: PathLike) -> None:
        store.save_record(path, CONTENT, self)

    @property
    def rows(self) -> int:
        return self.stream.position.cursor.rows + len(self.values)

    def recent_rows(self) -> tuple[Ints | None, Floats]:
        times = [time for time in (self.stream.time, self.time) if time is not None]
        values = np.concatenate([self.stream.values, self.values])
        return np.concatenate(times) if times else None, values

    def whole_clock(self) -> Clock:
        if self.clock is None:
            return Clock.taking_over(self.intake, self.rows)
        return replace(self.clock, intake=self.intake)

    def check(self, width: int) -> None:
        for values in (self.values, self.stream.values):
            expect(values.shape[1:] == (width,), "the rows have the model's channels")
        expect((self.time is not None) == bool(self.timed), "all rows have times, or none has")
        expect(self.time is None or self.time.shape == self.values.shape[:1], "rows have a time")
        self.whole_clock().check(width)
