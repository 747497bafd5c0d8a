"""The segment classifier on public data, and Table 4 of Li et al. on the simulated wheel.

python -m bench.segments [public] [wheel]
"""

import sys
import time
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestClassifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import average_precision_score, confusion_matrix, f1_score
from sklearn.neighbors import KNeighborsClassifier, NearestCentroid
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

import incipient as inc
from bench.harness import print_table, public_data
from incipient.segments import SegmentScores
from incipient.segments.scaling import Scaling
from incipient.simulate.wheel import wheel_voltage

SEEDS = range(5)
NORMAL = ["large_to_small", "stable_large", "stable_small"]
PAPER = {"scales": range(10, 301, 10), "n_features": 9}
PEERS = {
    "SVM, untuned": SVC(),
    "PCA, nearest centroid": make_pipeline(PCA(10, random_state=0), NearestCentroid()),
    "random forest": RandomForestClassifier(random_state=0),
    "logistic regression": LogisticRegression(max_iter=300),
    "nearest neighbours": KNeighborsClassifier(),
    "MLP": MLPClassifier(max_iter=500, random_state=0),
}


def over_seeds(values: list[float]) -> str:
    return f"{values[0]:.3f} ({min(values):.3f} to {max(values):.3f})"


def bearings() -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The training and the test part: the first two thirds of each recording, and the rest."""
    recordings = dict(np.load(public_data("cwru") / "drive-end.npz"))
    for part in (0, 1):
        pieces = {name: np.split(x, [len(x) * 2 // 3])[part] for name, x in recordings.items()}
        cut = [x[: len(x) // 2048 * 2048].reshape(-1, 2048) for x in pieces.values()]
        yield np.concatenate(cut), np.repeat(list(pieces), [len(rows) for rows in cut])


def public() -> None:
    table = pd.read_csv(public_data("opssat-ad") / "dataset.csv")
    X, y, train = table.loc[:, "duration":], table["anomaly"], table["train"] == 1
    models = [inc.SwarmSVC(random_state=seed, n_jobs=-1).fit(X[train], y[train]) for seed in SEEDS]
    f1 = [f1_score(y[~train], model.predict(X[~train])) for model in models]
    area = [average_precision_score(y[~train], m.decision_function(X[~train])) for m in models]
    rows = [["OPS-SAT-AD, `SwarmSVC`", "F1", over_seeds(f1)], ["", "AUCPR", over_seeds(area)]]
    training, test = bearings()
    for coarse in ("huffman", "mean"):
        models = [inc.SegmentClassifier(coarse=coarse, random_state=s, n_jobs=-1) for s in SEEDS]
        accuracy = [model.fit(*training).score(*test) for model in models]
        rows.append([f"bearings, `SegmentClassifier`, {coarse}", "accuracy", over_seeds(accuracy)])
    print_table(["data", "score", "default seed (range over five)"], rows)


def wheel() -> None:
    (X, y), (new, truth) = wheel_voltage(400, random_state=1), wheel_voltage(200, random_state=2)
    classes, rows = sorted(set(y)), []

    def report(inputs: str, name: str, model: BaseEstimator, *parts: np.ndarray) -> BaseEstimator:
        begun = time.perf_counter()
        fitted = clone(model).fit(parts[0], y)
        scores = SegmentScores(classes, NORMAL, confusion_matrix(truth, fitted.predict(parts[1])))
        rates = [scores.accuracy, scores.detection_rate]
        rates += [scores.false_alarm_rate, scores.missed_alarm_rate]
        rows.append([inputs, name, *(f"{100 * rate:.1f}" for rate in rates)])
        print(f"{inputs}, {name}: {time.perf_counter() - begun:.1f} s", file=sys.stderr)
        return fitted

    report("defaults", "adaptive swarm", inc.SegmentClassifier(n_jobs=-1), X, new)
    for coarse, inputs in (("mean", "plain entropy"), ("huffman", "Huffman entropy")):
        paper = inc.SegmentClassifier(coarse=coarse, n_jobs=-1, **PAPER)
        fitted = report(inputs, "adaptive swarm", paper, X, new)
        features = fitted._features(X), fitted._features(new)
        report(inputs, "plain swarm", inc.SwarmSVC(swarm="plain", n_jobs=-1), *features)
    # The peers get the scaling that the swarm's machines get.
    scaled = [Scaling.fit(features[0]).apply(part) for part in features]
    raw = [StandardScaler().fit(X).transform(part).astype(np.float32) for part in (X, new)]
    warnings.simplefilter("ignore", ConvergenceWarning)
    for inputs, parts in (("Huffman entropy", scaled), ("raw samples", raw)):
        for name, model in PEERS.items():
            report(inputs, name, model, *parts)
    header = ["inputs", "classifier", "accuracy", "detection", "false alarms", "missed alarms"]
    print_table(header, rows)


if __name__ == "__main__":
    for name in sys.argv[1:] or ("public", "wheel"):
        {"public": public, "wheel": wheel}[name]()
