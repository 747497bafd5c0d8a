"""Every detector with its defaults, and two PyOD peers, on SMAP, SKAB and Tennessee Eastman.

python -m bench.real_data [METHOD ...]
"""

import sys
import warnings
from collections.abc import Callable, Iterable

import numpy as np

import incipient as inc
from bench.datasets import Run, skab, smap, tennessee_eastman
from bench.harness import print_table
from incipient._registry import DETECTORS, estimator_class
from incipient.evaluation import evaluate, pool

PEERS = ("pyod-iforest", "pyod-pca")
Scorer = Callable[[inc.Telemetry], object]  # gives a Result, or an alarm for each row


def fit(method: str, nominal: inc.Telemetry) -> Scorer:
    if method not in PEERS:
        return estimator_class(method)().fit(nominal).detect
    from pyod.models.iforest import IForest
    from pyod.models.pca import PCA

    varying = np.ptp(nominal.values, axis=0) > 0
    if not varying.any():
        return lambda telemetry: np.zeros(len(telemetry), bool)
    peer = (IForest if method == "pyod-iforest" else PCA)(contamination=0.01, random_state=0)
    peer.fit(nominal.values[:, varying])
    return lambda telemetry: peer.predict(telemetry.values[:, varying])


def halves(method: str, runs: Iterable[Run]) -> list:
    """The pooled evaluation of all runs, of those used in development, and of the others."""
    found = [(run, evaluate(fit(method, run.nominal)(run.scored), run.labels)) for run in runs]
    parts = (True, False), (True,), (False,)
    return [pool(e for run, e in found if run.development in part) for part in parts]


def first_channel(run: Run) -> Run:
    """Only AutoDetector knows commands from measurements, so the others are spared them."""
    nominal, scored = (part.select(["0"]) for part in (run.nominal, run.scored))
    return Run(run.name, nominal, scored, run.labels, run.development)


def smap_row(method: str) -> list[str]:
    runs = smap() if method == "auto" else map(first_channel, smap())
    return [
        f"{e.event_f_score():.3f} ({e.event_precision:.2f}, {e.event_recall:.2f}), "
        f"{e.nominal_time_in_alarm:.1%}"
        for e in halves(method, runs)
    ]


def skab_row(method: str) -> list[str]:
    return [f"{e.f1:.3f}, {e.false_alarm_rate:.1%}" for e in halves(method, skab())]


def tennessee_row(method: str) -> list[str]:
    nominal, runs = tennessee_eastman()
    scorer = fit(method, nominal)
    found = [scorer(run) for run in runs]
    alarms = [a.row_alarms() if isinstance(a, inc.Result) else a for a in found]
    return [f"{np.mean([a[160:].mean() for a in alarms[1:]]):.3f}", f"{alarms[0].mean():.1%}"]


def main() -> None:
    warnings.simplefilter("ignore")
    methods = sys.argv[1:] or [*DETECTORS, *PEERS]
    parts = ["all", "development half", "held-out half"]
    for title, header, row in (
        ("SMAP: event F0.5 (precision, recall), nominal time in alarm", parts, smap_row),
        ("SKAB: F1, false alarms", parts, skab_row),
        ("Tennessee Eastman", ["mean detection", "false alarms"], tennessee_row),
    ):
        print(title, end="\n\n")
        print_table(["method", *header], [[method, *row(method)] for method in methods])


if __name__ == "__main__":
    main()
