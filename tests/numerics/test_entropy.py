import signal
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import incipient as inc
from incipient._native import core
from incipient.numerics.entropy import Batch, finite_entropies
from tests.naive import entropy as naive

SIGNALS = {
    "noise": lambda rng, n: rng.normal(size=n),
    "offset": lambda rng, n: 1e9 + rng.normal(size=n),
    "walk": lambda rng, n: rng.normal(size=n).cumsum() / 10,
    "quantised": lambda rng, n: np.round(5 * np.sin(np.arange(n) / 9) + rng.normal(size=n), 1),
    "few levels": lambda rng, n: rng.integers(0, 6, n) * 0.3,
    "spike": lambda rng, n: np.where(np.arange(n) == n // 2, -1e12, rng.normal(size=n)),
    "glitches": lambda rng, n: rng.normal(size=n) * 1e-3 + (rng.random(n) < 0.01),
    "stuck": lambda rng, n: np.where(np.arange(n) % 50 < 35, 0.1, rng.normal(size=n)),
    "decades": lambda rng, n: 10.0 ** rng.uniform(-250, 250, n),
}


def counts(x, m, r, scales=(1,), strict=False, huffman=False, threads=1):
    arguments = [0, len(x)], scales, m, r, False, strict, huffman, threads
    return core.entropy.multiscale(x, *arguments)[1][0].tolist()


@pytest.mark.parametrize("kind", SIGNALS)
def test_counts_equal_the_twin(isa, kind):
    rng = np.random.default_rng(1)
    cases = (4, 2), (63, 1), (65, 2), (127, 3), (199, 24), (150, 30), (799, 2), (1025, 1)
    for n, m in (*cases, (1100, 2), (901, 5)):
        x = SIGNALS[kind](rng, n)
        r, strict = (0.3, n % 2 == 1) if m < 20 else (3.0, False)
        assert counts(x, m, r, strict=strict) == [naive.match_counts(x, m, r, strict)], (n, m)


def test_a_series_with_more_matches_than_are_held_at_once(isa):
    x = np.random.default_rng(2).normal(size=9001)
    expected = np.zeros(2, int)
    for lag in range(1, len(x) - 2):
        near = np.abs(x[lag:] - x[:-lag]) <= 4.0
        both = near[:-2] & near[1:-1]
        expected += np.count_nonzero(both), np.count_nonzero(both & near[2:])
    assert counts(x, 2, 4.0) == counts(x, 2, 4.0, threads=3) == [expected.tolist()]


@given(st.lists(st.integers(-3, 3), min_size=6, max_size=90), st.integers(1, 4), st.integers(0, 3))
def test_distances_of_exactly_r(values, m, r):
    x = np.array(values, float)
    assert counts(x, m, r) == [naive.match_counts(x, m, r)]
    if np.ptp(x):
        assert counts(x, m, r, strict=True) == [naive.match_counts(x, m, r, strict=True)]


@pytest.mark.parametrize("coarse", ["mean", "huffman"])
@pytest.mark.parametrize("kind", ["noise", "quantised", "few levels", "spike", "glitches"])
def test_every_scale_equals_the_twin(isa, kind, coarse):
    x = SIGNALS[kind](np.random.default_rng(3), 1501)
    scales, r = [2, 3, 7, 16, 33, 130, 301], 0.1234567
    expected = [naive.match_counts(naive.coarse_grain(x, s, coarse), 2, r) for s in scales]
    assert counts(x, 2, r, scales, huffman=coarse == "huffman") == expected


@pytest.mark.parametrize("kind", SIGNALS)
def test_huffman_mean_equals_the_twin(isa, kind):
    for n in (1, 2, 3, 5, 8, 31, 257, 1000):
        x = SIGNALS[kind](np.random.default_rng(n), n)
        expected = naive.coarse_grain(x, n, "huffman")[0]
        assert inc.huffman_mean(x) == pytest.approx(expected, rel=1e-13, abs=1e-14)


def test_huffman_reference_values():
    weights = np.array([0.35, 0.28, 0.14, 0.13, 0.07, 0.03])
    assert naive.code_lengths(weights) == [2, 2, 2, 3, 4, 4]
    assert inc.huffman_mean(weights) * 17 == pytest.approx(2.33)
    means = inc.huffman_mean([[1, 2, 3, 4], [1, 1, 2, 2], [0, 0, 0, 8], [-7]])
    assert means == pytest.approx([19 / 9, 1.5, 8 / 9, -7])


def test_physionet_reference_value(public_data):
    x = np.loadtxt(public_data / "physionet" / "sampentest.txt")
    assert counts(x, 2, 0.2) == [[7080, 847]]
    assert inc.sample_entropy(x, 2, 0.2) == pytest.approx(2.123328492035711, abs=1e-14)


def test_undefined_entropies():
    assert inc.sample_entropy(np.full(50, 0.1)) == inc.sample_entropy([3] * 9, strict=True) == 0
    assert inc.sample_entropy([0, 0, 5, 0, 0, 9], r=0.1) == np.inf
    assert np.isnan(inc.sample_entropy(np.arange(9), r=0.1))
    batch = Batch.join([np.arange(9.0), np.arange(3.0)])
    capped = finite_entropies(batch, np.array([1, 4]), 2, 0.01, True, 1)
    assert capped.tolist() == [[np.log(21), 0], [0, 0]]


@pytest.mark.parametrize("unit", [1e-200, 1.0, 1e200])
def test_the_default_tolerance_is_a_fifth_of_a_deviation(unit):
    x = np.random.default_rng(4).normal(size=700)
    assert inc.sample_entropy(x * unit) == inc.sample_entropy(x, r=0.2 * x.std())


@pytest.mark.parametrize("coarse", ["mean", "huffman"])
def test_batches_and_threads_change_nothing(coarse):
    rng = np.random.default_rng(5)
    series = [rng.normal(size=n) * n for n in (300, 70_001, 1234, 300)]
    alone = [inc.multiscale_entropy(x, 16, coarse=coarse) for x in series]
    together = inc.multiscale_entropy(series, range(1, 17), coarse=coarse, n_jobs=2)
    np.testing.assert_array_equal(together, alone)
    square = np.asfortranarray([series[0], series[3]])
    np.testing.assert_array_equal(inc.sample_entropy(square), together[[0, 3], 0])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: inc.sample_entropy([1, 2, 3]), "the series has 3 samples.*at least 4"),
        (lambda: inc.sample_entropy([1, 2, np.nan, 4, 5]), "NaN at sample 2"),
        (lambda: inc.sample_entropy([[1] * 5, [np.inf] * 6]), "segment 1 holds inf at sample 0"),
        (lambda: inc.sample_entropy([1, 2, 1e308, 4]), "the limit is"),
        (lambda: inc.sample_entropy(np.ones((2, 2, 9))), "must have shape"),
        (lambda: inc.sample_entropy(np.ones(9), m=0), "m must be"),
        (lambda: inc.sample_entropy(np.ones(9), r=-1), "r must be"),
        (lambda: inc.multiscale_entropy(np.ones(99), [1, 25]), "at scale 25 needs at least 100"),
        (lambda: inc.multiscale_entropy(np.ones(99), 10**15), "more than the limit"),
        (lambda: inc.multiscale_entropy(np.ones(99), [1.5]), "scales must be"),
        (lambda: inc.multiscale_entropy(np.ones(99), [0]), "scales must be"),
        (lambda: inc.multiscale_entropy(np.ones(99), 2, coarse="median"), "coarse must be"),
        (lambda: inc.huffman_mean([]), "has 0 samples"),
        (lambda: inc.huffman_mean([1, np.nan]), "NaN at sample 1"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(inc.InputError, match=message):
        call()


@pytest.mark.parametrize("bounds", [[], [0, 11], [1, 10], [0, 12, 10], [0, -1, 10]])
def test_the_binding_checks_its_bounds(bounds):
    with pytest.raises(ValueError, match="bounds"):
        core.entropy.multiscale(np.ones(10), bounds, [1], 2, 0.2, False, False, False, 1)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs an interval timer")
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_stops_a_long_call(n_jobs):
    x = np.random.default_rng(6).normal(size=500_000)
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    begun = time.monotonic()
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.1)
        with pytest.raises(KeyboardInterrupt):
            inc.sample_entropy(x, m=500, r=5.0, n_jobs=n_jobs)  # minutes of work
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)
    assert time.monotonic() - begun < 20
