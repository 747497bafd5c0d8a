import sys
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest

import incipient as inc
from incipient.report import events_frame
from tests.report.pages import START, event, fitted, named, rows

NAMES = ["speed", "<u>$current$", "heat"]


@pytest.fixture(scope="module")
def detector():
    return fitted(named(rows(30_000, 0), NAMES, units={"speed": "rpm"}))


@pytest.fixture(scope="module")
def result(detector):
    values = rows(2000)
    values[1000:1300, 1] += 1
    return detector.detect(named(values, NAMES))


def test_each_object_displays_what_matters_with_names_as_text(detector, result):
    events = result.events()
    for thing, says in [
        (detector, "<td>rpm</td>"),
        (result, 'path class="series'),
        (events, "<th>severity</th>"),
        (max(events, key=lambda each: each.peak_score), "<td>raised</td><td>2031-03-01 00:1"),
    ]:
        html = thing._repr_mimebundle_(include=None, exclude=None)["text/html"]
        assert says in html and "&lt;u&gt;$current$" in html and html == thing._repr_html_()
        assert "<u>" not in html and "<script" not in html


def test_what_is_empty_displays_too(detector):
    assert "not fitted" in inc.DecomposedKL(window=77)._repr_html_()
    nothing = detector.detect(rows(3))
    assert "0 windows" in nothing._repr_html_() and "No events" in nothing.events()._repr_html_()
    assert nothing.to_frame().empty and nothing.events().to_frame().empty


def test_a_result_becomes_a_frame_with_a_row_for_each_window(result):
    frame = result.to_frame()
    np.testing.assert_array_equal(frame.score[frame.alarm], result.score[result.alarm])
    assert frame.stop_time[0] == pd.Timestamp(result.stop_time[0], tz="UTC")
    assert result.statistics and set(result.statistics) <= set(frame)


def test_events_become_a_frame_with_every_attribute(result):
    frame = events_frame([event(5, 9, ["a", "b"], size=2.5), event(20, 30, ["c"], timed=False)])
    assert set(frame) == {each.name for each in fields(inc.Event) if each.name[0] != "_"}
    assert frame.channels.tolist() == [["a", "b"], ["c"]] and frame["size"][0] == 2.5
    assert frame.onset_time[0] == pd.Timestamp(START + 5, tz="UTC")
    assert pd.isna(frame.onset_time[1])
    assert result.events().to_frame().start.tolist() == [each.start for each in result.events()]


def test_a_frame_without_the_extra_says_how_to_get_it(result, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    for thing in (result, result.events()):
        with pytest.raises(inc.InputError, match=r"incipient\[pandas\]"):
            thing.to_frame()
