"""Packets on the command line: as files, and as a feed."""

import io
import json
import sys

import numpy as np
import pytest

import incipient as inc
from incipient.io.feed.parsing import Sample
from incipient.io.feed.reader import open_feed
from incipient.io.options import Options
from incipient.telemetry.schema import Schema
from tests.missions import POWER, THERMAL, housekeeping, packet, xtce

pytest.importorskip("space_packet_parser")


@pytest.fixture
def mission(write):
    return write(xtce({1: POWER, 2: THERMAL}), "mission.xml")


@pytest.mark.filterwarnings("default")
def test_fit_score_and_watch_agree(cli, write, mission, monkeypatch):
    history, model = write(b"".join(housekeeping(1500)), "history.bin"), mission.parent / "model"
    packets = housekeeping(600, fault_from=400)
    packets[100:101] = [packets[100][:-1], packet(9, 0, b"x")]
    path = write(b"".join(packets), "pass.bin")
    assert "1,500 of P1, 300 of P2" in cli("inspect", history, "--xtce", mission).out
    assert cli("fit", history, "-o", model, "--xtce", mission).status == 0
    events = mission.parent / "events.json"
    cli("score", model, path, "--xtce", mission, "--events", events)
    with pytest.warns(inc.InputWarning):
        batch = inc.load(model).detect(inc.read(path, xtce=mission))
    assert any(event.channels[0] == "vbat" and event.start > 350 for event in batch.events())
    assert events.read_text().count('"kind"') == len(batch.events())
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(path.read_bytes())))
    done = cli("watch", model, "--windows", "--xtce", mission)
    lines = map(json.loads, done.out.splitlines())
    scores = [line["score"] for line in lines if line["type"] == "window"]
    np.testing.assert_array_equal(np.array(scores, float), batch.score)
    assert "cut off" in done.err


@pytest.mark.parametrize("step", [1, 7, 10_000])
def test_a_feed_may_come_in_any_pieces(mission, step):
    packets = housekeeping(25)
    data = b"".join([packets[0][3:], *packets[1:9], packets[9][:10], *packets[10:]])
    feed = open_feed(Schema(["mode", "temp"], True, {}, {}), Options.of(xtce=mission))
    items = [item for at in range(0, len(data), step) for item in feed.feed(data[at : at + step])]
    samples = [item for item in [*items, *feed.feed(b"")] if isinstance(item, Sample)]
    assert len(samples) == len(packets) - 2
    assert samples[-1].values == {"mode": "SAFE"}
    with pytest.warns(inc.InputWarning, match=r"12 byte.*, 1 packet\(s\) that are cut off"):
        assert feed.finish() == []


def test_a_folder_may_hold_the_definition_and_exports(write, mission):
    write(b"".join(housekeeping(5)), "a.bin")
    write("time,vbat\n2024-03-20T00:01:00Z,7.5\n", "b.csv")
    with pytest.warns(inc.InputWarning, match="mission.xml"):
        assert len(inc.read(mission.parent, xtce=mission)) == 6
