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
    guilty: list[str] | None = None  # for each range, the columns at fault


def _ranged(name: str, key: str) -> Iterator[Run]:
    """A `.npz` of `train` and `test` for each series, and their anomalies in `labels.csv`."""
    folder = public_data(name)
    with (folder / "labels.csv").open() as table:
        labels = list(csv.DictReader(table))
    for path in sorted(folder.glob("*.npz")):
        own = [row for row in labels if row[key] == path.stem]
        with np.load(path) as arrays:
            train, test = (inc.Telemetry(arrays[part]) for part in ("train", "test"))
        ranges = [(int(row["start"]), int(row["stop"])) for row in own]
        yield Run(path.stem, train, test, ranges, [row.get("guilty", "") for row in own])


def smap(commands: bool = True) -> Iterator[Run]:
    """Column 0 is the telemetry, and the rest are commands, which only the default can use."""
    for run in _ranged("smap", "channel"):
        if not commands:
            run.nominal, run.scored = run.nominal.select(["0"]), run.scored.select(["0"])
        yield run


def smd() -> Iterator[Run]:
    return _ranged("smd", "machine")


def skab() -> Iterator[Run]:
    """Each run's first 400 rows are the history."""
    folder = public_data("skab")
    for path in sorted(folder.glob("*/*.csv")):
        if path.parent.name != "anomaly-free":
            whole = inc.read(path, ignore=["changepoint"])
            labels = whole.select(["anomaly"]).values[400:, 0]
            whole = whole.select(name for name in whole.channels if name != "anomaly")
            yield Run(f"{path.parent.name}/{path.stem}", whole[:400], whole[400:], labels)


def split(whole: inc.Telemetry, when: np.datetime64) -> tuple[inc.Telemetry, inc.Telemetry]:
    return whole[whole.time < when], whole[whole.time >= when]


def lightsail() -> tuple[inc.Telemetry, inc.Telemetry]:
    """The beacons before 16 July 2019, and those of the week that follows."""
    return split(inc.read(public_data("lightsail") / "beacons.csv"), np.datetime64("2019-07-16"))


def lasp(name: str) -> tuple[inc.Telemetry, inc.Telemetry]:
    """The first two years of a channel, and the rest."""
    whole = inc.read(public_data("lasp") / name)
    return split(whole, whole.time[0] + np.timedelta64(730, "D"))


def tennessee_eastman() -> tuple[inc.Telemetry, list[inc.Telemetry]]:
    """The history, and the 22 test runs: the first is fault-free, the rest fail at row 160."""
    folder = public_data("tep")
    nominal = inc.read(folder / "d00.dat", transpose=True)
    return nominal, [inc.read(folder / f"d{number:02}_te.dat") for number in range(22)]
