"""A damaged or unknown packet is counted, and costs only itself."""

import gzip
import struct

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import incipient as inc
from incipient.errors import collecting_warnings
from incipient.io.chunks import read_chunks
from tests.missions import POWER, THERMAL, blob, housekeeping, number, packet, xtce

pytest.importorskip("space_packet_parser")

MISSION = xtce({1: POWER, 2: THERMAL})
PACKETS = housekeeping(40)


def assert_same(one, other):
    assert_array_equal(one.time, other.time)
    assert_array_equal(one.select(other.channels).values, other.values)


@pytest.mark.parametrize("at", [0, 1, 20, len(PACKETS) - 2, len(PACKETS) - 1])
def test_a_cut_anywhere(decode, at):
    before, after = PACKETS[:at], PACKETS[at + 1 :]
    expected, _ = decode(before + after, MISSION)
    for length in range(1, len(PACKETS[at])):
        telemetry, said = decode([*before, PACKETS[at][:length], *after], MISSION)
        assert_same(telemetry, expected)
        assert f"skipped, the first at byte {sum(map(len, before))}" in said
        assert length < 2 or "1 packet(s) that are cut off" in said


def test_a_cut_among_packets_of_varying_length(decode):
    rng = np.random.default_rng(0)
    definition = xtce({1: {"size": number(8), "image": blob("size"), "after": number(8)}})
    sizes = rng.integers(20, 200, 30).tolist()
    packets = [packet(1, i, bytes([n]) + rng.bytes(n) + bytes([i])) for i, n in enumerate(sizes)]
    for at in range(30):
        telemetry, said = decode([*packets[:at], packets[at][:-9], *packets[at + 1 :]], definition)
        assert telemetry.values[:, 1].tolist() == [i for i in range(30) if i != at]
        assert "1 packet(s) that are cut off" in said


@pytest.mark.parametrize("at", [0, 17, len(PACKETS)])
@pytest.mark.parametrize(
    ("intruder", "told"),
    [
        (packet(99, 0, bytes(range(200))), "1 unknown packet(s) of APID 99"),
        (packet(0x7FF, 0, bytes(50)), ""),
        (packet(2, 3, b"\1"), "1 packet(s) too short"),
        (PACKETS[3][5:], "skipped"),
        (bytes(100), "100 byte(s)"),
        (np.random.default_rng(1).bytes(3000), "byte(s) that belong to no packet"),
    ],
    ids=["unknown", "idle", "short", "tail", "zeros", "noise"],
)
def test_what_stands_between_packets(decode, intruder, told, at):
    telemetry, said = decode([*PACKETS[:at], intruder, *PACKETS[at:]], MISSION)
    assert_same(telemetry, decode(PACKETS, MISSION)[0])
    assert told in said
    assert bool(told) == bool(said)


def test_a_damaged_length(decode):
    expected, _ = decode(PACKETS[:9] + PACKETS[10:], MISSION)
    for length in range(10, 120, 7):
        damaged = PACKETS[9][:4] + struct.pack(">H", length) + PACKETS[9][6:]
        assert_same(decode([*PACKETS[:9], damaged, *PACKETS[10:]], MISSION)[0], expected)


@pytest.mark.parametrize("prefix", [b"\x1a\xcf\xfc\x1d", b"\0\0\0\x0f", bytes(range(12))])
def test_a_prefix_before_every_packet(decode, prefix):
    telemetry, said = decode([prefix + one for one in PACKETS], MISSION)
    assert_same(telemetry, decode(PACKETS, MISSION)[0])
    assert f"{len(prefix) * len(PACKETS)} byte(s)" in said


def test_packets_that_are_longer_than_their_definition(decode):
    packets = [packet(1, i, struct.pack(">HBH", i, 0, 0xABCD)) for i in range(9)]
    telemetry, said = decode(packets, MISSION)
    assert_array_equal(telemetry.values[:, 0], 0.5 + 0.001 * np.arange(9))
    assert "9 packet(s) are longer" in said


def test_blocks_and_packing_change_nothing(decode, write, small_blocks, monkeypatch):
    packets = housekeeping(900)
    packets[500] = packets[500][:9]
    path, definition = write(gzip.compress(b"".join(packets)), "a.gz"), write(MISSION, "a.xml")
    with collecting_warnings():
        chunks = list(read_chunks(path, xtce=definition))
    monkeypatch.undo()
    whole, _ = decode(packets, MISSION)
    assert len(chunks) > 3
    assert_array_equal(np.vstack([chunk.values for chunk in chunks]), whole.values)


def test_noise_is_refused(decode):
    with pytest.raises(inc.InputError, match="has no packet that"):
        decode([np.random.default_rng(0).bytes(3 << 20)], MISSION)


def test_a_cut_among_headers_without_flags_or_counts(decode):
    packets = [struct.pack(">HHH", 1, 0, 8) + one[6:] for one in PACKETS if one[1] == 1]
    telemetry, _ = decode([*packets[:20], packets[20][:9], *packets[21:]], MISSION)
    assert_same(telemetry, decode(packets[:20] + packets[21:], MISSION)[0])
