"""The report on 1,000 simulated channels and a million rows with 500 faults: its size, the work
of writing it, and how soon headless Chromium can use it.

The plots and their bands are of all rows. To spare scoring them, the events are the seeded faults,
and the first piece's scores are repeated.

    python -m bench.report_size [ROWS]
"""

import shutil
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

import incipient as inc
from bench.harness import print_table
from incipient.report import ReportBuilder

WIDTH, GROUP, FAULTS, PIECE = 1000, 5, 500, 2000
COLUMNS = 0, WIDTH // 2 + 1  # of the first fault
NAMES = [f"unit_{j // GROUP}_sensor_{j % GROUP}" for j in range(WIDTH)]
START = np.datetime64("2031-01-01", "ns")


def healthy(rows: int, seed: int) -> np.ndarray:
    """Channels in groups that move together."""
    rng = np.random.default_rng(seed)
    common = rng.standard_normal((rows, WIDTH // GROUP)).repeat(GROUP, axis=1)
    return common + 0.2 * rng.standard_normal((rows, WIDTH))


def times(first: int, rows: int) -> np.ndarray:
    return START + (first + np.arange(rows)) * np.timedelta64(1, "s")


def chunks(rows: int, pool: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Rows drawn from a healthy pool, with shifts at even intervals, each on two channels."""
    rng, every = np.random.default_rng(2), rows // FAULTS
    for first in range(0, rows, PIECE):
        values, row = pool[rng.integers(len(pool), size=PIECE)], first + np.arange(PIECE)
        faulty = np.flatnonzero(row % every >= every // 2)
        for column in COLUMNS:
            values[faulty, (7 * (row[faulty] // every) + column) % WIDTH] += 4
        yield values, times(first, PIECE).view(np.int64)


def usable(path: Path) -> list[float]:
    """Seconds by the clock, and of the page's CPU, until its first event has been opened."""
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        tools = page.context.new_cdp_session(page)
        tools.send("Performance.enable")
        begun = time.perf_counter()
        page.goto(path.as_uri())
        page.locator("article summary").first.click()
        page.locator("article path.series").first.wait_for()
        waited, metrics = time.perf_counter() - begun, tools.send("Performance.getMetrics")
        return [waited, *(m["value"] for m in metrics["metrics"] if m["name"] == "ProcessTime")]


def seeded_events(rows: int) -> Iterator[inc.Event]:
    every = rows // FAULTS
    for n in range(FAULTS):
        onset, stop = n * every + every // 2, (n + 1) * every
        places = {"start": onset, "onset": onset, "raised": onset + 5, "stop": stop}
        channels = [NAMES[(7 * n + column) % WIDTH] for column in COLUMNS]
        yield inc.Event(
            **places,
            **{f"{name}_time": times(row, 1)[0] for name, row in places.items()},
            cleared=stop,
            peak_score=20.0,
            severity="high",
            kind="shift",
            channels=channels,
            shares=[0.5, 0.5],
            id=f"{n:016x}",
            size=n,
            summary=f"{channels[0]} rose by 4 above what its group implies; {channels[1]} too.",
        )


def main(rows: int = 10**6) -> None:
    warnings.simplefilter("ignore", inc.InputWarning)
    detector = inc.AutoDetector().fit(inc.Telemetry(healthy(3000, 0), NAMES, times(0, 3000)))
    pool = healthy(20_000, 1)
    result = detector.detect(inc.Telemetry(next(chunks(rows, pool))[0], NAMES, times(0, PIECE)))
    builder = ReportBuilder(detector, reread=lambda work: [work(0, chunks(rows, pool))])
    for first in range(0, rows, PIECE):
        later = np.timedelta64(first, "s")
        moved = {name: getattr(result, name) + first for name in ("start", "stop", "rows")}
        moved |= {name: getattr(result, name) + later for name in ("start_time", "stop_time")}
        builder.add(replace(result, **moved))
    with tempfile.TemporaryDirectory() as folder:
        path, begun = Path(folder) / "report.html", time.process_time()
        builder.write(path, seeded_events(rows))
        figures = [path.stat().st_size / 1e6, time.process_time() - begun]
        figures += np.median([usable(path) for _ in range(3)], axis=0).tolist()
    header = "rows", "page, MB", "writing, CPU s", "usable, s", "page's CPU, s"
    print_table(header, [[f"{rows:,}", *(f"{figure:.2f}" for figure in figures)]])


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
