"""The size of the report on ten million simulated rows, and the memory and time that it takes."""

import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import incipient as inc
from bench.harness import print_table
from incipient.report import ReportBuilder

PIECE, WIDTH = 100_000, 8
MIXING = np.random.default_rng(0).standard_normal((WIDTH, WIDTH))


def pieces(rows: int, case: str, seed: int) -> Iterator[inc.Telemetry]:
    rng, clock = np.random.default_rng(seed), np.datetime64("2031-01-01", "s")
    for done in range(0, rows, PIECE):
        values, steps = rng.standard_normal((PIECE, WIDTH)) @ MIXING, np.ones(PIECE, np.int64)
        if case == "one endless fault" and done:
            values[:, 0] += 1
        if case == "faults, dropouts and gaps throughout":
            for row in range(0, PIECE, 10_000):
                values[row + 1000 : row + 4000, :3] += rng.standard_normal((3000, 3)) * 3
                values[row + 6000 : row + 6400, 3:] = np.nan
                steps[row + 8000] = 600
        times = clock + steps.cumsum()
        clock = times[-1]
        yield inc.Telemetry(values, [f"channel_{j}" for j in range(WIDTH)], times)


def measure(detector: inc.DecomposedKL, rows: int, case: str, traced: bool) -> tuple[float, ...]:
    """Events, bytes written, seconds of scoring and of reporting, and the most bytes in use."""
    builder, monitor = ReportBuilder(detector), detector.monitor()
    results, scoring, reporting, peak = [], 0.0, 0.0, 0
    for piece in pieces(rows, case, seed=2):
        begun = time.perf_counter()
        results.append(monitor.push(piece))
        scoring += time.perf_counter() - begun
    events = inc.Result.concatenate(results).events()
    if traced:
        tracemalloc.start()
    for result, piece in zip(results, pieces(rows, case, seed=2), strict=True):
        begun = time.perf_counter()
        builder.add(result, piece)
        reporting += time.perf_counter() - begun
    with tempfile.TemporaryDirectory() as folder:
        path, begun = Path(folder) / "report.html", time.perf_counter()
        builder.write(path, events)
        reporting += time.perf_counter() - begun
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return len(events), path.stat().st_size, scoring, reporting, peak


def main() -> None:
    warnings.simplefilter("ignore", inc.InputWarning)
    detector = inc.DecomposedKL(window=300).fit(next(pieces(PIECE, "no fault", seed=1)))
    table = []
    for case in ("no fault", "one endless fault", "faults, dropouts and gaps throughout"):
        events, size, scoring, reporting, _ = measure(detector, 10**7, case, traced=False)
        peaks = (measure(detector, rows, case, traced=True)[-1] for rows in (10**6, 10**7))
        memory = [f"{peak / 1e6:.0f}" for peak in peaks]
        table.append(
            [case, f"{events:,}", f"{size / 1e6:.2f}", *memory, f"{reporting / scoring:.1f}×"]
        )
    header = "case", "events", "page, MB", "memory at 1M rows, MB", "at 10M", "time, to scoring's"
    print_table(header, table)


if __name__ == "__main__":
    main()
