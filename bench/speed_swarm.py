"""What a swarm candidate costs, against cross-validating scikit-learn's SVC."""

from collections.abc import Iterator

import numpy as np
from sklearn.model_selection import PredefinedSplit, cross_val_score
from sklearn.svm import SVC

from bench.harness import Race, run_races
from incipient.segments import EntropyFeatures, FeatureSelector, TimeFrequencyFeatures
from incipient.segments.scaling import Scaling
from incipient.segments.validation import CrossValidation
from incipient.simulate.wheel import wheel_voltage

# (C, gamma), spread over the range that the swarm searches.
CANDIDATES = np.array([[1, 0.3], [10, 1], [100, 0.1], [1000, 0.03], [100, 5], [3000, 0.3]]) / [
    1,
    39,
]


def races() -> Iterator[Race]:
    segments, labels = wheel_voltage(400)
    codes = np.unique(labels, return_inverse=True)[1]
    statistics = FeatureSelector(9).fit_transform(
        TimeFrequencyFeatures().transform(segments), codes
    )
    entropies = EntropyFeatures(scales=range(10, 301, 10)).fit_transform(segments)
    X = np.hstack([statistics, entropies])
    X, fold = Scaling.fit(X).apply(X), np.arange(len(X)) % 5

    def ours(n_jobs: int) -> np.ndarray:
        # The distances are timed too, though a search shares them among 156 candidates, not six.
        return CrossValidation(X, codes, fold, n_jobs).errors(CANDIDATES)

    def peer() -> list[float]:
        machines = (SVC(C=penalty, gamma=gamma) for penalty, gamma in CANDIDATES)
        return [1 - cross_val_score(m, X, codes, cv=PredefinedSplit(fold)).mean() for m in machines]

    # SVC votes where the DAG eliminates, which differs for the odd row.
    np.testing.assert_allclose(ours(1), peer(), atol=0.005)
    workload = "six swarm candidates, 2,000 × 39, 5 classes, 5 folds"
    yield Race(workload, ours, "`SVC` cross-validation", peer, 3, 10)


if __name__ == "__main__":
    run_races(races())
