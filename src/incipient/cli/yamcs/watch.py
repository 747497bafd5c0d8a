"""`incipient yamcs watch`."""

import logging
import signal
import time
from functools import partial
from pathlib import Path
from typing import Any

import click

from incipient.cli.options import PATH
from incipient.cli.service import log_shown, say_dropped, service_options, stop_signals
from incipient.cli.terminal import report
from incipient.cli.yamcs.server import refusals_explained, server_options
from incipient.errors import InputError

_WAIT_SECONDS = 0.1


def _pairs(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    parts = [text.rpartition("=") for text in given]
    if not all(equals for _, equals, _ in parts):
        raise click.BadParameter("give it as CHANNEL=PARAMETER")
    return {channel.strip(): name.strip() for channel, _, name in parts}


@click.command("watch")
@click.argument("model", type=PATH)
@server_options
@click.option("--processor", default="realtime", show_default=True)
@service_options
@click.option(
    "--parameter",
    "parameters",
    multiple=True,
    callback=_pairs,
    metavar="CHANNEL=PARAMETER",
    help="For a channel that Yamcs knows by another name. May be repeated.",
)
@click.option("--source", default="incipient", show_default=True, help="Of the events posted.")
@click.option(
    "--alarms/--no-alarms",
    default=True,
    help="Whether each event has an alarm of its own; by default it has.",
)
@click.option("--score-parameter", metavar="NAME", help="Write the score to this parameter.")
@click.option("--heartbeat-parameter", metavar="NAME", help="Write a count to this one.")
def command(model: Path, url: str, instance: str, metrics_port: int | None, **given: Any) -> int:
    """Score a server's live telemetry against MODEL, and post the events to it.

    It runs until it is stopped, and waits for a server that is away. If MODEL is replaced, while
    it runs or between runs, the new one is taken up.
    """
    with stop_signals() as stopped, log_shown(logging.INFO), refusals_explained():
        # Imported only now, so that a signal during these slow imports ends the command cleanly.
        from incipient.cli.paths import check_outputs, load_detector
        from incipient.cli.review_files import read_plan
        from incipient.integrations.metrics import serving
        from incipient.integrations.service import ModelFile
        from incipient.integrations.yamcs import YamcsMonitor
        from incipient.integrations.yamcs.login import logged_in

        check_outputs([given["state"]], [model])
        file = ModelFile(model, lambda path: load_detector(path, 1))
        given["planned"] = read_plan(given["planned"], file.detector.channels_, {})
        client = partial(logged_in, url)
        watcher = YamcsMonitor(file.detector, client, instance, new_model=True, **given)
        with serving(metrics_port, watcher):
            watcher.start(wait=True)
            try:
                while watcher.running and not stopped:
                    file.offer(watcher.switch_model)
                    time.sleep(_WAIT_SECONDS)
            finally:
                watcher.stop()
    say_dropped(watcher.counts)
    if unsent := watcher.counts["unsent"]:
        fate = "are lost" if given["state"] is None else "wait in the state"
        report("warning", f"{unsent:,} events could not be posted, and {fate}")
    if not stopped:
        raise InputError("the monitor has failed")
    return 130 if signal.SIGINT in stopped else 0
