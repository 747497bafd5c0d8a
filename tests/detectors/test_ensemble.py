import numpy as np
import pytest

import incipient as inc
from incipient.simulate import decomposed_kl_system
from tests.promises import Promises, faulty, named, seconds, signal

pytestmark = pytest.mark.filterwarnings("ignore::incipient.InputWarning")


class TestPromises(Promises):
    def make(self, **settings):
        return inc.Ensemble([inc.DecomposedKL(), inc.DecomposedKL(window=150)], **settings)


@pytest.fixture(scope="module")
def ensemble():
    members = [inc.DecomposedKL(window=rows) for rows in (1200, 20, 300)]
    return inc.Ensemble(members, step=20).fit(decomposed_kl_system(120_000))


def test_members_share_one_false_alarm_rate(ensemble):
    assert 0.003 < ensemble.detect(decomposed_kl_system(10**6, random_state=1)).alarm.mean() < 0.02


def test_short_windows_catch_jumps_and_long_ones_what_is_faint(ensemble):
    jump = ensemble.predict(decomposed_kl_system(4000, "f1", size=2, random_state=2))
    faint = ensemble.predict(decomposed_kl_system(8000, "f2", onset=2000, random_state=2))
    assert ensemble.window_ == 20 and jump[2019:].all() and faint[3200:].all()


def test_statistics_are_named_after_their_members(ensemble):
    found = ensemble.detect(decomposed_kl_system(2000)).statistics
    assert np.isnan(found["decomposed-kl[1200].mean_shift"][:59]).all()
    assert np.isfinite(found["decomposed-kl[20].mean_shift"]).all()


def test_one_group_is_still_scored_when_another_has_stopped():
    members = [inc.DecomposedKL(channels=names) for names in (["vbat", "temp"], ["rpm", "amps"])]
    values = faulty()
    values[300:, 0] = np.nan
    result = inc.Ensemble(members, window=40).fit(named(signal(3000, 0))).detect(named(values))
    assert result.valid.all()
    found = {event.kind == "no data": event.channels[0] for event in result.events()}
    assert found[True] == "vbat" and found[False] in ("rpm", "amps")


def test_members_by_rows_and_by_time_mix():
    members = [inc.DecomposedKL(window="2min"), inc.DecomposedKL(window=30)]
    detector = inc.Ensemble(members).fit(named(signal(3000, 0), seconds(3000)))
    assert detector.detect(named(faulty(), seconds(1003))).alarm[-50:].all()


@pytest.mark.parametrize("members", [[], ["kl"], [inc.DecomposedKL(rule="published")]])
def test_impossible_members_are_refused(members):
    with pytest.raises(inc.InputError, match="members"):
        inc.Ensemble(members).fit(signal(3000, 0))
