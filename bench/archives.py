"""Scoring a simulated archive of 50 million rows by 8 channels, which takes 4 GB of disk.

python -m bench.archives FOLDER [make] [stream] [workers] [kill] [auto]
"""

import hashlib
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from bench.harness import print_table, run_command

GROUP_ROWS, CHANNELS = 1_000_000, 8
FILES = {"archive.parquet": 50_000_000, "short.parquet": 10_000_000}


def make(folder: Path) -> None:
    import incipient as inc

    rng = np.random.default_rng(0)
    mixing = rng.normal(size=(CHANNELS, CHANNELS))

    def table(first: int) -> pa.Table:
        clock = np.datetime64("2030-01-01", "ms") + 1000 * np.arange(first, first + GROUP_ROWS)
        values = mixing @ rng.standard_normal((CHANNELS, GROUP_ROWS))
        return pa.table({"time": clock} | {f"c{j}": column for j, column in enumerate(values)})

    nominal = table(0)[:200_000]
    inc.DecomposedKL(window=300, step=300).fit(nominal).save(folder / "300.model")
    inc.DecomposedKL(window=300, step=30).fit(nominal).save(folder / "30.model")
    inc.AutoDetector().fit(nominal).save(folder / "auto.model")
    for name, rows in FILES.items():
        with pq.ParquetWriter(folder / name, nominal.schema) as writer:
            for first in range(0, rows, GROUP_ROWS):
                writer.write_table(table(first))


def _seconds(work: Callable[[], object]) -> float:
    begun = time.perf_counter()
    work()
    return time.perf_counter() - begun


def _just_read(path: Path, threads: bool) -> None:
    """Into Arrow's own columns, which are dropped at once."""
    file = pq.ParquetFile(path, pre_buffer=False, buffer_size=1 << 16)
    for _ in file.iter_batches(1 << 17, use_threads=threads):
        pass


def stream(folder: Path) -> None:
    archive, output = folder / "archive.parquet", folder / "scores.parquet"
    # First, while this process is small: a child's peak starts from its parent's size.
    commands = {
        step: run_command("score", folder / f"{step}.model", archive, "-o", output)
        for step in (300, 30)
    }
    import incipient as inc
    from incipient.io.chunks import read_chunks

    rows = []
    for cpus in (1, 2):
        pa.set_cpu_count(cpus)
        timed = {
            "PyArrow decoding columns": _seconds(partial(_just_read, archive, cpus > 1)),
            "incipient reading rows": _seconds(lambda: sum(map(len, read_chunks(archive)))),
        }
        readings = list(timed.values())
        for step in commands:
            detector = inc.load(folder / f"{step}.model").set_params(n_jobs=cpus)
            work = partial(inc.score_files, detector, archive, output=output)
            timed[f"`score_files`, step {step}"] = _seconds(work)
        if cpus == 2:
            for step, (seconds, _, peak) in commands.items():
                timed[f"`incipient score`, step {step}, peak {peak:.0f} MB"] = seconds
        for name, seconds in timed.items():
            rows.append([cpus, name, f"{seconds:.1f}", *(f"{r / seconds:.2f}" for r in readings)])
    print_table(("CPUs", "work", "seconds", "speed against PyArrow", "against reading"), rows)


def _on_cluster(
    folder: Path, model: str, file: str, count: int, kill_after: float | None = None
) -> list[str]:
    """The seconds and the rate of `count` workers, and a digest of the scores and events."""
    from distributed import Client, LocalCluster

    import incipient as inc

    detector, outputs = inc.load(folder / model), (folder / "s.parquet", folder / "e.json")
    work = partial(inc.score_files, detector, folder / file, output=outputs[0], events=outputs[1])
    if not count:
        pa.set_cpu_count(1)  # as on a worker
        here, there = time.process_time(), [0.0]
        seconds = _seconds(work)
        here = time.process_time() - here
    else:
        local = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
        with (
            LocalCluster(
                n_workers=count,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs=local,
                preload=["incipient.archives.scoring"],
            ) as cluster,
            Client(cluster) as client,
        ):
            victim = next(iter(client.run(os.getpid).values()))
            if kill_after:
                threading.Timer(kill_after, os.kill, (victim, signal.SIGKILL)).start()
            here, before = time.process_time(), client.run(time.process_time)
            seconds = _seconds(partial(work, client=client))
            here, after = time.process_time() - here, client.run(time.process_time)
            there = [cpu - before.get(worker, 0) for worker, cpu in after.items()]
            assert not kill_after or victim not in client.run(os.getpid).values()
    digest = hashlib.sha256(outputs[1].read_bytes())
    for column in pq.read_table(outputs[0]).columns:
        digest.update(column.to_numpy().tobytes())
    cpu = f"{here:.1f}", " + ".join(f"{each:.1f}" for each in there)
    return [f"{seconds:.1f}", f"{FILES[file] / seconds / 1e6:.2f}", *cpu, digest.hexdigest()[:12]]


_MEASURES = "seconds", "million rows a second", "CPU s here", "on workers", "digest of the outputs"


def _scale(folder: Path, model: str, file: str) -> None:
    names = "no cluster, one thread", "one worker", "two workers"
    rows = [[name, *_on_cluster(folder, model, file, count)] for count, name in enumerate(names)]
    print_table((model, *_MEASURES), rows)


def workers(folder: Path) -> None:
    _scale(folder, "30.model", "archive.parquet")


def auto(folder: Path) -> None:
    _scale(folder, "auto.model", "short.parquet")


def kill(folder: Path) -> None:
    found = _on_cluster(folder, "30.model", "archive.parquet", 2, kill_after=4)
    print_table(("30.model", *_MEASURES), [["two workers, one killed after 4 s", *found]])


if __name__ == "__main__":
    PARTS = {part.__name__: part for part in (make, stream, workers, kill, auto)}
    Path(sys.argv[1]).mkdir(exist_ok=True)
    for chosen in sys.argv[2:] or PARTS:
        if len(sys.argv) == 3:
            PARTS[chosen](Path(sys.argv[1]))
        else:  # each in a process of its own, so that none inherits another's memory
            subprocess.run(
                [sys.executable, "-m", "bench.archives", sys.argv[1], chosen], check=True
            )
