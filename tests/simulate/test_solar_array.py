import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import incipient as inc
from incipient.simulate.solar_array import cell_current, solar_array


def test_the_curve_passes_through_the_cells_three_points():
    assert_allclose(cell_current(np.array([0, 2.41, 2.70])), [0.52, 0.50, 0], atol=1e-9)


def test_faults_lower_the_current_in_sunlight_alone():
    nominal = solar_array(400, dwell=100, noise=0)
    assert_allclose(nominal[:200:100], [[54, 260.28], [0, 260.28]])
    pointing, circuit = (solar_array(400, f, dwell=100, noise=0) for f in ("pointing", "circuit"))
    assert_allclose(pointing[::100, 0], [54, 0, 54 * np.cos(np.pi / 18), 0])
    assert_allclose(circuit[::100, 0], [54, 0, 47.2, 0], atol=0.05)
    assert_array_equal(circuit[:, 1], nominal[:, 1])


def test_irregular_eclipses_come_as_often_as_asked():
    lit = solar_array(100_000, dwell=50, irregular=True)[:, 0] > 0
    spells = np.diff(np.flatnonzero(np.diff(lit)))
    assert spells.mean() == pytest.approx(50, rel=0.1) and spells.std() > 40


@pytest.mark.parametrize(
    "name, value", [("fault", "rust"), ("dwell", 0), ("noise", np.nan), ("size", 1), ("onset", -1)]
)
def test_an_impossible_setting(name, value):
    with pytest.raises(inc.InputError, match=name):
        solar_array(100, **{"fault": "circuit", name: value})
