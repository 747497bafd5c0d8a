"""Each type of channel is recognised, and watched in the way that suits it."""

import numpy as np
import pytest

import incipient as inc
from incipient.telemetry.channel_types import guess_types
from tests.detectors.scenes import spacecraft, table, told

pytestmark = pytest.mark.filterwarnings("ignore::incipient.InputWarning")

ROW = np.arange(3000)
NOISE = np.random.default_rng(0).normal(size=3000)


@pytest.fixture(scope="module")
def detector():
    return inc.AutoDetector().fit(table(spacecraft(8000, 0)))


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (NOISE, "measurement"),
        (1e9 + NOISE, "measurement"),
        (np.round(NOISE), "measurement"),
        (np.round(20 + 2 * np.sin(ROW / 200) + 0.3 * NOISE), "measurement"),
        (ROW // 50 % 4, "state"),
        (np.array([0, 4, 128, 132])[(np.abs(NOISE) * 100).astype(int) % 4], "state"),
        (ROW * 3 % 256, "counter"),
        (10**6 - ROW, "counter"),
        (np.cumsum(NOISE > 1.5), "counter"),
        (np.where(ROW == 7, -9999, ROW), "counter"),
        (ROW * 2.5 % 360, "angle"),
        ((3.1 + 0.1 * NOISE + np.pi) % (2 * np.pi) - np.pi, "angle"),
        (np.where(NOISE > 0, 3.3, np.float32(3.3)), "constant"),
        (NOISE > 0, "command"),
        (np.full(3000, np.nan), "empty"),
    ],
)
def test_guesses(values, expected):
    assert guess_types(inc.Telemetry(np.column_stack([values, NOISE])))["0"] == expected


def test_types_are_shown_and_can_be_overridden(detector):
    expected = ["measurement"] * 5 + ["counter", "angle", "state", "constant", "command"]
    assert list(detector.channel_types_.values()) == expected
    assert "Counters: 'frames'" in detector.describe()
    history, given = table(spacecraft(2000, 0)), {"frames": "measurement", "rpm": "empty"}
    assert (
        inc.AutoDetector(channel_types=given).fit(history).channel_types_.items() >= given.items()
    )
    for wrong, cause in (({"rpm": "speed"}, "speed"), ({"rmp": "state"}, "rmp")):
        with pytest.raises(inc.InputError, match=cause):
            inc.AutoDetector(channel_types=wrong).fit(history)


def test_a_healthy_spacecraft_is_quiet_through_wraps_that_the_history_never_had(detector):
    assert len(detector.detect(table(spacecraft(24_000, 1, first=8000))).events()) <= 1


def test_a_constant_is_constant_to_float32(detector):
    channels = spacecraft(1000, 2)
    channels["rail"][:] = np.float32(3.3)
    assert not detector.detect(table(channels)).events()
    channels["rail"][600:] = 3.301
    (event,) = detector.detect(table(channels)).events()
    assert (event.channels, event.onset, event.standing) == (["rail"], 600, True)
    assert "3.301" in event.summary


@pytest.mark.parametrize(
    ("name", "spoil", "kind", "words"),
    [
        ("frames", lambda x: np.full(len(x), x[0]), "counter", "stopped counting"),
        ("frames", lambda x: x - x[0], "counter", "restarted"),
        ("frames", lambda x: x[0] + 2 * (x - x[0]), "counter", "rate"),
        ("mode", lambda x: np.full(len(x), 3), "new state", "SAFE"),
        ("mode", lambda x: np.arange(len(x)) % 3, "new state", "switched"),
        ("yaw", lambda x: np.full(len(x), x[0]), "frozen", "stuck"),
        ("heater", lambda x: x + 5, "new state", "never showed"),
    ],
)
def test_faults_of_each_type(detector, name, spoil, kind, words):
    channels = spacecraft(1600, 3)
    channels[name][1000:] = spoil(channels[name][1000:])
    (event,) = detector.detect(table(channels)).events()
    assert (event.kind, event.channels[0]) == (kind, name) and 1000 < event.raised < 1080
    assert words in event.summary


def test_a_state_that_lasts_far_longer_than_ever():
    def cycling(rows):
        return inc.Telemetry(np.column_stack([NOISE[:rows], ROW[:rows] // 40 % 3 * 2]))

    later = cycling(2000).values.copy()
    later[1000:, 1] = 2
    assert told(inc.AutoDetector().fit(cycling(3000)).detect(later)) == [("new state", "1")]


@pytest.mark.parametrize("turning", [0.0, 0.02])
def test_the_sign_of_a_quaternion_does_not_matter(turning):
    def attitude(seed):
        angle = 1 + turning * ROW + 0.01 * np.random.default_rng(seed).normal(size=3000)
        return np.column_stack([np.cos(angle / 2), np.outer(np.sin(angle / 2), [0.6, 0, 0.8])])

    detector, later = inc.AutoDetector().fit(attitude(0)), attitude(1)
    later[1000:] *= -1
    assert set(detector.channel_types_.values()) == {"angle"} and not told(detector.detect(later))
    later[2000:] = later[2000:, [1, 0, 2, 3]]
    assert 2000 < detector.detect(later).events()[0].raised < 2030


def test_an_empty_channel_is_named_and_may_be_absent_or_anything_later():
    history = spacecraft(2000, 0) | {"spare": np.full(2000, np.nan)}
    with pytest.warns(inc.InputWarning, match="'spare' has no values"):
        detector = inc.AutoDetector().fit(table(history))
    later = spacecraft(500, 1)
    for channels in (later, later | {"spare": np.arange(500.0)}):
        result = detector.detect(table(channels))
        assert result.valid.all() and not result.events()


def test_a_state_explains_a_measurement():
    def draw(seed, works=True):
        channels = spacecraft(5000, seed)
        channels["volts"] += works * np.array([0, -0.5, -1.2])[channels["mode"].astype(int)]
        return table(channels)

    detector = inc.AutoDetector().fit(draw(0))
    assert not told(detector.detect(draw(1)))
    assert {name for _, name in told(detector.detect(draw(1, works=False)))} == {"volts"}


def test_short_passes_are_scored_from_their_first_rows():
    def passes(rows, seed):
        seconds = 7 * np.arange(rows) + 5400 * (np.arange(rows) // 23)
        channels = spacecraft(rows, seed)
        return {name: channels[name] for name in ("volts", "rpm", "mode")}, seconds

    detector, (channels, seconds) = inc.AutoDetector().fit(table(*passes(2300, 0))), passes(690, 1)
    channels["volts"][460:] -= 0.6
    result = detector.detect(table(channels, seconds))
    assert result.valid.all() and [event.raised for event in result.events()] == [465]


def test_the_calendar_is_followed_and_ageing_is_reported_once():
    def years(count, seed, ageing=0.0):
        hours = np.arange(0, count * 8766, 3)
        noise = lfilter_noise(len(hours), seed)
        values = 20 + 5 * np.sin(2 * np.pi * hours / 8766) + 0.2 * noise + ageing * hours / 8766
        return inc.Telemetry(values, ["temp"], np.datetime64("2001-01-01", "h") + hours)

    def lfilter_noise(rows, seed):
        return np.convolve(np.random.default_rng(seed).normal(size=rows), np.ones(9) / 3, "same")

    detector = inc.AutoDetector().fit(years(2, 0))
    assert detector.sensitivity_["temp"] < 1.5 and not told(detector.detect(years(4, 1)))
    (event,) = detector.detect(years(8, 1, ageing=0.6)).events()
    assert (event.kind, event.standing) == ("drift", True)
    with pytest.raises(inc.InputError, match="calendar"):
        detector.detect(np.zeros(100))


@pytest.mark.parametrize(("low", "turn"), [(0, 360), (-180, 360), (0, 2 * np.pi)])
def test_an_angle_may_first_come_round_after_the_history(low, turn):
    rng = np.random.default_rng(0)
    phase = (0.1 + np.arange(9000) / 5000 + 1e-5 * rng.normal(size=9000)) % 1
    rows = np.column_stack([low + turn * phase, rng.normal(size=9000)])
    detector = inc.AutoDetector().fit(rows[:3000])
    assert not detector.detect(rows[3000:]).events()
    rows[8000:, 0] -= turn / 3
    assert [event.onset for event in detector.detect(rows[3000:]).events()] == [5000]
