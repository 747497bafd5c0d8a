"""`incipient watch`."""

import os
import select
import signal
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from incipient.cli.options import PATH
from incipient.cli.reading import channel_options, reading_options
from incipient.cli.service import log_shown, say_dropped, service_options, stop_signals
from incipient.cli.terminal import discard_output
from incipient.errors import InputError

_FOR_FILES = ("header_line", "units_line", "data_line", "sheet", "transpose", "enumerations")
# Little enough that a signal is answered at once.
_READ_BYTES, _WAIT_MS = 1 << 15, 100


@click.command("watch")
@click.argument("model", type=PATH)
@service_options
@click.option("--new-model", is_flag=True, help="Take over a state that another model saved.")
@click.option(
    "--save-every",
    type=click.FloatRange(min=0),
    default=1.0,
    show_default=True,
    metavar="SECONDS",
    help="How often the state is saved, besides after each event.",
)
@click.option(
    "--replay/--no-replay",
    default=True,
    help="Whether a resumed feed may send again what the state has seen; by default it may.",
)
@click.option("--windows", is_flag=True, help="Write a line for every window, too.")
@click.option("--escalations", is_flag=True, help="Write a line when an event grows worse, too.")
@click.option("--name", default="", help="Of the feed; it sets the ids of its events apart.")
@channel_options
@reading_options
def command(
    model: Path,
    channels: list[str] | None,
    ignore: list[str],
    reading: dict[str, Any],
    metrics_port: int | None,
    **given: Any,
) -> int:
    """Score CSV, JSON lines or, with --xtce, raw packets on standard input against MODEL.

    Writes a line of JSON whenever an event opens or closes. A bad line is reported on standard
    error and skipped. If MODEL is replaced meanwhile, the new one is taken up.
    """
    if unusable := [name for name in _FOR_FILES if reading.get(name)]:
        raise InputError(f"--{unusable[0].replace('_', '-')} is for files, not for a feed")
    with stop_signals() as stopped, log_shown():
        # Imported only now, so that a signal during these slow imports ends the command cleanly.
        from incipient.cli.paths import check_outputs, load_detector
        from incipient.cli.review_files import read_plan
        from incipient.integrations.metrics import serving
        from incipient.integrations.service import ModelFile
        from incipient.integrations.watcher import Watcher
        from incipient.io.options import Options

        check_outputs([given["state"]], [model])
        options = Options.of(channels=channels, ignore=ignore, **reading)
        file = ModelFile(model, lambda path: load_detector(path, 1))
        given["planned"] = read_plan(given["planned"], file.detector.channels_, reading)
        watcher = Watcher(file, _emit, options=options, **given)
        try:
            with serving(metrics_port, watcher):
                for data in _input(stopped):
                    watcher.feed(data)
            if stopped:
                watcher.save()
            else:
                watcher.finish()
        except BrokenPipeError:
            # The state stays as last saved, so a replay gives the line that was not delivered.
            discard_output()
    say_dropped(watcher.counts)
    return 130 if signal.SIGINT in stopped else 0


for _parameter in command.params:
    if isinstance(_parameter, click.Option) and _parameter.name in _FOR_FILES:
        _parameter.hidden = True


def _emit(text: str) -> None:
    sys.stdout.write(text)
    sys.stdout.flush()


def _input(stopped: list[int]) -> Iterator[bytes]:
    """Bytes as they come, and none after each quiet moment, until there is reason to stop."""
    if sys.stdin is None:
        raise InputError("there is no standard input")
    try:
        source, sink = sys.stdin.fileno(), sys.stdout.fileno()
        poll = select.poll()
    except (OSError, AttributeError):  # not files of the system, or a system without poll
        while not stopped and (data := sys.stdin.buffer.read1(_READ_BYTES)):  # type: ignore[union-attr]
            yield data
        return
    poll.register(source, select.POLLIN)
    poll.register(sink, 0)  # tells only of an error, such as a reader that has gone
    while not stopped:
        ready = dict(poll.poll(_WAIT_MS))
        if ready.get(sink, 0) & (select.POLLERR | select.POLLHUP):
            stopped.append(signal.SIGPIPE)
        elif source not in ready:
            yield b""
        elif data := os.read(source, _READ_BYTES):
            yield data
        else:
            return
