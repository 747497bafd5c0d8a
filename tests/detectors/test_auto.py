import numpy as np
import pytest
from scipy.signal import lfilter

import incipient as inc
from bench.processes import PROCESSES
from incipient.simulate import decomposed_kl_system
from tests.promises import Promises, assert_same, signal

pytestmark = pytest.mark.filterwarnings("ignore::incipient.InputWarning")


class TestPromises(Promises):
    def make(self, **settings):
        return inc.AutoDetector(**settings)


@pytest.mark.parametrize("process", PROCESSES)
def test_false_alarms_stay_near_the_rate_asked_for(process):
    rng = np.random.default_rng(0)
    detector = inc.AutoDetector(false_alarm_rate=0.01, step=20).fit(PROCESSES[process](20_000, rng))
    assert 0.001 < detector.detect(PROCESSES[process](200_000, rng)).alarm.mean() < 0.02


def test_finds_the_papers_faults_at_one_false_alarm_in_a_thousand():
    detector = inc.AutoDetector(false_alarm_rate=0.001).fit(decomposed_kl_system())
    for fault in ("f1", "f2", "f3"):
        online = decomposed_kl_system(30_000, fault, onset=0, random_state=1)
        assert detector.predict(online)[1200:].mean() > 0.95
    assert "decomposed-kl[1200]" in detector.describe()


def heated(rows, seed, dwell, works=True):
    """A temperature that follows a heater, a bystander, and the heater's command."""
    rng = np.random.default_rng(seed)
    command = np.cumsum(rng.random(rows) < 1 / dwell) % 2
    warmth = lfilter([0.2], [1, -0.8], 6.0 * command) * works
    return np.column_stack(
        [warmth + 0.3 * rng.standard_normal(rows), rng.normal(size=rows), command]
    )


def test_commands_are_context():
    detector = inc.AutoDetector().fit(heated(6000, 0, dwell=60))
    assert "Commands, used as context: '2'" in detector.describe()
    assert detector.predict(heated(6000, 1, dwell=1500)).mean() < 0.02
    dead = detector.detect(heated(3000, 2, dwell=300, works=False))
    assert dead.alarm.mean() > 0.3 and {e.channels[0] for e in dead.events()} == {"0"}


def test_a_stream_with_commands_and_shapes_gives_the_batch_results(tmp_path):
    inc.AutoDetector().fit(heated(4000, 0, dwell=60)).save(tmp_path / "m")
    detector, online = inc.load(tmp_path / "m"), heated(9000, 3, dwell=200)
    online[7000:7300, 0] += 3 * np.sin(np.arange(300))
    monitor = detector.monitor()
    parts = [monitor.push(part) for part in np.array_split(online, 13)]
    assert_same(inc.Result.concatenate(parts), detector.detect(online))


def test_a_command_alarms_only_on_a_value_that_is_neither_0_nor_1():
    flags = np.zeros((3000, 5))
    detector = inc.AutoDetector().fit(np.column_stack([signal(3000, 0)[:, 0], flags]))
    flags[500:600, 1], flags[2000:2100, 3] = 1, 7
    events = detector.detect(np.column_stack([signal(3000, 0)[:, 0], flags])).events()
    assert [(e.channels, e.onset) for e in events if e.severity == "high"] == [(["4"], 2000)]


def test_a_changed_period_inside_the_nominal_range():
    rng = np.random.default_rng(4)

    def wave(periods):
        return np.sin(2 * np.pi * np.cumsum(1 / periods)) + 0.05 * rng.standard_normal(len(periods))

    detector = inc.AutoDetector().fit(wave(np.full(2500, 60.0)))
    alarms = detector.predict(wave(np.repeat([60.0, 75.0], 2000)))
    assert alarms[2000:2150].any() and alarms[:2000].mean() < 0.02


def test_many_channels_are_grouped_with_their_relatives():
    def draw(rows, seed):
        rng = np.random.default_rng(seed)
        return np.tile(rng.standard_normal((rows, 25)), 4) + 0.1 * rng.standard_normal((rows, 100))

    detector, online = inc.AutoDetector().fit(draw(2500, 0)), draw(600, 1)
    online[300:, 61] += 0.6
    assert "groups" in detector.describe()
    event = detector.detect(online).events()[-1]
    assert (event.channels[0], event.kind, event.stop) == ("61", "shift", 600)


def test_a_channel_that_others_predict_only_together_is_named():
    """No one channel adds much to the prediction of "3", so forward selection stops short."""
    detector = inc.AutoDetector().fit(decomposed_kl_system(30_000))
    online = decomposed_kl_system(6000, random_state=1)
    online[3000:, 3] += 0.45
    events = [event for event in detector.detect(online).events() if event.stop > 3100]
    assert events and all("3" in event.channels[:2] for event in events)


@pytest.mark.parametrize("seed", range(12))
def test_a_spike_is_not_blamed_on_a_smooth_channel_of_the_same_relation(seed):
    def balance(rows):
        """The last channel is the sum of three sources. The first of them is on half the time."""
        phase = np.arange(rows)[:, None] / [[97, 61, 43]] + rng.uniform(0, 6, 3)
        sources = np.sin(phase).clip(min=[0, -1, -1])
        return np.c_[sources, sources.sum(axis=1)] + rng.normal(0, 0.01, (rows, 4))

    rng = np.random.default_rng(seed)
    detector = inc.AutoDetector().fit(balance(8000))
    online = balance(2000)
    row = 1000 + np.argmin(np.convolve(np.abs(online[1000:1900, 0]), np.ones(60), "valid")) + 40
    online[row, 3] += 0.5
    (event,) = [each for each in detector.detect(online).events() if each.start <= row < each.stop]
    assert (event.channels[0], event.kind) == ("3", "spike")


def test_too_little_history_says_how_much_is_needed():
    with pytest.raises(inc.InputError, match="at least 40 rows"):
        inc.AutoDetector().fit(signal(25, 0))


def test_an_accepted_stretch_stops_alarming():
    def with_new_mode(seed):
        values = signal(3000, seed)
        values[1000:2000, 1] += 6
        return values

    history, seen = signal(4000, 0), with_new_mode(1)
    detector = inc.AutoDetector().fit(history)
    assert detector.predict(with_new_mode(2))[1100:2000].all()
    detector.accept(
        history, seen, [max(detector.detect(seen).events(), key=lambda e: e.peak_score)]
    )
    assert detector.predict(with_new_mode(2))[1100:2000].mean() < 0.05
