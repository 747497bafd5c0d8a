import numpy as np
import pytest
from numpy.testing import assert_array_equal

import incipient as inc
from incipient.simulate.rendezvous import rendezvous


@pytest.fixture(scope="module")
def runs():
    return {fault: rendezvous(200, fault, onset=100) for fault in (None, "fading", "weak")}


def after(run, channel):
    return run.values[800:, list(run.channels).index(channel)]


def test_closes_on_the_target_with_discrete_pulses(runs):
    run = runs[None]
    assert run.values.shape == (1600, 27) and run.time[8] - run.time[0] == np.timedelta64(1, "s")
    assert run.values[0, 0] < -25 and run.values[-1, 0] == pytest.approx(-20, abs=0.05)
    assert np.isin(run.values[:, 13:] * 16, range(17)).all()


def test_nothing_differs_before_the_onset(runs):
    for fault in ("fading", "weak"):
        assert_array_equal(runs[fault].values[:800], runs[None].values[:800])


def test_only_the_fading_thruster_disturbs_the_pitch(runs):
    usual, fading, weak = (after(run, "pitch").std() for run in runs.values())
    assert fading > 3 * usual and weak == pytest.approx(usual, rel=0.2)
    assert after(runs["weak"], "thruster_13").mean() > 2 * after(runs[None], "thruster_13").mean()


@pytest.mark.parametrize("name, value", [("seconds", 0), ("fault", "stuck"), ("onset", "soon")])
def test_refusals(name, value):
    with pytest.raises(inc.InputError, match=name):
        rendezvous(**{name: value})
