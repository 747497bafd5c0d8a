"""`incipient inspect`: what was recognised in a file, and what each channel holds."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np

from incipient._text import listed
from incipient.cli.options import INPUT
from incipient.cli.reading import channel_options, reading_options
from incipient.cli.terminal import progress_bars, say, say_table
from incipient.io.files import read_described
from incipient.io.options import Options
from incipient.io.paths import list_files
from incipient.telemetry.channel_types import guess_types
from incipient.telemetry.series import Telemetry
from incipient.telemetry.spans import describe_duration
from incipient.telemetry.survey import Survey, survey


@click.command("inspect")
@click.argument("files", nargs=-1, required=True, type=INPUT)
@channel_options
@reading_options
def command(
    files: Sequence[Path], channels: list[str] | None, ignore: list[str], reading: dict[str, Any]
) -> None:
    """Show what is recognised in telemetry FILES, read as one series.

    For each channel: its number of values, the share of rows that lack one, its range, the usual
    time between values, its gaps (over five times that), and the type that `fit` would guess.
    """
    with progress_bars():
        options = Options.of(channels=channels, ignore=ignore, **reading)
        telemetry, findings = read_described(list_files(files), options)
    for found in findings:
        if found.facts:
            say(found.source)
            for fact, told in found.facts.items():
                say(f"  {fact + ':':<14}{told}")
    say()
    rows, width = telemetry.values.shape
    say(f"{rows:,} row{'s' * (rows > 1)}, {width:,} channel{'s' * (width > 1)}{_period(telemetry)}")
    if findings[-1].reordered:
        say("Rows were put in time order.")
    if findings[-1].merged_rows:
        say(f"{findings[-1].merged_rows:,} rows were merged into others of the same time.")
    say()
    header = ["channel", "unit", "values", "missing", "min", "max"]
    header += [] if telemetry.time is None else ["every", "rate", "gaps", "longest gap"]
    types = guess_types(telemetry)
    table = [[*_row(telemetry, one)[: len(header)], types[one.name]] for one in survey(telemetry)]
    say_table([*header, "type"], table)
    if telemetry.labels:
        say()
    for name, labels in telemetry.labels.items():
        say(f"Labels of {name}: {listed(labels, 20)}")


def _period(telemetry: Telemetry) -> str:
    if telemetry.time is None:
        return ", no times"
    first, last = np.datetime_as_string(telemetry.time[[0, -1]], unit="ms", timezone="UTC")
    ticks = telemetry.time.view(np.int64)
    return f", {first} to {last} ({describe_duration(int(ticks[-1]) - int(ticks[0]))})"


def _row(telemetry: Telemetry, one: Survey) -> list[str]:
    labelled = one.name in telemetry.labels
    missing = 1 - one.count / len(telemetry)
    return [
        one.name,
        "labels" if labelled else telemetry.units.get(one.name, ""),
        f"{one.count:,}",
        "<0.1%" if 0 < missing < 0.001 else f"{missing:.1%}",
        *("-" if labelled or not one.count else f"{end:.7g}" for end in (one.lowest, one.highest)),
        describe_duration(one.interval) if one.interval else "-",
        f"{1e9 / one.interval:.4g} Hz" if one.interval else "-",
        f"{one.gaps:,}",
        describe_duration(one.longest_gap) if one.gaps else "-",
    ]
