"""`incipient watch`."""

import logging
import os
import select
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from incipient.cli.options import PATH
from incipient.cli.reading import channel_options, reading_options
from incipient.cli.terminal import discard_output, report
from incipient.errors import InputError

_FOR_FILES = ("header_line", "units_line", "data_line", "sheet", "transpose", "enumerations")
# Little enough that a signal is answered at once.
_READ_BYTES, _WAIT_MS = 1 << 15, 100


@click.command("watch")
@click.argument("model", type=PATH)
@click.option("--state", type=PATH, help="Keep the state in this file, and resume from it.")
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
@click.option("--name", default="", help="Of the feed; it sets the ids of its events apart.")
@click.option("--patience", metavar="DURATION", help="Wait this long for samples out of order.")
@click.option(
    "--max-jump",
    default="30d",
    show_default=True,
    metavar="DURATION",
    help="Doubt a lone time that is further ahead.",
)
@channel_options
@reading_options
def command(
    model: Path,
    channels: list[str] | None,
    ignore: list[str],
    reading: dict[str, Any],
    **given: Any,
) -> int:
    """Score CSV or JSON lines on standard input against MODEL.

    Writes a line of JSON whenever an event opens or closes. A bad line is reported on standard
    error and skipped.
    """
    if unusable := [name for name in _FOR_FILES if reading.get(name)]:
        raise InputError(f"--{unusable[0].replace('_', '-')} is for files, not for a feed")
    with _stop_signals() as stopped, _warnings_shown():
        # Imported only now, so that a signal during these slow imports ends the command cleanly.
        from incipient.cli.paths import check_outputs, load_detector
        from incipient.integrations.watcher import Watcher
        from incipient.io.options import Options

        check_outputs([given["state"]], [model])
        options = Options.of(channels=channels, ignore=ignore, **reading)
        watcher = Watcher(load_detector(model, 1), _emit, options=options, **given)
        try:
            for data in _input(stopped):
                watcher.feed(data)
            if stopped:
                watcher.save()
            else:
                watcher.finish()
        except BrokenPipeError:
            # The state stays as last saved, so a replay gives the line that was not delivered.
            discard_output()
    counts = watcher.monitor.counts | {"unreadable": watcher.bad_lines}
    rows = counts.pop("rows")
    if dropped := ", ".join(f"{count:,} {reason}" for reason, count in counts.items() if count):
        report("warning", f"{rows:,} rows were taken in, and these were dropped: {dropped}")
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


@contextmanager
def _stop_signals() -> Iterator[list[int]]:
    """The signals that have asked for an end. A second one is obeyed at once."""
    received: list[int] = []

    def note(number: int, _: object) -> None:
        received.append(number)
        signal.signal(number, signal.SIG_DFL)

    before = {number: signal.signal(number, note) for number in (signal.SIGTERM, signal.SIGINT)}
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


class _Reporter(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        report("warning", record.getMessage())


@contextmanager
def _warnings_shown() -> Iterator[None]:
    logger, handler = logging.getLogger("incipient"), _Reporter(logging.WARNING)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
