"""The figures of docs/trends.md: python -m bench.trends [simulated|lasp|bearings|speed]..."""

import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
from scipy.signal import lfilter

import incipient as inc
from bench.harness import print_table, public_data

START = np.datetime64("2030-01-01", "ns")
HOUR, DAY, YEAR = np.timedelta64(1, "h"), np.timedelta64(1, "D"), 365.2422
HISTORY, AHEAD = 3 * 365, 548
# PyArrow reads a wide table faster in larger blocks than its default.
_BLOCK_BYTES = 2**24
Shape = Callable[[np.ndarray], np.ndarray]


def red_noise(random: np.random.Generator, size: int, memory: float) -> np.ndarray:
    """Of variance one, with a correlation time of `memory` rows."""
    phi = np.exp(-1 / memory)
    start = [phi * random.normal()]
    return lfilter([np.sqrt(1 - phi**2)], [1, -phi], random.normal(size=size), zi=start)[0]


def simulate(
    seed: int, drift: Shape, memory: float, gaps: bool = False, yearly: float = 2.0
) -> tuple[inc.Trend, float]:
    """The trend of three years of hourly rows, and the day on which the truth reaches the limit.

    The daily cycle has amplitude 1, and the red noise a standard deviation of 0.5. Its
    `memory` is in days; without end, it is a random walk that moves that far in a year.
    The limit is what the truth reaches within 18 months of the end, give or take three.
    """
    random = np.random.default_rng(seed)
    days = np.arange(24 * (HISTORY + 2 * AHEAD)) / 24
    phases = random.uniform(0, 2 * np.pi, 2)
    truth = np.sin(2 * np.pi * days + phases[0])
    truth += yearly * np.sin(2 * np.pi * days / YEAR + phases[1]) + drift(days)
    rows = 24 * HISTORY
    limit = truth[rows : rows + 24 * (AHEAD + random.integers(-90, 90))].max() - 0.2
    if np.isfinite(memory):
        values = truth[:rows] + 0.5 * red_noise(random, rows, 24 * memory)
    else:
        values = truth[:rows] + 0.5 * random.normal(size=rows).cumsum() / np.sqrt(24 * YEAR)
    values += 0.2 * random.normal(size=rows)
    if gaps:
        values[random.integers(rows, size=rows // 200)] += 50
        for first in random.integers(rows - 2000, size=20):
            values[first : first + random.integers(24, 720)] = np.nan
        values[random.random(rows) < 0.3] = np.nan
    telemetry = inc.Telemetry(values, ["x"], START + np.arange(rows) * HOUR)
    (trend,) = inc.trends(telemetry, {"x": (None, limit)})
    return trend, days[rows + np.argmax(truth[rows:] >= limit)]


def simulated(runs: int = 100) -> None:
    def line(days: np.ndarray) -> np.ndarray:
        return days / YEAR

    cases: list[tuple[str, Shape, float, float]] = [
        *(("none", np.zeros_like, memory, 2) for memory in (1, 10, 60, np.inf)),
        *(("1 a year", line, memory, yearly) for yearly in (0, 2) for memory in (1, 10, 60)),
        ("1 a year; gaps and outliers", line, 1, 2),
        ("1 a year; a step of 2", lambda days: line(days) + 2 * (days > 500), 1, 2),
        ("2 a year, from day 600", lambda days: 2 * line(days - 600).clip(0), 1, 2),
        ("quadratic, 3 by the end", lambda days: 3 * (days / HISTORY) ** 2, 1, 0),
        ("exponential, 3 by the end", lambda days: 3 * np.exp(line(days - HISTORY)), 1, 0),
        ("square root, 6 by the end", lambda days: 6 * (days / HISTORY) ** 0.5, 1, 0),
    ]
    rows = []
    for number, (name, drift, memory, yearly) in enumerate(cases):
        seeds = range(1000 * number, 1000 * number + runs)
        results = [simulate(seed, drift, memory, "gaps" in name, yearly) for seed in seeds]
        row = [
            name,
            f"{yearly}",
            f"{memory} d",
            f"{np.mean([trend.drifting for trend, _ in results]):.0%}",
        ]
        row.append(f"{np.mean([trend.accelerating for trend, _ in results]):.0%}")
        spans = [((np.array(t.crossing) - START) / DAY, true) for t, true in results if t.crossing]
        widths = np.array([span[2] - span[0] for span, _ in spans])
        held = sum(span[0] <= true <= span[2] for span, true in spans)
        forecast = (
            f"{held / runs:.0%}",
            f"{np.median(widths):.0f} d",
            f"{sum(widths < 365) / runs:.0%}",
        )
        rows.append([*row, *(["-"] * 3 if name == "none" else forecast)])
    header = "drift", "yearly cycle", "noise's memory", "drifting", "accelerating", "interval holds"
    print_table([*header, "median width", "under a year"], rows)


def lasp() -> None:
    for name, years in (("WheelTemperature.csv.zip", (2, 4, 15)), ("BusVoltage.csv", (9, 18))):
        whole = inc.read(public_data("lasp") / name)
        for count in years:
            (trend,) = inc.trends(whole[whole.time < whole.time[0] + 365 * count * DAY])
            print(f"{name}, first {count} years: {trend.summary}")
    print()


def _runs_to_failure() -> Iterator[tuple[str, inc.Telemetry]]:
    for path in sorted(public_data("ims").glob("*.csv")):
        yield f"ims/{path.stem}", inc.read(path)
    for path in sorted(public_data("pronostia").glob("*.csv")):
        run = inc.read(path, channels=["rms_h", "rms_v"])
        times = START + np.arange(len(run)) * np.timedelta64(10, "s")
        yield f"pronostia/{path.stem}", inc.Telemetry(run.values, run.channels, times)


def bearings() -> None:
    """Each channel's limit is twice its median over the second tenth of the run, after running in.

    It is reached when the median of five rows first passes it. Forecasts are made at 25 cuts, from
    half way to that time until just before it. The lead time is how long before it the forecasts
    begin to name a crossing, and go on doing so, at most three times as far off as the truth.
    """
    rows, totals = [], np.zeros(3, int)
    for name, run in _runs_to_failure():
        tenth = len(run) // 10
        for channel, values in zip(run.channels, run.values.T, strict=True):
            limit = 2 * float(np.median(values[tenth : 2 * tenth]))
            smooth = np.median(np.lib.stride_tricks.sliding_window_view(values, 5), axis=1)
            if not (beyond := np.flatnonzero(smooth[2 * tenth :] > limit)).size:
                continue
            reached = 2 * tenth + beyond[0] + 2
            truth, one = run.time[reached], run.select(channel)
            made = held = 0
            warned = None
            for cut in (reached * (1 - np.geomspace(0.5, 0.005, 25))).astype(int):
                crossing = inc.trends(one[:cut], {channel: (None, limit)})[0].crossing
                now = run.time[cut - 1]
                near = crossing is not None and crossing.likeliest - now <= 3 * (truth - now)
                warned = (now if warned is None else warned) if near else None
                made += crossing is not None
                held += crossing is not None and crossing.earliest <= truth <= crossing.latest
            lead = "none" if warned is None else f"{(truth - warned) / HOUR:.2g} h"
            rows.append([name, channel, f"{(truth - run.time[0]) / HOUR:.3g} h", lead, made, held])
            totals += 25, made, held
    print_table(["run", "channel", "limit reached", "lead time", "forecasts", "held"], rows)
    print("{} cuts, {} forecasts, {} held the truth\n".format(*totals))

    run = inc.read(public_data("ims") / "run2.csv")
    cut, usual = run[run.time <= run.time[-1] - 12 * HOUR], np.median(run.values[:144], axis=0)
    highs = {"none": None, **{f"{n} times the first day": n * usual for n in (1.5, 2, 3, 4)}}
    highs |= {f"{value} for all": np.full(4, value) for value in (0.15, 0.2, 0.3, 0.5)}
    rows = []
    for name, high in highs.items():
        limits = (
            None
            if high is None
            else {c: (None, h) for c, h in zip(run.channels, high, strict=True)}
        )
        row = [name]
        for trend in inc.trends(cut, limits):
            hours = [f"{(at - cut.time[-1]) / HOUR:.0f}" for at in trend.crossing or ()]
            row.append(f"{trend.channel} {'/'.join(hours)}")
        rows.append(row)
    print_table(["limits on ims/run2, 12 h before its end", "first", "2", "3", "4"], rows)


def speed(rows: int = 10**6, channels: int = 300) -> None:
    """Channels with an orbit, a day and red noise. A third drift, and a tenth follow another."""
    random, seconds = np.random.default_rng(0), 60 * np.arange(rows)
    columns = {"time": START.astype("datetime64[s]") + seconds}
    for number in range(channels):
        values = np.sin(2 * np.pi * seconds / 5677 + number) + np.sin(2 * np.pi * seconds / 86400)
        values += red_noise(random, rows, 1000) + 0.3 * random.normal(size=rows)
        values += (number % 3 == 0) * np.linspace(0, 2, rows)
        if number % 10 == 9:
            values += columns[f"c{number - 1}"] - 20
        columns[f"c{number}"] = (20 + values).round(4)
    limits = dict.fromkeys(list(columns)[1:], (10.0, 26.0))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "wide.csv")
        pyarrow.csv.write_csv(pa.table(columns), path)
        del columns
        size, telemetry = path.stat().st_size, inc.read(path)
        options = pyarrow.csv.ReadOptions(use_threads=False, block_size=_BLOCK_BYTES)
        peer = _timed(pyarrow.csv.read_csv, path, options)
    ours = _timed(inc.trends, telemetry, limits)
    table = [
        [clock, f"{theirs:.1f}", f"{mine:.1f}", f"{mine / theirs:.2f}"]
        for clock, theirs, mine in zip(("wall", "CPU"), peer, ours, strict=True)
    ]
    print(f"{channels} channels of {rows:,} rows, {size / 1e9:.2f} GB of CSV")
    print_table(["clock", "PyArrow's read_csv, s", "trends, s", "ratio"], table)


def _timed(work: Callable[..., object], *given: object) -> tuple[float, float]:
    wall, cpu = time.perf_counter(), time.process_time()
    work(*given)
    return time.perf_counter() - wall, time.process_time() - cpu


if __name__ == "__main__":
    warnings.simplefilter("ignore", inc.InputWarning)
    for part in (simulated, lasp, bearings, speed):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
