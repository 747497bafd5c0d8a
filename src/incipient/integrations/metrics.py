"""A monitor's health as Prometheus metrics (the extra `metrics`)."""

import math
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Protocol

import numpy as np

from incipient.errors import InputError, import_extra
from incipient.live.monitor import Monitor

_HOST = "127.0.0.1"


class Watched(Protocol):
    monitor: Monitor

    @property
    def counts(self) -> dict[str, int]: ...


@contextmanager
def serving(port: int | None, watched: Watched) -> Iterator[None]:
    """Serve the metrics on loopback while the block runs. With no port, do nothing."""
    if port is None:
        yield
        return
    prometheus = import_extra("prometheus_client", "metrics", "serving metrics")
    registry = prometheus.CollectorRegistry()
    registry.register(_Collector(watched))
    try:
        server, _ = prometheus.start_http_server(port, _HOST, registry)
    except OSError as error:
        raise InputError(f"cannot serve metrics on {_HOST}:{port}: {error.strerror}") from error
    try:
        yield
    finally:
        server.shutdown()
        server.server_close()


class _Collector:
    def __init__(self, watched: Watched) -> None:
        self._watched = watched
        self._dropped: dict[str, int] = {}

    def collect(self) -> Iterator[Any]:
        from prometheus_client.core import CounterMetricFamily as Total
        from prometheus_client.core import GaugeMetricFamily as Gauge

        monitor, counts = self._watched.monitor, self._watched.counts
        yield Total("incipient_rows", "Rows taken in.", counts.pop("rows"))
        if "unsent" in counts:
            yield Gauge("incipient_unsent_events", "Events yet to be posted.", counts.pop("unsent"))

        dropped = Total("incipient_dropped", "Samples dropped.", labels=["reason"])
        for reason, count in counts.items():
            # Late samples stop being so when their clock is followed, but a counter may not fall.
            self._dropped[reason] = max(count, self._dropped.get(reason, 0))
            dropped.add_metric([reason], self._dropped[reason])
        yield dropped

        events = [notice.event for notice in monitor.open_events()]
        grades = Counter("expected" if event.expected else event.severity for event in events)
        still_open = Gauge("incipient_open_events", "Events that are open.", labels=["severity"])
        for grade in ("expected", "low", "medium", "high"):
            still_open.add_metric([grade], grades[grade])
        yield still_open

        latest = monitor.latest_time
        lateness = math.nan if latest is None else time.time() - latest.astype(np.int64) / 1e9
        yield Gauge("incipient_lateness_seconds", "Now, less the latest row's time.", lateness)
        yield Gauge("incipient_silence_seconds", "Time since a row came.", monitor.seconds_silent)
        yield Gauge("incipient_score", "The latest window's score.", monitor.latest_score)
