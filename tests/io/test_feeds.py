"""What a model learns from a file, it finds in the same text as a feed."""

from pathlib import Path

import numpy as np
import pytest

import incipient as inc
from incipient.errors import collecting_warnings
from incipient.io.feed.parsing import Sample
from incipient.io.feed.reader import open_feed
from incipient.io.options import Options
from incipient.live.samples import Samples
from incipient.telemetry.schema import Schema
from tests.exports import EXPORTS

INPUTS = Path(__file__).parent / "inputs"
TEXTS = {path.name: path.read_bytes() for path in sorted(INPUTS.glob("[!.]*"))}
TEXTS |= {kind: export.text.encode() for kind, export in EXPORTS.items()}
UNFIT = "header-only.csv", "nul-byte.tsv", "time-per-channel.csv", "webmust-statistics.csv"
VOLTS = Schema(["vbat", "rate.x"], True, {}, {"vbat": "V"})


def fed(schema, text, **keywords):
    feed = open_feed(schema, Options.of(**keywords))
    return feed.feed(text if isinstance(text, bytes) else text.encode()) + feed.finish()


@pytest.mark.parametrize("kind", [kind for kind in TEXTS if kind not in UNFIT])
def test_a_feed_gives_the_values_of_its_file(write, kind):
    with collecting_warnings():
        whole = inc.read(write(TEXTS[kind]))
    schema = Schema.learn([whole])
    items, value = fed(schema, TEXTS[kind]), Samples(schema).value
    assert [item for item in items if not isinstance(item, Sample)] == []
    found = np.full(whole.values.shape, np.nan)
    rows = {tick: row for row, tick in enumerate(whole.time.view(np.int64).tolist())}
    for _, values, tick in items:
        for name, cell in values.items():
            if np.isfinite(number := value(name, cell)):
                found[rows[tick], schema.channels.index(name)] = number
    np.testing.assert_array_equal(found, schema.match(whole))


def test_a_time_for_each_channel_is_refused():
    items = fed(Schema(["vbat", "temp"], True, {}, {}), TEXTS["time-per-channel.csv"])
    assert "a time for each channel" in str(items[-1])


def test_units_members_and_hexadecimal():
    line = '{"time": 1710928383, "name": "%s", "value": %s, "unit": "%s"}\n'
    items = fed(VOLTS, line % ("vbat", 7400, "mV") + line % ("rate", '{"x": 1, "y": 2}', ""))
    assert [item.values for item in items] == [{"vbat": 7.4}, {"rate.x": 1}]
    assert fed(VOLTS, "vbat,rate.x\n0610,1\n", hexadecimal="vbat")[0].values["vbat"] == 0x610


def test_another_satellite_is_not_taken_for_this_one():
    text = "time,sat,vbat,rate.x\n1710928383,a,7,1\n1710928384,b,8,1\n"
    assert "another series" in fed(VOLTS, text)[1].reason
    assert fed(VOLTS, text, key_column="none")[1].values["vbat"] == 8
