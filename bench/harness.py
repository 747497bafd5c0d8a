"""What the benchmarks share: timing beside a peer, tables, and the public data folder."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

from threadpoolctl import threadpool_limits


@dataclass
class Race:
    """One workload. Each `speed_*.py` yields these from `races()`, having compared the results."""

    workload: str
    ours: Callable[[int], object]  # takes n_jobs
    peer_name: str
    peer: Callable[[], object]
    must: float | None = None
    aim: float | None = None


def best_times(*works: Callable[[], object], rounds: int = 3) -> list[float]:
    """The fastest run of each, in seconds. They take turns, so that a slow spell meets them all."""
    best = [float("inf")] * len(works)
    for _ in range(rounds):
        for i, work in enumerate(works):
            until = time.perf_counter() + 0.25
            while (begun := time.perf_counter()) < until:
                work()
                best[i] = min(best[i], time.perf_counter() - begun)
    return best


def run_races(races: Iterable[Race]) -> None:
    """Time each workload on one and two threads beside its peer on one, and print the table."""
    rows = []
    with threadpool_limits(1):
        for race in races:
            with threadpool_limits(1):  # again, for libraries that the race has just loaded
                one, two, peer = best_times(partial(race.ours, 1), partial(race.ours, 2), race.peer)
            ratios = peer / one, race.must, race.aim, one / two
            rows.append(
                [race.workload, race.peer_name, f"{peer * 1e3:.4g}", f"{one * 1e3:.4g}"]
                + ["" if ratio is None else f"{ratio:.3g}×" for ratio in ratios]
            )
    header = "workload", "peer", "peer, ms", "ours, ms", "ratio", "must", "aim", "second thread"
    print_table(header, rows)


class Cost(NamedTuple):
    seconds: float
    cpu: float  # seconds, of all its threads
    megabytes: float  # resident, at the peak


def run_command(*arguments: object) -> Cost:
    """What a whole `incipient` command costs, start-up included."""
    begun, command = time.perf_counter(), [sys.executable, "-m", "incipient", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    cpu = usage.ru_utime + usage.ru_stime
    return Cost(time.perf_counter() - begun, cpu, usage.ru_maxrss * 1024 / 1e6)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table."""
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)


def public_data(name: str) -> Path:
    """The folder of one public data set, under INCIPIENT_DATA."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("INCIPIENT_DATA", default)) / name
    if not folder.is_dir():
        raise SystemExit(f"{folder} is absent: see docs/benchmarks.md, and set INCIPIENT_DATA")
    return folder
