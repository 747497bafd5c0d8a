"""Kills of the monitor, the instance and the server while telemetry flows and events are open."""

import time
from collections.abc import Iterable
from datetime import datetime

import numpy as np

from tests.integrations.yamcs.flight import SECOND, Row, Service, send, simulated
from tests.integrations.yamcs.server import Server

VICTIMS = ("monitor", "instance", "server")
_ROWS_PER_KILL, _FAULT_ROWS, _CALM_ROWS = 700, 120, 1000
_ROWS_PER_SECOND = 200


def troubled(start: datetime, kills: int) -> list[Row]:
    """A large fault near each kill, and then time for the last event to close."""
    names = ("vbat", "ibat", "rpm", "temp")
    firsts = [kill * _ROWS_PER_KILL + 200 for kill in range(kills)]
    faults = [(names[n % 4], row, row + _FAULT_ROWS, 30 + 10 * n) for n, row in enumerate(firsts)]
    return simulated(start, kills * _ROWS_PER_KILL + _CALM_ROWS, faults)


def drill(server: Server, service: Service, rows: list[Row], victims: Iterable[str]) -> list[float]:
    """Send all the rows. Returns the seconds from each victim's return until all sent was scored.

    The monitor's return is the start of its process; the others', when they take packets again.
    """
    rng, sent, recoveries = np.random.default_rng(0), 0, []
    for kill, victim in enumerate(victims):
        # Before the fault, as its event opens, while it is open, or as it closes.
        until = kill * _ROWS_PER_KILL + int(rng.integers(180, 420))
        for row in rows[sent:until]:
            send(server, [row])
            time.sleep(1 / _ROWS_PER_SECOND)
        sent = until
        if victim == "monitor":
            service.kill()
        elif victim == "instance":
            server.restart_instance()
        else:
            server.kill()
            server.start()
        if victim != "monitor":
            sent = _send_again(server, rows[:sent])
        returned = time.monotonic()
        send(server, rows[sent : until + 200])
        sent = until + 200
        if victim == "monitor":
            service.start()
        service.wait_for_rows(sent)
        recoveries.append(time.monotonic() - returned)
    send(server, rows[sent:])
    service.wait_for_rows(len(rows))
    return recoveries


def _send_again(server: Server, rows: list[Row]) -> int:
    """The row to go on from. A ground station too sends again what Yamcs died without recording."""
    packets = server.archive.list_packets(start=rows[0].time, stop=rows[-1].time + SECOND)
    return len({(packet.generation_time, packet.name) for packet in packets}) // 2
