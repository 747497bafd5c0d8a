import re
import subprocess
import sys
import tracemalloc
from dataclasses import replace
from io import BytesIO
from itertools import pairwise

import numpy as np
import pytest

import incipient as inc
from incipient.report import ReportBuilder, plot_event, plot_scores, rereading, write_report
from tests.report.pages import NAMES, START, Page, event, fitted, named, rows

pytestmark = [
    pytest.mark.filterwarnings("error::RuntimeWarning"),
    pytest.mark.filterwarnings("ignore::incipient.InputWarning"),
]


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


@pytest.fixture
def page(tmp_path):
    def write(*arguments, **settings):
        write_report(tmp_path / "report.html", *arguments, **settings)
        return Page(tmp_path / "report.html")

    return write


def built(detector, telemetry, with_rows=True):
    builder, result = ReportBuilder(detector), detector.detect(telemetry)
    builder.add(result, telemetry if with_rows else None)
    return builder


def close_up(detector, telemetry, one):
    return built(detector, telemetry)._views([one], overview=False).close_up(0)


@pytest.fixture
def listed(detector, tmp_path):
    """The page on some events of 9,000 quiet rows."""

    def write(events):
        built(detector, named(rows(9000))).write(tmp_path / "listed.html", events)
        return Page(tmp_path / "listed.html")

    return write


def test_the_page_tells_of_each_event_and_stands_alone(page, detector, faulty):
    report, result = page(detector, faulty), detector.detect(faulty)
    assert len(report.each("article")) == len(result.events()) == len(report.each("figure")) - 1
    assert "no data" in report.text and "in A; expected from speed" in report.text
    assert f"could not see{(~result.valid).sum()} of {len(result)} windows" in report.text
    assert f"Windows not scored{(~result.valid).sum()}1 gap" in report.text
    assert f"Windows in alarm{result.alarm.sum()}" in report.text
    assert not re.search(r"https?:| src=|@import|url\(", report.source)
    ids = [attributes["id"] for _, attributes in report.tags if "id" in attributes]
    links = {attributes["href"] for attributes in report.each("a")}
    assert len(ids) == len(set(ids)) and links <= {f"#{name}" for name in ids}


def test_what_is_new_comes_first_by_size_even_if_it_lasts(listed):
    report = listed(
        [
            event(0, 9000, ["heat"], size=50, standing=True),
            event(1000, 1100, ["speed"], size=90, expected=True, label="slew"),
            event(2000, 2100, ["speed"], size=2, summary="The speed rose."),
            event(3000, 9000, ["current"], size=3, standing=True),
            event(4000, 4100, ["speed"], size=80, expected=True, label="slew"),
        ]
    )
    order = [article["data-id"] for article in report.each("article")]
    assert order == ["at-3000", "at-2000", "at-0", "at-1000", "at-4000"]
    assert "2 new events, 1 standing, 2 expected" in report.text
    assert "The speed rose." in report.text
    assert "“slew”. Others with this label: 2031-03-01 01:06:40." in report.text


def test_of_many_events_the_largest_are_listed_and_the_page_says_so(listed, monkeypatch):
    monkeypatch.setattr("incipient.report.listing.MOST_LISTED", 20)
    report = listed(event(10 * n, 10 * n + 8, ["heat"], size=n % 450) for n in range(900))
    ids = [article["data-id"] for article in report.each("article")]
    assert len(ids) == 20 and ids[:3] == ["at-4490", "at-8990", "at-4480"]
    assert "900 new events" in report.text and "the largest 20 of 900 are listed" in report.text
    assert "2 quiet channels" in report.text


def test_a_fault_inside_the_nominal_range_stands_out_at_its_size(detector, faulty):
    values, departure, compared, *_ = close_up(
        detector, faulty, event(3000, 3600, ["current"])
    ).panels
    assert (compared.name, compared.caption) == ("speed", "for comparison")
    row, low, high = np.hstack(values.layers["series"])
    assert (low.min(), high.max()) == tuple(np.sort(faulty.values[2400:3899, 1])[[0, -1]])
    row, mean, _ = np.hstack(departure.layers["average"])
    assert mean[(row > 3050) & (row < 3550)] == pytest.approx(0.2, abs=0.06)
    assert mean[row < 2950] == pytest.approx(0, abs=0.06)
    assert 0.15 < np.median(np.hstack(departure.layers["band"])[2]) < 0.7


def test_a_long_event_keeps_the_detail_of_its_onset(detector):
    chart = close_up(detector, named(rows(30_000)), event(12_000, 30_000, ["heat"]))
    drawn = np.hstack(chart.panels[0].layers["series"])[0]
    assert set(range(11_900, 12_100)) <= set(drawn) and len(drawn) <= 1200


def test_states_are_labelled_bands():
    def series(labels, mode):
        values = np.column_stack([rows(len(mode)), mode])
        return named(values, [*NAMES, "mode"], labels={"mode": labels})

    detector = fitted(series(["idle", "slew"], np.arange(3000) // 50 % 2))
    mode = np.repeat([0, 1, np.nan, 2, 0], 200)
    mode[900:950:2] = 1
    chart = close_up(detector, series(["idle", "slew", "safe"], mode), event(500, 999, ["mode"]))
    assert [(s.since + 0.5, s.until + 0.5, s.text) for s in chart.panels[0].states] == [
        (2, 200, "idle"),
        (200, 400, "slew"),
        (600, 800, "(new)"),
        (800, 900, "idle"),
        (900, 949, "idle / slew"),
        (949, 1000, "idle"),
    ]


def test_the_default_s_types_groups_and_blind_spots_reach_the_page(page):
    whole = inc.simulate.spacecraft(7).select(
        ["wheel_1_speed", "uptime", "spare_temp", "wheel_1_current"]
    )
    detector, telemetry = inc.AutoDetector().fit(whole[:3000]), whole[3000:]
    telemetry.values[500:, 1] = telemetry.values[500, 1]
    report = page(detector, telemetry)
    assert re.search("could not see[^\n]*'spare_temp' is empty", report.text)
    assert "uptime its rate, in s a row" in report.text and "uptime (rate)" in report.text
    lanes = [lane["data-channel"] for lane in report.each("div") if "data-channel" in lane]
    assert lanes == ["1", "0", "3", "2"]
    chart = close_up(detector, telemetry, event(500, 900, ["uptime"]))
    row, rate, _ = np.hstack(chart.panels[0].layers["series"])
    assert rate.tolist() == (10 * (row <= 500)).tolist()


def test_a_scan_writes_the_same_report(cli, tmp_path):
    values = rows(4000)
    values[3000:3200, 1] += 3
    np.savetxt(tmp_path / "all.csv", values, delimiter=",", header=",".join(NAMES), comments="")
    assert cli("scan", tmp_path / "all.csv", "--report", tmp_path / "scan.html").status == 0
    report = Page(tmp_path / "scan.html")
    assert report.each("article") and "current expected from speed" in report.text


@pytest.mark.parametrize("with_rows", [True, False])
def test_a_gap_takes_no_room_and_times_stay_true(detector, faulty, with_rows):
    chart = built(detector, faulty, with_rows)._views([], overview=True).whole()
    assert chart.shades["gap"].tolist() == [[6999, 7000]]
    np.testing.assert_allclose(chart.shades["unscored"], [[5050, 5550]], atol=12)
    times = chart.clock.time_of(np.arange(9000.0))
    assert np.abs(times - faulty.time).max() <= np.timedelta64(1, "us")


@pytest.mark.parametrize(
    ("size", "settings"), [(137, {}), (1500, {"window": "100s"}), (1500, {"persistence": 8})]
)
def test_pieces_give_the_page_of_the_whole(page, tmp_path, faulty, size, settings):
    detector = fitted(named(rows(10_000, 0)), **settings)
    builder, monitor = ReportBuilder(detector), detector.monitor()
    for a, b in pairwise([0, *range(0, 9000, size), 9000]):
        piece = inc.Telemetry(faulty.values[a:b].copy(), NAMES, faulty.time[a:b])
        builder.add(monitor.push(piece), piece)
        piece.values[:] = 7  # a caller may reuse its buffer
        if a == size:
            builder.write(tmp_path / "pieces.html", [])
    builder.write(tmp_path / "pieces.html", iter(detector.detect(faulty).events()))
    whole = page(detector, faulty)
    assert len(whole.each("article")) >= 2
    assert Page(tmp_path / "pieces.html").source == whole.source


def test_rows_that_were_not_given_are_left_blank(detector, faulty):
    builder, monitor = ReportBuilder(detector), detector.monitor()
    for a, b in pairwise([0, 3000, 3500, 9000]):
        builder.add(monitor.push(faulty[a:b]), None if a == 3000 else faulty[a:b])
    chart = builder._views([event(3200, 3600, ["heat"])], overview=False).close_up(0)
    before, after = chart.panels[0].layers["series"]
    assert (before[0, -1], after[0, 0]) == (2999, 3500)
    assert after[1].tolist() == faulty.values[3500 : 3500 + after.shape[1], 2].tolist()
    assert chart.clock.time_of(np.array([3200.0])) == START + 3200


def test_without_rows_the_page_says_that_channels_are_not_drawn(page, detector, faulty):
    text = page(detector, None, detector.detect(faulty)).text
    assert "given only the scores" in text and "in A" not in text


def test_memory_does_not_grow_with_the_series(detector, monkeypatch):
    monkeypatch.setattr(rereading, "_BYTES_IN_MEMORY", 1000)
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
    more = {"units": {names[1]: "<em>$^$"}, "labels": {names[2]: ["<u>", "$_$"]}}

    def series(seed, shift):
        values = rows(5000, seed)
        values[:, 2] = values[:, 2] > 0
        values[1000:1300, 1] += shift
        values[3000:3300, 2] = np.nan if shift else values[3000:3300, 2]
        return named(values, names, **more)

    detector, telemetry = fitted(series(0, 0)), series(1, 1)
    report = page(detector, telemetry, title="</title><script>")
    assert not {"script", "em", "u"} & {tag for tag, _ in report.tags}
    for text in (*names[:2], r"bell\x07\n\ud800\u202e", "<em>$^$", "<u>", "</title><script>"):
        assert text in report.text
    for each in detector.detect(telemetry).events():
        plot_event(detector, telemetry, each).savefig(BytesIO(), format="svg")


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
        (rows(3000, 0)[:, 0], changed(rows(900)[:, 0], slice(500, None), 9), "channel 0"),
        (np.ones((3000, 2)), changed(np.ones((900, 2)), (500, 1), 2), "channel 1"),
        (rows(3000, 0), changed(rows(900), (500, 1), 1.7e308), "off the scale at 1.7e+308"),
        (rows(3000, 0), np.sign(rows(900)) * 1.7e308, "1e+300"),
        (rows(3000, 0) + 1e12, changed(rows(900), (500, 2), 50) + 1e12, "axis from"),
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
    with pytest.raises(inc.InputError, match="another detector: this has no channel 'a'"):
        plot_event(detector, faulty, event(10, 20, ["a"]))
    with pytest.raises(inc.InputError, match="not fitted"):
        ReportBuilder(inc.DecomposedKL())


def test_figures_draw_the_page_s_data(detector, faulty):
    builder, result = ReportBuilder(detector), detector.detect(faulty)
    builder.add(result, faulty)
    overview, *close_ups = builder.figures(result.events())
    assert len(close_ups) == len(result.events())
    drawn = np.concatenate([line.get_ydata() for line in overview.axes[0].lines])
    assert overview.axes[0].lines[0].get_xdata().max() == faulty.time[-1]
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
