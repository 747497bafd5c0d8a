"""How the time and memory of reading grow with the file, and what untidy files cost.

    python -m bench.reading growth [rows]     a clean file, and one ten times as long
    python -m bench.reading dialects [rows]   the same values, written in other ways

The data is simulated. Each run is a fresh process on one thread; dialects take the best of three.
"""

import gzip
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from bench.harness import print_table
from bench.speed_read import simulated_table
from incipient.io.chunks import read_chunks
from incipient.io.files import read

READERS: dict[str, Callable[[str], int]] = {
    "read": lambda path: len(read(path)),
    "chunks": lambda path: sum(map(len, read_chunks(path))),
    "PyArrow": lambda path: sum(map(len, pq.ParquetFile(path).iter_batches())),
}


def peak_megabytes() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # getrusage would also count the parent, as it was at the fork
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def measure(reader: str, path: Path, rows: int) -> tuple[float, float]:
    """Seconds, and megabytes at the peak beyond those that the imports took."""
    command = [sys.executable, "-m", "bench.reading", "child", reader, str(path)]
    found, seconds, megabytes = map(float, subprocess.check_output(command).split())
    assert found == rows, f"{path.name} gave {found} rows"
    return seconds, megabytes


def child(reader: str, path: str) -> None:
    pa.set_cpu_count(1)
    before, begun = peak_megabytes(), time.perf_counter()
    print(READERS[reader](path), time.perf_counter() - begun, peak_megabytes() - before)


def growth(folder: Path, rows: int = 10**6) -> None:
    cases = [("csv", "read"), ("csv", "chunks"), *(("parquet", reader) for reader in READERS)]
    figures: dict[tuple[str, str], list[tuple[float, float]]] = {case: [] for case in cases}
    for count in (rows, 10 * rows):
        table = simulated_table(count)
        pyarrow.csv.write_csv(table, folder / "csv")
        pq.write_table(table, folder / "parquet")
        del table
        for kind, reader in cases:
            figures[kind, reader].append(measure(reader, folder / kind, count))
    print_table(
        ["file", "reader", f"{rows:,} rows, s", "10× the rows, s", "growth", "MB", "10×, MB"],
        (
            [*case, f"{t1:.2f}", f"{t10:.2f}", f"{t10 / t1:.1f}×", f"{m1:.0f}", f"{m10:.0f}"]
            for case, ((t1, m1), (t10, m10)) in figures.items()
        ),
    )


def dialects(folder: Path, rows: int = 200_000) -> None:
    frame = simulated_table(rows).to_pandas()
    stamps = frame["time"].dt
    frame["time"] = np.datetime_as_string(stamps.tz_localize(None).to_numpy())
    clean = frame.to_csv(index=False)
    numbers = frame.set_index("time")
    halves = pd.concat([numbers.iloc[:, :4], numbers.iloc[:, 4:]]).sort_index(kind="stable")
    texts = {
        "clean": clean.encode(),
        "gzip": gzip.compress(clean.encode(), 1),
        "UTF-16, Windows line ends": clean.replace("\n", "\r\n").encode("utf-16"),
        "semicolons, decimal commas": frame.to_csv(index=False, sep=";", decimal=",").encode(),
        "whitespace": clean.replace(",", "   ").encode(),
        "every cell quoted": frame.to_csv(index=False, quoting=1).encode(),
        "day-of-year times": frame.assign(time=stamps.strftime("%Y-%jT%H:%M:%S.%f"))
        .to_csv(index=False)
        .encode(),
        "a unit in every cell": frame.to_csv(index=False, float_format="%.5f V").encode(),
        "newest first": frame[::-1].to_csv(index=False).encode(),
        "sparse": halves.to_csv().encode(),
        "sparse and ragged": halves.assign(TARGET="S", PACKET="P")[["TARGET", "PACKET", *numbers]]
        .to_csv()
        .replace(",,,,\n", "\n")
        .encode(),
        "long": frame.melt("time", var_name="name").to_csv(index=False).encode(),
    }
    figures = {}
    for name, text in texts.items():
        (folder / "csv").write_bytes(text)
        figures[name] = min(measure("read", folder / "csv", rows)[0] for _ in range(3))
    print_table(
        [f"{rows:,} × 8 values", "MB", "s", "times the clean file's"],
        (
            [
                name,
                f"{len(texts[name]) / 1e6:.0f}",
                f"{seconds:.2f}",
                f"{seconds / figures['clean']:.1f}",
            ]
            for name, seconds in figures.items()
        ),
    )


if __name__ == "__main__":
    job, *arguments = sys.argv[1:] or ["growth"]
    if job == "child":
        child(*arguments)
    else:
        with tempfile.TemporaryDirectory() as scratch:
            {"growth": growth, "dialects": dialects}[job](Path(scratch), *map(int, arguments))
