import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import incipient as inc
from bench.mode_mixture import switching_system
from incipient.detectors.modes.hotelling import FTest
from incipient.simulate import solar_array
from tests.naive import mixture as naive
from tests.promises import Promises, assert_same, seconds, signal

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
RULES = "calibrated", "published"


class TestPromises(Promises):
    statistics = frozenset({"f", "mode"})

    def make(self, **settings):
        return inc.ModeMixture(**settings)


class TestPromisesWithSeveralModes(TestPromises):
    def make(self, **settings):
        return inc.ModeMixture(2, n_starts=1, **settings)


def fitted(nominal, *n_modes, **settings):
    return inc.ModeMixture(*n_modes, **{"window": 10, "step": 10} | settings).fit(nominal)


def irregular(rows, seed, *fault, **settings):
    return solar_array(rows, *fault, dwell=15, irregular=True, random_state=seed, **settings)


@pytest.fixture(scope="module")
def published():
    return fitted(solar_array(), rule="published")


@pytest.fixture(scope="module")
def calibrated():
    return fitted(solar_array(), window=20, step=20)


# Choosing the modes


def test_the_array_has_two_modes_and_the_papers_threshold(published):
    assert published.n_modes_ == 2
    assert_allclose(published.critical_f_, 2.9975, atol=5e-5)
    assert_allclose(published.weights_, 0.5)
    assert_allclose(published.means_, [[54, 260.28], [0, 260.28]], rtol=1e-3)
    assert_allclose(published.covariances_[0], np.cov(solar_array()[:5000].T), rtol=1e-4)
    table = pd.DataFrame(published.candidates_)
    assert table.n_modes.tolist() == [1, 2, 3, 4]
    assert table.chosen.tolist() == [False, True, False, False]
    assert table.distinguishable.tolist() == [True, True, False, False]
    assert_allclose(table.bic - table.aic, (6 * table.n_modes - 1) * (np.log(10_000) - 2))
    assert "mode 1, 50.0% of rows: 0 = 0 ±" in published.describe()


@pytest.mark.parametrize("criterion", ["aic", "bic"])
def test_finds_a_rare_mode_among_common_ones(criterion):
    rng = np.random.default_rng(0)
    rows = switching_system(rng)(6000, 20)
    rows[3000:3030] = rng.normal([8, 8, 0], 0.7, (30, 3))
    detector = fitted(rows, criterion=criterion, rule="published")
    assert detector.n_modes_ == 5
    assert_array_equal(np.flatnonzero(detector.modes(rows) == 4), np.arange(3000, 3030))


def test_the_levels_of_a_quantised_channel_are_not_modes():
    assert fitted(np.round(signal(5000, 0) / 3)[:, :2], rule="published").n_modes_ == 1


@pytest.mark.parametrize("scale, offset", [([1e-60, -3e40], 0), (1, 1e9)])
def test_modes_do_not_depend_on_units(calibrated, scale, offset):
    moved = fitted(solar_array() * scale + offset, window=20, step=20)
    online = irregular(4000, 1, "pointing")
    ours, theirs = moved.detect(online * scale + offset), calibrated.detect(online)
    assert_array_equal(ours.statistics["mode"], theirs.statistics["mode"])
    assert_allclose(ours.score, theirs.score, atol=1e-3)


def test_a_long_history_gives_the_same_model_on_any_threads():
    one, two = (fitted(irregular(30_000, 0), 2, n_jobs=n) for n in (1, 2))
    assert_array_equal(one.covariances_, two.covariances_)
    assert one.critical_f_ == pytest.approx(stats.f.isf(0.05, 2, 30_000 * one.weights_ + 7))
    assert_same(one.detect(irregular(3000, 1)), two.detect(irregular(3000, 1)))


@pytest.mark.parametrize("components", [3, 0.99])
def test_reduces_to_principal_components(components, tmp_path):
    rng = np.random.default_rng(1)
    draw, mixing = switching_system(rng), rng.standard_normal((3, 12))
    nominal, online = (draw(n, 20) @ mixing + 0.1 * rng.normal(size=(n, 12)) for n in (5000, 4000))
    fitted(nominal, n_components=components).save(tmp_path / "m")
    detector = inc.load(tmp_path / "m")
    assert (detector.n_components_, detector.n_modes_) == (3, 4)
    assert_allclose(detector.means_[1], nominal[detector.modes(nominal) == 1].mean(axis=0))
    online[3000:] += 3 * mixing[0]
    online[1005] = 1.7e308
    result = detector.detect(online)
    assert result.alarm[:300].mean() < 0.04 and result.alarm[300:].mean() > 0.95
    assert 1005 in detector.locate(online)


def test_constant_channels_keep_their_place_in_the_modes():
    detector = fitted(np.insert(solar_array(), 1, 7.0, axis=1))
    assert_allclose(detector.means_, [[54, 7, 260.28], [0, 7, 260.28]], rtol=1e-3)
    online = np.insert(solar_array(50, noise=0), 1, 7.0, axis=1)
    online[[13, 14], 1] = 8, np.nan
    assert detector.locate(online).tolist() == [13]
    assert fitted(np.ones(2000)).modes([1.0, 2.0]).tolist() == [0, 0]


# The published rule


def test_f_and_mode_are_the_papers_with_the_scatter_matrix(published, isa):
    online = solar_array(600, "pointing", dwell=125, random_state=1)
    online[[5, 207, 208], 1] = np.inf
    result = published.detect(online)
    prepared = published._views(online, result.start, result.stop)[0].rows
    for i, rows in enumerate(prepared.reshape(-1, 10, 2)):
        usable = rows[np.isfinite(rows).all(axis=1)]
        k = naive.nearest_mode(usable, published.means_, published.covariances_)
        mode = 10_000 * published.weights_[k], published.means_[k], published.covariances_[k]
        f, freedom = naive.two_sample_f(usable, *mode)
        assert result.statistics["mode"][i] == k
        assert result.statistics["f"][i] == pytest.approx(f)
        assert result.p_value[i] == pytest.approx(stats.f.sf(f, *freedom), rel=1e-3, abs=1e-200)
        assert result.alarm[i] == (f > stats.f.isf(0.05, *freedom))


def test_the_f_law_takes_fractional_freedom_and_keeps_rising():
    law, f = FTest(np.array([7.25, 5000.5]), 3, 10), np.geomspace(1e-3, 1e200, 3000)
    for mode, size in itertools.product((0, 1), (10, 4)):
        found = law.minus_log_p(f, np.full(len(f), mode), np.full(len(f), size))
        p = stats.f.sf(f, 3, law.support[mode] + size - 4)
        assert_allclose(found[p > 1e-305], -np.log(p[p > 1e-305]), atol=1e-4, rtol=1e-5)
        assert np.isfinite(found).all() and (np.diff(found) > 0).all()


def test_the_published_level_holds_within_a_mode(published):
    online = solar_array(100_000, dwell=100_000, random_state=2)
    assert published.detect(online).alarm.mean() == pytest.approx(0.05, abs=0.01)


def test_removal_equals_its_twin(published, isa):
    online = solar_array(300, "pointing", onset=100, random_state=3)
    online[[12, 15, 47], 0] -= 6, 1e12, 18
    expected = []
    for start in range(0, 300, 10):
        rows = online[start : start + 10]
        k = naive.nearest_mode(rows, published.means_, published.covariances_)
        mode = 5000, published.means_[k], published.covariances_[k]
        expected += [start + i for i in naive.guilty_rows(rows, *mode)]
    assert {12, 15, 47} < set(expected)
    assert published.locate(online).tolist() == expected


# The calibrated rule


def test_a_change_of_mode_alarms_only_under_the_published_rule(published, calibrated):
    online = irregular(200_000, 4)
    assert published.detect(online).alarm.mean() > 0.3
    assert 0.002 <= calibrated.detect(online).alarm.mean() <= 0.02
    assert_array_equal(calibrated.modes(online), online[:, 0] == 0)


@pytest.mark.parametrize("apart, lag_one", [(8, 0), (4, 0), (8, 0.9)])
def test_false_alarms_come_at_the_rate_asked_for(apart, lag_one):
    draw = switching_system(np.random.default_rng(5), apart, lag_one)
    detector = fitted(draw(20_000, 20), 4, window=30, step=30)
    assert 0.002 <= detector.detect(draw(300_000, 20)).alarm.mean() <= 0.02


def test_a_fault_in_one_mode_is_seen_among_switches_and_named(calibrated):
    result = calibrated.detect(irregular(4000, 5, "circuit"))
    assert result.alarm[100:].mean() > 0.8
    assert result.events()[-1].channels[0] == "0"


def test_more_noise_is_seen_and_named(calibrated):
    online = irregular(4000, 6)
    online[2000:, 1] += 15 * np.random.default_rng(6).standard_normal(2000)
    result = calibrated.detect(online)
    assert result.alarm[100:].mean() > 0.95 and result.events()[-1].channels[0] == "1"


def test_a_mode_seen_only_once_does_not_blind_it():
    nominal = solar_array(dwell=10_000)
    nominal[4500:5000, 0] = 0
    detector = fitted(nominal, window=20, step=20)
    assert detector.n_modes_ == 2
    assert detector.detect(solar_array(4000, "pointing", onset=0)).alarm.mean() > 0.6


def test_planted_rows_are_the_ones_located(calibrated, isa):
    online = irregular(2000, 7)
    innocent, planted = calibrated.locate(online), [101, 102, 117, 640, 1205, 1999]
    online[planted, 1] += 50, -50, 45, 1.7e308, 1e9, -60
    assert calibrated.locate(online).tolist() == sorted([*planted, *innocent])


def test_the_rows_left_pass_and_every_alarm_loses_one(calibrated):
    online = irregular(6000, 8, "pointing")
    result, guilty = calibrated.detect(online), calibrated.locate(online)
    assert_array_equal(np.unique(guilty // 20), np.flatnonzero(result.alarm))
    online[guilty] = np.nan
    after = calibrated.detect(online)
    assert after.valid[result.alarm].sum() > 10 and not after.alarm.any()


def test_locates_in_windows_by_time():
    def timed(rows):
        return inc.Telemetry(rows, time=seconds(len(rows), gap_at=410))

    detector = fitted(timed(solar_array()), window="20s", step="5s", false_alarm_rate=1e-3)
    online = irregular(900, 10)
    online[[200, 411], 1] += 60
    assert detector.locate(timed(online)).tolist() == [200, 411]
    assert detector.locate(timed(online[:0])).size == detector.modes(online[:0]).size == 0


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("window", [1, 10, 50])
def test_a_stream_of_switching_modes_gives_the_batch_results(rule, window):
    detector = fitted(irregular(3000, 0), 2, rule=rule, window=window, step=3)
    online, monitor = irregular(700, 9, "circuit"), detector.monitor()
    parts = [monitor.push(part) for part in np.array_split(online, 17)]
    assert_same(inc.Result.concatenate(parts), detector.detect(online))


# Clear refusals


def test_more_modes_than_the_rows_can_carry():
    with pytest.raises(inc.InputError, match=r"n_modes=40 is more than .* needs 3 rows"):
        fitted(solar_array(100), 40)


@pytest.mark.parametrize("rule", RULES)
def test_collapsed_modes_are_reported_and_score_finitely(rule):
    nominal = np.tile([[0.0, 1.0], [5.0, 2.0]], (500, 1))
    with pytest.warns(inc.InputWarning, match="n_modes=5 .* inside another"):
        detector = fitted(nominal, 5, rule=rule)
    result = detector.detect(np.vstack([nominal[:50], nominal[:50] + 20]))
    assert np.isfinite(result.score).all() and result.alarm[5:].all()


def test_a_mode_of_one_row_is_reported_and_scores_finitely():
    nominal = solar_array(1000)
    nominal[7] = 1e4
    with pytest.warns(inc.InputWarning, match="needs 8 rows and has 1"):
        detector = fitted(nominal, 2, rule="published", window=1, step=1)
    assert np.isfinite(detector.detect(nominal).score).all()


def test_em_that_does_not_converge_is_reported():
    nominal = switching_system(np.random.default_rng(0), apart=4)(3000, 5)
    with pytest.warns(inc.InputWarning, match="did not converge"):
        detector = fitted(nominal, 4, max_iter=2, tol=1e-9)
    assert not detector.candidates_[0].converged


def test_a_search_that_runs_out_of_modes_says_so():
    with pytest.warns(inc.InputWarning, match="max_modes=2"):
        fitted(solar_array(), max_modes=2)


@pytest.mark.parametrize(
    "name, value",
    [
        *(("n_modes", value) for value in (0, "many", 2.5, True, 10**9, None)),
        *(("n_components", value) for value in (0, 1.5, "few", True)),
        ("max_modes", 101),
        ("criterion", "dic"),
        ("n_starts", 0),
        ("max_iter", 0),
        ("tol", np.nan),
        ("random_state", -1),
    ],
)
def test_an_impossible_setting(name, value):
    with pytest.raises(inc.InputError, match=name):
        inc.ModeMixture(**{name: value}).fit(np.zeros(500))


def test_on_the_command_line(cli, tmp_path):
    for name, rows in (("nominal", solar_array()), ("pass", irregular(2000, 1, "circuit"))):
        pd.DataFrame(rows, columns=["amps", "volts"]).to_csv(tmp_path / f"{name}.csv", index=False)
    model, settings = tmp_path / "m", ["--method", "mixture", "--window", 20, "--set", "n_modes=2"]
    done = cli("fit", tmp_path / "nominal.csv", "-o", model, *settings)
    assert done.status == 0 and "2 modes" in done.out
    assert inc.load(model).candidates_[0].chosen
    assert cli("score", model, tmp_path / "pass.csv", "--fail-on-alarm").status == 1


def test_photodiodes(public_data):
    telemetry = inc.read(public_data / "opssat-webmust/I_PD_THETA.csv")
    detector = fitted(telemetry[: len(telemetry) // 2], 3, n_components=3)
    result = detector.detect(telemetry[len(telemetry) // 2 :])
    assert result.valid.mean() > 0.9 and result.alarm.mean() < 0.02
