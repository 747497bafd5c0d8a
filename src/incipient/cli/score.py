"""`incipient score`."""

from contextlib import nullcontext
from pathlib import Path
from typing import Any

import click

from incipient._urls import as_path
from incipient.archives.fleet import plan_fleet, run_fleet
from incipient.archives.scoring import Job, runner_for
from incipient.archives.summary import Summary
from incipient.cli.options import INPUT, PATH_OR_URL, jobs_option, planned_option
from incipient.cli.paths import check_outputs, load_detector
from incipient.cli.reading import channel_options, reading_options
from incipient.cli.review_files import read_plan
from incipient.cli.summary import report_failures, say_fleet, say_scores, say_touched
from incipient.cli.terminal import progress_bars
from incipient.detection.events.evidence import NO_DATA
from incipient.errors import InputError
from incipient.integrations.dask import connected


@click.command("score")
@click.argument("model", type=PATH_OR_URL)
@click.argument("files", nargs=-1, required=True, type=INPUT)
@click.option("-o", "--output", type=PATH_OR_URL, help="Scores of every window: .csv or .parquet.")
@click.option("--events", "events_path", type=PATH_OR_URL, help="Events, as JSON.")
@click.option("--report", "report_path", type=PATH_OR_URL, help="A report, as one HTML file.")
@click.option("--fail-on-alarm", is_flag=True, help="Exit with 1 on an alarm that is not expected.")
@click.option(
    "--each",
    is_flag=True,
    help="Each file or folder is a series of its own, for which {name} stands in the outputs.",
)
@click.option("--scheduler", metavar="URL", help="Score on the workers of this Dask scheduler.")
@click.option("--part-rows", type=int, metavar="N", help="Rows in the part that a worker takes.")
@planned_option
@jobs_option
@channel_options
@reading_options
def command(
    model: Path,
    files: tuple[Path, ...],
    output: Path | None,
    events_path: Path | None,
    report_path: Path | None,
    fail_on_alarm: bool,
    each: bool,
    scheduler: str | None,
    part_rows: int | None,
    planned: Path | None,
    jobs: int,
    channels: list[str] | None,
    ignore: list[str],
    reading: dict[str, Any],
) -> int:
    """Score the FILES, of any size and in any order, as one series against MODEL.

    A folder stands for the files in it. A file that cannot be read is named and left out, the
    others are scored, and the exit status is 2.
    """
    detector, outputs = load_detector(model, jobs), (output, events_path, report_path)
    reading |= {"channels": channels, "ignore": ignore}
    detector = detector._planning(read_plan(planned, detector.channels_, reading))
    if each:
        work = plan_fleet(detector, _by_name(files), outputs, part_rows, reading)
    else:
        work = {"": Job.of(detector, files, outputs, part_rows, reading)}
    check_outputs(
        [as_path(path) for job in work.values() for path in job.outputs if path],
        [model, *(path for job in work.values() for path in job.paths)],
    )
    with connected(scheduler) if scheduler else nullcontext() as client, progress_bars():
        summaries = run_fleet(work, client) if each else {"": work[""].run(runner_for(client))}
    failed = report_failures(summaries)
    if each:
        say_fleet(summaries)
    else:
        found = summaries[""]
        say_touched(found.touched)
        say_scores(found.windows, found.alarms, found.invalid, found.events)
    # Once some alarms can be expected, only events can tell those from the others.
    by_events = bool(planned or any(lesson.expected for lesson in detector._fitted.lessons))
    alarmed = any(_is_alarming(summary, by_events) for summary in summaries.values())
    return 2 if failed else int(fail_on_alarm and alarmed)


def _is_alarming(summary: Summary, by_events: bool) -> bool:
    if by_events:
        return any(not event.expected and event.kind != NO_DATA for event in summary.events)
    return summary.alarms > 0


def _by_name(files: tuple[Path, ...]) -> dict[str, Path]:
    series: dict[str, Path] = {}
    for path in files:
        name = path.resolve().name if path.is_dir() else Path(path.name.removesuffix(".gz")).stem
        if series.setdefault(name, path) != path:
            raise InputError(f"--each would call both {series[name]} and {path} {name!r}")
    return series
