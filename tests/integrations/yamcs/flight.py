"""Simulated telemetry for the test server, and what should become of it there."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple
from urllib.request import urlopen

import numpy as np

from tests.integrations.yamcs.server import HOST, INSTANCE, SERVICE, Server, free_port, wait_until

PARAMETERS = ["vbat", "ibat", "rpm", "vref", "mode", "heater", "rate", "temp"]
SECOND = timedelta(seconds=1)
# Recent, because after a restart Yamcs brings back the alarms of the last 30 days only.
HISTORY_START = datetime.now(UTC).replace(microsecond=0) - timedelta(days=20)
HISTORY_ROWS = 3000


class Row(NamedTuple):
    """The fast packet and the slow one, of one time."""

    time: datetime
    fast: dict[str, Any]
    temp: float

    def sample(self) -> dict[str, Any]:
        """By channel, as the model has it."""
        values = self.fast | dict(
            zip(("rate.x", "rate.y", "rate.z"), self.fast["rate"], strict=True)
        )
        values |= {"temp": self.temp}
        return {f"/SAT/{name}": value for name, value in values.items() if name != "rate"}


def simulated(start: datetime, count: int, faults: Any = (), seed: int = 1) -> list[Row]:
    """A row a second. A fault is (parameter, first row, end row, size in standard deviations)."""
    rng = np.random.default_rng(seed)
    noise = rng.standard_normal((count, 7))
    for name, first, end, size in faults:
        noise[first:end, ["vbat", "ibat", "rpm", "temp"].index(name)] += size
    # Few enough digits that each value is the same after its passage through a float32.
    values = np.round([7.4, 1.2, 12, 21, 0, 0, 0] + 0.01 * noise, 4).tolist()
    switches = rng.random((count, 2)) < 0.5
    return [
        Row(
            start + row * SECOND,
            {"vbat": vbat, "ibat": ibat, "rpm": rpm, "vref": 3.3, "rate": rate}
            | {"mode": "SCIENCE" if switches[row, 0] else "NOMINAL"}
            | {"heater": bool(switches[row, 1])},
            temp,
        )
        for row, (vbat, ibat, rpm, temp, *rate) in enumerate(values)
    ]


def send(server: Server, rows: list[Row]) -> None:
    for row in rows:
        server.send(row.fast, row.time)
        server.send({"temp": row.temp}, row.time)


def record(server: Server, rows: list[Row]) -> None:
    """Send, and wait until the archive has it all."""
    send(server, rows)
    last = rows[-1].time
    wait_until(lambda: len(list(server.archive.list_packets(start=last, stop=last + SECOND))) > 1)


def undisturbed(detector: Any, rows: list[Row]) -> list[Any]:
    """The notices of a monitor that is given the rows directly."""
    monitor, notices = detector.monitor(name=INSTANCE), []
    for row in rows:
        monitor.push(row.sample(), row.time)
        notices += monitor.changes
    return notices


def posted(server: Server, source: str) -> list[Any]:
    """In the order in which they reached the server."""
    events = server.archive.list_events(source)
    return sorted(events, key=lambda event: (event.reception_time, event.generation_time))


def deliveries(server: Server, source: str) -> int:
    """How many events reached the displays and the alarms, with any repeats."""
    rows = server.archive.execute_sql("select source from deliveries")
    return sum(row == [source] for row in rows)


def as_posted(notices: list[Any]) -> list[tuple[str, str]]:
    return sorted((notice.id, notice.state) for notice in notices)


def ids_and_states(events: list[Any]) -> list[tuple[str, str]]:
    return sorted((event.extra["id"], event.extra["state"]) for event in events)


def alarms(server: Server, source: str) -> dict[str, Any]:
    """By the id of their event."""
    ours = [alarm for alarm in server.processor.list_alarms() if f"/{source}/" in alarm.name]
    return {alarm.name.rpartition("ANOMALY_")[2]: alarm for alarm in ours}


def environment(server: Server) -> dict[str, str]:
    return {
        **{"YAMCS_URL": f"http://{server.address}", "YAMCS_INSTANCE": INSTANCE},
        **{"YAMCS_USERNAME": SERVICE[0], "YAMCS_PASSWORD": SERVICE[1], "YAMCS_API_KEY": ""},
    }


class Service:
    """`incipient yamcs watch` as a process, with its state and its log in `folder`."""

    def __init__(self, server: Server, model: Path, folder: Path, *flags: str) -> None:
        self.log, self._port = folder / "log", free_port()
        self._environment = os.environ | environment(server)
        self._command = [sys.executable, "-m", "incipient", "yamcs", "watch", str(model), *flags]
        self._command += ["--state", str(folder / "state"), "--metrics-port", str(self._port)]

    def start(self) -> None:
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(self._command, env=self._environment, stderr=log)

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    @contextmanager
    def running(self) -> Iterator["Service"]:
        self.start()
        try:
            self.wait_for_log("watching")
            yield self
        finally:
            self.kill()

    def metric(self, name: str) -> float:
        """NaN until the metrics are served."""
        assert self.process.poll() is None, self.log.read_text()
        try:
            with urlopen(f"http://{HOST}:{self._port}/metrics", timeout=60) as response:
                lines = response.read().decode().splitlines()
        except OSError:
            return np.nan
        return float(dict(line.rsplit(" ", 1) for line in lines)[f"incipient_{name}"])

    def wait_for_rows(self, count: int) -> None:
        wait_until(lambda: self.metric("rows_total") >= count)

    def wait_for_log(self, text: str) -> None:
        wait_until(lambda: text in self.log.read_text() or self.process.poll() is not None)
        assert text in self.log.read_text(), self.log.read_text()
