"""What users wait for: starting the command, fitting, and going from a file to its events."""

import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
from sklearn.ensemble import IsolationForest

import incipient as inc
from bench.harness import Race, run_races
from incipient.simulate import small_satellite

ORBITS = 1773  # a million rows of seven channels
READ_WITH_PANDAS = "import sys, pandas; pandas.read_csv(sys.argv[1], parse_dates=['time'])"


def python(*arguments: object) -> None:
    subprocess.run([sys.executable, *map(str, arguments)], check=True, capture_output=True)


def fit(method: type, rows: inc.Telemetry, n_jobs: int) -> object:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", inc.InputWarning)
        return method(n_jobs=n_jobs).fit(rows)


def races() -> Iterator[Race]:
    python("-m", "compileall", Path(inc.__file__).parent)  # as pip has done for the peers
    importing = partial(python, "-c", "import sklearn")
    yield Race(
        "`incipient --help`",
        lambda _: python("-m", "incipient", "--help"),
        "importing scikit-learn",
        importing,
        must=2,
    )

    history, later = small_satellite(106), small_satellite(ORBITS, ORBITS - 8, random_state=1)
    forest = IsolationForest(contamination=0.01, random_state=0)
    for method in (inc.DecomposedKL, inc.AutoDetector):
        name = f"`{method.__name__}.fit`, 60,000 × 7"
        yield Race(
            name,
            partial(fit, method, history),
            "`IsolationForest.fit`",
            partial(forest.fit, history.values),
        )

    auto, part = fit(inc.AutoDetector, history, 1), later[:200_000]
    yield Race(
        "`AutoDetector.detect`, 200,000 × 7",
        lambda n_jobs: auto.set_params(n_jobs=n_jobs).detect(part),
        "`IsolationForest.predict`",
        partial(forest.predict, part.values),
    )
    tenth = fit(inc.DecomposedKL, history, 1)
    yield Race(
        "`DecomposedKL.detect`, ten times the rows",
        lambda n_jobs: tenth.set_params(n_jobs=n_jobs).detect(later),
        "a tenth of them",
        partial(lambda rows: tenth.set_params(n_jobs=1).detect(rows), later[: len(later) // 10]),
        must=1 / 12,
    )
    with tempfile.TemporaryDirectory() as name:
        table, model, events = (Path(name) / file for file in ("t.csv", "m", "e.json"))
        columns = dict(zip(later.channels, np.ascontiguousarray(later.values.T), strict=True))
        score = partial(python, "-m", "incipient", "score", model, table, "--events", events)
        for detector, rows in (tenth, 10**6), (auto, 10**6), (auto, 2000):
            pyarrow.csv.write_csv(pa.table({"time": later.time} | columns)[:rows], table)
            detector.save(model)
            yield Race(
                f"`incipient score`, CSV of {rows:,} × 7 to events, `{type(detector).__name__}`",
                partial(score, "--jobs"),
                "a script that only reads it with pandas",
                partial(python, "-c", READ_WITH_PANDAS, table),
                must=0.8 if rows == 2000 else 0.7,
            )


if __name__ == "__main__":
    run_races(races())
