"""A history that nobody cleaned, and telemetry that the model cannot judge."""

import numpy as np
import pytest

import incipient as inc
from tests.detectors.scenes import spacecraft, table, told

pytestmark = pytest.mark.filterwarnings("ignore::incipient.InputWarning")

SIGMA = 0.046  # of "volts"


def spoilt(way, share, rows=3000):
    channels, count = spacecraft(rows, 0), int(share * rows)
    scattered, run = np.random.default_rng(1).choice(rows, count, False), slice(900, 900 + count)
    if way == "resets":
        for name in ("bat1", "bat2", "bat3", "volts", "rpm"):
            channels[name][np.add.outer(scattered[: count // 3], range(3)) % rows] = 0
    elif way in ("fault", "slight fault"):
        channels["volts"][run] -= 4.4 if way == "fault" else 5 * SIGMA
    elif way == "noise":
        channels["volts"][run] += np.random.default_rng(2).normal(size=count)
    else:
        channels["volts"][scattered] = way
    return table(channels)


@pytest.mark.parametrize("share", [0.005, 0.05])
@pytest.mark.parametrize("way", [-9999, 65535, "resets", "fault", "slight fault", "noise"])
def test_a_spoilt_history_does_not_blind_it(way, share):
    with pytest.warns(inc.InputWarning, match="volts.*out of the history"):
        detector = inc.AutoDetector().fit(spoilt(way, share))
    assert any("volts" in each.channels for each in detector.set_aside_)
    assert "Set aside" in detector.describe()
    later = spacecraft(2000, 2)
    later["volts"][1000:] -= 2 * SIGMA
    alarms = detector.predict(table(later))
    assert alarms[1000:].mean() > 0.9 and alarms[:1000].mean() < 0.02


def test_a_clean_history_is_kept_whole_and_setting_aside_can_be_turned_off():
    assert not inc.AutoDetector().fit(table(spacecraft(6000, 0))).set_aside_
    with pytest.warns(inc.InputWarning, match="blind to 'volts'"):
        assert not inc.AutoDetector(set_aside=False).fit(spoilt(-9999, 0.005)).set_aside_


def test_a_mode_that_keeps_coming_back_is_kept():
    def with_mode(seed):
        channels = spacecraft(9000, seed)
        channels["rpm"][np.arange(9000) % 1300 // 40 == 9] += 500
        return table(channels)

    detector = inc.AutoDetector().fit(with_mode(0))
    assert not detector.set_aside_ and not told(detector.detect(with_mode(1)))


def test_a_known_fill_value_is_missing_data_until_it_lasts():
    detector, later = inc.AutoDetector().fit(spoilt(-9999, 0.01)), spacecraft(2000, 2)
    later["volts"][[100, 101, 700]] = -9999
    assert not told(detector.detect(table(later)))
    later["volts"][1200:1500] = -9999
    (event,) = detector.detect(table(later)).events()
    assert (event.kind, event.channels) == ("no data", ["volts"]) and "-9999" in event.summary


def test_the_smallest_shift_is_about_what_is_caught():
    detector = inc.AutoDetector().fit(table(spacecraft(8000, 0)))
    assert f"volts: {detector.sensitivity_['volts']:.2g} V" in detector.describe()
    for name in ("volts", "bat2"):
        for factor, caught in ((2, True), (0.25, False)):
            later = spacecraft(3000, 1)
            later[name][500:] += factor * detector.sensitivity_[name]
            assert bool(detector.detect(table(later)).events()) == caught


@pytest.mark.parametrize("stride", [2, 6, 12])
def test_another_interval_is_named(stride):
    detector = inc.AutoDetector().fit(table(spacecraft(3000, 0)))
    now = {2: "20 s", 6: "60 s", 12: "2 min"}[stride]
    with pytest.warns(inc.InputWarning, match=f"every {now}.*every 10 s"):
        detector.detect(table(spacecraft(3000, 1))[::stride])


def test_scoring_nothing_is_an_error(tmp_path):
    detector = inc.DecomposedKL(window=50, channels=["volts"]).fit(table(spacecraft(3000, 0)))
    with pytest.raises(inc.InputError, match="nothing could be scored.*2 min.*10 s"):
        detector.detect(table(spacecraft(3000, 1))[::12])
    (tmp_path / "few.csv").write_text("volts\n7.4\n7.5\n")
    with pytest.raises(inc.InputError, match="nothing could be scored.*2 rows"):
        inc.score_files(detector, tmp_path / "few.csv")


@pytest.mark.parametrize("starts", [(4000, 14_000, 25_000), (800, 9000, 21_000)])
def test_scan_finds_three_faults_with_no_history(starts):
    channels = spacecraft(30_000, 5)
    first, second, third = starts
    channels["volts"][first : first + 600] -= 0.4
    channels["bat3"][second : second + 400] = channels["bat3"][second]
    channels["bat1"][third:] += 2
    events = inc.scan(table(channels)).events()
    raised = {event.channels[0]: event.raised for event in events[:3]}
    delays = [raised[name] - at for name, at in zip(("volts", "bat3", "bat1"), starts, strict=True)]
    assert len(events) <= 5 and all(0 < delay < 60 for delay in delays)
