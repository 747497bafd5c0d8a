"""The monitor and `watch` on simulated feeds.

python -m bench.live [push] [memory] [monitors] [watch] [kills]
"""

import json
import subprocess
import sys
import tempfile
import threading
import time
import tracemalloc
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.csv

import incipient as inc
from bench.harness import print_table
from bench.processes import independent

NAMES = list("abcde")
WINDOW = 300


def clock(first: int, rows: int) -> np.ndarray:
    return (np.datetime64("2030-01-01", "s") + np.arange(first, first + rows)).astype("M8[ns]")


def nominal() -> inc.Telemetry:
    return inc.Telemetry(independent(60_000, np.random.default_rng(0)), NAMES, clock(0, 60_000))


def fitted(step: int = WINDOW // 10) -> inc.DecomposedKL:
    return inc.DecomposedKL(window=WINDOW, step=step).fit(nominal())


def each_time(call: Callable[..., object], arguments: Sequence[tuple]) -> np.ndarray:
    """Microseconds for each call, but the first thousand."""
    times = []
    for given in arguments:
        begun = time.perf_counter_ns()
        call(*given)
        times.append(time.perf_counter_ns() - begun)
    return np.array(times[1000:]) / 1e3


def push() -> None:
    from river.anomaly import HalfSpaceTrees

    values, stamps = independent(31_000, np.random.default_rng(1)), clock(0, 31_000)
    mappings = [dict(zip(NAMES, row, strict=True)) for row in values.tolist()]
    limits = dict(zip(NAMES, zip(values.min(0), values.max(0), strict=True), strict=True))
    trees = HalfSpaceTrees(limits={name: tuple(map(float, ends)) for name, ends in limits.items()})
    for sample in mappings[:1000]:
        trees.learn_one(sample)
    usual, timed = fitted(), list(zip(values, stamps, strict=True))
    auto = inc.AutoDetector().fit(nominal())
    cases = {
        "array, step 30": (usual.monitor().push, [(row,) for row in values]),
        "array and time, step 30": (usual.monitor().push, timed),
        "mapping and time, step 30": (
            usual.monitor().push,
            list(zip(mappings, stamps, strict=True)),
        ),
        "array and time, step 300": (fitted(300).monitor().push, timed),
        "array and time, step 1": (fitted(1).monitor().push, timed[:11_000]),
        f"`AutoDetector`, array and time, step {auto.step_}": (auto.monitor().push, timed),
        "River's `HalfSpaceTrees.score_one`": (trees.score_one, [(row,) for row in mappings]),
    }
    rows = []
    for name, case in cases.items():
        times = each_time(*case)
        rows.append([name, *(f"{t:.1f}" for t in (*np.percentile(times, [50, 99]), times.mean()))])
    print_table(("one row", "median, µs", "99th percentile, µs", "mean, µs"), rows)


def memory() -> None:
    monitor, rng, rows, block = fitted(WINDOW).monitor(), np.random.default_rng(1), [], 10_000
    for first in range(0, 10**7, block):
        for row, stamp in zip(independent(block, rng), clock(first, block), strict=True):
            monitor.push(row, stamp)
        if (done := first + block) in (10**5, 10**6, 5 * 10**6, 10**7):
            rows.append([f"{done:,}", f"{psutil.Process().memory_info().rss / 1e6:.1f}"])
    print_table(("rows pushed one by one", "resident memory, MB"), rows)


def monitors() -> None:
    detector, values = fitted(), independent(1000, np.random.default_rng(1))
    tracemalloc.start()
    fleet = [detector.monitor() for _ in range(1000)]
    for one in fleet:
        one.push(values, clock(0, 1000))
    each = tracemalloc.get_traced_memory()[0] / len(fleet)
    tracemalloc.stop()
    print(f"Each of 1,000 monitors that share a model takes {each / 1e3:.0f} kB.\n")


def feed(folder: Path, rows: int, timed: bool) -> tuple[list[str], bytes]:
    """The command for a saved model, and CSV with a fault in every 2,000 rows."""
    values = independent(rows, np.random.default_rng(2))
    values[np.arange(rows) % 2000 > 1700, 0] += 3
    columns = ({"time": clock(0, rows)} if timed else {}) | dict(zip(NAMES, values.T, strict=True))
    pyarrow.csv.write_csv(pa.table(columns), folder / "feed.csv")
    fitted().save(folder / "model")
    command = [sys.executable, "-m", "incipient", "watch", str(folder / "model")]
    return command, (folder / "feed.csv").read_bytes()


def watch() -> None:
    with tempfile.TemporaryDirectory() as folder:
        (command, text), seconds = feed(Path(folder), 200_000, timed=True), []
        for given in (b"", text):
            begun = time.perf_counter()
            state = ["--state", f"{folder}/state{len(given)}"]
            subprocess.run([*command, *state], input=given, capture_output=True, check=True)
            seconds.append(time.perf_counter() - begun)
    rate = 200_000 / (seconds[1] - seconds[0])
    print(f"`watch --state` starts in {seconds[0]:.1f} s, and takes {rate:,.0f} lines a second.\n")


def _until_killed(command: list[str], text: bytes, lines: int, delay: float) -> list[bytes]:
    """Replay the feed, and kill the command `delay` seconds after it has written so many lines."""
    pipe = subprocess.PIPE
    process = subprocess.Popen(command, 0, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)

    def replay() -> None:
        with suppress(BrokenPipeError):
            process.stdin.write(text)

    writer = threading.Thread(target=replay)
    writer.start()
    found = [process.stdout.readline() for _ in range(lines)]
    time.sleep(delay)
    process.kill()
    writer.join()
    return found + process.communicate()[0].splitlines(keepends=True)


def kills() -> None:
    rows, rng = [], np.random.default_rng(3)
    for timed in (True, False):
        with tempfile.TemporaryDirectory() as folder:
            command, text = feed(Path(folder), 150_000, timed)
            whole = subprocess.run(command, input=text, capture_output=True, check=True).stdout
            # Saving after every read makes it likely that some kills land inside a save.
            command += ["--state", f"{folder}/state", "--save-every", "0"]
            found = []
            for _ in range(25):
                found += _until_killed(command, text, rng.integers(1, 3), rng.uniform(0, 0.03))
            last = subprocess.run(command, input=text, capture_output=True, check=True).stdout
        found += last.splitlines(keepends=True)
        expected = whole.splitlines(keepends=True)
        ids = len({json.loads(line)["id"] for line in expected})
        lost, odd = len({*expected} - {*found}), len({*found} - {*expected})
        rows.append(
            ["with times" if timed else "without", 25, ids, lost, odd, len(found) - len({*found})]
        )
    print_table(("feed", "kills", "events", "lines lost", "lines changed", "lines repeated"), rows)


if __name__ == "__main__":
    PARTS = {part.__name__: part for part in (push, memory, monitors, watch, kills)}
    for chosen in sys.argv[1:] or PARTS:
        PARTS[chosen]()
