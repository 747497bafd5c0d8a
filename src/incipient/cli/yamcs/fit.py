"""`incipient yamcs fit`."""

from contextlib import closing
from pathlib import Path
from typing import Any

import click

from incipient.cli import fit
from incipient.cli.cleaning import cleaning_options
from incipient.cli.options import PATH, jobs_option, split_names
from incipient.cli.paths import check_outputs
from incipient.cli.terminal import progress_bars
from incipient.cli.yamcs.server import refusals_explained, server_options
from incipient.integrations.yamcs import read_archive
from incipient.integrations.yamcs.login import logged_in
from incipient.telemetry.suspects import warn_of_suspects


def _names(flag: str, text: str) -> Any:
    return click.option(
        flag,
        multiple=True,
        metavar="NAMES",
        callback=lambda _, __, given: split_names(given),
        help=f"{text}, separated by commas.",
    )


@click.command("fit")
@server_options
@click.option("--start", required=True, metavar="TIME", help="Of the nominal range, in ISO 8601.")
@click.option("--stop", metavar="TIME", help="Its end; by default that of the archive.")
@_names("--parameters", "Parameters to learn")
@_names("--space-system", "Space systems to learn all the telemetry of")
@_names("--ignore", "Parameters or members to leave out")
@click.option("-o", "--output", required=True, type=PATH, metavar="MODEL", help="File to write.")
@jobs_option
@cleaning_options
def command(
    url: str,
    instance: str,
    start: str,
    stop: str | None,
    parameters: list[str],
    space_system: list[str],
    ignore: list[str],
    output: Path,
    jobs: int,
    method: str,
    others: tuple[str, ...],
    **settings: Any,
) -> None:
    """Learn nominal behaviour from a time range of the archive, and save it as a model."""
    check_outputs([output], [])
    detector = fit.configured(method, others, settings | {"n_jobs": jobs})
    with progress_bars():
        with refusals_explained(), closing(logged_in(url)) as client:
            names = {"parameters": parameters, "space_systems": space_system, "ignore": ignore}
            history = read_archive(client, instance, start, stop, **names)
        warn_of_suspects(history, counters=method != "auto")
        if types := settings["channel_types"]:
            full = {_qualified(name, history.channels): kind for name, kind in types.items()}
            detector.set_params(channel_types=full)
        detector.fit(history)
    fit.save_and_describe(detector, output)


def _qualified(name: str, channels: list[str]) -> str:
    """The one channel whose name ends so. Any other name is left for `fit` to refuse."""
    matches = [channel for channel in channels if channel.endswith(f"/{name}")]
    return matches[0] if len(matches) == 1 else name


command.params += fit.DETECTOR_FLAGS
