"""DecomposedKL on simulated data: the paper's Table 1, and detection under the calibrated rule."""

import tracemalloc
import warnings

import numpy as np
from scipy import stats

import incipient as inc
from bench.harness import print_table
from bench.processes import PROCESSES
from incipient.simulate import decomposed_kl_system

RUNS = 100
# Detection by F1 and F3, then false alarms by F1 and F3, in percent.
PRINTED = {
    "f1": (7.41, 96.67, 8.5, 5.56),
    "f2": (95.99, 8.41, 7.17, 5.80),
    "f3": (97.81, 7.25, 7.53, 5.88),
}


def fitted(history: np.ndarray, **settings: str) -> inc.DecomposedKL:
    return inc.DecomposedKL(window=300, step=300, **settings).fit(history)


def table_1() -> None:
    rng = np.random.default_rng(0)
    rates: dict[str, list] = {fault: [] for fault in PRINTED}
    for _ in range(RUNS):
        history = decomposed_kl_system(random_state=rng)
        published, calibrated = fitted(history, rule="published"), fitted(history)
        for fault, found in rates.items():
            online = decomposed_kl_system(fault=fault, random_state=rng)
            seen = published.detect(online).statistics
            gain = 299 * seen["variance_gain"] > stats.chi2.isf(0.0005, 299)
            shift = 300 * seen["mean_shift"] > stats.chi2.isf(0.001, 1)
            ours = calibrated.detect(online).alarm
            halves = gain[100:], shift[100:], gain[:100], shift[:100], ours[100:], ours[:100]
            found.append(100 * np.mean(halves, axis=1))
    print(f"Percent of windows, over {RUNS} runs; the paper's figure is in brackets\n")
    rows = []
    for fault, found in rates.items():
        mean = np.mean(found, axis=0)
        beside = [f"{a:.1f} ({b:.1f})" for a, b in zip(mean, PRINTED[fault], strict=False)]
        rows.append([fault, *beside, f"{mean[4]:.1f}", f"{mean[5]:.2f}"])
    header = ["fault", "F1 detects", "F3 detects", "F1 false", "F3 false"]
    print_table([*header, "calibrated detects", "calibrated false"], rows)


def frozen_and_drifting() -> None:
    print("Percent of windows detected: channel 2 frozen, and after it has drifted by 0.5σ to 1σ\n")
    rows = []
    for name, draw in PROCESSES.items():
        rng = np.random.default_rng(0)
        detector, frozen, drifting = fitted(draw(60_000, rng)), draw(30_000, rng), draw(60_000, rng)
        frozen[:, 2] = frozen[0, 2]
        drifting[:, 2] += np.linspace(0, drifting[:, 2].std(), 60_000)
        found = detector.detect(frozen).alarm, detector.detect(drifting).alarm[100:]
        rows.append([name, *(f"{100 * alarms.mean():.0f}" for alarms in found)])
    print_table(["process", "frozen", "drift"], rows)


def memory() -> None:
    rng = np.random.default_rng(0)
    detector = inc.DecomposedKL(window=300, step=1).fit(rng.standard_normal((20_000, 16)))
    online = rng.standard_normal((10**6, 16))
    tracemalloc.start()
    result = detector.detect(online)
    kept, peak = tracemalloc.get_traced_memory()
    print(
        f"{len(result):,} windows of 16 channels: result {kept / 1e6:.0f} MB, peak "
        f"{peak / 1e6:.0f} MB; their covariances would take {len(result) * 16**2 * 8 / 1e6:.0f} MB"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", inc.InputWarning)
    table_1()
    frozen_and_drifting()
    memory()
