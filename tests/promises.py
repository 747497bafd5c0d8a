"""The promises of every detector. A detector's tests subclass `Promises` and give `make`."""

import itertools
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from sklearn.base import clone

import incipient as inc
from incipient import _native

NAMES = ["vbat", "temp", "rpm", "amps"]
MIXING = np.array([[3.0, 2.5, -2, 2.4], [1, -1.5, 0.5, 1.4], [0.2, 0, 0.3, -0.1], [0, 0.2, 0.2, 0]])
ONSET = 600


def signal(rows, seed):
    """Four related, autocorrelated channels."""
    noise = np.random.default_rng(seed).standard_normal((rows, 4))
    return lfilter([1], [1, -0.5], noise, axis=0) @ MIXING


def faulty(rows=1003, seed=1):
    """From ONSET on, "rpm" is both far off and noisy, so that any method sees it."""
    values = signal(rows, seed)
    values[ONSET:, 2] += 25 + 12 * np.random.default_rng(seed + 1).standard_normal(rows - ONSET)
    return values


def seconds(rows, gap_at=None):
    ticks = np.arange(rows) + (0 if gap_at is None else 86_400 * (np.arange(rows) >= gap_at))
    return np.datetime64("2030-01-01", "s") + ticks


def named(values, time=None):
    return inc.Telemetry(values, NAMES, time)


def assert_same(ours, theirs):
    """Two results agree to the last bit."""
    for name in ("start", "stop", "valid", "score", "p_value", "alarm", "start_time", "stop_time"):
        assert_array_equal(getattr(ours, name), getattr(theirs, name), err_msg=name)
    assert ours.statistics.keys() == theirs.statistics.keys()
    for name, values in ours.statistics.items():
        assert_array_equal(values, theirs.statistics[name], err_msg=name)
    assert [e.to_dict() for e in ours.events()] == [e.to_dict() for e in theirs.events()]


def assert_caught(result):
    """Every window of the fault alarms. Of the 80 before it, chance may give two."""
    assert result.alarm[result.start >= ONSET].all()
    assert result.alarm[result.stop <= ONSET].sum() <= 2


@pytest.mark.filterwarnings("ignore::incipient.InputWarning")
@pytest.mark.filterwarnings("error::RuntimeWarning")
class Promises:
    #: The names in `Result.statistics`, where they are fixed.
    statistics = None

    def make(self, **settings):
        """A detector with these common settings."""
        raise NotImplementedError

    def fit(self, nominal, **settings):
        return self.make(**{"window": 40, "step": 7} | settings).fit(nominal)

    @pytest.fixture(scope="class")
    @classmethod
    def nominal(cls):
        return signal(3001, 0)

    @pytest.fixture(scope="class")
    @classmethod
    def detector(cls, nominal):
        return cls().fit(named(nominal, seconds(len(nominal))))

    # What it gives

    def test_catches_a_fault_and_names_the_channel(self, detector):
        result = detector.detect(named(faulty(), seconds(1003)))
        assert_caught(result)
        assert result.valid.all() and np.isfinite(result.score).all()
        assert_array_equal(result.alarm, result.p_value < detector.false_alarm_rate)
        assert self.statistics in (None, set(result.statistics))
        event = result.events()[-1]
        assert "rpm" in event.channels[:2] and sum(event.shares) == pytest.approx(1)
        assert event.start <= ONSET + 10 and event.stop == result.stop[-1]
        assert event.times == (seconds(1003)[event.start], seconds(1003)[event.stop - 1])

    def test_false_alarms_stay_within_twice_the_rate_asked(self):
        """As the manual says of stationary data and a history of 200 windows."""
        detector = self.fit(signal(200 * 40, 9), step=40, false_alarm_rate=0.01)
        # Twice the rate is 40 of these windows, and the count has a standard error of 6.
        assert detector.detect(signal(2000 * 40, 10)).alarm.sum() <= 46

    def test_rows_take_the_latest_window_ended_by_then(self, detector):
        result, scores = detector.detect(faulty()), detector.decision_function(faulty())
        latest = np.searchsorted(result.stop, np.arange(1003) + 1, "right") - 1
        assert_array_equal(scores, np.where(latest < 0, np.nan, result.score[latest]))
        assert_array_equal(detector.predict(faulty()), (latest >= 0) & result.alarm[latest])

    def test_chooses_a_window_by_itself(self, nominal):
        detector = self.make().fit(nominal)
        assert 1 <= detector.window_ <= 300
        assert detector.detect(faulty()).alarm[-5:].any()

    def test_follows_scikit_learn_conventions(self, detector):
        copy = clone(detector)
        assert repr(copy) == repr(detector) and not hasattr(copy, "window_")
        with pytest.raises(inc.InputError, match="not fitted"):
            copy.detect(faulty())
        assert list(detector.feature_names_in_) == NAMES and not hasattr(copy, "feature_names_in_")

    # Causal and repeatable

    def test_scores_do_not_depend_on_later_rows(self, detector):
        whole, part = detector.detect(faulty()), detector.detect(faulty()[:651])
        assert_array_equal(part.score, whole.score[: len(part)])

    @pytest.mark.parametrize("window, step", [(40, 7), ("40s", "7s")])
    def test_a_stream_gives_the_batch_results(self, nominal, window, step):
        detector = self.fit(named(nominal, seconds(len(nominal))), window=window, step=step)
        values = faulty()
        values[[5, 300, 301, 700], [0, 1, 1, 3]] = np.nan
        values[800:880, 1] = np.nan
        telemetry = named(values, seconds(1003, gap_at=411))
        cuts = np.random.default_rng(2).integers(0, 1003, 25)
        edges = sorted([0, *cuts, *range(408, 414), 1003])
        monitor = detector.monitor()
        parts = [monitor.push(telemetry[a:b]) for a, b in itertools.pairwise(edges)]
        assert_same(inc.Result.concatenate(parts), detector.detect(telemetry))

    def test_threads_change_nothing(self, nominal):
        values = np.vstack([faulty(), signal(9000, 3)])
        one, two = (self.fit(nominal, n_jobs=n).detect(values) for n in (1, 2))
        assert_same(one, two)

    def test_instruction_sets_agree(self, detector, isa):
        ours = detector.detect(faulty())
        _native.use_instruction_set("baseline")
        assert_allclose(ours.score, detector.detect(faulty()).score, rtol=1e-6, atol=1e-6)

    def test_saved_equals_loaded(self, detector, tmp_path):
        detector.save(tmp_path / "m")
        loaded = inc.load(tmp_path / "m")
        assert type(loaded) is type(detector) and repr(loaded) == repr(detector)
        assert set(vars(loaded)) == set(vars(detector))
        assert_same(loaded.detect(faulty()), detector.detect(faulty()))

    # Free of units

    @pytest.mark.parametrize("scale, offset", [([1e-6, 1, -3e7, 40], 0), (1, 1e9)])
    def test_units_change_no_verdict(self, nominal, detector, scale, offset):
        moved = self.fit(nominal * scale + offset).detect(faulty() * scale + offset)
        assert_array_equal(moved.alarm, detector.detect(faulty()).alarm)

    def test_channels_may_come_in_any_order(self, nominal, detector):
        expected, shuffled = detector.detect(faulty()), named(faulty()).select(NAMES[::-1])
        assert_same(detector.detect(shuffled), expected)
        refitted = self.fit(named(nominal).select(NAMES[::-1]))
        assert_array_equal(refitted.detect(named(faulty())).alarm, expected.alarm)

    # Real channels

    def test_any_change_in_a_constant_channel_alarms(self, nominal):
        detector = self.fit(np.column_stack([nominal, np.full(len(nominal), 28.1)]))
        flag = np.where(np.arange(1003) < ONSET, 28.1, 28.1001)
        result = detector.detect(np.column_stack([signal(1003, 1), flag]))
        assert_caught(result)
        assert result.events()[-1].channels[0] == "4"

    def test_a_single_constant_channel(self):
        result = self.fit(np.zeros(2000)).detect(np.arange(1003) >= ONSET)
        assert result.alarm[result.start >= ONSET].all()
        assert not result.alarm[result.stop <= ONSET].any()

    @pytest.mark.parametrize(
        "widen",
        [
            pytest.param(lambda x: np.column_stack([x, x[:, 0]]), id="duplicated"),
            pytest.param(lambda x: np.column_stack([x, x[:, 0] - 2 * x[:, 1]]), id="collinear"),
            pytest.param(lambda x: np.round(x / 2), id="quantised"),
            pytest.param(lambda x: np.column_stack([x, x[:, 0] > 0]), id="binary"),
        ],
    )
    def test_awkward_channels(self, nominal, widen):
        result = self.fit(widen(nominal)).detect(widen(faulty()))
        assert np.isfinite(result.score).all()
        assert_caught(result)

    def test_one_channel(self, nominal):
        result = self.fit(nominal[:, 2]).detect(faulty()[:, 2])
        assert np.isfinite(result.score).all()

    def test_more_channels_than_window_rows(self, nominal):
        def widen(values, seed):
            noise = np.random.default_rng(seed).standard_normal((len(values), 12))
            return np.hstack([values, 0.3 * noise + values[:, :1]])

        result = self.fit(widen(nominal, 4), window=12).detect(widen(faulty(), 5))
        assert np.isfinite(result.score).all()
        assert_caught(result)

    def test_any_array_gives_the_float64_result(self, detector):
        import polars as pl  # not at the top, since importing it crashes under ThreadSanitizer

        values = np.round(faulty())
        expected, frozen = detector.detect(values), values.copy()
        frozen.flags.writeable = False
        strided = np.repeat(values, 2, axis=1)[:, ::2]
        frames = pd.DataFrame(values, columns=NAMES), pl.DataFrame(values, NAMES, orient="row")
        arrays = values.astype(int), values.astype(np.float32), np.asfortranarray(values)
        for given in (*arrays, frozen, strided, *frames):
            assert_same(detector.detect(given), expected)

    def test_inputs_are_never_changed(self, nominal):
        values = nominal.copy()
        values[[7, 90, 2000], [0, 1, 2]] = np.inf, np.nan, 1e7
        before = values.copy()
        self.fit(values).detect(values)
        assert_array_equal(values, before)

    def test_a_few_wild_values_in_the_history_do_not_blind_it(self, nominal):
        values = nominal.copy()
        values[[100, 900, 1700, 2500], [2, 2, 0, 2]] = 1e6, -400, 1e12, 3e3
        assert_caught(self.fit(values).detect(faulty()))

    def test_separate_stretches(self, nominal):
        assert_caught(self.fit([nominal[:1000], nominal[1200:]]).detect(faulty()))

    @pytest.mark.parametrize("size", [1e30, 1.7e308])
    def test_enormous_values_alarm_with_a_finite_score(self, detector, size):
        values = signal(1003, 1)
        values[ONSET:, 1] = size * np.random.default_rng(6).uniform(0.1, 0.5, 1003 - ONSET)
        result = detector.detect(values)
        assert np.isfinite(result.score[result.valid]).all()
        assert (result.alarm | ~result.valid)[result.start >= ONSET].all()
        assert result.events()

    # No silent "fine"

    @pytest.mark.parametrize("missing", [np.nan, np.inf])
    def test_one_missing_cell_costs_no_window(self, detector, missing):
        values = faulty()
        values[[200, 800], [1, 3]] = missing
        result = detector.detect(values)
        assert result.valid.all()
        assert_caught(result)

    def test_a_channel_that_stops_is_an_event(self, detector):
        values = signal(1003, 1)
        values[ONSET:, 1] = np.nan
        result = detector.detect(named(values))
        lost = result.start >= ONSET
        assert not result.valid[lost].any() and not result.alarm[lost].any()
        assert np.isnan(result.score[lost]).all() and np.isnan(result.p_value[lost]).all()
        assert [e.channels for e in result.events() if e.kind == "no data"] == [["temp"]]

    def test_nothing_spans_a_long_gap(self, detector):
        first, second = signal(411, 7), signal(592, 8)
        joined = detector.detect(named(np.vstack([first, second]), seconds(1003, gap_at=411)))
        assert not ((joined.start < 411) & (joined.stop > 411)).any()
        assert 411 in joined.stop
        other = detector.detect(named(np.vstack([first + 50, second]), seconds(1003, gap_at=411)))
        after = joined.start >= 411
        assert_array_equal(joined.score[after], other.score[after])

    def test_a_window_by_time_may_hold_gaps(self, nominal):
        detector = self.fit(named(nominal, seconds(3001)), window=timedelta(minutes=1), step="30s")
        kept = np.r_[0:200, 215:400, 550:1003]
        result = detector.detect(named(signal(1003, 1)[kept], seconds(1003)[kept]))
        assert result.valid[(result.start < 200) & (result.stop > 200)].all()
        assert not result.valid[result.stop - result.start < 20].any()
        assert (result.stop_time - result.start_time == np.timedelta64(60, "s")).all()

    @pytest.mark.parametrize("rows", [0, 3])
    def test_less_than_a_window_gives_no_verdict(self, detector, rows):
        assert len(detector.detect(signal(10, 1)[:rows])) == 0
        assert np.isnan(detector.decision_function(signal(10, 1)[:rows])).all()

    # Clear refusals

    def test_too_little_history(self, nominal):
        with pytest.raises(inc.InputError, match=r"history.*\d+ rows"):
            self.fit(nominal[:45])

    def test_a_missing_channel(self, detector):
        with pytest.raises(inc.InputError, match="'rpm'"):
            detector.detect(named(faulty()).select(["vbat", "temp", "amps"]))
        with pytest.raises(inc.InputError, match="3 channels"):
            detector.detect(faulty()[:, :3])

    @pytest.mark.parametrize(
        "name, value",
        [
            ("window", 0),
            ("window", "soon"),
            ("window", "5min"),
            ("step", -1),
            ("false_alarm_rate", 1),
            ("rule", "guess"),
            ("min_samples", 1000),
            ("n_jobs", 0),
        ],
    )
    def test_an_impossible_setting(self, nominal, name, value):
        with pytest.raises(inc.InputError, match=name):
            self.fit(nominal, **{name: value})
