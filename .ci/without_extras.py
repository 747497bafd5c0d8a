"""Run where incipient has no extras: the core works, and each optional feature names its extra."""

import tempfile
import zipfile
from pathlib import Path

import numpy as np

import incipient as inc
from incipient.integrations.dask import connected
from incipient.integrations.yamcs import YamcsMonitor

for name in inc.__all__:
    getattr(inc, name)

rows = np.random.default_rng(0).normal(size=(3000, 3))
detector = inc.AutoDetector().fit(rows)
faulty = rows[:500] + 5 * (np.arange(500) > 300)[:, None]
assert detector.detect(faulty).events()

with tempfile.TemporaryDirectory() as folder:
    workbook = Path(folder) / "book.xlsx"
    with zipfile.ZipFile(workbook, "w") as archive:
        archive.writestr("[Content_Types].xml", "")
        archive.writestr("xl/workbook.xml", "")
    packets = Path(folder) / "pass.bin"
    packets.write_bytes(bytes([8, 1, 192, 0, 0, 0, 0]))
    features = {
        "packets": lambda: inc.read(packets, xtce="mission.xml"),
        "plot": lambda: inc.report.plot_scores(detector, faulty),
        "pandas": lambda: inc.report.events_frame([]),
        "xlsx": lambda: inc.read(workbook),
        "dask": lambda: connected("inproc://nowhere").__enter__(),
        "yamcs": lambda: YamcsMonitor(detector, None, "instance"),
    }
    for extra, feature in features.items():
        try:
            feature()
        except inc.InputError as error:
            assert f"incipient[{extra}]" in str(error), error
            print(error)
        else:
            raise SystemExit(f"the feature that needs '{extra}' did not ask for it")
