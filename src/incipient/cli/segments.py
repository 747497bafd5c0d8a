"""What `train` and `classify` share: finding the segments, and printing scores."""

import functools
import math
from collections.abc import Callable
from typing import Any

import click

from incipient._types import Floats
from incipient.cli.options import conditions, jobs_option
from incipient.cli.reading import reading_options
from incipient.cli.terminal import say, say_table
from incipient.errors import InputError, warn
from incipient.segments import SegmentClassifier, SegmentScores

_OPTIONS = (
    click.option("--segment-column", metavar="NAME", help="The column that names the segment."),
    click.option("--label-column", metavar="NAME", help="The column that gives its class."),
    click.option("--channel", metavar="NAME", help="The channel to use, where a file has several."),
    click.option(
        "--where",
        multiple=True,
        metavar="COLUMN=VALUE",
        callback=conditions,
        help="Use only such rows, as in train=1. May be repeated.",
    ),
    click.option(
        "--skip-damaged",
        is_flag=True,
        help="Warn of a segment that is too short or too full of holes, and go on without it.",
    ),
    jobs_option,
)


def segment_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the shared options. `reading` holds the keywords for `read_segments`."""

    @functools.wraps(command)
    def gathered(*arguments: Any, reading: dict[str, Any], **given: Any) -> Any:
        own = {
            key: given.pop(key) for key in ("segment_column", "label_column", "channel", "where")
        }
        return command(*arguments, reading=reading | own, **given)

    decorated = reading_options(gathered)
    for option in reversed(_OPTIONS):
        decorated = option(decorated)
    return decorated


def usable(model: SegmentClassifier, segments: dict[str, Floats], skip: bool) -> dict[str, Floats]:
    """The segments that the model can take. Any other is an error, unless it may be skipped."""
    faults = model.unusable(segments)
    for name, why in faults.items():
        if not skip or len(faults) == len(segments):
            advice = f"; --skip-damaged leaves out all {len(faults)} such"
            raise InputError(f"segment {name!r} {why}{advice * (len(faults) < len(segments))}")
        warn(f"segment {name!r} is left out: it {why}")
    return {name: x for name, x in segments.items() if name not in faults}


def say_scores(scores: SegmentScores) -> None:
    rates = {
        "accuracy": scores.accuracy,
        "detection rate": scores.detection_rate,
        "false alarm rate": scores.false_alarm_rate,
        "missed alarm rate": scores.missed_alarm_rate,
    }
    for name, rate in rates.items():
        if not math.isnan(rate):
            say(f"{name:<18} {rate:.2%}")
    say()
    rows = zip(scores.classes, scores.confusion.tolist(), strict=True)
    say_table(["true \\ predicted", *scores.classes], ([name, *counts] for name, counts in rows))
