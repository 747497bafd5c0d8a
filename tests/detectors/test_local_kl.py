import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import incipient as inc
from incipient.numerics.projection import Objective
from incipient.simulate import local_projection_system
from tests.naive.projection import Projection
from tests.promises import Promises, assert_same, seconds

pytestmark = pytest.mark.filterwarnings("ignore::incipient.InputWarning")


class TestPromises(Promises):
    statistics = frozenset({"divergence", "relative_divergence"})

    def make(self, **settings):
        return inc.LocalProjectionKL(**settings)


class TestPromisesOnASchedule(TestPromises):
    def make(self, **settings):
        return inc.LocalProjectionKL("schedule", interval=60, memory=2, **settings)


class TestPromisesOnATrigger(TestPromises):
    def make(self, **settings):
        return inc.LocalProjectionKL("trigger", **settings)


@pytest.fixture(scope="module")
def nominal():
    return local_projection_system()


@pytest.fixture(scope="module")
def twin(nominal):
    return Projection(nominal, 300)


@pytest.fixture(scope="module")
def online():
    """Twenty windows without a fault, and twenty of each fault."""
    faults = enumerate([None, "f1", "f2", "f3"], 1)
    return np.vstack([local_projection_system(6000, f, onset=0, random_state=i) for i, f in faults])


def published(nominal, *search, **settings):
    settings = {"window": 300, "step": 300, "rule": "published"} | settings
    return inc.LocalProjectionKL(*search, **settings).fit(nominal)


def relative(result):
    return result.statistics["relative_divergence"]


def test_statistics_and_alarms_are_the_papers_along_the_direction_given(nominal, twin, online):
    values = online.copy()
    values[1000:1040, 1] = np.nan
    result = published(nominal).detect(values)
    windows = [twin.moments(rows) for rows in np.split(values, 80)]
    pairs = list(zip(result.details["direction"], windows, strict=True))
    divergence = np.array([twin.divergence(*pair) for pair in pairs])
    assert_allclose(result.statistics["divergence"], divergence, rtol=1e-9)
    assert_allclose(relative(result), [twin.relative(*pair) for pair in pairs], rtol=1e-9)
    usual = np.array([twin.divergence(w, twin.references).mean() for w, _ in pairs])
    assert_array_equal(result.alarm, divergence > usual * stats.chi2.isf(0.01, 1))


@pytest.mark.parametrize("restarts", [False, True])
def test_it_climbs_from_the_papers_start_as_high_as_slsqp(nominal, twin, online, restarts):
    found = relative(published(nominal, restarts=restarts).detect(online))[::2]
    windows = [twin.moments(rows) for rows in np.split(online, 80)[::2]]
    assert (found >= [twin.relative(twin.start(each), each) for each in windows]).all()
    peer = np.array([twin.relative(twin.slsqp(each), each) for each in windows])
    assert np.mean(found >= peer - 1e-6) >= 0.95


def test_restarts_only_ever_gain(nominal, online):
    one, more = (relative(published(nominal, restarts=r).detect(online)) for r in (False, True))
    assert (more >= one).all() and (more > one + 0.1).any()


def test_the_papers_table():
    rates = []
    for seed in range(12):
        detector = published(local_projection_system(random_state=seed))
        faults = enumerate([None, "f1", "f2", "f3"], 100 + 4 * seed)
        runs = (local_projection_system(30_000, f, onset=0, random_state=i) for i, f in faults)
        rates.append([100 * detector.detect(rows).alarm.mean() for rows in runs])
    assert_allclose(np.mean(rates, axis=0), [7.9, 98.1, 84.8, 98.3], atol=5)


def test_details_have_a_column_for_every_channel(nominal, online):
    def named(rows):
        return inc.Telemetry(np.insert(rows, 1, 5.0, axis=1), ["a", "flag", "b", "c", "d"])

    values = online[:3000].copy()
    values[:, 1] += 1
    values[:300, 0] = np.nan
    result = published(named(nominal)).detect(named(values))
    direction, shares = result.details["direction"], result.details["shares"]
    assert np.isnan(direction[0, [0, 2, 3, 4]]).all() and not result.details["searched"][0]
    assert not direction[:, 1].any() and not shares[:, 1].any()
    assert_allclose(np.linalg.norm(direction[1:], axis=1), 1)
    assert (direction[1:].max(axis=1) == np.abs(direction[1:]).max(axis=1)).all()
    assert_allclose(shares[1:].sum(axis=1), 1)
    assert {result.channels[j] for j in shares[1:].argmax(axis=1)} == {"b"}


def test_a_frozen_sensor_is_found(nominal, online):
    values = online[:6000].copy()
    values[3000:, 1] = 0
    result = inc.LocalProjectionKL(window=300, step=300).fit(nominal).detect(values)
    assert result.alarm[10:].all() and (result.details["direction"][10:, 1] > 0.99).all()
    assert (result.events()[-1].kind, result.events()[-1].channels) == ("frozen", ["1"])


@pytest.mark.parametrize("search", ["always", "schedule", "trigger"])
def test_false_alarms_come_at_the_rate_asked_for_with_or_without_missing_rows(nominal, search):
    detector = inc.LocalProjectionKL(search, window=300, step=300).fit(nominal)
    values = local_projection_system(900_000, random_state=4)
    assert 0.002 <= detector.detect(values).alarm.mean() <= 0.02
    values[np.random.default_rng(4).random(values.shape) < 0.1] = np.nan
    assert 0.002 <= detector.detect(values).alarm.mean() <= 0.025


@pytest.mark.parametrize("rule", ["calibrated", "published"])
def test_more_channels_than_rows_or_reference_windows(rule):
    rng = np.random.default_rng(0)
    detector = inc.LocalProjectionKL(window=20, step=20, rule=rule)
    values = rng.standard_normal((400, 30))
    values[200:, 7] += 4
    result = detector.fit(rng.standard_normal((500, 30))).detect(values)
    assert relative(result)[:10].max() < min(100, relative(result)[10:].min())
    assert (result.details["shares"][10:].argmax(axis=1) == 7).all()


def test_a_signal_that_repeats_exactly():
    phase = np.arange(6000) * (2 * np.pi / 50)
    values = np.column_stack([np.sin(phase), np.cos(2 * phase)])
    detector = inc.LocalProjectionKL(window=100, step=100).fit(values)
    values[3000:, 1] *= 1.2
    assert_array_equal(detector.detect(values).alarm[1:], np.arange(1, 60) >= 30)


def test_reference_windows_bounds_the_model(nominal):
    (probe,) = published(nominal, reference_windows=50)._fitted.probes
    assert len(probe.reference.landscape.references) == 50


# The cheaper schemes


def test_a_schedule_searches_some_windows_and_lends_their_directions(nominal, twin, online):
    full = published(nominal).detect(online)
    result = published(nominal, "schedule", interval=1500, memory=2).detect(online)
    assert_array_equal(result.details["searched"], np.arange(80) % 5 == 0)
    for i, rows in enumerate(np.split(online, 80)):
        lent = full.details["direction"][: i + 1 : 5][-2:]
        expected = max(twin.relative(w, twin.moments(rows)) for w in (*twin.axes, *lent))
        assert relative(result)[i] == pytest.approx(expected, rel=1e-8)


def test_a_trigger_searches_where_an_axis_passes_the_lower_threshold(nominal, online):
    result = published(nominal, "trigger", trigger_level=0.05, memory=0).detect(online)
    axes = inc.PrincipalKL(window=300, step=300, rule="published").fit(nominal).detect(online)
    searched, full = result.details["searched"], published(nominal).detect(online)
    assert_array_equal(searched, axes.alarm)
    assert_array_equal(relative(result)[searched], relative(full)[searched])
    assert (relative(result)[~searched] < relative(full)[~searched]).all()


@pytest.mark.parametrize("search", ["schedule", "trigger"])
def test_remembered_directions_keep_seeing_what_the_axes_miss(nominal, search):
    values = local_projection_system(60_000, "f3", onset=0, random_state=5)
    detector = inc.LocalProjectionKL(search, window=300, step=300).fit(nominal)
    axes = inc.PrincipalKL(window=300, step=300).fit(nominal)
    assert detector.detect(values).alarm.mean() > 0.85
    assert axes.detect(values).alarm.mean() < 0.3


@pytest.mark.parametrize("rule", ["calibrated", "published"])
@pytest.mark.parametrize("search", ["schedule", "trigger"])
@pytest.mark.parametrize(
    "window, step, interval", [(60, 20, 20), (60, 60, "3min"), ("1min", 25, 90)]
)
def test_a_stream_gives_the_batch_directions(nominal, search, rule, window, step, interval):
    settings = {"window": window, "step": step, "interval": interval, "rule": rule, "memory": 3}
    detector = published(inc.Telemetry(nominal[:3000], time=seconds(3000)), search, **settings)
    values = local_projection_system(2000, "f3", size=0.3, onset=500, random_state=6)
    values[1200:1290, 2] = np.nan
    telemetry = inc.Telemetry(values, time=seconds(2000, gap_at=911))
    edges = sorted([0, *np.random.default_rng(7).integers(0, 2000, 40), 2000])
    monitor = detector.monitor()
    parts = [monitor.push(telemetry[a:b]) for a, b in itertools.pairwise(edges)]
    stream, batch = inc.Result.concatenate(parts), detector.detect(telemetry)
    assert_same(stream, batch)
    for name, values in batch.details.items():
        assert_array_equal(stream.details[name], values, err_msg=name)


def test_a_stream_searches_each_anchor_once(nominal, online, monkeypatch):
    detector, searches, search = published(nominal, "schedule"), [], Objective.search

    def counted(*arguments):
        found = search(*arguments)
        searches.append(found.searched.sum())
        return found

    monkeypatch.setattr(Objective, "search", counted)
    monitor = detector.monitor()
    for rows in np.split(online, 80):
        monitor.push(rows)
    assert sum(searches) == 8
    # What it kept of one series is not mistaken for another's.
    other = online[::-1][:6000]
    expected = published(nominal, "schedule").detect(other)
    detector.detect(online[:6000])
    assert_same(pickle.loads(pickle.dumps(detector)).detect(other), expected)


# Refusals


@pytest.mark.parametrize("rule", ["calibrated", "published"])
@pytest.mark.parametrize("rows, holds", [(300, 1), (2100, 7)])
def test_too_few_reference_windows(nominal, rule, rows, holds):
    message = f"spread of the divergence takes 8 separate windows, or 2,400 rows .* holds {holds}"
    with pytest.raises(inc.InputError, match=message):
        published(nominal[:rows], rule=rule)


def test_windows_with_too_few_rows_are_no_reference(nominal):
    values = nominal[:3000].copy()
    values[:900, 0] = np.nan
    with pytest.raises(inc.InputError, match="2,400 rows with a value for every .* holds 7"):
        published(values)


@pytest.mark.parametrize(
    "name, value",
    [
        ("search", "never"),
        ("interval", 0),
        ("interval", "1h"),
        ("interval", 10**9),
        ("memory", 0),
        ("memory", 10_000),
        ("trigger_level", 1),
        ("restarts", "no"),
        ("reference_windows", 3),
    ],
)
def test_an_impossible_setting(nominal, name, value):
    with pytest.raises(inc.InputError, match=name):
        published(nominal[:3000], **{"search": "schedule", name: value})


@pytest.mark.parametrize(
    "method, settings",
    [
        ("local-kl", {"search": "trigger", "memory": 2}),
        ("pca-kl", {"components": "principal"}),
        ("pca-chart", {"components": 3, "features": "moments"}),
    ],
)
def test_on_the_command_line(cli, tmp_path, nominal, online, method, settings):
    for name, rows in (("nominal", nominal[:9000]), ("online", online[:9000])):
        np.savetxt(tmp_path / f"{name}.csv", rows, delimiter=",", header="a,b,c,d", comments="")
    model, scores = tmp_path / "model", tmp_path / "scores.csv"
    options = [
        "--method",
        method,
        "--window",
        100,
        *(f"--set={k}={v}" for k, v in settings.items()),
    ]
    assert cli("fit", tmp_path / "nominal.csv", "-o", model, *options).status == 0
    assert cli("score", model, tmp_path / "online.csv", "-o", scores).status == 0
    expected = (
        type(inc.load(model))(window=100, **settings).fit(nominal[:9000]).detect(online[:9000])
    )
    assert_allclose(np.genfromtxt(scores, delimiter=",", names=True)["score"], expected.score)
