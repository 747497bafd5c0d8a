import dataclasses
import json
from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from incipient import Cleaning, InputError, _records
from incipient._native import core
from incipient.telemetry.preparation import Preparation
from tests.naive import preparation as naive

SECOND = 10**9
GAP = 60 * SECOND
EVERYTHING = Cleaning(wild_points="isolated", fill=3, detrend=70, difference=["1", 3])


def learn(values, time=None, cleaning=None, enumerated=(), **settings):
    values = values.reshape(len(values), -1)
    width = range(values.shape[1])
    return Preparation.learn(
        [(values, time)],
        [str(c) for c in width],
        cleaning or Cleaning(**settings),
        None if time is None else GAP,
        [c in enumerated for c in width],
    )


def cleaned(nominal, x, **settings):
    out, counts = learn(nominal, **settings).apply(x[:, None], None, 0)
    return out[:, 0], counts


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def lost(x):
    return np.flatnonzero(np.isnan(x)).tolist()


def awkward(rows, width=4):
    """Drifting channels with spikes, holes and infinities, two of them slow, and long gaps."""
    rng = np.random.default_rng(1)
    x = noise(rows, width) + np.arange(rows)[:, None] / 50
    x[rng.random(x.shape) < 0.02] += 40
    x[rng.random(x.shape) < 0.03] = np.nan
    x[rng.random(x.shape) < 0.005] = -np.inf
    x[np.arange(rows) % 5 > 0, 2:4] = np.nan
    waits = np.where(np.arange(rows) % 401 == 400, 2 * GAP, SECOND)
    waits[17::97] = 30 * SECOND
    return x, np.cumsum(waits)


def test_complete_data_is_returned_as_it_is():
    x = noise(100, 3)
    preparation = learn(x)
    out, counts = preparation.apply(x, None, 0)
    assert out is x
    assert (counts, preparation.lookback, preparation.width) == ({}, 0, 3)


def test_kernel_equals_twin(isa):
    x, time = awkward(900)
    preparation = learn(x, time, EVERYTHING)
    aligned, before = preparation.alignment, x.copy()
    out, counts = preparation.apply(x, time, 12345)
    assert_array_equal(x, before)
    wanted = dict.fromkeys(["held", "wild", "filled"], 0)
    for rows in np.split(np.arange(len(x)), [400, 801]):
        for c in range(4):
            raw = np.where(np.isfinite(x[rows, c]), x[rows, c], np.nan)
            tame = naive.drop_isolated(raw, aligned.spacing[c] + 3, preparation.wild_limit[c])
            filled = naive.fill(tame, 3) if c < 2 else tame
            y = naive.detrend(filled, 70)
            y = naive.difference(y, aligned.spacing[c]) if c % 2 else y
            held = naive.hold(y, time[rows], aligned.hold_rows[c], aligned.hold_time[c])
            assert_allclose(out[rows, c], held, atol=1e-9)
            wanted["wild"] += len(lost(tame)) - len(lost(raw))
            wanted["filled"] += len(lost(tame)) - len(lost(filled))
            wanted["held"] += len(lost(y)) - len(lost(held))
    assert wanted.items() <= counts.items()
    assert min(counts.values()) > 0


@given(
    st.builds(
        Cleaning,
        wild_points=st.sampled_from([None, "isolated", "3sigma"]),
        fill=st.integers(0, 5),
        detrend=st.none() | st.integers(20, 90),
        difference=st.lists(st.integers(0, 3), max_size=2),
    ),
    st.integers(1, 40),
    st.booleans(),
)
def test_a_stream_that_keeps_the_lookback_gives_the_same_bits(cleaning, chunk, timed):
    x, time = awkward(700)
    preparation = learn(x, time, cleaning)
    whole, counts = preparation.apply(x, time if timed else None, 0)
    for start in range(0, len(x), chunk):
        first, stop = max(0, start - preparation.lookback), start + chunk
        times = time[first:stop] if timed else None
        out, touched = preparation.apply(x[first:stop], times, first, start - first)
        assert out[start - first :].tobytes() == whole[start:stop].tobytes()
        counts = {name: n - touched[name] for name, n in counts.items()}
    assert not any(counts.values())


def test_tiles_and_threads_leave_no_trace():
    x, time = awkward(9001, 11)
    preparation = learn(x, time, EVERYTHING)
    one, two = (preparation.apply(x, time, 0, threads=n) for n in (1, 2))
    assert one[0].tobytes() == two[0].tobytes()
    assert one[1] == two[1]
    shifted, _ = preparation.apply(x[1000:], time[1000:], 1000)
    assert_array_equal(shifted[preparation.lookback :], one[0][1000 + preparation.lookback :])


@pytest.mark.parametrize("rule", ["isolated", "3sigma"])
@pytest.mark.parametrize(("scale", "offset"), [(1, 1e9), (1e-170, 0), (-1e170, 0)])
def test_units_do_not_matter(rule, scale, offset):
    x, time = awkward(900)
    cleaning = dataclasses.replace(EVERYTHING, wild_points=rule)
    (plain, counts), (other, other_counts) = (
        learn(y, time, cleaning).apply(y, time, 0) for y in (x, x * scale + offset)
    )
    assert counts == other_counts
    assert_allclose(other / scale, plain, atol=1e-5)


def test_a_record_survives_storage():
    x, time = awkward(900)
    cleaning = dataclasses.replace(EVERYTHING, detrend=timedelta(minutes=2))
    preparation, arrays = learn(x, time, cleaning), []
    stored = json.loads(json.dumps(_records.encode(preparation, arrays)))
    loaded = _records.decode(Preparation, stored, arrays)
    assert loaded.cleaning == cleaning
    assert_array_equal(loaded.apply(x, time, 0)[0], preparation.apply(x, time, 0)[0])
    for damage in ({"detrend": -1}, {"centre": np.zeros(3)}, {"wild_limit": np.full(4, np.nan)}):
        with pytest.raises(InputError):
            dataclasses.replace(loaded, **damage)
    with pytest.raises(InputError):
        dataclasses.replace(loaded.alignment, hold_rows=np.full(4, 2**40))


@pytest.mark.parametrize(
    ("position", "wrong"),
    [
        (0, np.zeros(5)),
        (1, np.arange(4)),
        (2, np.full((2, 10), -1)),
        (2, np.zeros((1, 10), int)),
        (3, np.zeros(1)),
        (6, -1),
    ],
)
def test_the_binding_checks_again(position, wrong):
    arguments = [np.zeros((5, 2)), None, np.ones((2, 10), int), np.ones(2), np.ones(2), 0, 0, 0, 1]
    core.preparation.prepare(*arguments)
    arguments[position] = wrong
    with pytest.raises(ValueError):
        core.preparation.prepare(*arguments)


class TestAlignment:
    time = np.arange(3000) * SECOND

    def test_a_slow_channel_is_held_until_it_stops(self):
        x = noise(3000, 2)
        x[np.arange(3000) % 100 > 0, 1] = np.nan
        preparation = learn(x, self.time)
        x[500, 1] = x[1001:, 1] = np.nan
        out, _ = preparation.apply(x, self.time, 0)
        assert (out[400:600, 1] == x[400, 1]).all()
        assert lost(out[:, 1]) == list(range(1251, 3000))
        slower, _ = preparation.apply(x, self.time * 2, 0)
        assert lost(slower[:, 1])[0] == 526

    def test_an_outage_in_the_history_does_not_lengthen_the_hold(self):
        x = noise(3000, 2)
        x[np.arange(3000) % 10 > 0, 1] = x[500:2500, 1] = np.nan
        assert learn(x, self.time).lookback == 25

    def test_nothing_is_held_across_a_long_gap(self):
        x = noise(3000, 2)
        x[np.arange(3000) % 100 > 0, 1] = np.nan
        out, _ = learn(x, self.time).apply(x, self.time + GAP * (np.arange(3000) >= 210), 0)
        assert lost(out[:, 1]) == list(range(210, 300))

    @pytest.mark.parametrize(("width", "held"), [(4, False), (100, True)])
    def test_holes_are_bridged_only_when_they_would_cost_most_rows(self, width, held):
        x = noise(3000, width)
        x[np.random.default_rng(2).random(x.shape) < 0.03] = np.nan
        out, _ = learn(x, self.time).apply(x, self.time, 0)
        assert np.isfinite(out).all(axis=1).mean() > 0.99 if held else out is x

    def test_channels_stamped_milliseconds_apart_meet(self):
        x = noise(3000, 2)
        x[::2, 1] = x[1::2, 0] = np.nan
        time = np.arange(3000) // 2 * 5 * SECOND + np.arange(3000) % 2 * 24_000_000
        out, counts = learn(x, time).apply(x, time, 0)
        assert lost(out.sum(axis=1)) == [0]
        assert counts == {"held": 2999}

    def test_a_fast_channel_is_held_between_its_samples_but_not_over_its_holes(self):
        time = np.sort(np.r_[self.time, self.time[::10] + SECOND // 2])
        x = noise(len(time), 2)
        x[time % SECOND > 0, 0] = x[time % SECOND == 0, 1] = np.nan
        preparation = learn(x, time)
        x[5, 0] = np.nan
        assert lost(preparation.apply(x, time, 0)[0][:, 0]) == [5]

    @pytest.mark.parametrize("changes", [[0], [0, 40, 45, 700, 820, 1900]])
    def test_a_mode_sent_on_change_is_held_and_left_uncleaned(self, changes):
        x = noise(3000, 2)
        x[:, 1] = np.nan
        x[changes, 1] = np.arange(len(changes)) % 3
        mode = (np.searchsorted(changes, np.arange(3000), side="right") - 1) % 3
        preparation = learn(x, self.time, wild_points="3sigma", fill=4, detrend=50)
        assert_array_equal(preparation.apply(x, self.time, 0)[0][:, 1], mode)
        changed, _ = learn(x, self.time, difference=1).apply(x, self.time, 0)
        assert_array_equal(changed[1:, 1], np.diff(mode))

    def test_stretches_are_not_neighbours(self):
        x = noise(95, 2)
        x[np.arange(95) % 10 != 9, 1] = np.nan
        stretches = [(x[:30], None), (x[:9], None)] * 20
        assert (
            Preparation.learn(stretches, ["a", "b"], Cleaning(), None, [False] * 2).lookback == 25
        )


class TestCleaning:
    def test_isolated_points_go_and_a_step_stays(self):
        x = noise(1000, seed=1)
        x[[100, 300, 301]] += 30
        x[600:] += 30
        out, counts = cleaned(x, x, wild_points="isolated")
        assert lost(out) == [100, 300, 301, 600, 601]
        assert counts == {"wild": 5}

    @pytest.mark.parametrize("fault", [np.arange(500) * 50, noise(500) * 200])
    def test_a_violent_fault_is_not_cleaned_away(self, fault):
        x = noise(1000, seed=1) + np.r_[np.zeros(500), fault]
        assert cleaned(noise(1000), x, wild_points="isolated")[1]["wild"] <= 3

    @pytest.mark.parametrize("rule", ["isolated", "3sigma"])
    @pytest.mark.parametrize(
        "x",
        [
            (noise(2000) > 2.5) * 1.0,
            np.round(noise(2000) * 0.2),
            np.round(np.sin(np.arange(2000) / 300) * 20),
            np.repeat([0.0, 1, 0, 1, 2, 1, 40, 0], 250),
        ],
    )
    def test_normal_moves_of_quantised_channels_stay(self, rule, x):
        assert_array_equal(cleaned(x, x, wild_points=rule)[0], x)

    @pytest.mark.parametrize("rule", ["isolated", "3sigma"])
    def test_any_change_of_a_constant_channel_stays(self, rule):
        assert cleaned(np.ones(99), np.r_[np.ones(50), 9, 1], wild_points=rule)[0][50] == 9

    def test_three_sigma(self):
        x = noise(5000) * 4 + 7
        out, _ = cleaned(x, x, wild_points="3sigma")
        assert_array_equal(np.isnan(out), abs(x - x.mean()) > 3 * x.std(ddof=1))

    def test_a_hole_is_filled_along_the_line_for_so_long(self):
        line = np.arange(100.0)
        x = np.where((line >= 50) & (line < 55), np.nan, line)
        out, counts = cleaned(line, x, fill=3)
        assert_allclose(out[50:56], [50, 51, 52, np.nan, np.nan, 55])
        assert counts == {"filled": 3}
        states, _ = cleaned(line, x, fill=3, detrend=20, enumerated=[0])
        assert_array_equal(states[49:53], 49)

    def test_drift_goes_and_noise_stays(self):
        x = noise(3000) + np.arange(3000) * 10.0
        out, _ = cleaned(x, x, detrend=400)
        assert lost(out) == list(range(200))
        assert np.std(out[200:] - noise(3000)[200:]) < 0.15

    def test_a_duration_is_counted_in_rows(self):
        assert learn(noise(999), np.arange(999) * 2 * SECOND, detrend="10min").detrend == 300

    @pytest.mark.parametrize(
        ("settings", "message"),
        [
            ({"wild_points": True}, "wild_points must be one of"),
            ({"fill": -1}, "fill must be a whole number"),
            ({"fill": 10**6}, "at most 1000"),
            ({"detrend": "soon"}, "detrend must be"),
            ({"detrend": 2}, "must cover 8"),
            ({"detrend": "1h"}, "needs times"),
            ({"detrend": 1000}, "leaves no nominal value of '0'"),
            ({"difference": "volts"}, "no channel 'volts'"),
            ({"difference": [1.5]}, "a position in difference"),
        ],
    )
    def test_impossible_settings_are_named(self, settings, message):
        with pytest.raises(InputError, match=message):
            learn(noise(100), **settings)
