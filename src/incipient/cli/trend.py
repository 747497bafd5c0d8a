"""`incipient trend`."""

import json
from pathlib import Path
from typing import Any

import click

from incipient._atomic import write_atomically
from incipient._text import listed
from incipient.cli.options import INPUT, PATH, conditions, jobs_option, split_names, types_option
from incipient.cli.paths import check_outputs
from incipient.cli.reading import channel_options, reading_options
from incipient.cli.terminal import progress_bars, say, say_table
from incipient.errors import collecting_warnings
from incipient.io.files import read
from incipient.io.paths import list_files
from incipient.trend import read_limits, trends, words, write_report
from incipient.trend.xtce import SEVERITIES


@click.command("trend")
@click.argument("files", nargs=-1, required=True, type=INPUT)
@click.option(
    "--limits", type=PATH, help="A table with the columns channel, low and high, or an XTCE file."
)
@click.option(
    "--severity",
    type=click.Choice(SEVERITIES),
    default=SEVERITIES[0],
    help="The least severe level of alarm that counts as a limit; by default any.",
)
@click.option("-o", "--output", type=PATH, help="The trends, as JSON.")
@click.option("--report", "report_path", type=PATH, help="Charts, as one HTML file.")
@click.option(
    "--given",
    multiple=True,
    metavar="NAME=NAMES",
    callback=conditions,
    help="Follow a channel at fixed values of others, such as current=speed.",
)
@types_option
@click.option("--interval", metavar="SPAN", help="Time between rows that have none, such as 10s.")
@click.option(
    "--fail-on-alarm", is_flag=True, help="Exit with status 1 if a limit will be reached."
)
@jobs_option
@channel_options
@reading_options
def command(
    files: tuple[Path, ...],
    limits: Path | None,
    severity: str,
    output: Path | None,
    report_path: Path | None,
    given: dict[str, str],
    channel_types: dict[str, str],
    interval: str | None,
    fail_on_alarm: bool,
    jobs: int,
    channels: list[str] | None,
    ignore: list[str],
    reading: dict[str, Any],
) -> int:
    """Say which channels of the FILES drift, and when each will reach its limits.

    The files are read as one series. Cycles such as the orbit, the day and the year are taken out,
    and so are steps. The most urgent channel comes first.
    """
    check_outputs([output, report_path], [*files, *filter(None, [limits])])
    if limits and limits.is_file():
        with collecting_warnings():  # a faulty file should fail before the long read
            read_limits(limits, severity)
    with progress_bars():
        telemetry = read(list_files(files), channels=channels, ignore=ignore, **reading)
        results = trends(
            telemetry,
            limits,
            severity=severity,
            given={name: split_names([others]) for name, others in given.items()},
            channel_types=channel_types,
            interval=interval,
            n_jobs=jobs,
        )
        if output:
            lines = ",\n".join(json.dumps(trend.to_dict()) for trend in results)
            with write_atomically(output) as file:
                file.write(f"[\n{lines}\n]\n".encode())
        if report_path:
            more = f" and {len(files) - 1} more" * (len(files) > 1)
            write_report(results, report_path, f"Trends in {files[0].name}{more}")
    say(words.headline(results))
    say()
    say_table(words.HEADER, map(words.row, results))
    followed = {trend.channel for trend in results}
    if others := [name for name in telemetry.channels if name not in followed]:
        say()
        say(f"Not measurements, so left out (see --channel-type): {listed(others)}")
    return int(fail_on_alarm and any(trend.crossing for trend in results))
