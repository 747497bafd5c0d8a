"""`read` on a clean CSV file beside PyArrow alone, and on packets beside their library."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

import incipient as inc
from bench.harness import Race, public_data, run_races


def simulated_table(rows: int, channels: int = 8, decimals: int | None = 5) -> pa.Table:
    """Noise, ten rows a second. `decimals=None` keeps every digit."""
    values = np.random.default_rng(0).normal(size=(channels, rows))
    values = values if decimals is None else values.round(decimals)
    time = np.datetime64("2024-03-10", "ms") + np.arange(rows) * 100
    columns = {f"c{i}": column for i, column in enumerate(values)}
    return pa.table({"time": pa.array(time, pa.timestamp("ms", "UTC")), **columns})


def race(workload: str, path: Path) -> Race:
    def ours(n_jobs: int) -> inc.Telemetry:
        pa.set_cpu_count(n_jobs)
        return inc.read(path)

    def peer() -> pa.Table:
        return pyarrow.csv.read_csv(path, pyarrow.csv.ReadOptions(use_threads=False))

    found, expected = ours(1), peer()
    np.testing.assert_array_equal(found.time, expected["time"].to_numpy())
    np.testing.assert_array_equal(found.values.T, expected.columns[1:])
    return Race(workload, ours, "PyArrow", peer, must=0.8, aim=1)


def packet_race(folder: Path) -> Race:
    import space_packet_parser as spp

    path, definition = next(folder.glob("*.DAT1")), next(folder.glob("*.xml"))
    parser = spp.load_xtce(definition)

    def ours(n_jobs: int) -> inc.Telemetry:
        pa.set_cpu_count(n_jobs)
        return inc.read(path, xtce=definition)

    def peer() -> list[spp.SpacePacket]:
        return [parser.parse_bytes(one) for one in spp.ccsds_generator(path.read_bytes())]

    found = ours(1)
    np.testing.assert_array_equal(found.values, [[p[n] for n in found.channels] for p in peer()])
    return Race("`read`, 7,200 packets of JPSS-1", ours, "space-packet-parser", peer, must=10)


def races() -> Iterator[Race]:
    threads = pa.cpu_count()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "clean.csv"
        for decimals, digits in ((5, "five decimals"), (None, "all digits")):
            pyarrow.csv.write_csv(simulated_table(10**6, decimals=decimals), path)
            yield race(f"`read`, clean CSV, 10⁶ × 8, {digits}", path)
    try:
        yield packet_race(public_data("packets"))
    except SystemExit as absent:
        print(absent)
    pa.set_cpu_count(threads)


if __name__ == "__main__":
    run_races(races())
