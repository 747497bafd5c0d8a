"""`incipient classify`: the class of each segment, and the scores where labels are known."""

import csv
import io
from pathlib import Path
from typing import Any

import click
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from incipient._atomic import write_atomically
from incipient._text import spreadsheet_text
from incipient.cli.options import PATH
from incipient.cli.paths import check_outputs
from incipient.cli.segments import say_scores, segment_options, usable
from incipient.cli.terminal import progress_bars, say, say_table
from incipient.errors import InputError
from incipient.segments import SegmentClassifier, SwarmSVC, read_segments
from incipient.store import load


@click.command()
@click.argument("model_path", metavar="MODEL", type=PATH)
@click.argument("sources", metavar="SEGMENTS...", nargs=-1, required=True, type=PATH)
@click.option(
    "-o",
    "--output",
    type=PATH,
    help="Write the classes to this .csv or .parquet file in place of printing them.",
)
@click.option("--fail-on-alarm", is_flag=True, help="Exit with 1 if any segment is abnormal.")
@segment_options
def command(
    model_path: Path,
    sources: tuple[Path, ...],
    output: Path | None,
    fail_on_alarm: bool,
    skip_damaged: bool,
    jobs: int,
    reading: dict[str, Any],
) -> int:
    """Classify segments with a trained classifier.

    SEGMENTS is as for `incipient train`, or files of one segment each, or a folder of those. Where
    they have labels, the accuracy and the confusion matrix follow. A margin near 0 is a close call.
    """
    model = _classifier(model_path).set_params(n_jobs=jobs)
    if fail_on_alarm and not model.normal_:
        raise InputError(f"{model_path} knows no normal class: train it with --normal")
    check_outputs([output], (model_path, *sources))
    classes = model.classes_.tolist()
    with progress_bars():
        segments, labels = read_segments(sources, classes=classes, **reading)
        kept = usable(model, segments, skip_damaged)
        scores = model.decision_function(kept)
    scores = np.column_stack([-scores, scores]) if scores.ndim == 1 else scores
    found = {name: classes[i] for name, i in zip(kept, scores.argmax(axis=1), strict=True)}

    columns = {"class": found, "margin": dict(zip(kept, scores.max(axis=1).tolist(), strict=True))}
    alarms = {name: int(label not in model.normal_) for name, label in found.items()}
    columns |= ({"alarm": alarms} if model.normal_ else {}) | ({"label": labels} if labels else {})
    table: dict[str, list[Any]] = {"segment": list(segments)}
    table |= {title: [cells.get(name) for name in segments] for title, cells in columns.items()}
    if output is None:
        say_table(list(table), ([*map(_shown, row)] for row in zip(*table.values(), strict=True)))
    else:
        _write(output, table)
        abnormal = f", {sum(alarms.values())} of them abnormal" if model.normal_ else ""
        say(f"Classified {len(kept)} of {len(segments)} segments{abnormal}; wrote {output}")
    if labels and (known := [name for name in kept if name in labels]):
        say()
        say(f"Against the labels of {len(known)}:")
        say_scores(model._compare([labels[n] for n in known], [found[n] for n in known]))
    return int(fail_on_alarm and any(alarms.values()))


def _classifier(path: Path) -> SegmentClassifier:
    model = load(path)
    if isinstance(model, SegmentClassifier):
        return model
    if isinstance(model, SwarmSVC):
        raise InputError(f"{path} holds a SwarmSVC, which takes features, not segments")
    raise InputError(
        f"{path} holds a detector ({type(model).__name__}), not a segment classifier: "
        "use 'incipient score'"
    )


def _shown(cell: Any) -> str:
    return "-" if cell is None else f"{cell:.2f}" if isinstance(cell, float) else str(cell)


def _write(path: Path, table: dict[str, list[Any]]) -> None:
    with write_atomically(path) as stream:
        if path.suffix.lower() == ".parquet":
            pq.write_table(pa.table(table), stream)
            return
        text = io.StringIO()
        csv.writer(text).writerows(
            [spreadsheet_text(cell) if isinstance(cell, str) else cell for cell in row]
            for row in (table, *zip(*table.values(), strict=True))
        )
        stream.write(text.getvalue().encode(errors="backslashreplace"))
