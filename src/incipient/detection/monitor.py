"""Scoring a live feed."""

from typing import Any

import numpy as np

from incipient.detection.model import Model
from incipient.detection.result import Result
from incipient.detection.stream import Stream
from incipient.telemetry.frames import as_telemetry
from incipient.telemetry.series import as_times


class Monitor:
    """Takes rows as they arrive, and gives the results that `detect` would."""

    def __init__(self, model: Model, threads: int = 1) -> None:
        self._model, self._threads = model, threads
        self._stream = Stream.begin(model)

    def push(self, rows: Any, time: Any = None) -> Result:
        """The windows that these rows completed."""
        telemetry = as_telemetry(rows)
        times = telemetry.time if time is None else as_times(time, len(telemetry))
        ticks = None if times is None else times.view(np.int64)
        values = self._model.schema.match(telemetry)
        result, self._stream = self._stream.push(self._model, values, ticks, self._threads)
        return result
