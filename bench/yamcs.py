"""`incipient yamcs watch` on a real Yamcs and simulated telemetry, through kills of each part.

python -m bench.yamcs [KILLS]
"""

import itertools
import sys
import tempfile
import time
from collections import Counter
from datetime import timedelta
from pathlib import Path

import numpy as np

import incipient as inc
from bench.harness import print_table
from incipient.integrations.yamcs import read_archive
from tests.integrations.yamcs import flight
from tests.integrations.yamcs.drill import VICTIMS, drill, troubled
from tests.integrations.yamcs.server import INSTANCE, Server, running

BACKLOG_ROWS = 10_000


def measure(server: Server, folder: Path, kills: int) -> None:
    start = flight.HISTORY_START
    flight.record(server, flight.simulated(start, flight.HISTORY_ROWS, seed=0))
    begun = time.process_time()
    history = read_archive(server.client, INSTANCE, start, parameters=flight.PARAMETERS)
    rate = history.values.size / (time.process_time() - begun)
    print(f"The archive is read at {rate:,.0f} values a CPU second, not counting the server's.\n")
    detector = inc.AutoDetector().fit(history)
    detector.save(folder / "model")
    rows = troubled(start + timedelta(days=1), kills)
    backlog = flight.simulated(rows[-1].time + flight.SECOND, BACKLOG_ROWS)
    victims = list(itertools.islice(itertools.cycle(VICTIMS), kills))

    with flight.Service(server, folder / "model", folder).running() as service:
        recoveries = np.array(drill(server, service, rows, victims))
        service.kill()
        flight.record(server, backlog)
        begun = time.monotonic()
        service.start()
        service.wait_for_rows(len(rows) + len(backlog))
        seconds, scored = time.monotonic() - begun, service.metric("rows_total")
        service.process.terminate()
        service.process.wait()

    table = []
    for victim in VICTIMS:
        own = recoveries[np.array(victims) == victim]
        table.append([victim, len(own), f"{np.median(own):.1f}", f"{own.max():.1f}"])
    print_table(("killed", "times", "median recovery, s", "longest, s"), table)

    notices, events = (
        flight.undisturbed(detector, rows + backlog),
        flight.posted(server, "incipient"),
    )
    wanted, posted = Counter(flight.as_posted(notices)), Counter(flight.ids_and_states(events))
    over = {notice.id for notice in notices if notice.state == "closed"}
    alarms = flight.alarms(server, "incipient")
    print(f"{scored:,.0f} of {len(rows) + len(backlog):,} rows were scored.")
    print(f"Undisturbed, {len({n.id for n in notices})} events give {len(notices)} notices.")
    print(f"Lost: {(wanted - posted).total()}. Added: {(posted - wanted).total()}.")
    print(f"Delivered to displays, with any repeats: {flight.deliveries(server, 'incipient')}.")
    stuck = sum(not alarm.is_process_ok for name, alarm in alarms.items() if name in over)
    print(f"Alarms left triggered after their event: {stuck}.")
    print(f"Starting and scoring a backlog of {BACKLOG_ROWS:,} rows took {seconds:.0f} s.")


if __name__ == "__main__":
    with running() as yamcs, tempfile.TemporaryDirectory() as scratch:
        measure(yamcs, Path(scratch), int(sys.argv[1]) if sys.argv[1:] else 20)
