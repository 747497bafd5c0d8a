"""Alignment and cleaning beside pandas."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bench.harness import Race, run_races
from incipient import Cleaning
from incipient.telemetry.preparation import Preparation


def _race(workload: str, x: np.ndarray, cleaning: Cleaning, peer_name: str) -> Race:
    names = [str(c) for c in range(x.shape[1])]
    preparation = Preparation.learn([(x, None)], names, cleaning, None, [False] * len(names))
    frame, span = pd.DataFrame(x), preparation.detrend

    def hold() -> pd.DataFrame:
        return frame.ffill(limit=preparation.lookback)

    def detrend() -> pd.DataFrame:
        slope = frame.rolling(span).cov(frame.index.to_series()) / np.arange(span).var(ddof=1)
        return frame - frame.rolling(span).mean() - slope * (span - 1) / 2

    peer = detrend if span else hold
    np.testing.assert_allclose(preparation.apply(x, None, 0)[0][span:], peer()[span:], atol=1e-5)
    return Race(workload, lambda n: preparation.apply(x, None, 0, threads=n), peer_name, peer)


def races() -> Iterator[Race]:
    x = np.random.default_rng(0).normal(size=(10**6, 8))
    yield _race("detrend over 1,000 rows, 10⁶ × 8", x, Cleaning(detrend=1000), "pandas rolling")
    slow = x.copy()
    slow[np.arange(len(x)) % 10 > 0, 1:] = np.nan
    yield _race(
        "align 7 channels at a tenth of the rate, 10⁶ × 8", slow, Cleaning(), "pandas ffill"
    )


if __name__ == "__main__":
    run_races(races())
