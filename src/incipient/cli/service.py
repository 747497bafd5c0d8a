"""What `watch` and `yamcs watch` share: their flags, their signals and their log."""

import logging
import signal
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import click

from incipient.cli.options import PATH, planned_option
from incipient.cli.terminal import report

_OPTIONS = (
    planned_option,
    click.option("--state", type=PATH, help="Keep the state in this file, and resume from it."),
    click.option("--patience", metavar="DURATION", help="Wait this long for samples out of order."),
    click.option(
        "--max-jump",
        metavar="DURATION",
        help="Doubt a lone time that is further ahead; by default six hours.",
    ),
    click.option(
        "--max-silence",
        metavar="DURATION",
        help='Raise a "no data" event when nothing has come for this long by the wall clock.',
    ),
    click.option(
        "--metrics-port",
        type=click.IntRange(1, 65535),
        metavar="PORT",
        help="Serve Prometheus metrics on this port of 127.0.0.1.",
    ),
)


def service_options(command: Callable[..., Any]) -> Callable[..., Any]:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


@contextmanager
def stop_signals() -> Iterator[list[int]]:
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
        cause = f": {record.exc_info[1]!r}" if record.exc_info else ""
        report("warning" if record.levelno > logging.INFO else "info", record.getMessage() + cause)


@contextmanager
def log_shown(level: int = logging.WARNING) -> Iterator[None]:
    """Print the library's log on standard error."""
    logger, handler = logging.getLogger("incipient"), _Reporter(level)
    before = logger.level
    logger.addHandler(handler)
    logger.setLevel(min(level, logger.getEffectiveLevel()))
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(before)


def say_dropped(counts: Mapping[str, int]) -> None:
    dropped = [f"{n:,} {why}" for why, n in counts.items() if n and why not in ("rows", "unsent")]
    if dropped:
        taken = f"{counts['rows']:,} rows were taken in"
        report("warning", f"{taken}, and these were dropped: {', '.join(dropped)}")
