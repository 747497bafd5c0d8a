"""`incipient train`: a segment classifier from labelled files."""

from pathlib import Path
from typing import Any

import click

from incipient._text import listed
from incipient.cli.options import PATH, split_names
from incipient.cli.paths import check_outputs
from incipient.cli.segments import say_scores, segment_options, usable
from incipient.cli.terminal import progress_bars, say
from incipient.errors import InputError
from incipient.numerics.entropy import COARSE_GRAININGS
from incipient.segments import SegmentClassifier, read_segments
from incipient.telemetry.cleaning import WILD_RULES

_DEFAULTS = SegmentClassifier().get_params()


def _scales(_: click.Context, __: click.Parameter, text: str) -> Any:
    try:
        return text if text == "auto" else [int(part) for part in text.split(",")]
    except ValueError:
        raise click.BadParameter("give 'auto', or whole numbers such as 1,2,5") from None


def _setting(flag: str, name: str, help: str, **more: Any) -> Any:
    return click.option(flag, name, default=_DEFAULTS[name], show_default=True, help=help, **more)


@click.command()
@click.argument("sources", metavar="SEGMENTS...", nargs=-1, required=True, type=PATH)
@click.option(
    "-o",
    "--output",
    required=True,
    type=PATH,
    help="The model file to write.",
)
@click.option(
    "--normal",
    multiple=True,
    metavar="CLASSES",
    help="The classes that are no fault, separated by commas. By default normal, nominal or 0.",
)
@_setting(
    "--wild-points",
    "wild_points",
    "Replace isolated jumps, all beyond three standard deviations, or none.",
    type=click.Choice([*WILD_RULES, "none"]),
)
@_setting("--fill", "fill", "The longest hole to fill, in samples.")
@_setting("--features", "n_features", "How many of the 25 time and frequency features to keep.")
@_setting("--scales", "scales", "Scales of the entropy, separated by commas.", callback=_scales)
@_setting("--coarse", "coarse", "How blocks are averaged.", type=click.Choice(COARSE_GRAININGS))
@_setting("--swarm", "swarm", "The particles' inertia.", type=click.Choice(["adaptive", "plain"]))
@_setting("--particles", "n_particles", "The size of the swarm.")
@_setting("--iterations", "n_iterations", "Steps of the swarm.")
@click.option("--folds", type=int, help="Folds of cross-validation; five unless a class is small.")
@_setting(
    "--seed", "random_state", "For the folds and the swarm.", type=click.IntRange(0, 2**32 - 1)
)
@segment_options
def command(
    sources: tuple[Path, ...],
    output: Path,
    normal: tuple[str, ...],
    wild_points: str,
    folds: int | None,
    skip_damaged: bool,
    jobs: int,
    reading: dict[str, Any],
    **settings: Any,
) -> None:
    """Train a classifier on labelled segments.

    SEGMENTS is a table with one sample a row and the columns segment, value and label, or a
    folder that holds a folder for each class, with a file for each segment.
    """
    check_outputs([output], sources)
    with progress_bars():
        segments, labels = read_segments(sources, **reading)
        if labels is None:
            raise InputError(
                f"{listed(sources, 3)} has no labels: set --label-column, or give a folder that "
                "holds a folder for each class"
            )
        model = SegmentClassifier(
            normal=_named_classes(normal, labels) if normal else None,
            wild_points=None if wild_points == "none" else wild_points,
            folds="auto" if folds is None else folds,
            n_jobs=jobs,
            **settings,
        )
        segments = usable(model, segments, skip_damaged)
        model.fit(segments, labels)
    model.set_params(n_jobs=1).save(output)
    say(f"Trained on {len(segments)} segments of {len(model.classes_)} classes; wrote {output}")
    say(f"Normal: {listed(model.normal_) or 'not known; --normal gives the alarm rates'}")
    say(f"{len(model.features_)} features, C {model.svc_.C_:.3g}, gamma {model.svc_.gamma_:.3g}")
    say()
    say("Cross-validated, which flatters a little:")
    say_scores(model.cv_scores_)


def _named_classes(given: tuple[str, ...], labels: dict[str, Any]) -> list[Any]:
    known = {str(label): label for label in labels.values()}
    names = [name for text in given for name in ([text] if text in known else split_names([text]))]
    return [known.get(name, name) for name in names]
