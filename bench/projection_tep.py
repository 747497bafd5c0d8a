"""The projection detectors on Tennessee Eastman, a simulated plant with 52 channels.

python -m bench.projection_tep
"""

import warnings

import numpy as np

import incipient as inc
from bench.harness import print_table, public_data

ONSET = 160


def published_chart(nominal: np.ndarray, runs: list[np.ndarray], printed: np.ndarray) -> None:
    """The protocol of Russell, Chiang and Braatz (2000): limits from the fault-free test run."""
    detector = inc.PrincipalChart(11, rule="published").fit(nominal)
    found = (detector.detect(rows).statistics for rows in runs)
    fault_free, *faulty = (np.column_stack([each["t2"], each["spe"]]) for each in found)
    limits = np.sort(fault_free, axis=0)[-10]
    missed = np.array([(each[ONSET:] <= limits).mean(axis=0) for each in faulty])
    print("Share of faulty rows missed by `PrincipalChart(11)`, ours (and as published).\n")
    cell = "{:.3f} ({:.3f})".format
    table = [[i, *map(cell, *pair)] for i, pair in enumerate(zip(missed, printed, strict=True), 1)]
    table.append(["mean", *map(cell, missed.mean(axis=0), printed.mean(axis=0))])
    table.append(
        ["largest difference", *(f"{x:.3f}" for x in np.abs(missed - printed).max(axis=0))]
    )
    print_table(["fault", "T²", "SPE"], table)


def calibrated(nominal: np.ndarray, runs: list[np.ndarray]) -> None:
    detectors = [
        inc.LocalProjectionKL(window=20),
        inc.LocalProjectionKL("trigger", window=20),
        inc.LocalProjectionKL("schedule", window=20),
        inc.PrincipalKL(window=20),
        inc.PrincipalChart(window=20),
        inc.PrincipalChart(features="moments", window=20),
        inc.PrincipalChart(),
    ]
    table = []
    for detector in detectors:
        fault_free, *faulty = map(detector.fit(nominal).predict, runs)
        rates = np.mean([each[ONSET:] for each in faulty]), fault_free.mean()
        table.append([f"`{detector}`", *(f"{100 * rate:.1f}" for rate in rates)])
    print("Calibrated to 1% on the 500 nominal rows: percent of rows in alarm.\n")
    print_table(["detector", "21 faults", "fault-free run"], table)


def main() -> None:
    warnings.simplefilter("ignore", inc.InputWarning)
    folder = public_data("tep")
    nominal = np.loadtxt(folder / "d00.dat").T
    runs = [np.loadtxt(folder / f"d{number:02}_te.dat") for number in range(22)]
    printed = np.loadtxt(folder / "published-pca-missed-rates.csv", delimiter=",", skiprows=1)
    published_chart(nominal, runs, printed[:, 1:])
    calibrated(nominal, runs)


if __name__ == "__main__":
    main()
