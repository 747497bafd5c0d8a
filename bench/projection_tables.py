"""The two KL papers' first tables beside ours, and every method at one false-alarm rate.

python -m bench.projection_tables [--runs N] [published | equal | slsqp | variants ...]

All data is simulated. Each run fits on 60,000 fresh rows, and scores 30,000 of each fault.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import incipient as inc
from bench.harness import print_table
from bench.processes import PROCESSES
from incipient.detection.method import Measures
from incipient.detectors.base import Detector
from incipient.simulate import decomposed_kl_system, local_projection_system
from tests.naive.projection import Projection

System = Callable[..., np.ndarray]
FAULTS = ("f1", "f2", "f3", None)
COLUMNS = ["f1", "f2", "f3", "fault-free"]
WINDOWS = {"window": 300, "step": 300}
SYSTEMS = {"local-projection": local_projection_system, "decomposed-KL": decomposed_kl_system}

# Percent of windows that alarm, in the order of FAULTS. The last is the mean of the paper's three.
PRINTED = {
    "local-projection": {
        "T², rows": (1.09, 1.45, 1.04, 1.00),
        "SPE, rows": (1.20, 2.13, 1.02, 1.01),
        "PCA-KL, principal axes": (79.63, 13.83, 4.38, 4.73),
        "PCA-KL, all axes": (98.04, 62.92, 35.17, 9.24),
        "local projection": (98.11, 84.77, 98.33, 7.88),
        "local projection, `restarts=False`": (98.11, 84.77, 98.33, 7.88),
    },
    "decomposed-KL": {
        "T², moments": (5.76, 58.46, 27.56, 4.50),
        "SPE, moments": (17.02, 25.96, 20.87, 7.80),
        "PCA-KL, all axes": (97.41, 79.36, 30.37, 11.66),
        "local projection": (94.63, 89.08, 90.91, 15.47),
        "local projection, `restarts=False`": (94.63, 89.08, 90.91, 15.47),
    },
}

ON_MOMENTS = partial(inc.PrincipalChart, features="moments", **WINDOWS)
# Each method, and the one chart that is meant where it has two.
METHODS: dict[str, tuple[Callable[..., Detector], str | None]] = {
    "T², rows": (inc.PrincipalChart, "t2"),
    "SPE, rows": (inc.PrincipalChart, "spe"),
    "T², moments": (ON_MOMENTS, "t2"),
    "SPE, moments": (ON_MOMENTS, "spe"),
    "PCA-KL, principal axes": (partial(inc.PrincipalKL, "principal", **WINDOWS), None),
    "PCA-KL, all axes": (partial(inc.PrincipalKL, "all", **WINDOWS), None),
    "local projection": (partial(inc.LocalProjectionKL, **WINDOWS), None),
    "local projection, `restarts=False`": (
        partial(inc.LocalProjectionKL, restarts=False, **WINDOWS),
        None,
    ),
}
AT_ONE_RATE = {
    "`DecomposedKL`": inc.DecomposedKL(**WINDOWS),
    "`LocalProjectionKL`": inc.LocalProjectionKL(**WINDOWS),
    "`LocalProjectionKL`, trigger": inc.LocalProjectionKL("trigger", **WINDOWS),
    "`LocalProjectionKL`, schedule": inc.LocalProjectionKL("schedule", **WINDOWS),
    "`PrincipalKL`, all axes": inc.PrincipalKL("all", **WINDOWS),
    "`PrincipalKL`, principal axes": inc.PrincipalKL("principal", **WINDOWS),
    "`PrincipalChart`, moments": ON_MOMENTS(),
    "`PrincipalChart`, means over 300 rows": inc.PrincipalChart(**WINDOWS),
    "`PrincipalChart`, single rows": inc.PrincipalChart(),
}
VARIANTS = (
    "`LocalProjectionKL`, trigger",
    "`LocalProjectionKL`, schedule",
    "`PrincipalKL`, principal axes",
    "`PrincipalChart`, moments",
    "`PrincipalChart`, single rows",
)


def draws(system: System, runs: int) -> Iterator[tuple[np.ndarray, list[np.ndarray]]]:
    for rng in map(np.random.default_rng, range(runs)):
        nominal = system(60_000, random_state=rng)
        yield nominal, [system(30_000, fault, onset=0, random_state=rng) for fault in FAULTS]


def alarms(detector: Detector, rows: np.ndarray, chart: str | None) -> np.ndarray:
    result = detector.detect(rows)
    if chart is None:
        return result.alarm
    # The detector alarms on either chart, but the papers count each alone.
    measures = Measures(result.stop - result.start, result.statistics)
    surprise, level = detector._fitted.probes[0].reference.published(measures)[chart]
    return surprise > -np.log(level)


def published(name: str, runs: int) -> None:
    rates: dict[str, list[list[float]]] = {method: [] for method in PRINTED[name]}
    for nominal, online in draws(SYSTEMS[name], runs):
        for method, found in rates.items():
            make, chart = METHODS[method]
            detector = make(rule="published").fit(nominal)
            found.append([100 * alarms(detector, rows, chart).mean() for rows in online])
    print(f"The {name} paper's Table 1: percent alarmed, ours (and as printed).\n")
    table = [
        [method, *map("{:.1f} ({:.1f})".format, np.mean(found, axis=0), PRINTED[name][method])]
        for method, found in rates.items()
    ]
    print_table(["method", *COLUMNS], table)


def equal(name: str, runs: int) -> None:
    rates: dict[str, list[list[float]]] = {method: [] for method in AT_ONE_RATE}
    for nominal, online in draws(SYSTEMS[name], runs):
        for method, detector in AT_ONE_RATE.items():
            results = list(map(detector.fit(nominal).detect, online))
            searched = results[-1].details["searched"] if "trigger" in method else np.nan
            rates[method].append([*(r.alarm.mean() for r in results), np.mean(searched)])
    print(f"The {name} paper's system, calibrated to 1%: percent alarmed.\n")
    table = [
        [method, *("" if np.isnan(x) else f"{100 * x:.1f}" for x in np.mean(found, axis=0))]
        for method, found in rates.items()
    ]
    print_table(["detector", *COLUMNS, "fault-free windows searched"], table)


def slsqp(name: str, runs: int) -> None:
    """On ten windows of each kind from a fifth of the runs, since the peer is slow."""
    gains: dict[bool, list[np.ndarray]] = {True: [], False: []}
    for nominal, online in draws(SYSTEMS[name], max(runs // 5, 1)):
        twin, rows = Projection(nominal, 300), np.vstack([each[:3000] for each in online])
        ends = [(twin.slsqp(each), each) for each in map(twin.moments, np.split(rows, 40))]
        for restarts, found in gains.items():
            detector = inc.LocalProjectionKL(restarts=restarts, rule="published", **WINDOWS)
            ours = detector.fit(nominal).detect(rows).statistics["relative_divergence"]
            found.append(ours - [twin.relative(*end) for end in ends])
    print(f"The {name} paper's system: percent of windows, by our J against SLSQP's.\n")
    table = [
        [
            restarts,
            gain.size,
            f"{100 * np.mean(gain >= -1e-6):.1f}",
            f"{100 * np.mean(gain > 0.01):.1f}",
        ]
        for restarts, gain in ((restarts, np.array(found)) for restarts, found in gains.items())
    ]
    print_table(["`restarts`", "windows", "as high, to 1e-6", "higher by 0.01"], table)


def variants(runs: int) -> None:
    """False alarms of the settings that `bench.false_alarms` does not reach, from a tenth of the
    runs, since each scores 300,000 rows."""
    table = []
    for method in VARIANTS:
        rates = np.zeros((len(PROCESSES), max(runs // 10, 1)))
        for process, seed in np.ndindex(rates.shape):
            draw, rng = list(PROCESSES.values())[process], np.random.default_rng(seed)
            detector = AT_ONE_RATE[method].fit(draw(60_000, rng))
            rates[process, seed] = 100 * detector.detect(draw(300_000, rng)).alarm.mean()
        table.append([method, *(f"{rate:.2f}" for rate in rates.mean(axis=1))])
    print("Percent of fault-free windows that alarm when 1% is asked for.\n")
    print_table(["detector", *PROCESSES], table)


def on_each_system(table: Callable[[str, int], None], runs: int) -> None:
    for name in SYSTEMS:
        table(name, runs)


def main() -> None:
    tables = {table.__name__: partial(on_each_system, table) for table in (published, equal, slsqp)}
    tables["variants"] = variants
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(tables)}; by default all")
    parser.add_argument("--runs", type=int, default=100, help="as in the papers, by default")
    given = parser.parse_args()
    if not set(given.tables) <= set(tables):
        parser.error(f"the tables are {', '.join(tables)}")
    warnings.simplefilter("ignore", inc.InputWarning)
    for table in given.tables or tables:
        tables[table](given.runs)


if __name__ == "__main__":
    main()
