from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from incipient import _native
from incipient.numerics.principal import PrincipalAxes
from incipient.numerics.projection import Known, Objective, summarise
from incipient.numerics.windows import Windows
from tests.naive.projection import Projection

WINDOW = 90


def tiles(rows):
    start = np.arange(0, len(rows), WINDOW)
    return Windows(rows, start, start + WINDOW)


def case(width, references=61):
    """Nominal rows, their landscape, and nine windows that change more and more."""
    rng = np.random.default_rng(width)
    mixing = np.eye(width) + 0.3 * rng.standard_normal((width, width))
    nominal, online = (rng.standard_normal((k * WINDOW, width)) @ mixing for k in (references, 9))
    online[:, 0] = (online[:, 0] + 0.2) * np.linspace(0.5, 2, len(online))
    axes = PrincipalAxes.learn(nominal, 1e-8)
    summaries = summarise(axes.whitening, tiles(nominal), 1.0)
    return nominal, Objective(axes, summaries, 1.0, 0.0, 1e-9, 1e-8, True), online


def relative(found):
    return (found.divergence - found.usual) / found.spread


@pytest.mark.parametrize("width", [1, 2, 5, 8, 9, 14])
def test_it_ends_on_a_peak_of_the_papers_objective(width, isa):
    nominal, landscape, online = case(width)
    found, twin = landscape.search(tiles(online)), Projection(nominal, WINDOW)
    weights = found.direction @ landscape.axes.loadings
    nudges = 1e-3 * np.vstack([np.eye(width), -np.eye(width)])
    for w, ours, rows in zip(weights, relative(found), np.split(online, 9), strict=True):
        moments = twin.moments(rows)
        assert ours == pytest.approx(twin.relative(w, moments), rel=1e-9)
        assert ours >= twin.relative(twin.start(moments), moments) - 1e-9
        assert ours >= max(twin.relative(w + nudge, moments) for nudge in nudges) - 1e-7


def test_it_ends_on_a_peak_when_the_references_are_distrusted():
    nominal, landscape, online = case(6, references=9)
    twin = Projection(nominal, WINDOW)
    typical = np.mean([twin.divergence(axis, twin.references) for axis in twin.axes])

    def objective(w, moments):
        seen = twin.divergence(w, twin.references)
        mean = 0.6 * seen.mean() + 0.4 * typical
        return (twin.divergence(w, moments) - mean) / np.sqrt(
            0.6 * seen.var(ddof=1) + 0.4 * mean**2
        )

    found = replace(landscape, pull=0.4).search(tiles(online))
    weights = found.direction @ landscape.axes.loadings
    for w, ours, rows in zip(weights, relative(found), np.split(online, 9), strict=True):
        around = [
            objective(w + 1e-3 * nudge, twin.moments(rows)) for nudge in (*np.eye(6), *-np.eye(6))
        ]
        assert ours == pytest.approx(objective(w, twin.moments(rows)), rel=1e-9)
        assert ours >= max(around) - 1e-7


@pytest.mark.parametrize("width", [3, 11])
def test_every_instruction_set_and_thread_count_gives_the_same_bits(width, isa):
    _, landscape, online = case(width)
    start = np.arange(0, len(online) - WINDOW, 3)
    windows = Windows(online, start, start + WINDOW)
    ours = landscape.search(replace(windows, threads=2))
    _native.use_instruction_set("baseline")
    assert_array_equal(ours.solutions, landscape.search(windows).solutions)


def test_windows_that_cannot_be_searched():
    _, landscape, online = case(3)
    online[100, 1] = 1e200
    found = landscape.search(Windows(online, np.array([0, 0, 90]), np.array([0, 1, 180])))
    assert_array_equal(found.divergence, [np.nan, np.nan, np.inf])
    assert np.isnan(found.solutions).all() and not found.searched.any()


def test_the_binding_refuses_what_does_not_fit():
    _, landscape, online = case(3)
    windows, first = tiles(online), np.zeros(9, np.int64)
    for known in (
        Known(np.zeros((1, 5)), first, first + 2),
        Known(np.zeros((1, 5)), first - 1, first),
        Known(np.zeros((1, 4)), first, first),
        Known(np.zeros((1, 5)), first[:3], first[:3]),
    ):
        with pytest.raises(ValueError):
            landscape.search(windows, known=known)
    with pytest.raises(ValueError, match="channels"):
        landscape.search(windows.over(online[:, :2]))
    with pytest.raises(ValueError, match="shape"):
        replace(landscape, references=landscape.references[:, 1:])


def test_a_summary_is_the_whitened_covariance_and_mean():
    _, landscape, online = case(4)
    whitening = landscape.axes.whitening
    z = whitening.apply(online[:WINDOW])
    expected = np.append((np.cov(z.T) - np.eye(4))[np.tril_indices(4)], z.mean(axis=0))
    assert_allclose(summarise(whitening, tiles(online), 1.0)[0], expected, atol=1e-12)
