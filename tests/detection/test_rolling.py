import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import incipient as inc
from tests.naive import moments as naive

ROWS = np.random.default_rng(0).standard_normal((1201, 3))


@pytest.mark.parametrize("trouble", ["offset", "spike"])
def test_covariances_stay_right(trouble, isa):
    rows = ROWS + (1e9 if trouble == "offset" else 0)
    rows[100, 1] += 1e12 * (trouble == "spike")
    means, covariances = inc.rolling_moments(rows, 300)
    _, mean, covariance = naive.joint(rows, np.arange(101, 902), np.arange(401, 1202))
    assert_allclose(covariances[101:], covariance, rtol=0, atol=1e-12)
    assert_allclose(means[101:], mean, rtol=1e-15, atol=1e-13)
    assert_array_equal(covariances, covariances.swapaxes(1, 2))


def test_a_frozen_channel_has_no_variance_at_all(isa):
    rows = ROWS.copy()
    rows[500:, 1] = 1e9 + 0.1
    means, covariances = inc.rolling_moments(rows, 300)
    assert not covariances[500:, 1].any() and (means[500:, 1] == 1e9 + 0.1).all()


def test_only_full_windows():
    assert inc.rolling_moments(ROWS, 300, 7)[1].shape == (129, 3, 3)
    assert inc.rolling_moments(ROWS[:5, 0], 6)[1].shape == (0, 1, 1)


@pytest.mark.parametrize("step", ["20s", 15])
def test_windows_by_time(step):
    ticks = np.cumsum(np.random.default_rng(1).integers(1, 4, len(ROWS)))
    telemetry = inc.Telemetry(ROWS, time=ticks.astype("datetime64[s]"))
    begins = ticks[::15] if step == 15 else np.arange(ticks[0], ticks[-1], 20)
    expected = [
        ROWS[(ticks >= t) & (ticks < t + 60)].mean(0) for t in begins if t + 60 <= ticks[-1]
    ]
    assert_allclose(inc.rolling_moments(telemetry, "1min", step)[0], expected, atol=1e-14)


@pytest.mark.parametrize("window, cause", [(0, "window"), (2.5, "window"), ("1h", "needs time")])
def test_impossible_windows(window, cause):
    with pytest.raises(inc.InputError, match=cause):
        inc.rolling_moments(ROWS, window)
