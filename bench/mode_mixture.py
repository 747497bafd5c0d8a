"""ModeMixture: against scikit-learn, on the paper's simulation, and on real photodiodes.

python -m bench.mode_mixture [fit] [paper] [planted] [switching] [photodiodes]
"""

import sys
import warnings
from collections.abc import Callable

import numpy as np
from scipy.signal import lfilter
from sklearn.mixture import GaussianMixture

import incipient as inc
from bench.harness import print_table, public_data
from incipient.numerics.mixture import Mixture, run_em
from incipient.simulate import solar_array

# Table 2, by modes and window: precision, recall, F1. The text at hand has no figures for k = 20.
PRINTED = {
    (1, 1): (76.35, 36.15, 49.07),
    (1, 5): (73.15, 66.48, 69.65),
    (1, 10): (66.67, 100.00, 80.00),
    (2, 1): (80.04, 57.32, 66.80),
    (2, 5): (95.11, 52.00, 67.24),
    (2, 10): (99.60, 50.00, 66.58),
}


def switching_system(
    rng: np.random.Generator, apart: float = 8.0, lag_one: float = 0.0
) -> Callable[[int, int], np.ndarray]:
    """Four modes of three channels. Call it with the rows, and the mean rows between switches."""
    centres = apart * np.vstack([np.zeros(3), np.eye(3)])
    mixing = (np.eye(3) + 0.2 * rng.standard_normal((4, 3, 3))) * rng.uniform(0.5, 1, (4, 1, 1))

    def draw(rows: int, dwell: int) -> np.ndarray:
        mode = np.cumsum((rng.random(rows) < 1 / dwell) * rng.integers(1, 4, rows)) % 4
        noise = lfilter([np.sqrt(1 - lag_one**2)], [1, -lag_one], rng.normal(size=(rows, 3)), 0)
        return centres[mode] + np.einsum("ijk,ik->ij", mixing[mode], noise)

    return draw


def fit() -> None:
    print("EM to convergence from one start, on four overlapping modes: the largest differences.\n")
    table = []
    for rows in (2000, 20_000, 200_000):
        X = switching_system(np.random.default_rng(0), apart=4)(rows, 5)
        centres, unit = 3.0 * np.vstack([np.zeros(3), np.eye(3)]), np.tile(np.eye(3), (4, 1, 1))
        start = Mixture.of(np.ones(4), centres, unit)
        ours = run_em(X, start, 1e-6 * np.eye(3), tolerance=1e-12, most=1000)
        initial = {"weights_init": start.weights, "means_init": centres, "precisions_init": unit}
        peer = GaussianMixture(4, tol=1e-12, max_iter=1000, init_params="random", **initial).fit(X)
        found = ours.mixture
        differences = (
            found.weights - peer.weights_,
            found.centres - peer.means_,
            found.covariances - peer.covariances_,
            ours.log_likelihood / rows - peer.score(X),
            1 / found.counts.min(),
        )
        table.append([f"{rows:,}", *(f"{np.abs(each).max():.1e}" for each in differences)])
    header = "rows", "weight", "centre", "covariance", "log-likelihood a row", "1 / rows in a mode"
    print_table(header, table)


def papers_run(seed: int) -> tuple[np.ndarray, np.ndarray]:
    """10,000 rows to fit; then as many each of a pointing fault, a circuit fault and neither."""
    rng = np.random.default_rng(seed)
    faults = None, "pointing", "circuit", None
    nominal, *rest = (solar_array(10_000, fault, onset=0, random_state=rng) for fault in faults)
    return nominal, np.vstack(rest)


def percentages(flagged: np.ndarray) -> np.ndarray:
    hits = flagged[:20_000].sum()
    return 100 * hits / np.array([max(flagged.sum(), 1), 20_000, (flagged.sum() + 20_000) / 2])


def paper() -> None:
    runs = [papers_run(seed) for seed in range(10)]
    chosen = [inc.ModeMixture(window=10, rule="published").fit(nominal) for nominal, _ in runs]
    print(chosen[0].describe())
    print("\nModes chosen in ten runs:", [detector.n_modes_ for detector in chosen])
    print("Thresholds:", chosen[0].critical_f_.round(4))
    print("\nPrecision / recall / F1 by row, in percent; means of ten runs.\n")
    table = []
    for modes in (1, 2):
        for k in (1, 5, 10, 20):
            found = []
            for nominal, online in runs:
                published, calibrated = (
                    inc.ModeMixture(modes, window=k, step=k, rule=rule).fit(nominal)
                    for rule in ("published", "calibrated")
                )
                flags = (
                    np.repeat(published.detect(online).alarm, k),
                    np.isin(np.arange(len(online)), published.locate(online)),
                    np.repeat(calibrated.detect(online).alarm, k),
                )
                found.append([percentages(flagged) for flagged in flags])
            printed = " / ".join(f"{x:.2f}" for x in PRINTED.get((modes, k), ()))
            ours = (" / ".join(f"{x:.1f}" for x in cell) for cell in np.mean(found, axis=0))
            table.append([modes, k, printed, *ours])
    print_table(["modes", "k", "printed", "published rule", "located rows", "calibrated"], table)


def planted() -> None:
    print("Rows of a fault planted in each of 500 sunlit windows of 20, in percent.\n")
    rng, table = np.random.default_rng(0), []
    for rule in ("published", "calibrated"):
        detector = inc.ModeMixture(window=20, step=20, rule=rule).fit(solar_array())
        for loss, count in ((0.05, 1), (0.05, 3), (0.07, 1), (0.07, 3)):
            online = solar_array(dwell=10_000, random_state=rng)
            wrong = solar_array(fault="circuit", onset=0, size=loss, dwell=10_000, random_state=rng)
            truth = rng.permuted(np.tile(np.arange(20) < count, (500, 1)), axis=1)
            online[truth.ravel()] = wrong[truth.ravel()]
            found = np.isin(np.arange(10_000), detector.locate(online)).reshape(500, 20)
            hits, exact = (found & truth).sum(), (found == truth).all(axis=1).mean()
            shares = hits / truth.sum(), hits / found.sum(), exact
            table.append([rule, f"{loss:.0%}", count, *(f"{100 * x:.1f}" for x in shares)])
    header = "planted rows located", "located rows planted", "windows exactly right"
    print_table(["rule", "cells lost", "rows", *header], table)


def switching() -> None:
    print("Fault-free windows of 20 that alarm, in percent: mean (range) over ten histories.\n")

    def array(rng: np.random.Generator) -> Callable[[int, int], np.ndarray]:
        return lambda rows, dwell: solar_array(rows, dwell=dwell, irregular=True, random_state=rng)

    table = []
    for name, system, before, after in (
        ("solar array", array, 20, 20),
        ("solar array", array, 2000, 10),
        ("four modes", switching_system, 20, 20),
        ("four modes", switching_system, 1000, 5),
        ("four modes that overlap", lambda rng: switching_system(rng, apart=4), 20, 20),
        ("four modes, lag-1 correlation 0.9", lambda rng: switching_system(rng, 8, 0.9), 20, 20),
    ):
        rates: dict[str, list[float]] = {"published": [], "calibrated": []}
        for seed in range(10):
            draw = system(np.random.default_rng(seed))
            nominal, online = draw(40_000, before), draw(400_000, after)
            for rule, found in rates.items():
                detector = inc.ModeMixture(window=20, step=20, rule=rule).fit(nominal)
                found.append(100 * detector.detect(online).alarm.mean())
        cells = (f"{np.mean(r):.2f} ({min(r):.1f}–{max(r):.1f})" for r in rates.values())
        table.append([name, f"{before:,}, then {after}", *cells])
    print_table(["system", "rows between switches", "published, 5%", "calibrated, 1%"], table)


def photodiodes() -> None:
    telemetry = inc.read(public_data("opssat-webmust") / "I_PD_THETA.csv")
    first, second = telemetry[: len(telemetry) // 2], telemetry[len(telemetry) // 2 :]
    table = []
    for settings in ({}, {"n_components": 3}, {"n_modes": 7}):
        cells = []
        for more in ({"window": 10}, {}, {"window": 10, "rule": "published"}):
            detector = inc.ModeMixture(**settings, **more).fit(first)
            result = detector.detect(second)
            cells.append(f"{result.alarm[result.valid].mean():.2%} of {result.valid.sum():,}")
        print(detector.describe(), end="\n\n")
        table.append([settings or "defaults", detector.n_modes_, *cells])
    print_table(["settings", "modes", "window 10", "automatic window", "published, 10"], table)


if __name__ == "__main__":
    warnings.simplefilter("ignore", inc.InputWarning)
    parts = {part.__name__: part for part in (fit, paper, planted, switching, photodiodes)}
    if not set(sys.argv[1:]) <= set(parts):
        raise SystemExit(__doc__)
    for name in sys.argv[1:] or parts:
        parts[name]()
