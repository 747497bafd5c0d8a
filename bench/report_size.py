"""The report on 1,000 simulated channels and a million rows with 500 faults: its size, the work
of writing it, and how soon headless Chromium can use it.

    python -m bench.report_size [ROWS]
"""

import shutil
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

import incipient as inc
from bench.harness import print_table
from incipient.report import ReportBuilder

WIDTH, GROUP, FAULTS, PIECE = 1000, 5, 500, 2000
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
        for column in (0, WIDTH // 2 + 1):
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


def main(rows: int = 10**6) -> None:
    warnings.simplefilter("ignore", inc.InputWarning)
    detector = inc.AutoDetector().fit(inc.Telemetry(healthy(10_000, 0), NAMES, times(0, 10_000)))
    pool, monitor, results = healthy(20_000, 1), detector.monitor(), []
    builder = ReportBuilder(detector, reread=lambda work: [work(0, chunks(rows, pool))])
    begun = time.process_time()
    for values, stamps in chunks(rows, pool):
        results.append(monitor.push(inc.Telemetry(values, NAMES, stamps.view("datetime64[ns]"))))
    events = inc.Result.concatenate(results).events()
    scored = time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "report.html"
        for result in results:
            builder.add(result)
        builder.write(path, events)
        ratio = (time.process_time() - scored) / (scored - begun)
        seconds = np.median([usable(path) for _ in range(5)], axis=0)
        figures = path.stat().st_size / 1e6, ratio, *seconds
    header = "rows", "events", "page, MB", "CPU, to scoring's", "usable, s", "page's CPU, s"
    print_table(header, [[f"{rows:,}", f"{len(events):,}", *(f"{x:.2f}" for x in figures)]])


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
