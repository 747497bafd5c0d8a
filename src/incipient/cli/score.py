"""`incipient score`."""

from pathlib import Path
from typing import Any

import click

from incipient.cli.paths import check_outputs, load_detector
from incipient.cli.reading import reading_options
from incipient.cli.summary import say_scores, say_touched
from incipient.cli.terminal import progress_bars
from incipient.detection.tables import scores_writer, write_events
from incipient.telemetry.reading import read

_PATH = click.Path(path_type=Path)


@click.command("score")
@click.argument("model", type=_PATH)
@click.argument("files", nargs=-1, required=True, type=_PATH)
@click.option("-o", "--output", type=_PATH, help="Scores of every window: .csv or .parquet.")
@click.option("--events", "events_path", type=_PATH, help="Events, as JSON.")
@click.option("--fail-on-alarm", is_flag=True, help="Exit with status 1 if any window alarms.")
@click.option("--jobs", type=int, default=-1, metavar="N", help="Threads; by default all CPUs.")
@reading_options
def command(
    model: Path,
    files: tuple[Path, ...],
    output: Path | None,
    events_path: Path | None,
    fail_on_alarm: bool,
    jobs: int,
    reading: dict[str, Any],
) -> int:
    """Score the FILES, as one series, against MODEL."""
    check_outputs([output, events_path], [model, *files])
    detector = load_detector(model, jobs)
    with progress_bars():
        result = detector.detect(read(list(files), **reading))
    events = result.events()
    if output:
        with scores_writer(output) as write:
            write(result)
    if events_path:
        write_events(events_path, events)
    say_touched(result.touched)
    say_scores(len(result), int(result.alarm.sum()), int((~result.valid).sum()), events)
    return int(fail_on_alarm and result.alarm.any())
