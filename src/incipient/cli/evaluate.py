"""`incipient evaluate`."""

import json
import math
from pathlib import Path
from typing import Any

import click
import numpy as np

from incipient._text import listed
from incipient.cli.options import INPUT, PATH, conditions, jobs_option
from incipient.cli.paths import load_detector
from incipient.cli.reading import channel_options, reading_options
from incipient.cli.terminal import progress_bars, say, say_table
from incipient.errors import InputError, warn
from incipient.evaluation import Evaluation, evaluate
from incipient.evaluation.files import find_guilty, find_labels, label_column
from incipient.io.files import read_described
from incipient.io.options import Options, tidy_name
from incipient.telemetry.series import Telemetry
from incipient.telemetry.spans import describe_duration

# A file of labels is written in a dialect of its own, but spells times and groups digits as
# the data does.
_SHARED_OPTIONS = ("time_format", "timezone", "day_first", "thousands")


@click.command("evaluate")
@click.argument("model", type=PATH)
@click.argument("file", type=INPUT)
@click.option(
    "--labels",
    required=True,
    metavar="LABELS",
    help="A 0/1 column of FILE, or a file with such a column or with ranges (start, stop).",
)
@click.option("--labels-column", metavar="NAME", help="The column to use in a file of labels.")
@click.option(
    "--labels-where",
    multiple=True,
    callback=conditions,
    metavar="COLUMN=VALUE",
    help="The ranges to use in a table that labels several series.",
)
@click.option(
    "--beta",
    type=click.FloatRange(1e-6, 1e6),
    default=0.5,
    metavar="B",
    help="The weight of recall in the event F-score; by default 0.5.",
)
@click.option("--json", "as_json", is_flag=True, help="Print every count and score as JSON.")
@jobs_option
@channel_options
@reading_options
def command(
    model: Path,
    file: Path,
    labels: str,
    labels_column: str | None,
    labels_where: dict[str, str],
    beta: float,
    as_json: bool,
    jobs: int,
    channels: list[str] | None,
    ignore: list[str],
    reading: dict[str, Any],
) -> None:
    """Score FILE against MODEL, and compare the alarms with LABELS."""
    detector = load_detector(model).estimator().set_params(n_jobs=jobs)
    # The column of labels is read even if the flags, repeated from `fit`, leave it out.
    name = tidy_name(labels)
    if channels and not Path(labels).exists():
        channels = [*channels, name]
    ignore = [column for column in ignore if tidy_name(column) != name]
    options = Options.of(channels=channels, ignore=ignore, **reading)
    guilty = None
    with progress_bars():
        telemetry, findings = read_described(file, options)
        if name in telemetry.channels:
            if labels_column or labels_where:
                raise InputError("--labels-column and --labels-where are for a file of labels")
            if detector._fitted.schema.named and name in detector.channels_:
                raise InputError(
                    f"the model watches {name!r}, so it sees the answer: fit it again with --ignore"
                )
            truth, telemetry = _split(telemetry, name)
        elif Path(labels).exists():
            shared = {key: reading[key] for key in _SHARED_OPTIONS if key in reading}
            truth, by_position = find_labels(
                labels, telemetry, labels_column, labels_where, shared, file
            )
            if truth.ndim == 2:
                guilty = find_guilty(labels, telemetry, labels_where, shared, file)
            if by_position and any(part.reordered or part.merged_rows for part in findings):
                warn(
                    f"the labels count rows, but those of {file} were sorted by time or merged: "
                    "unless the labels count them so too, give them as times"
                )
        else:
            raise InputError(
                f"{labels!r} is neither a file nor a column of {file}, "
                f"which has {listed(telemetry.channels)}"
            )
        found = evaluate(detector.detect(telemetry), truth, time=telemetry.time, channels=guilty)
    if as_json:
        click.echo(json.dumps(found.as_dict(beta=beta), indent=2))
    else:
        _say_evaluation(found, beta)


def _split(telemetry: Telemetry, name: str) -> tuple[np.ndarray, Telemetry]:
    others = [channel for channel in telemetry.channels if channel != name]
    if not others:
        raise InputError(f"the data has no channel besides the labels {name!r}")
    return label_column(telemetry, name), telemetry.select(others)


def _say_evaluation(found: Evaluation, beta: float) -> None:
    unlabelled = f", {found.unlabelled_rows:,} unlabelled" if found.unlabelled_rows else ""
    say(
        f"{found.rows:,} rows: {found.anomalous_rows:,} anomalous, {found.nominal_rows:,} nominal"
        f"{unlabelled}; {found.unscored_rows:,} not scored, and so not in alarm"
    )
    say(
        f"Anomalies detected: {found.detected:,} of {found.anomalies:,}; "
        f"false events: {found.false_events:,}"
    )
    delay = _shown(found.mean_delay, "{:,.1f} rows")
    if found.mean_delay_seconds > 0:
        delay += f" ({describe_duration(found.mean_delay_seconds * 1e9)})"
    table = [
        ("detection rate (recall)", _shown(found.detection_rate, "{:.2%}")),
        ("false-alarm rate", _shown(found.false_alarm_rate, "{:.2%}")),
        ("precision", _shown(found.precision)),
        ("F1", _shown(found.f1)),
        ("event recall", _shown(found.event_recall)),
        ("event precision", _shown(found.event_precision)),
        ("event precision, corrected", _shown(found.corrected_event_precision)),
        (f"event F{beta:g}", _shown(found.event_f_score(beta))),
        (f"event F{beta:g}, corrected", _shown(found.event_f_score(beta, corrected=True))),
        ("nominal time in alarm", _shown(found.nominal_time_in_alarm, "{:.2%}")),
        ("mean delay", delay),
        ("raised near: recall", _shown(found.raised_recall)),
        ("raised near: precision", _shown(found.raised_precision)),
        (f"raised near: F{beta:g}", _shown(found.raised_f_score(beta))),
        ("events per anomaly found", _shown(found.events_per_anomaly, "{:.2f}")),
        *[("first channel guilty", _shown(found.first_channel_guilty, "{:.0%}"))]
        * bool(found.attributed),
    ]
    say()
    say_table(("measure", "value"), table)


def _shown(value: float, form: str = "{:.3f}") -> str:
    return "undefined" if math.isnan(value) else form.format(value)
