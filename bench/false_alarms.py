"""The share of simulated fault-free windows that alarm when 1% is asked for.

python -m bench.false_alarms [--seeds N] [--rows N] [METHOD ...]
"""

import argparse
import warnings

import numpy as np

import incipient as inc
from bench.harness import print_table
from bench.processes import PROCESSES
from incipient._registry import estimator_class


def rate(method: str, process: str, seed: int, rows: int) -> float:
    rng, draw = np.random.default_rng(seed), PROCESSES[process]
    detector = estimator_class(method)(window=300, step=300, false_alarm_rate=0.01)
    return float(detector.fit(draw(60_000, rng)).detect(draw(rows, rng)).alarm.mean())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", default=["decomposed-kl"])
    parser.add_argument("--seeds", type=int, default=10, help="histories of 60,000 rows")
    parser.add_argument("--rows", type=int, default=600_000, help="scored after each")
    given = parser.parse_args()
    warnings.simplefilter("ignore", inc.InputWarning)
    print("Mean over the histories, with the lowest and highest, in percent.\n")
    table = []
    for method in given.methods:
        rates = [
            [100 * rate(method, p, s, given.rows) for s in range(given.seeds)] for p in PROCESSES
        ]
        table.append([method, *(f"{np.mean(r):.2f} ({min(r):.1f}–{max(r):.1f})" for r in rates)])
    print_table(["method", *PROCESSES], table)


if __name__ == "__main__":
    main()
