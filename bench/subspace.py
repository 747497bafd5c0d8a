"""The kernel subspace detector: its accuracy, its cost on long histories, and the thruster faults.

python -m bench.subspace agreement | history [--rows N] | faults [--seeds N] | public | naming
"""

import argparse
import resource
import time
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np
from scipy.linalg import subspace_angles
from sklearn.decomposition import KernelPCA

import incipient as inc
from bench.datasets import skab, tennessee_eastman
from bench.harness import best_times, print_table
from incipient.detectors.base import Detector
from incipient.evaluation import evaluate, pool
from incipient.numerics.gram import Kernel
from incipient.numerics.kernel_pca import Principal
from incipient.simulate.rendezvous import RENDEZVOUS_STATES, rendezvous
from tests.naive.subspace import anomalies

WINDOW, ONSET, SECONDS, RATE = 300, 250, 600, 8
FAULTS = ("fading", "weak")


def differenced(rows: int, seed: int, fault: str | None = None) -> np.ndarray:
    """A rendezvous as the paper's detector sees it."""
    values = rendezvous((rows + 1) / RATE, fault, random_state=seed).values
    states = len(RENDEZVOUS_STATES)
    return np.hstack([np.diff(values[:, :states], axis=0), values[1:, states:]])


def agreement() -> None:
    nominal, online = differenced(23 * WINDOW, 0), differenced(15 * WINDOW, 1, "fading")
    windows, table = np.split((online - nominal.mean(0)) / nominal.std(0), 15), []
    for name in ("linear", "poly", "rbf"):
        values, vectors = [], []
        for rows in windows:
            ours = Principal.of(rows, Kernel.named(name, None, 2, 0, 27), 2)
            peer = KernelPCA(2, kernel=name, degree=2, coef0=0, eigen_solver="dense").fit(rows)
            values.append(np.abs(ours.variance * WINDOW / peer.eigenvalues_ - 1))
            vectors += map(inc.canonical_angles, ours.weights, peer.eigenvectors_.T)
        table.append([f"eigenvalues, {name}, relative", "`KernelPCA`", np.max(values)])
        table.append([f"eigenvectors, {name}, radians", "`KernelPCA`", np.max(vectors)])
    rng, apart = np.random.default_rng(0), []
    for size in np.geomspace(1e-14, 100, 200):
        A = rng.standard_normal((40, 4))
        B = A + size * rng.standard_normal(A.shape)
        apart.append(np.abs(inc.canonical_angles(A, B) - subspace_angles(A, B)[::-1]))
    table.append(["`canonical_angles` from 1e-14 up, radians", "`subspace_angles`", np.max(apart)])
    detector = inc.KernelSubspace(n_components=2, window=WINDOW, step=100, rule="published")
    angle = detector.fit(nominal).detect(online).statistics["angle"]
    twin = anomalies(nominal, online, WINDOW, 100, 2)
    table.append(["`angle`, degree 2", "explicit features", np.abs(angle - twin).max()])
    print_table(
        ["what", "against", "largest difference"], [[a, b, f"{c:.0e}"] for a, b, c in table]
    )


def history(rows: int) -> None:
    """A long history is one rendezvous over and over, which costs what any other rows would."""
    flight, table = differenced(23 * WINDOW, 0), []
    for length in (len(flight), rows):
        nominal = np.resize(flight, (length, flight.shape[1]))
        for kernel in ("poly", "rbf"):
            detector = inc.KernelSubspace(kernel, n_components=2, window=WINDOW, step=WINDOW)
            begun = time.perf_counter()
            detector.fit(nominal)
            fitting = time.perf_counter() - begun
            each = best_times(lambda: detector.detect(flight))[0] / 23  # noqa: B023
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            table.append(
                [f"{length:,}", kernel, f"{fitting:.1f}", f"{1e3 * each:.2f}", f"{peak:.0f}"]
            )
    print_table(["nominal rows", "kernel", "fit, s", "a window, ms", "peak so far, MiB"], table)


def detectors() -> Iterator[tuple[str, str, Detector]]:
    for rule in ("published", "calibrated"):
        shared = {"window": WINDOW, "step": WINDOW // 10, "rule": rule}
        shared["cleaning"] = inc.Cleaning(difference=RENDEZVOUS_STATES)
        for name, kernel in (("degree 1", "linear"), ("degree 2", "poly"), ("RBF", "rbf")):
            yield name, rule, inc.KernelSubspace(kernel, n_components=2, **shared)
        yield "`LimitCheck`", rule, inc.LimitCheck(**shared)
        yield "`AdaptiveLimits`", rule, inc.AdaptiveLimits(**shared)


def outcome(result: inc.Result) -> tuple[float, float, str | None]:
    """The share of wholly faulty windows that alarm, the delay, and the channel named first."""
    onset = ONSET * RATE
    alarms = result.stop[result.alarm & (result.stop > onset)]
    events = [event for event in result.events() if event.stop > onset]
    named = max(events, key=lambda event: event.stop - event.start).channels[0] if events else None
    delay = (alarms[0] - onset) / RATE if alarms.size else np.inf
    return result.alarm[result.start >= onset].mean(), delay, named


def faults(seeds: int) -> None:
    false, found = defaultdict(list), defaultdict(list)
    for seed in range(seeds):
        nominal = rendezvous(random_state=2 * seed)
        runs = {f: rendezvous(SECONDS, f, random_state=2 * seed + 1) for f in (None, *FAULTS)}
        for name, rule, detector in detectors():
            false[name, rule].append(detector.fit(nominal).detect(runs[None]).alarm.mean())
            for fault in FAULTS:
                found[name, rule, fault].append(outcome(detector.detect(runs[fault])))
    table = []
    for (name, rule), rates in false.items():
        table.append([name, rule, f"{np.mean(rates):.1%}"])
        for fault in FAULTS:
            shares, delays, named = zip(*found[name, rule, fault], strict=True)
            most = Counter(filter(None, named)).most_common(1)
            table[-1] += [f"{np.mean(shares):.0%}", f"{np.median(delays):.0f}"]
            table[-1].append(" ".join(f"`{channel}` ({count})" for channel, count in most))
    columns = [f"{f}: {what}" for f in FAULTS for what in ("detected", "delay, s", "named first")]
    print_table(["method", "rule", "false alarms", *columns], table)


def public() -> None:
    """The angle alone and with the test of the mean, on data that has no stable subspace."""
    pumps, (nominal, plant), table = list(skab()), tennessee_eastman(), []
    for kernel in ("poly", "rbf"):
        for test_mean in (False, True):
            detector = inc.KernelSubspace(kernel, test_mean=test_mean)
            pump = pool(evaluate(detector.fit(r.nominal).detect(r.scored), r.labels) for r in pumps)
            clean, *faulty = map(detector.fit(nominal).detect, plant)
            late = np.concatenate([r.statistics["angle"][r.start >= 160] for r in faulty])
            detected = np.mean([result.row_alarms()[160:].mean() for result in faulty])
            table.append(
                [
                    *(kernel, test_mean, f"{pump.f1:.2f}", f"{pump.false_alarm_rate:.0%}"),
                    *(f"{detected:.3f}", f"{clean.row_alarms().mean():.1%}"),
                    f"{np.median(clean.statistics['angle']):.2f}, {np.median(late):.2f}",
                ]
            )
    header = "SKAB: F1", "false alarms", "plant: detected", "false alarms", "angle: nominal, faulty"
    print_table(["kernel", "test_mean", *header], table)


def flipped(factors: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Nominal rows of 27 channels driven by a few factors, and rows whose first six change sign."""
    rng = np.random.default_rng(seed)
    rows = rng.standard_normal((7800, factors)) @ rng.standard_normal((factors, 27))
    rows += 0.2 * rng.standard_normal(rows.shape)
    rows[7200:, :6] *= -1
    return rows[:6900], rows[6900:]


def naming(seeds: int) -> None:
    table = []
    for factors in (1, 2, 3, 5):
        right = []
        for seed in range(seeds):
            nominal, online = flipped(factors, seed)
            events = inc.KernelSubspace(window=WINDOW).fit(nominal).detect(online).events()
            right.append(sum(int(name) < 6 for name in events[-1].channels[:6]) if events else 0)
        table.append([factors, f"{np.mean(right):.1f}"])
    print_table(["factors", "faulty channels among the first six named"], table)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["agreement", "history", "faults", "public", "naming"])
    parser.add_argument("--rows", type=int, default=1_000_000, help="in the long history")
    parser.add_argument("--seeds", type=int, default=20, help="each with its own history")
    given = parser.parse_args()
    warnings.simplefilter("ignore", inc.InputWarning)
    if given.table == "agreement":
        agreement()
    elif given.table == "history":
        history(given.rows)
    elif given.table == "public":
        public()
    elif given.table == "naming":
        naming(given.seeds)
    else:
        faults(given.seeds)


if __name__ == "__main__":
    main()
