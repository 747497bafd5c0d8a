import numpy as np
import pytest
from numpy.testing import assert_allclose

from incipient._native import core, prepare_spectra
from incipient.numerics.whitening import Whitening, project
from incipient.numerics.windows import Windows

SPECTRA = {
    "spread": lambda rng, m: rng.normal(size=m),
    "graded": lambda rng, m: 10.0 ** rng.uniform(-14, 0, m),
    "repeated": lambda rng, m: rng.integers(0, 3, m).astype(float),
    "nearly equal": lambda rng, m: 1 + 1e-9 * rng.normal(size=m),
    "enormous": lambda rng, m: 1e250 * rng.random(m),
    "zero": lambda rng, m: np.zeros(m),
}


@pytest.mark.parametrize("m", [1, 2, 3, 5, 17, 52, 83])
@pytest.mark.parametrize("spectrum", SPECTRA)
def test_extreme_eigenvalues(m, spectrum, isa):
    rng = np.random.default_rng(m)
    values = np.array([SPECTRA[spectrum](rng, m) for _ in range(19)])
    turns = np.linalg.qr(rng.normal(size=(19, m, m)))[0]
    turns[0] = np.eye(m)
    prepare_spectra(m)
    smallest, largest = core.spectrum.extremes((turns * values[:, None]) @ turns.swapaxes(1, 2), 2)
    slack = 1e-13 * np.abs(values).max(axis=1) + 1e-290
    assert (np.abs(smallest - values.min(axis=1)) <= slack).all()
    assert (np.abs(largest - values.max(axis=1)) <= slack).all()


def test_a_matrix_with_nan_spoils_no_other(isa):
    matrices = np.tile(np.diag([1.0, 2, 3]), (3, 1, 1))
    matrices[1, 2, 0] = np.nan
    assert_allclose(core.spectrum.extremes(matrices, 1), [[1, np.nan, 1], [3, np.nan, 3]])


@pytest.mark.parametrize("m", [1, 4, 11, 83])
def test_window_spectra_and_their_directions(m, isa):
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(1500, m)) @ (np.eye(m) + 0.05 * rng.normal(size=(m, m))) + 7
    whitening = Whitening.learn(rows)
    white = project(rows, whitening.axes, whitening.centre, threads=2)
    assert_allclose(white, (rows - whitening.centre) @ whitening.axes.T, atol=1e-12)
    assert_allclose(np.cov(white.T), np.eye(m), atol=1e-10)
    start, wanted = np.arange(11) * 97, np.resize([1.0, -1, 0], 11)
    found = whitening.spectra(Windows(rows, start, start + 400), wanted)
    for i, first in enumerate(start):
        part = white[first : first + 400]
        values, vectors = np.linalg.eigh(np.atleast_2d(np.cov(part.T)))
        mean = part.mean(axis=0)
        assert_allclose([found.smallest[i], found.largest[i]], values[[0, -1]], rtol=1e-10)
        assert found.shift[i] == pytest.approx(mean @ mean)
        expected = {1: vectors[:, -1], -1: vectors[:, 0], 0: mean}[wanted[i]]
        assert_allclose(np.abs(found.direction[i]), np.abs(expected), atol=1e-7)
