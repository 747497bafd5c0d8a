"""The monitor's score and heartbeat, written to parameters of Yamcs."""

import math
import time

from incipient.errors import InputError
from incipient.integrations.yamcs.connection import Connection
from incipient.integrations.yamcs.parameters import Database
from incipient.live.monitor import Monitor

_BEAT_SECONDS = 1.0
# After this long without a beat, Yamcs shows the heartbeat as expired.
_EXPIRY_SECONDS = 10.0
# The count wraps here, so that any integer parameter of 16 bits can hold it.
_BEATS = 2**15


class Status:
    """Writes each second. Either name may be None."""

    def __init__(self, connection: Connection, score: str | None, heartbeat: str | None) -> None:
        self._connection, self._score, self._heartbeat = connection, score, heartbeat
        self._beats, self._beat_at, self._written = 0, 0.0, math.nan

    def resolve(self, database: Database) -> None:
        self._score = self._score and _writable(database, self._score, ("float",))
        self._heartbeat = self._heartbeat and _writable(
            database, self._heartbeat, ("integer", "float")
        )

    def write(self, monitor: Monitor, at_once: bool = False) -> None:
        if time.monotonic() < self._beat_at and not at_once:
            return
        self._beat_at, score = time.monotonic() + _BEAT_SECONDS, monitor.latest_score
        if self._heartbeat:
            self._beats = (self._beats + 1) % _BEATS
            beat = {self._heartbeat: self._beats}
            self._connection.processor.set_parameter_values(beat, expires_in=_EXPIRY_SECONDS)
        if self._score and math.isfinite(score) and score != self._written:
            self._connection.processor.set_parameter_values({self._score: score})
            self._written = score


def _writable(database: Database, name: str, types: tuple[str, ...]) -> str:
    qualified, _ = database.find(name)
    parameter = database.parameters[qualified]
    is_local = (parameter.data_source or "").startswith(("LOCAL", "EXTERNAL"))
    if not is_local or parameter.type not in types:
        raise InputError(
            f"cannot write to {qualified!r}: it must be a local parameter of type {types[0]}"
        )
    return qualified
