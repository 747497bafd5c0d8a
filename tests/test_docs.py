"""The manual's examples run, and its links lead somewhere."""

import re
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from sklearn.base import clone

import incipient as inc
from incipient.report import ReportBuilder
from incipient.simulate import small_satellite

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# These need a server, which the tests of the integrations provide.
NEEDS_A_SERVER = "Client("
# test_tutorial.py runs these, after their commands.
WALKTHROUGHS = ("tutorial.md", "example.md")


def text(page):
    return page.read_text(encoding="utf-8")


def examples(page):
    found = re.findall(r"```python\n(.*?)```", text(page), re.DOTALL)
    return [code for code in found if NEEDS_A_SERVER not in code]


@pytest.fixture(scope="module")
def telemetry():
    def renamed(found):
        names = [*found.channels, "vbat", "temp", "wheel_angle"]
        return inc.Telemetry(found.values[:, [*range(7), 2, 3, 4]], names, found.time)

    return renamed(small_satellite(12)), renamed(small_satellite(9, 4, random_state=1))


@pytest.fixture
def context(telemetry, tmp_path, monkeypatch):
    """The names and files that the examples take for granted."""
    monkeypatch.chdir(tmp_path)
    nominal, tm = telemetry
    detector = inc.DecomposedKL(window=100).fit(nominal)
    clone(detector).fit(nominal.select(["vbat", "temp"])).save("eps.model")
    frame = pd.DataFrame(tm.values, columns=tm.channels).assign(time=tm.time, anomaly=0)
    for name in ("pass.csv", "monday.csv.gz", "fleet/sat-1/a.csv", "fleet/sat-2/a.csv"):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        frame[:300].to_csv(name, index=False)
    frame[300:600].to_parquet("tuesday.parquet")
    Path("incidents.csv").write_text("start,stop\n3000,4000\n")
    flags = detector.predict(tm)
    return {
        **{"inc": inc, "ReportBuilder": ReportBuilder, "page": print},
        **{"nominal": nominal, "tm": tm, "telemetry": tm, "detector": detector, "det": detector},
        **{"paths": ["pass.csv"], "pieces": [tm[:2000], tm[2000:]]},
        **{"flags_of_another_tool": flags, "labels": flags},
        "another": inc.evaluation.evaluate(flags, flags),
        "link": [SimpleNamespace(vbat=7.4, temp=9.0, time="2031-03-01T00:00:00")],
    }


@pytest.mark.filterwarnings("ignore::incipient.InputWarning")
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if examples(page) and page.name not in WALKTHROUGHS],
    ids=lambda page: page.name,
)
def test_examples_run(page, context):
    for code in examples(page):
        exec(compile(code, str(page), "exec"), context)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", text(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]
