"""A monitor on a feed of bytes, with its state kept in a file."""

import json
import logging
import math
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from incipient._text import listed
from incipient.detection.result import Result
from incipient.detectors.saved import Fitted
from incipient.errors import InputError
from incipient.integrations.replay import Replay
from incipient.integrations.service import ModelFile, remove_drafts
from incipient.io.feed.lines import Problem
from incipient.io.feed.parsing import Sample
from incipient.io.feed.reader import open_feed
from incipient.io.feed.records import FeedError
from incipient.io.options import Options

_log = logging.getLogger("incipient.watch")


class Watcher:
    """Gives each line of JSON to `emit`, which must have delivered it when it returns.

    The state is only ever saved after the lines that led to it were delivered. So a kill can make
    a line appear twice, and can never lose one.
    """

    def __init__(
        self,
        model: ModelFile,
        emit: Callable[[str], None],
        *,
        options: Options,
        state: Path | None,
        save_every: float,
        replay: bool,
        windows: bool,
        escalations: bool,
        **settings: Any,
    ) -> None:
        self._emit, self._state, self._save_every, self._windows = emit, state, save_every, windows
        self._file, self._escalations, detector = model, escalations, model.detector
        resume = state if state is not None and state.exists() else None
        keep = options.conflicts == "keep"
        self.monitor = detector.monitor(
            resume=resume, conflicts=options.conflicts or "first", **settings
        )
        self._model = detector._fitted
        self._feed = open_feed(self._model.schema, options)
        self._replay = Replay(self.monitor.bookmark, None if keep else self.monitor._clock, replay)
        self.bad_lines = self._samples = 0
        self._has_text = self._unsaved = self._failing = False
        if state is not None:
            remove_drafts(state)
        self.save()

    @property
    def counts(self) -> dict[str, int]:
        return self.monitor.counts | {"unreadable": self.bad_lines}

    def feed(self, data: bytes) -> None:
        """Take in bytes, or none after a quiet moment, and save the state if that is due."""
        self._has_text |= bool(data.strip())
        self._take(self._feed.feed(data))
        self.monitor.poll()
        self._report()
        self._file.offer(self._switch_model)
        if self._unsaved and time.monotonic() >= self._due:
            try:
                self.save()
            except InputError as error:
                if not self._failing:
                    _log.warning("%s; going on, and trying again", error)
                self._failing = True

    def finish(self) -> None:
        """The feed has ended. The state is saved before its loose ends are scored, since the next
        feed may complete them."""
        last = self._feed.finish()
        for sample in last:
            if isinstance(sample, Sample):
                self._replay.hold_loose(sample)
        try:
            self.save()
        finally:
            self._state = None
            self._take(last)
            self._report(self.monitor.flush())
        if self.bad_lines and not self._samples:
            raise InputError(f"no {self._feed.unit} of the feed could be read")
        if self._has_text and not self._samples and not self._feed.has_header:
            channels = listed(self._model.schema.channels)
            raise InputError(f"no {self._feed.unit} has the channels {channels}")

    def save(self) -> None:
        self._due = time.monotonic() + self._save_every
        if self._state is not None:
            self.monitor.save(self._state, bookmark=self._replay.bookmark)
        self._unsaved = self._failing = False

    def _switch_model(self, detector: Fitted) -> None:
        old, new = self._model.schema, detector._fitted.schema
        read = {(name, name in old.labels) for name in old.channels}
        if unread := [name for name in new.channels if (name, name in new.labels) not in read]:
            raise InputError(f"to read {listed(unread)}, start again with --new-model")
        self.monitor.switch_model(detector)
        self._report()
        self._unsaved, self._due = True, 0.0

    def _take(self, parsed: list[Sample | Problem | FeedError]) -> None:
        for item in parsed:
            if isinstance(item, FeedError):
                self.save()
                raise item
            if isinstance(item, Problem):
                self._skip(item)
                continue
            if item.tick is None and self._model.needs_time:
                raise InputError(
                    "this model's window is a duration, and the feed has no times: "
                    "name their column with --time-column"
                )
            self._samples += 1
            for number, values, tick in self._replay.fresh(item):
                self._unsaved = True
                try:
                    stamp = None if tick is None else np.datetime64(tick, "ns")
                    result = self.monitor.push(values, stamp)
                except InputError as error:
                    self._skip(Problem(number, str(error)))
                else:
                    self._report(result)

    def _skip(self, problem: Problem) -> None:
        self.bad_lines += 1
        _log.warning("%s %d is skipped: %s", self._feed.place, *problem)

    def _report(self, result: Result | None = None) -> None:
        lines = list(_window_lines(result)) if self._windows and result else []
        notices = self.monitor.changes if self._escalations else self.monitor.notices
        lines += [{"type": "event"} | notice.to_dict() for notice in notices]
        if lines:
            self._emit("".join(json.dumps(line) + "\n" for line in lines))
        if notices:
            self._unsaved, self._due = True, 0.0


def _window_lines(result: Result) -> Iterator[dict[str, object]]:
    for window in range(len(result)):
        line: dict[str, object] = {"type": "window"}
        for name in ("start", "stop", "valid", "score", "p_value", "alarm"):
            value = getattr(result, name)[window].item()
            line[name] = value if math.isfinite(value) else None
        for name in ("start_time", "stop_time"):
            times = getattr(result, name)
            line[name] = None if times is None else f"{times[window]}Z"
        yield line
