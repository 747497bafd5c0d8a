"""`incipient scan`."""

from pathlib import Path
from typing import Any

import click

from incipient.archives.head import read_head
from incipient.archives.scoring import Job, runner_for
from incipient.cli.options import INPUT, PATH, jobs_option, types_option
from incipient.cli.paths import check_outputs
from incipient.cli.reading import channel_options, reading_options
from incipient.cli.summary import report_failures, say_events
from incipient.cli.terminal import progress_bars, say
from incipient.detectors.scan import scanner
from incipient.io.paths import list_files, rereadable


@click.command("scan")
@click.argument("files", nargs=-1, required=True, type=INPUT)
@click.option("-o", "--output", type=PATH, help="Scores of every window: .csv or .parquet.")
@click.option("--events", "events_path", type=PATH, help="Events, as JSON, most important first.")
@click.option("--report", "report_path", type=PATH, help="A report, as one HTML file.")
@types_option
@jobs_option
@channel_options
@reading_options
def command(
    files: tuple[Path, ...],
    output: Path | None,
    events_path: Path | None,
    report_path: Path | None,
    channel_types: dict[str, str],
    jobs: int,
    channels: list[str] | None,
    ignore: list[str],
    reading: dict[str, Any],
) -> int:
    """Find the events in the FILES, with no model and no nominal history.

    The files are one archive, of any size. Its calmest early stretch serves as the history.
    """
    outputs = output, events_path, report_path
    check_outputs(outputs, files)
    reading |= {"channels": channels, "ignore": ignore}
    with progress_bars(), rereadable(list_files(files)) as paths:
        head = read_head(list(paths), reading)
        detector = scanner(head, channel_types=channel_types or None, n_jobs=jobs)
        del head
        summary = Job.of(detector, paths, outputs, None, reading).run(runner_for(None))
    failed = report_failures({"": summary})
    width = len(detector.channels_)
    say(f"Scanned {summary.rows:,} rows of {width:,} channel{'s' * (width > 1)}.")
    say_events(summary.events, ranked=True)
    return 2 if failed else 0
