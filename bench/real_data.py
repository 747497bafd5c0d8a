"""Every detector with its defaults, and two PyOD peers, on SMAP, SKAB and Tennessee Eastman.

python -m bench.real_data [METHOD ...]
"""

import sys
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import pairwise

import numpy as np

import incipient as inc
from bench.datasets import Run, skab, smap, tennessee_eastman
from bench.harness import print_table
from incipient._registry import DETECTORS, estimator_class
from incipient.evaluation import Evaluation, evaluate, pool

PEERS = ("pyod-iforest", "pyod-pca")
QUIET = 400  # rows: the least that the default waits before an alarm is a new event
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


def judged(alarms: object, labels: object) -> Evaluation:
    """A peer's alarms make one event unless `QUIET` rows part them, as the default's do.

    All that is counted in rows is left as the peer gave it.
    """
    plain = evaluate(alarms, labels)
    if isinstance(alarms, inc.Result):
        return plain
    rows, joined = np.flatnonzero(alarms), np.array(alarms, bool)
    for before, after in pairwise(rows):
        joined[before:after] |= after - before <= QUIET
    return replace(plain, false_events=evaluate(joined, labels).false_events)


def pooled(method: str, runs: Iterable[Run]) -> Evaluation:
    return pool(judged(fit(method, run.nominal)(run.scored), run.labels) for run in runs)


def smap_row(method: str) -> list[str]:
    e = pooled(method, smap(commands=method == "auto"))
    return [
        f"{e.event_f_score():.3f} ({e.event_precision:.2f}, {e.event_recall:.2f})",
        f"{e.nominal_time_in_alarm:.1%}",
    ]


def skab_row(method: str) -> list[str]:
    e = pooled(method, skab())
    return [f"{e.f1:.3f}", f"{e.false_alarm_rate:.1%}"]


def tennessee_shares(method: str) -> tuple[float, float]:
    """The shares of faulty rows, and of the fault-free run's rows, that are in alarm."""
    nominal, runs = tennessee_eastman()
    scorer = fit(method, nominal)
    found = [scorer(run) for run in runs]
    alarms = [a.row_alarms() if isinstance(a, inc.Result) else a for a in found]
    return np.mean([a[160:].mean() for a in alarms[1:]]), alarms[0].mean()


def tennessee_row(method: str) -> list[str]:
    detected, false_alarms = tennessee_shares(method)
    return [f"{detected:.3f}", f"{false_alarms:.1%}"]


def main() -> None:
    warnings.simplefilter("ignore")
    methods = sys.argv[1:] or [*DETECTORS, *PEERS]
    header = "method", "SMAP: event F0.5 (precision, recall)", "nominal time in alarm", "SKAB: F1"
    header += "false alarms", "Tennessee Eastman: detection", "false alarms"
    print_table(header, ([m, *smap_row(m), *skab_row(m), *tennessee_row(m)] for m in methods))


if __name__ == "__main__":
    main()
