"""The page at work in headless Chromium."""

import csv
import os
import re
import shutil
from contextlib import ExitStack

import numpy as np
import pytest

import incipient as inc
from incipient.report import ReportBuilder
from tests.report.pages import START, event, fitted, named, rows

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::incipient.InputWarning")]
api = pytest.importorskip("playwright.sync_api", reason="the browser tests need Playwright")
expect = api.expect
expect.set_options(timeout=60_000)  # a busy machine is no failure

ODD = '</script><img src=x onerror="document.title=1">'
NAMES = ["speed", "current", ODD, "mode"]
EVENTS = [
    event(0, 9000, [ODD], size=9, standing=True, kind="noisier", severity="low"),
    event(3000, 3300, ["current", "speed"], size=8, summary="The current rose."),
    event(5000, 5100, ["mode"], size=7, kind="new state", severity="medium"),
    event(5500, 5600, ["speed"], size=6.5, id="1234567890123e45"),
    event(6000, 6100, ["speed"], size=6, label=ODD, expected=True),
    *(event(7000 + 100 * n, 7050 + 100 * n, ["speed"], size=5 - n / 10) for n in range(12)),
]


def series(count, seed):
    values = np.column_stack([rows(count, seed), np.arange(count) // 70 % 2])
    return named(values, NAMES, labels={"mode": ["idle", "slew"]}, units={"current": "A"})


TELEMETRY = series(9000, 1)


@pytest.fixture(scope="module")
def browser():
    names = (
        os.environ.get("INCIPIENT_CHROMIUM", ""),
        "chromium",
        "chromium-browser",
        "google-chrome",
    )
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        pytest.skip("there is no Chromium: install it, or point INCIPIENT_CHROMIUM at it")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    path, detector = tmp_path_factory.mktemp("browser") / "report.html", fitted(series(9000, 0))
    builder = ReportBuilder(detector, title=ODD)
    builder.add(detector.detect(TELEMETRY), TELEMETRY)
    builder.write(path, EVENTS)
    return path


@pytest.fixture
def visit(browser, report):
    """Opens a report, and in the end checks that it had no error and asked for nothing else."""
    faults = []
    with ExitStack() as contexts:

        def open_page(path=report, link="", **settings):
            page = contexts.enter_context(browser.new_context(offline=True, **settings)).new_page()
            page.on("pageerror", lambda error: faults.append(error))
            page.on("console", lambda message: faults.append(message.text))
            page.on("request", lambda r: r.url.startswith(path.as_uri()) or faults.append(r.url))
            page.goto(path.as_uri() + link)
            return page

        yield open_page
    assert not faults


def showing(page):
    return [each.get_attribute("data-id") for each in page.locator("article:visible").all()]


def saved(page, action):
    with page.expect_download() as download:
        action()
    return download.value.path()


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def test_a_review_is_clicked_through_and_its_names_stay_text(visit):
    page = visit()
    expect(page.locator("#save")).to_be_disabled()
    page.locator("#event-at-3000").get_by_label("expected", exact=True).check()
    names = {
        "1234567890123e45": "id",
        "at-5000": '=1+1,"é"',
        "at-7000": "'quoted",
        "at-7100": " @x",
    }
    for name, text in names.items():
        page.locator(f"#event-{name}").get_by_label("Name of the event").fill(text)
    page.get_by_text("1 expected event").click()
    page.locator("#event-at-6000").get_by_label("expected", exact=True).uncheck()
    expect(page.locator("#status")).to_have_text("6 reviewed, not saved")
    assert rows_of(saved(page, page.locator("#save").click)) == [
        ["event", "label", "expected"],
        ["at-3000", "expected", "true"],
        ["at-5000", '\'=1+1,"é"', "false"],
        ["'1234567890123e45", "id", "false"],
        ["at-7000", "''quoted", "false"],
        ["at-7100", "'@x", "false"],
        ["at-6000", ODD, "false"],
    ]
    expect(page.locator("#status")).to_have_text("6 reviewed, saved")
    assert page.title() == ODD and not page.locator("img").count()


def test_a_saved_review_teaches_the_model(visit, cli, tmp_path):
    assert cli("demo", "--out", tmp_path).status == 0
    model, data, report = (tmp_path / n for n in ("satellite.model", "faulty.csv", "report.html"))
    page = visit(report)
    page.get_by_text("1 standing event").click()
    tracker, wheel = (page.locator("article", has_text=text) for text in ("tracker", "wheel_2"))
    tracker.get_by_label("expected", exact=True).check()
    tracker.get_by_label("Name of the event").fill("+3 °C, as told")
    wheel.get_by_label("Name of the event").fill("'worn' bearing")
    done = cli("label", model, data, "--review", saved(page, page.locator("#save").click))
    assert (done.status, done.err) == (0, "")
    assert inc.load(model).labels_ == {"+3 °C, as told": True, "'worn' bearing": False}

    assert cli("score", model, data, "--report", report).status == 0
    expect(visit(report).locator("article", has_text="wheel_2")).to_contain_text(
        re.compile(
            "resembles the remembered event “'worn' bearing”, which .* rows: wheel_2_current"
        )
    )


def test_a_review_needs_only_the_keyboard(visit):
    page = visit()
    for key in ("j", "j", "j", "k", "Enter", "e", "n"):
        page.keyboard.press(key)
    page.keyboard.type("safe mode jk")
    page.keyboard.press("Enter")
    for key in ("Tab", "Tab", "ArrowRight"):  # past the event's link, to its plots
        page.keyboard.press(key)
    expect(page.locator("#event-at-5000 .panel output").first).to_have_text(re.compile("idle|slew"))
    review = saved(page, lambda: page.keyboard.press("s"))
    assert rows_of(review)[1:] == [["at-5000", "safe mode jk", "true"]]


def test_filters_reach_into_the_folds_and_the_overview(visit):
    page = visit()
    at_first = showing(page)
    assert len(at_first) == 10 and at_first[:2] == ["at-3000", "at-5000"]
    for name, value, wanted in [
        ("kind", "noisier", ["at-0"]),
        ("severity", "medium", ["at-5000"]),
        ("label", ODD, ["at-6000"]),
    ]:
        page.get_by_label(f"Filter by {name}").select_option(value)
        assert showing(page) == wanted
        expect(page.locator(".lane:not([data-channel]) .bar:visible")).to_have_count(1)
        page.get_by_label(f"Filter by {name}").select_option("")
    assert showing(page) == at_first
    page.get_by_label("Filter by channel").fill("CURR")
    assert showing(page) == ["at-3000"]
    expect(page.locator("[data-channel]:visible p")).to_have_text(["current"])


def test_a_link_opens_its_event_even_in_a_fold(visit):
    page = visit(link="#event-at-8100")
    expect(page.locator("#event-at-8100 path.band").first).to_be_in_viewport()
    page.locator('[data-channel="3"] .bar').click()
    expect(page.locator("#event-at-5000 .state").first).to_be_visible()
    assert page.url.endswith("#event-at-5000")


def test_plots_zoom_and_pan_together_and_show_the_true_values(visit):
    page = visit(link="#event-at-3000")
    figure = page.locator("#event-at-3000 figure")
    box = figure.locator(".view").first.bounding_box()

    def move(share):
        page.mouse.move(box["x"] + share * box["width"], box["y"] + 20, steps=2)

    def drag(since, until):
        move(since)
        page.mouse.down()
        move(until)
        page.mouse.up()

    def view():
        boxes = {svg.get_attribute("viewBox") for svg in figure.locator("svg").all()}
        assert len(boxes) == 1
        return [float(number) for number in boxes.pop().split()[::2]]

    _, whole = view()
    drag(0.4, 0.5)
    assert view() == pytest.approx([0.4 * whole, 0.1 * whole], rel=0.02)
    page.keyboard.down("Shift")
    drag(0.8, 0.3)
    page.keyboard.up("Shift")
    assert view() == pytest.approx([0.45 * whole, 0.1 * whole], rel=0.02)

    move(0.61)
    time, row = figure.locator(".controls output").inner_text().split(" · row ")
    row = int(row.replace(",", ""))
    assert np.datetime64(time) == START + row
    assert figure.locator(".axis span").first.inner_text().startswith("00:50:3")
    value, unit, *band = figure.locator(".panel output").first.inner_text().split()
    assert (float(value), unit) == (pytest.approx(TELEMETRY.values[row, 1], abs=0.01), "A")
    assert float(band[1]) < 2 * TELEMETRY.values[row, 0] < float(band[3].rstrip(")"))
    page.keyboard.press("0")
    assert view() == [0, whole]


def test_without_scripts_and_in_print_the_events_and_leading_plots_show(visit):
    page = visit(java_script_enabled=False)
    expect(page.locator("#event-at-3000 path.series").first).to_be_visible()
    expect(page.locator("#tools")).to_be_hidden()
    page.get_by_text("1 standing event").click()
    expect(page.locator("#event-at-0")).to_be_visible()

    page = visit()
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert len(showing(page)) == len(EVENTS)
    expect(page.locator("article figure:visible")).to_have_count(5)


def test_a_thousand_channels_and_five_hundred_events_fit_in_eight_megabytes(visit, tmp_path):
    """With this many rows every plot has all the points that it may have."""
    rng, names = np.random.default_rng(0), [f"subsystem channel {j}" for j in range(1000)]
    detector = inc.LimitCheck().fit(named(rng.standard_normal((1500, 1000)), names))
    telemetry = named(rng.standard_normal((5000, 1000)), names)
    events = [
        event(1000 + 5 * n, 2000 + 5 * n, names[n : n + 4], size=n, summary="It rose. " * 10)
        for n in range(500)
    ]
    builder, path = ReportBuilder(detector), tmp_path / "large.html"
    builder.add(detector.detect(telemetry), telemetry)
    builder.write(path, events)
    assert path.stat().st_size < 8e6
    page = visit(path, "#event-at-1000")
    expect(page.locator("#event-at-1000 path.series").first).to_be_visible()
    page.get_by_label("Filter by channel").fill("channel 999")
    expect(page.locator("[data-channel]:visible path.series")).to_have_count(1)
