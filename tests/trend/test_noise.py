import numpy as np
import pytest

from incipient.trend import noise as module
from incipient.trend.noise import Noise


def test_the_banded_fit_equals_dense_generalised_least_squares(monkeypatch):
    random = np.random.default_rng(0)
    times, values = np.sort(random.uniform(0, 40, 37)), random.normal(size=37)
    outlying = random.uniform(size=37)
    monkeypatch.setattr(module, "_uneven_variance", lambda *_: (np.ones(37), outlying))
    design, extra = np.column_stack([np.ones(37), times]), np.sin(times)[:, None]
    noise = Noise(times, values, np.ones(37, int), 0.0)
    fit, lags = noise.regress(design, extra), abs(times - times[:, None]) / noise.bin_width
    plain = [(n, m, s) for n, (m, s) in enumerate(module._GRID) if s <= 1 and np.isfinite(m)]
    for number, memory, share in plain:
        red = 2 * share / (1 - np.exp(-2 / memory)) * np.exp(-lags / memory)
        root = np.linalg.cholesky(red + np.diag(1 - share + outlying))
        x, z, y = (np.linalg.solve(root, part) for part in (design, extra, values))
        determinants = np.log(np.diag(root)).sum() + np.linalg.slogdet(x.T @ x)[1] / 2
        evidence = -determinants - 35 / 2 * np.log(np.linalg.lstsq(x, y, rcond=None)[1][0])
        assert fit.evidence[number] - module._PRIOR[number] == pytest.approx(evidence)
        coefficients, squares, *_ = np.linalg.lstsq(np.hstack([x, z]), y, rcond=None)
        assert fit.slopes[number, 0] == pytest.approx(coefficients[-1])
        assert fit.squares_with[number, 0] == pytest.approx(squares[0])
