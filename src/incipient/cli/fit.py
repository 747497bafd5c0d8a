"""`incipient fit`."""

import ast
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import numpy as np

from incipient import _registry
from incipient._text import listed
from incipient.archives.nominal import read_stretches
from incipient.archives.sampling import MOST_VALUES
from incipient.cli.cleaning import cleaning_options
from incipient.cli.options import INPUT, PATH, PATH_OR_URL, jobs_option, types_option
from incipient.cli.paths import check_outputs
from incipient.cli.reading import channel_options, reading_options
from incipient.cli.summary import say_touched
from incipient.cli.terminal import progress_bars, say
from incipient.errors import InputError
from incipient.io.files import read
from incipient.telemetry.series import Telemetry, as_times
from incipient.telemetry.suspects import warn_of_suspects

if TYPE_CHECKING:
    from incipient.detectors.base import Detector


@click.command("fit")
@click.argument("nominal", nargs=-1, required=True, type=INPUT)
@click.option(
    "-o", "--output", required=True, type=PATH_OR_URL, metavar="MODEL", help="File to write."
)
@click.option(
    "--method", type=click.Choice(list(_registry.DETECTORS)), default="auto", show_default=True
)
@click.option("--window", help="Rows, a duration such as 94min, or auto.")
@click.option("--step", help="From one window to the next: rows, a duration or auto.")
@click.option(
    "--false-alarm-rate",
    type=float,
    metavar="P",
    help="Share of fault-free windows that may alarm.",
)
@click.option("--rule", help="calibrated (the default), or published for the paper's own.")
@click.option("--min-samples", type=int, metavar="N", help="Fewest usable rows in a window.")
@click.option("--max-gap", metavar="DURATION", help="Rows further apart are not neighbours.")
@click.option(
    "--persistence", type=int, metavar="N", help="Alarms that it takes to raise an event."
)
@click.option(
    "--set",
    "others",
    multiple=True,
    metavar="NAME=VALUE",
    help="Any other setting of the method, such as n_modes=2.",
)
@click.option(
    "--accept",
    multiple=True,
    type=(PATH, str, str),
    metavar="FILE FROM TO",
    help="Also learn a reviewed stretch of FILE, given by rows or by times.",
)
@click.option(
    "--max-values",
    type=click.IntRange(min=1),
    default=MOST_VALUES,
    show_default=True,
    metavar="N",
    help="A history with more values is learned from evenly spread stretches.",
)
@click.option(
    "--scheduler", metavar="URL", help="Fit groups of channels on this Dask scheduler's workers."
)
@types_option
@jobs_option
@channel_options
@cleaning_options
@reading_options
def command(
    nominal: tuple[Path, ...],
    output: Path,
    method: str,
    others: tuple[str, ...],
    accept: tuple[tuple[Path, str, str], ...],
    channels: list[str] | None,
    ignore: list[str],
    reading: dict[str, Any],
    jobs: int,
    max_values: int,
    scheduler: str | None,
    **settings: Any,
) -> None:
    """Learn nominal behaviour from the NOMINAL files, and save it as a model.

    A folder stands for the files in it.
    """
    check_outputs([output], [*nominal, *(path for path, _, _ in accept)])
    detector = configured(method, others, settings | {"n_jobs": jobs})
    reading |= {"channels": channels, "ignore": ignore}
    with progress_bars():
        accepted = [_between(read(path, **reading), *ends) for path, *ends in accept]
        if scheduler:
            _fit_on_cluster(scheduler, detector, nominal, reading, max_values, accepted)
        else:
            stretches = read_stretches(nominal, max_values, **reading)
            warn_of_suspects(stretches[0], counters=method != "auto")
            detector.fit([*stretches, *accepted])
    save_and_describe(detector, output)


# The flags that choose and set up the detector, which `yamcs fit` has too.
DETECTOR_FLAGS = [
    flag
    for flag in command.params
    if flag.name
    in (
        *("method", "window", "step", "false_alarm_rate", "rule", "min_samples", "max_gap"),
        *("persistence", "others", "channel_types"),
    )
]


def configured(method: str, others: tuple[str, ...], flags: dict[str, Any]) -> "Detector":
    """The method's detector, with the settings that the flags and `--set` gave."""
    detector = _registry.estimator_class(method)()
    given = {name: value for name, value in flags.items() if value not in (None, {})}
    given |= dict(map(_setting, others))
    if unknown := set(given) - set(known := detector.get_params(deep=False)):
        raise InputError(f"{method} has no setting {listed(unknown)}; it has {listed(known, 30)}")
    return detector.set_params(**given)


def save_and_describe(detector: "Detector", output: Path) -> None:
    # Threads are the choice of whoever scores, not a part of the model.
    detector.set_params(n_jobs=1).save(output)
    for line in detector.describe().splitlines():
        say(line)
    say_touched(detector.touched_)
    say(f"Saved {output}")


def _fit_on_cluster(scheduler: str, detector: "Detector", *history: Any) -> None:
    from incipient.archives.fitting import fit_in_groups
    from incipient.detectors.auto import AutoDetector
    from incipient.integrations.dask import DaskRunner, connected

    if not isinstance(detector, AutoDetector):
        raise InputError("only the method auto is fitted on a cluster: leave out --scheduler")
    with connected(scheduler) as client:
        fit_in_groups(DaskRunner(client), detector, *history)


def _setting(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--set takes NAME=VALUE, not {text!r}")
    try:
        parsed = ast.literal_eval(value)
    except (ValueError, TypeError, SyntaxError, RecursionError):
        parsed = value
    return name.strip().replace("-", "_"), parsed


def _between(telemetry: Telemetry, first: str, last: str) -> Telemetry:
    if first.isdecimal() and last.isdecimal():
        start, stop = int(first), int(last)
    elif telemetry.time is None:
        raise InputError("--accept takes row numbers for a file without times")
    else:
        begin, end = as_times([first, last], 2)
        start = int(np.searchsorted(telemetry.time, begin))
        stop = int(np.searchsorted(telemetry.time, end, "right"))
    if not start < stop <= len(telemetry):
        raise InputError(f"--accept: the file has no stretch from {first} to {last}")
    return telemetry[start:stop]
