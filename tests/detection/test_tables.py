import numpy as np

import incipient as inc
from incipient.detection.tables import ScoresWriter
from tests.promises import signal


def test_results_without_windows_add_no_lines(tmp_path):
    monitor = inc.DecomposedKL(window=20, step=20).fit(signal(2000, 0)).monitor()
    with ScoresWriter.to(tmp_path / "scores.csv") as writer:
        for piece in np.split(signal(60, 1), [5, 25, 30, 45]):
            writer.write(monitor.push(piece))
    lines = (tmp_path / "scores.csv").read_text().splitlines()
    assert [line.split(",")[1] for line in lines] == ['"stop"', "20", "40", "60"]
