import re
import subprocess
import sys
import tracemalloc
from dataclasses import replace
from html.parser import HTMLParser
from io import BytesIO
from itertools import pairwise

import numpy as np
import pytest
from scipy.signal import lfilter

import incipient as inc
from incipient.report import ReportBuilder, plot_event, plot_scores, write_report

pytestmark = [
    pytest.mark.filterwarnings("error::RuntimeWarning"),
    pytest.mark.filterwarnings("ignore::incipient.InputWarning"),
]
NAMES = ["speed", "current", "heat"]
START = np.datetime64("2031-03-01", "s")


def rows(count, seed=1):
    """The current is twice the speed, give or take 0.1."""
    rng = np.random.default_rng(seed)
    speed, heat = lfilter([1], [1, -0.8], rng.standard_normal((2, count)))
    return np.column_stack([speed, 2 * speed + 0.1 * rng.standard_normal(count), heat])


def named(values, names=NAMES, seconds=None, **more):
    seconds = np.arange(len(values)) if seconds is None else seconds
    return inc.Telemetry(values, names, START + seconds, **more)


def fitted(nominal, **settings):
    return inc.DecomposedKL(**{"window": 100, "false_alarm_rate": 1e-3} | settings).fit(nominal)


@pytest.fixture(scope="module")
def detector():
    return fitted(named(rows(30_000, 0), units={"current": "A"}))


@pytest.fixture(scope="module")
def faulty():
    """A faint shift, a dropout and a gap of an hour."""
    values, seconds = rows(9000), np.arange(9000)
    values[3000:3600, 1] += 0.2
    values[5000:5500, 2] = np.nan
    return named(values, seconds=seconds + 3600 * (seconds >= 7000))


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.source, self.text, self.tags = path.read_text("utf-8"), "", []
        self.feed(re.sub("<style>.*?</style>", "", self.source, count=1, flags=re.S))
        for _, attributes in self.tags:
            drawn = " ".join(attributes.get(name, "") for name in "dxy")
            assert "nan" not in drawn and "inf" not in drawn

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    def count(self, tag):
        return sum(name == tag for name, _ in self.tags)


@pytest.fixture
def page(tmp_path):
    def write(*arguments, **settings):
        write_report(tmp_path / "report.html", *arguments, **settings)
        return Page(tmp_path / "report.html")

    return write


def charts_of(detector, telemetry, with_rows=True):
    builder, result = ReportBuilder(detector), detector.detect(telemetry)
    builder.add(result, telemetry if with_rows else None)
    _, overview, close_ups = builder._charts(result.events())
    return overview, list(close_ups.values())


def seconds_of(position):
    return np.round(np.asarray(position) / 1e9 - START.astype(float))


def test_the_page_tells_of_each_event_and_stands_alone(page, detector, faulty):
    found, result = page(detector, faulty), detector.detect(faulty)
    assert found.count("section") == len(result.events()) == found.count("tr") - 1
    assert "No data from heat" in found.text and "values, in A" in found.text
    assert f"Windows not scored{(~result.valid).sum()}1 gap" in found.text
    assert f"Windows in alarm{result.alarm.sum()}" in found.text
    assert not re.search(r"<script|https?:|src=|@import|url\((?!#)", found.source)
    ids = [attributes["id"] for _, attributes in found.tags if "id" in attributes]
    links = {attributes["href"] for _, attributes in found.tags if "href" in attributes}
    assert len(ids) == len(set(ids)) and links <= {f"#{name}" for name in ids}


def test_a_fault_inside_the_nominal_range_stands_out_of_the_band_at_its_size(detector, faulty):
    chart = max(charts_of(detector, faulty)[1], key=lambda each: each.panels[0].scale.high)
    panel = next(p for p in chart.panels if p.name == "current" and "departure" in p.caption)
    where, low, high = np.hstack(panel.runs)
    row = seconds_of(where)
    assert panel.band[1] == pytest.approx(3 * 0.1 / np.sqrt(100), rel=0.2)
    assert high[(row > 3100) & (row < 3590)] == pytest.approx(0.2, abs=0.04)
    assert np.mean((low > panel.band[0])[row < 3000] & (high < panel.band[1])[row < 3000]) > 0.95
    assert any("A above what the other channels predict" in text for text in chart.findings)


def test_more_noise_shows_as_scatter(detector):
    values = rows(3000)
    values[2000:, 2] += 3 * np.random.default_rng(5).standard_normal(1000)
    chart = charts_of(detector, named(values))[1][-1]
    where, _, high = np.hstack(next(p for p in chart.panels if "scatter" in p.caption).runs)
    assert np.median(high[seconds_of(where) < 2000]) == pytest.approx(1, abs=0.15)
    assert np.median(high[seconds_of(where) > 2100]) > 3


@pytest.mark.parametrize("with_rows", [True, False])
def test_gaps_and_unscored_stretches_are_where_they_happened(detector, faulty, with_rows):
    shades = charts_of(detector, faulty, with_rows)[0].shades
    assert seconds_of(shades["gap"]).tolist() == [[6999, 10600]]
    np.testing.assert_allclose(seconds_of(shades["unscored"]), [[5050, 5550]], atol=12)


@pytest.mark.parametrize("size", [37, 1500])
@pytest.mark.parametrize("settings", [{}, {"window": "100s"}, {"persistence": 8}])
def test_pieces_give_the_page_of_the_whole(page, tmp_path, faulty, size, settings):
    detector = fitted(named(rows(10_000, 0)), **settings)
    builder, monitor = ReportBuilder(detector), detector.monitor()
    for a, b in pairwise([0, *range(0, 9000, size), 9000]):
        piece = inc.Telemetry(faulty.values[a:b].copy(), NAMES, faulty.time[a:b])
        builder.add(monitor.push(piece), piece)
        piece.values[:] = 7  # a caller may reuse its buffer
    builder.write(tmp_path / "pieces.html", iter(detector.detect(faulty).events()))
    whole, pieces = page(detector, faulty), Page(tmp_path / "pieces.html")
    assert whole.count("section") >= 2
    assert pieces.text == whole.text
    assert pieces.tags == whole.tags


def test_an_ensemble_s_events_are_drawn_at_their_own_scale_in_pieces_too(page, tmp_path):
    members = [
        inc.DecomposedKL(window=20, channels=["heat"]),
        inc.DecomposedKL(window=600, channels=["speed", "current"]),
    ]
    detector = inc.Ensemble(members, false_alarm_rate=1e-3).fit(named(rows(60_000, 0)))
    values = rows(12_000)
    values[4000:4060, 2] = 1.25
    values[8000:10_000, 1] += 0.1
    telemetry = named(values)
    charts = charts_of(detector, telemetry)[1]
    brief = next(c for c in charts if any("It stuck at 1.25." in text for text in c.findings))
    faint = max(charts, key=lambda chart: chart.until - chart.since)
    assert brief.until - brief.since < 400e9 and faint.until - faint.since > 5000e9
    assert "averaged over 600 rows" in faint.panels[2].caption

    builder, monitor = ReportBuilder(detector), detector.monitor()
    for row in range(0, 12_000, 130):
        builder.add(monitor.push(telemetry[row : row + 130]), telemetry[row : row + 130])
    builder.write(tmp_path / "pieces.html", detector.detect(telemetry).events())
    assert Page(tmp_path / "pieces.html").tags == page(detector, telemetry).tags


def test_without_rows_the_page_says_that_channels_are_not_drawn(page, detector, faulty):
    text = page(detector, None, detector.detect(faulty)).text
    assert "given only the scores" in text and "values, in A" not in text


def test_of_many_events_the_strongest_are_shown_and_the_page_says_so(page, detector):
    values = rows(120_000)
    values[200::400, 2] += 100
    values[60_200, 0] += 1e6
    result = detector.detect(values)
    found, events = page(detector, values, result), result.events()
    assert f"Listed here, of {len(events)} events: the 200 with the highest" in found.text
    assert "Drawn here" in found.text and "10 strongest events are shaded" in found.text
    assert (found.count("section"), found.count("tr")) == (10, 201)
    assert re.search(r"speed read \S+ to (999|1000)", found.text)
    peak = np.hstack(charts_of(detector, values)[0].panels[0].runs)[2].max()
    assert peak == result.score.max()


def test_memory_does_not_grow_with_the_series(detector):
    builder, monitor, values, held = ReportBuilder(detector), detector.monitor(), rows(20_000), []
    values[200::400, 2] += 100
    results = [monitor.push(values) for _ in range(20)]
    tracemalloc.start()
    for result in results:
        builder.add(result, values)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] < held[2] + values.nbytes


def test_names_stay_text(page):
    names = ['</text><script>"x', r"$\frac{$ & 'y'", "bell\a\n\ud800\u202e"]
    more = {"units": {names[1]: "<i>$^$"}, "labels": {names[2]: ["<u>", "$_$"]}}

    def series(seed, shift):
        values = rows(5000, seed)
        values[:, 2] = values[:, 2] > 0
        values[1000:1300, 1] += shift
        values[3000:3300, 2] = np.nan if shift else values[3000:3300, 2]
        return named(values, names, **more)

    detector, telemetry = fitted(series(0, 0)), series(1, 1)
    found = page(detector, telemetry, title="</title><script>")
    assert not {"script", "i", "u"} & {tag for tag, _ in found.tags}
    for text in (*names[:2], r"bell\x07\n\ud800\u202e", "<i>$^$", "<u>", "</title><script>"):
        assert text in found.text
    for event in detector.detect(telemetry).events():
        plot_event(detector, telemetry, event).savefig(BytesIO(), format="svg")


def changed(values, where, value):
    values[where] = value
    return values


@pytest.mark.parametrize(
    ("nominal", "values", "says"),
    [
        (rows(3000, 0), rows(0), "too short for one window"),
        (rows(3000, 0), rows(1), "too short for one window"),
        (rows(3000, 0), rows(150), "No events"),
        (rows(3000, 0), rows(500) * np.nan, "every window had too little data"),
        (rows(3000, 0)[:, 0], changed(rows(900)[:, 0], slice(500, None), 9), "its nominal mean"),
        (np.ones((3000, 2)), changed(np.ones((900, 2)), (500, 1), 2), "channel 1 read 1 to 2"),
        (rows(3000, 0), changed(rows(900), (500, 1), 1.7e308), "off the scale at 1.7e+308"),
        (rows(3000, 0), np.sign(rows(900)) * 1.7e308, "-1.7e+308 to 1.7e+308"),
        (rows(3000, 0) + 1e12, changed(rows(900), (500, 2), 50) + 1e12, "1000000000050"),
    ],
    ids=["empty", "a row", "quiet", "NaN", "one channel", "constant", "spike", "huge", "offset"],
)
@pytest.mark.parametrize("timed", [False, True])
def test_awkward_data_gets_a_true_page_and_figures(page, nominal, values, says, timed):
    detector = fitted(nominal)
    telemetry = named(values, None) if timed else values
    assert says in page(detector, telemetry).text
    events = detector.detect(telemetry).events()
    figure = (
        plot_event(detector, telemetry, events[0]) if events else plot_scores(detector, telemetry)
    )
    figure.savefig(BytesIO(), format="raw", dpi=30)


def test_a_published_rule_is_promised_no_rate(page):
    nominal = rows(3000, 0)
    assert "0.1% by chance" in page(fitted(nominal), rows(500)).text
    assert "by chance" not in page(fitted(nominal, rule="published"), rows(500)).text


def test_pieces_that_do_not_fit_are_refused(page, detector, faulty):
    builder, monitor = ReportBuilder(detector), detector.monitor()
    first, second = monitor.push(faulty[:500]), monitor.push(faulty[500:900])
    builder.add(first, faulty[:500])
    for result, telemetry, message in [
        (first, faulty[:500], "in order, once each"),
        (second, faulty[500:800], "400 new rows, but the telemetry has 300"),
        (second, faulty.values[500:900], "only one has times"),
        (replace(second, channels=["a"]), None, "another detector"),
    ]:
        with pytest.raises(inc.InputError, match=message):
            builder.add(result, telemetry)
    with pytest.raises(inc.InputError, match="of 500 rows, but the telemetry has 9,000"):
        page(detector, faulty, first)
    with pytest.raises(inc.InputError, match="not fitted"):
        ReportBuilder(inc.DecomposedKL())


def test_figures_draw_the_page_s_data(detector, faulty):
    builder, result = ReportBuilder(detector), detector.detect(faulty)
    builder.add(result, faulty)
    overview, *close_ups = builder.figures(result.events())
    assert len(close_ups) == len(result.events())
    drawn = np.concatenate([line.get_ydata() for line in overview.axes[0].lines[-4:]])
    assert np.nanmax(drawn) == np.nanmax(result.score)
    assert overview._repr_png_().startswith(b"\x89PNG")


def test_the_page_needs_no_matplotlib_and_figures_no_pyplot(tmp_path):
    script = """
import sys, numpy, incipient
x = numpy.random.default_rng(0).random(900)
detector = incipient.DecomposedKL(window=20).fit(x)
incipient.report.write_report(sys.argv[1], detector, x)
assert "matplotlib" not in sys.modules
incipient.report.plot_scores(detector, x).savefig(sys.argv[1] + ".png")
assert "matplotlib.pyplot" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script, tmp_path / "report.html"], check=True)


def test_a_figure_without_the_extra_says_how_to_get_it(detector, faulty, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(inc.InputError, match=r"incipient\[plot\]"):
        plot_scores(detector, faulty)
