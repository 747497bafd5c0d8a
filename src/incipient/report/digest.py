"""The totals and the scores of a series, gathered piece by piece in bounded memory."""

from collections import Counter
from typing import Any

import numpy as np

from incipient._text import listed
from incipient._types import Floats, Ints
from incipient.detection.model import Model
from incipient.detection.result import Result
from incipient.errors import InputError
from incipient.io.frames import as_telemetry
from incipient.report.timeline import Timeline


class Digest:
    """The series runs from row `first` up to row `stop`."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.timeline = Timeline(model.max_gap)
        self.timed = False
        self.stop = self.rows = self.windows = self.alarms = self.unscored = 0
        self.touched: Counter[str] = Counter()
        self.planned: set[str] = set()  # the names of the activities

    @property
    def first(self) -> int:
        return self.stop - self.rows

    def add(self, result: Result, data: Any) -> tuple[Floats | None, Ints | None]:
        """Returns the piece's values, in the model's channels, and its times."""
        values, time = self._rows_of(result, data)
        count = result.rows - self.stop if values is None else len(values)
        if count or len(result):
            self.timed = time is not None or result.stop_time is not None
            self.stop = result.rows
            self.rows += count
            self.windows += len(result)
            self.alarms += int(result.alarm.sum())
            self.unscored += int((~result.valid).sum())
            self.touched.update(result.touched)
            self.timeline.add(result)
            self.planned.update(activity.name for activity in result._context.plan)
        return values, time

    def unscored_end(self) -> tuple[int, int] | None:
        """The rows after the last window, if they are more than the wait for the next."""
        last = max(self.timeline.last_stop, self.first)
        waiting = self.model.grid.step.timed or self.stop - last <= self.model.step_rows
        return None if not self.rows or (self.windows and waiting) else (last, self.stop - 1)

    def _rows_of(self, result: Result, data: Any) -> tuple[Floats | None, Ints | None]:
        """The values and times of a piece, once it is known to follow the one before."""
        if result.channels != self.model.schema.channels:
            raise InputError(
                f"the result is of another detector, with the channels {listed(result.channels)}"
            )
        done = self.stop
        if result.rows < done or (len(result) and result.stop[0] < self.timeline.last_stop):
            raise InputError(
                f"pieces must come in order, once each: {done:,} rows have been added, and this "
                f"result ends at row {result.rows:,}"
            )
        values = time = None
        timed = result.stop_time is not None
        if data is not None:
            telemetry = as_telemetry(data)
            new = result.rows - done
            # The first piece may begin later than row 0, as that of a restored monitor does.
            if len(telemetry) > new or (self.rows and len(telemetry) < new):
                raise InputError(
                    f"the result covers {new:,} new rows, but the telemetry has {len(telemetry):,}"
                )
            values = self.model.schema.match(telemetry)
            time = None if telemetry.time is None else telemetry.time.view(np.int64)
            if len(values) and len(result) and timed != (time is not None):
                raise InputError("of the result and its telemetry, only one has times")
            timed = timed or time is not None
        if self.rows and result.rows > done and timed != self.timed:
            raise InputError("some pieces of the series have times and others do not")
        return values, time
