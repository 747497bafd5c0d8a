import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import incipient as inc
from bench.processes import PROCESSES
from bench.subspace import flipped
from incipient.simulate.rendezvous import RENDEZVOUS_STATES, rendezvous
from tests.naive.subspace import anomalies
from tests.promises import Promises, assert_caught, assert_same, faulty, signal

pytestmark = pytest.mark.filterwarnings("ignore::incipient.InputWarning")


class TestPromises(Promises):
    statistics = frozenset({"angle"})

    def make(self, **settings):
        return inc.KernelSubspace(**settings)


@pytest.fixture(scope="module")
def nominal():
    return signal(1800, 0)


def published(nominal, *kernel, **settings):
    settings = {"window": 60, "step": 60, "rule": "published", "n_components": 2} | settings
    return inc.KernelSubspace(*kernel, **settings).fit(nominal)


@pytest.mark.parametrize("angles", ["canonical", "axes"])
@pytest.mark.parametrize("kernel", [{"degree": 1}, {"degree": 2}, {"degree": 2, "coef0": 1.0}])
def test_equals_the_twin_in_explicit_feature_space(nominal, isa, kernel, angles):
    nominal = nominal[:540]
    result = published(nominal, step=23, angles=angles, **kernel).detect(faulty())
    expected = anomalies(nominal, faulty(), 60, 23, 2, canonical=angles == "canonical", **kernel)
    assert_allclose(result.statistics["angle"], expected, atol=1e-6)


def test_the_published_rule_is_the_largest_nominal_angle(nominal):
    detector = published(nominal)
    seen, result = detector.detect(nominal), detector.detect(signal(30_000, 1))
    assert result.alarm.any() and not seen.alarm.any()
    assert_array_equal(result.alarm, result.statistics["angle"] > seen.statistics["angle"].max())


def test_the_normal_rule_is_a_two_sided_tail(nominal):
    detector = published(nominal, rule="published-normal", false_alarm_rate=0.05)
    deviation = np.sqrt(np.mean(detector.detect(nominal).statistics["angle"] ** 2))
    result = detector.detect(faulty())
    p = 2 * stats.norm.sf(result.statistics["angle"] / deviation)
    assert_allclose(result.p_value, p, rtol=1e-9)
    assert_array_equal(result.alarm, p < 0.05)


@pytest.mark.parametrize("kernel, degree", [("rbf", 2), ("linear", 2), ("poly", 3)])
def test_other_kernels_detect_save_and_stream(nominal, tmp_path, kernel, degree):
    detector = inc.KernelSubspace(kernel, degree=degree, window=60, step=7).fit(nominal)
    result = detector.detect(faulty())
    assert_caught(result)
    assert result.events()[-1].channels[0] == "2"
    detector.save(tmp_path / "m")
    monitor = inc.load(tmp_path / "m").monitor()
    parts = [monitor.push(part) for part in np.array_split(faulty(), 17)]
    assert_same(inc.Result.concatenate(parts), result)


def test_only_a_curved_kernel_sees_a_curve_change():
    def path(rows, phase, seed):
        t = 0.21 * np.arange(rows)
        noise = 0.05 * np.random.default_rng(seed).standard_normal((rows, 3))
        return np.column_stack([np.sin(t), np.cos(t), 0.3 * np.cos(2 * t + phase)]) + noise

    flat, curved = (
        inc.KernelSubspace(kernel, window=90).fit(path(6000, 0, 0)).detect(path(3000, 1, 1))
        for kernel in ("linear", "rbf")
    )
    assert curved.alarm.all() and flat.alarm.mean() < 0.2


def test_a_shift_that_the_angle_misses_is_seen_in_the_mean(nominal):
    shifted = signal(900, 1)
    shifted[:, 1] += 2 * nominal[:, 1].std()
    angle_alone, both = (
        inc.KernelSubspace("linear", window=60, test_mean=test).fit(nominal).detect(shifted)
        for test in (False, True)
    )
    assert angle_alone.alarm.mean() < 0.1 and both.alarm.all()
    assert both.events()[-1].channels[0] == "1" and both.events()[-1].kind == "shift"


@pytest.mark.parametrize("factors", [2, 5])
def test_names_the_six_channels_whose_relation_changed_sign(factors):
    nominal, online = flipped(factors, 0)
    result = inc.KernelSubspace(window=300, test_mean=False).fit(nominal).detect(online)
    assert result.alarm[result.start >= 300].all()
    assert sorted(result.events()[-1].channels[:6]) == list("012345")


def test_difference_is_the_change_since_the_last_row(nominal):
    def summed(values):
        return np.column_stack([np.cumsum(values[:, 0]), values[:, 1:]])

    def holed(values):
        return np.vstack([[np.nan, *values[0, 1:]], values[1:]])

    ours = published(summed(nominal), difference=[0]).detect(summed(faulty()))
    plain = published(holed(nominal)).detect(holed(faulty()))
    assert_allclose(ours.statistics["angle"], plain.statistics["angle"], atol=1e-6)


@pytest.mark.parametrize("factors", [1, 2, 3])
def test_chooses_components_by_explained_variance(factors):
    rng = np.random.default_rng(0)
    rows = np.repeat(rng.standard_normal((3000, factors)), 3, axis=1)
    rows += 0.1 * rng.standard_normal(rows.shape)
    detector = published(rows, "linear", n_components=None)
    assert detector.n_components_ == factors and detector.weights_.sum() == pytest.approx(1)


@pytest.mark.parametrize("kernel", ["linear", "poly", "rbf"])
def test_an_axis_that_a_window_lacks_is_at_a_right_angle(nominal, kernel):
    rows = np.vstack([np.tile(nominal[:1], (60, 1)), np.tile(nominal[:2], (30, 1))])
    result = published(nominal, kernel).detect(rows)
    assert result.valid.all() and result.alarm.all()
    assert result.statistics["angle"][0] == pytest.approx(1)
    assert (
        result.details["angles"][1, 0] < result.details["angles"][1, 1] == pytest.approx(np.pi / 2)
    )


def test_more_components_than_the_history_has(nominal):
    with pytest.warns(inc.InputWarning, match="more than 2 axes"):
        assert published(nominal, window=3, n_components=5).n_components_ == 2
    with pytest.raises(inc.InputError, match="none has a subspace"):
        published(np.repeat(nominal[:10], 60, axis=0))


@pytest.mark.parametrize("width, kernel", [(1, "poly"), (5, "linear"), (20, "poly"), (20, "rbf")])
def test_warns_once_when_there_is_no_stable_subspace(width, kernel):
    noise = np.random.default_rng(0).standard_normal((2000, width))
    with pytest.warns(inc.InputWarning) as caught:
        inc.KernelSubspace(kernel, window=50).fit(noise)
    assert sum("does not suit" in str(warning.message) for warning in caught) == 1


def test_does_not_warn_of_a_stable_one(nominal):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        published(nominal)


def test_tennessee_eastman_does_not_suit_it(public_data):
    with pytest.warns(inc.InputWarning, match="no stable subspace"):
        published(np.loadtxt(public_data / "tep/d00.dat").T, window=20)


def test_the_model_does_not_grow_with_the_history(tmp_path):
    for rows in (10_000, 40_000):
        published(signal(rows, 0), degree=3, window=200).save(tmp_path / str(rows))
    assert (tmp_path / "40000").stat().st_size < 1.02 * (tmp_path / "10000").stat().st_size


@pytest.mark.parametrize("process", ["independent", "autocorrelated 0.9"])
def test_false_alarms_come_at_the_rate_asked_for(process):
    draw, rng = PROCESSES[process], np.random.default_rng(0)
    fits = (inc.KernelSubspace(window=50, step=50).fit(draw(10_000, rng)) for _ in range(3))
    assert 0.002 <= np.mean([d.detect(draw(80_000, rng)).alarm.mean() for d in fits]) <= 0.02


def test_finds_both_thruster_faults_and_points_at_the_pitch_loop():
    detector = inc.KernelSubspace(window=300, difference=RENDEZVOUS_STATES).fit(rendezvous())
    for fault, channel in (("fading", "pitch"), ("weak", "thruster_13")):
        result = detector.detect(rendezvous(200, fault, onset=100, random_state=1))
        assert result.alarm[result.start >= 800].mean() > 0.5
        assert result.events()[-1].channels[0] == channel


@pytest.mark.parametrize(
    "name, value",
    [
        ("kernel", "cubic"),
        ("degree", 0),
        ("gamma", -1),
        ("coef0", -1),
        ("n_components", 0),
        ("n_components", 999),
        ("angles", "both"),
        ("test_mean", "yes"),
        ("difference", [0.5]),
    ],
)
def test_an_impossible_setting(nominal, name, value):
    with pytest.raises(inc.InputError, match=name):
        inc.KernelSubspace(**{name: value}).fit(nominal)
