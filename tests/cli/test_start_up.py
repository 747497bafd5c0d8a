"""What the commands import, each in a new process."""

import subprocess
import sys

import numpy as np
import pytest

import incipient as inc
from tests.feeds import write

pytestmark = pytest.mark.filterwarnings("ignore::incipient.InputWarning")

RUN = """
import sys
from incipient.cli.main import run
status = run(sys.argv[1:])
print("imported", *sorted({"scipy", "sklearn"} & set(sys.modules)), file=sys.stderr)
sys.exit(status)
"""


def command(*arguments, feed=""):
    line = [sys.executable, "-c", RUN, *map(str, arguments)]
    done = subprocess.run(line, input=feed, capture_output=True, text=True, check=True)
    return done.stdout, done.stderr.splitlines()[-1].split()[1:]


def test_the_default_scores_and_watches_without_scipy_or_scikit_learn(tmp_path):
    rng, row = np.random.default_rng(0), np.arange(13_000)
    values = rng.normal(size=(13_000, 1)) + 0.1 * rng.normal(size=(13_000, 3))
    values[12_500:12_600, 0] += 9
    values = np.column_stack([values, 3 * row, row // 50 % 3])
    data = inc.Telemetry(values, ["a", "b", "c", "frames", "mode"], row.astype("M8[s]"))
    detector = inc.AutoDetector().fit(data[:12_000])
    assert detector._fitted.probes, "decomposed KL takes part"
    detector.save(model := tmp_path / "model")
    file = write(tmp_path / "pass.csv", data[12_000:])
    first = detector.detect(data[12_000:]).events()[0].id

    outputs = "-o", tmp_path / "scores.parquet", "--events", tmp_path / "events.json"
    assert command("score", model, file, *outputs)[1] == []
    assert first in (tmp_path / "events.json").read_text()
    lines, imported = command("watch", model, "--state", tmp_path / "state", feed=file.read_text())
    assert imported == [] and first in lines


@pytest.mark.parametrize("width", [80, 81])
def test_lapack_is_loaded_for_the_widths_that_need_it(width):
    code = f"""
import sys, numpy as np
from incipient.numerics.whitening import Whitening
from incipient.numerics.windows import Windows
rows = np.random.default_rng(0).normal(size=(400, {width}))
largest = Whitening.learn(rows).spectra(Windows.whole(rows)).largest
assert np.allclose(largest, 1) and ("scipy" in sys.modules) == ({width} > 80)
"""
    subprocess.run([sys.executable, "-c", code], check=True)
