"""AutoDetector on simulated data: faint faults, the guilty channel, and a thousand channels.

python -m bench.auto_simulated [faint] [guilty] [wide]
"""

import resource
import sys
import time
import warnings

import numpy as np

import incipient as inc
from bench.harness import print_table
from bench.processes import PROCESSES
from incipient.simulate import decomposed_kl_system

SEEDS = range(10)
ONSET = 3000


def faint() -> None:
    print(
        "The decomposed-KL paper's faults at 0.1% asked: % of windows from 1,200 rows after onset\n"
    )
    rates: dict[str | None, list[float]] = {fault: [] for fault in ("f1", "f2", "f3", None)}
    for seed in SEEDS:
        detector = inc.AutoDetector(false_alarm_rate=0.001)
        detector.fit(decomposed_kl_system(random_state=seed))
        for fault, found in rates.items():
            rows = 60_000 if fault else 600_000
            result = detector.detect(decomposed_kl_system(rows, fault, random_state=100 + seed))
            found.append(100 * result.alarm[result.stop >= 31_200].mean())
    rows = [
        [f or "fault-free", f"{np.mean(r):.2f}", f"{min(r):.2f}", f"{max(r):.2f}"]
        for f, r in rates.items()
    ]
    print_table(["fault", "mean", "lowest history", "highest"], rows)


def spoil(x: np.ndarray, fault: str, rng: np.random.Generator) -> np.ndarray:
    """One channel's values after the onset, with a fault that is small beside their spread."""
    size = x.std()
    return {
        "offset": x + 0.3 * size,
        "drift": x + np.linspace(0, size, len(x)),
        "gain": x.mean() + 1.3 * (x - x.mean()),
        "noise": x + 0.5 * size * rng.standard_normal(len(x)),
        "frozen": np.full(len(x), x[0]),
    }[fault]


def guilty() -> None:
    print("Events after a fault in one of five channels: % that rank it among the first two\n")
    faults = "offset", "drift", "gain", "noise", "frozen"
    table, everything = [], []
    for name, draw in PROCESSES.items():
        rng = np.random.default_rng(0)
        detector = inc.AutoDetector().fit(draw(30_000, rng))
        table.append([name])
        for fault in faults:
            right = []
            for channel in [*range(5)] * 2:
                online = draw(2 * ONSET, rng)
                online[ONSET:, channel] = spoil(online[ONSET:, channel], fault, rng)
                events = [e for e in detector.detect(online).events() if e.stop > ONSET]
                right += [str(channel) in event.channels[:2] for event in events]
            table[-1].append(f"{np.mean(right):.0%} of {len(right)}" if right else "no event")
            everything += right
    print_table(["process", *faults], table)
    print(f"All: {np.mean(everything):.1%} of {len(everything)} events\n")


def wide() -> None:
    def draw(seed: int) -> np.ndarray:
        rng, values = np.random.default_rng(seed), np.empty((100_000, 1000))
        for j in range(0, 1000, 5):
            values[:, j : j + 5] = PROCESSES["autocorrelated 0.9"](100_000, rng)
        return values

    nominal, online = draw(0), draw(1)
    online[90_000:, 502] += 0.5
    begun = time.perf_counter()
    detector = inc.AutoDetector(n_jobs=-1).fit(nominal)
    fitted = time.perf_counter()
    result = detector.detect(online)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(
        f"1,000 channels by 100,000 rows: fit {fitted - begun:.0f} s, score "
        f"{time.perf_counter() - fitted:.0f} s, peak {peak:.1f} GB with the inputs (1.6 GB); "
        f"{result.alarm[result.stop <= 90_000].mean():.2%} false alarms; the last event names "
        f"{result.events()[-1].channels[:2]} for a fault in 502"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", inc.InputWarning)
    for part in sys.argv[1:] or ("faint", "guilty", "wide"):
        {"faint": faint, "guilty": guilty, "wide": wide}[part]()
