"""`incipient label`."""

from pathlib import Path
from typing import Any

import click

from incipient.cli.options import INPUT, PATH, jobs_option
from incipient.cli.paths import check_outputs, load_detector
from incipient.cli.reading import channel_options, reading_options
from incipient.cli.review_files import read_review
from incipient.cli.terminal import progress_bars, say, say_table
from incipient.errors import InputError
from incipient.io.files import read
from incipient.io.paths import list_files


@click.command("label")
@click.argument("model", type=PATH)
@click.argument("files", nargs=-1, type=INPUT)
@click.option("--review", type=PATH, help="A table with the columns event, label and expected.")
@click.option("--forget", multiple=True, metavar="LABEL", help="Drop a label. May be repeated.")
@click.option("-o", "--output", type=PATH, help="Write the model here, and leave MODEL as it is.")
@jobs_option
@channel_options
@reading_options
def command(
    model: Path,
    files: tuple[Path, ...],
    review: Path | None,
    forget: tuple[str, ...],
    output: Path | None,
    jobs: int,
    channels: list[str] | None,
    ignore: list[str],
    reading: dict[str, Any],
) -> None:
    """Teach MODEL the reviewed events of the FILES, and list what it remembers.

    Each row of the review names an event by the id that `score --events` or the report gives it.
    If any row is wrong, the model stays as it was.
    """
    if bool(files) != bool(review):
        raise InputError("give both the FILES that were scored and --review, or neither")
    check_outputs([output or model], [*files, *filter(None, [review])])
    detector = load_detector(model).estimator().set_params(n_jobs=jobs)
    for label in forget:
        detector.forget(label)
    if review is not None:
        reviews = read_review(review)
        with progress_bars():
            telemetry = read(list_files(files), channels=channels, ignore=ignore, **reading)
            detector._teach(telemetry, reviews)
    lessons, names = detector._fitted.lessons, detector.channels_
    rows = [
        (
            lesson.label,
            "new normal" if lesson.accepted else "expected" if lesson.expected else "fault",
            ", ".join(names[j] for j in lesson.footprint.essential),
        )
        for lesson in lessons
    ]
    if rows:
        say_table(("label", "as", "channels"), rows)
    else:
        say("The model remembers no events.")
    if review or forget or output:
        detector.set_params(n_jobs=1).save(output or model)
        say(f"Saved {output or model}")
