"""The public data sets, each as runs to fit on and to score by its published protocol."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

import incipient as inc
from bench.harness import public_data


@dataclass
class Run:
    name: str
    nominal: inc.Telemetry
    scored: inc.Telemetry
    labels: object  # a 0/1 for each row, or ranges
    development: bool = True  # whether the defaults were chosen with this run in view


def smap() -> Iterator[Run]:
    """Column 0 is the telemetry and the rest are commands. Every other channel is held out."""
    folder = public_data("smap")
    with (folder / "labels.csv").open() as table:
        labels = list(csv.DictReader(table))
    for number, path in enumerate(sorted(folder.glob("*.npz"))):
        ranges = [(int(r["start"]), int(r["stop"])) for r in labels if r["channel"] == path.stem]
        with np.load(path) as arrays:
            train, test = (inc.Telemetry(arrays[part]) for part in ("train", "test"))
        yield Run(path.stem, train, test, ranges, number % 2 == 0)


def skab() -> Iterator[Run]:
    """Each run's first 400 rows are the history. Every other run is held out."""
    folder = public_data("skab")
    paths = [p for p in sorted(folder.glob("*/*.csv")) if p.parent.name != "anomaly-free"]
    for number, path in enumerate(paths):
        whole = inc.read(path, ignore=["changepoint"])
        labels = whole.select(["anomaly"]).values[400:, 0]
        whole = whole.select(name for name in whole.channels if name != "anomaly")
        yield Run(
            f"{path.parent.name}/{path.stem}", whole[:400], whole[400:], labels, number % 2 == 0
        )


def tennessee_eastman() -> tuple[inc.Telemetry, list[inc.Telemetry]]:
    """The history, and the 22 test runs: the first is fault-free, the rest fail at row 160."""
    folder = public_data("tep")
    nominal = inc.read(folder / "d00.dat", transpose=True)
    return nominal, [inc.read(folder / f"d{number:02}_te.dat") for number in range(22)]
