"""`incipient fit` and `score` at a mission's size: 1,000 channels by a million rows, from Parquet.

python -m bench.mission FOLDER [CHANNELSxROWS ...]

The data are simulated and take 4 GB of disk. Each command runs on one thread.
"""

import json
import multiprocessing
import sys
from pathlib import Path

from bench.harness import print_table, run_command

SIZES = "100x1000000", "1000x100000", "1000x1000000"
GROUP_ROWS, ORBIT = 25_000, 5671
YEAR_OF_10_000_CHANNELS = 10_000 * 365.25 * 86_400


def make(path: Path, channels: int, rows: int) -> None:
    """Units of ten channels: six related measurements, an angle, a counter, a state, a constant.

    Late in the file, one measurement of the first unit shifts for 500 rows.
    """
    import numpy as np
    import pyarrow as pa
    import pyarrow.parquet as pq

    rng = np.random.default_rng(0)
    gains, phases = rng.uniform(0.5, 2, (channels, 6, 2)), rng.uniform(0, 1, channels)
    fault = rows * 9 // 10

    def table(row: np.ndarray) -> pa.Table:
        columns = {"time": np.datetime64("2030-01-01", "ms") + 1000 * row}
        for unit in range(channels // 10):
            turn = (row / ORBIT + phases[unit]) % 1
            noise = rng.standard_normal((8, len(row)), np.float32)
            causes = np.array([np.sin(2 * np.pi * turn) * (unit % 2), 0.3 * noise[6]])
            values = gains[unit] @ causes + 0.05 * noise[:6]
            values[0] += 3 * (unit == 0) * ((row >= fault) & (row < fault + 500))
            columns |= {f"u{unit}_m{j}": each.astype(np.float32) for j, each in enumerate(values)}
            columns |= {
                f"u{unit}_angle": ((360 * turn + 0.01 * noise[7]) % 360).astype(np.float32),
                f"u{unit}_frames": (row * (unit % 5 + 1) % 65536).astype(np.int32),
                f"u{unit}_mode": (row // (200 + unit) % 3 + 1).astype(np.int8),
                f"u{unit}_setting": np.full(len(row), unit + 2, np.int16),
            }
        return pa.table(columns)

    with pq.ParquetWriter(path, table(np.arange(1)).schema, use_dictionary=False) as writer:
        for first in range(0, rows, GROUP_ROWS):
            writer.write_table(table(np.arange(first, min(first + GROUP_ROWS, rows))))


def measure(folder: Path, size: str) -> list[object]:
    channels, rows = map(int, size.split("x"))
    data, model, events = (folder / f"{size}.{kind}" for kind in ("parquet", "model", "json"))
    if not data.exists():
        # In a process of its own, since a command's peak memory starts from its parent's.
        maker = multiprocessing.Process(target=make, args=(data, channels, rows))
        maker.start()
        maker.join()
    fit = run_command("fit", data, "-o", model, "--jobs", 1)
    score = run_command("score", model, data, "--events", events, "--jobs", 1)
    rate, found = channels * rows / score.cpu, json.loads(events.read_text())
    return [
        f"{channels:,} × {rows:,}",
        *(f"{x:,.0f}" for run in (fit, score) for x in (run.cpu, run.megabytes)),
        f"{rate / 1e6:.1f}",
        f"{YEAR_OF_10_000_CHANNELS / rate / 3600:.1f}",
        len(found),
        any("u0_m0" in event["channels"] for event in found),
    ]


if __name__ == "__main__":
    (folder := Path(sys.argv[1])).mkdir(exist_ok=True)
    header = "channels × rows", "fit, CPU s", "peak MB", "score, CPU s", "peak MB"
    header += "million values a CPU second", "CPU hours a year", "events", "fault named"
    print_table(header, [measure(folder, size) for size in sys.argv[2:] or SIZES])
