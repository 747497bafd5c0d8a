"""The files of a monitor that runs for months: a model that gets replaced, and its state."""

import glob
import logging
import time
from collections.abc import Callable
from pathlib import Path

from incipient.detectors.saved import Fitted
from incipient.errors import InputError

_log = logging.getLogger("incipient.watch")

_LOOK_SECONDS = 1.0


class ModelFile:
    """The detector in a file, and those that later take its place."""

    def __init__(self, path: Path, load: Callable[[Path], Fitted]) -> None:
        self._path, self._load = path, load
        self._version, self._look_at = self._version_now(), 0.0
        self.detector = load(path)

    def offer(self, take_up: Callable[[Fitted], object]) -> None:
        """Give `take_up` the new detector, if there is one. A bad one leaves the old at work."""
        if time.monotonic() < self._look_at:
            return
        self._look_at = time.monotonic() + _LOOK_SECONDS
        if (version := self._version_now()) in (None, self._version):
            return
        self._version = version
        try:
            take_up(detector := self._load(self._path))
        except InputError as error:
            _log.warning("the new model is not taken up, and the old one goes on: %s", error)
        else:
            self.detector = detector
            _log.warning("the new model in %s is taken up", self._path)

    def _version_now(self) -> tuple[int, ...] | None:
        try:
            facts = self._path.stat()
        except OSError:
            return None
        return facts.st_ino, facts.st_size, facts.st_mtime_ns


def remove_drafts(state: Path) -> None:
    """Remove what a kill in the middle of a save left behind."""
    target = state.resolve()
    for draft in target.parent.glob(f".{glob.escape(target.name[:100])}.{'?' * 8}.part"):
        draft.unlink(missing_ok=True)
