"""Progress bars and messages on standard error, and tables on standard output."""

import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import click

from incipient import _progress
from incipient._text import printable


@contextmanager
def progress_bars() -> Iterator[None]:
    """Show the library's long tasks as bars, when a person is watching."""
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeRemainingColumn()
    bars = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)

    @contextmanager
    def show(description: str, total: float | None) -> Iterator[_progress.Advance]:
        task = bars.add_task(printable(description), total=total)
        try:
            yield lambda amount: bars.advance(task, amount)
        finally:
            bars.remove_task(task)

    with bars, _progress.listening(show):
        yield


def discard_output() -> None:
    """Nobody reads standard output any more, as after `| head`. That is no failure."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def report(kind: str, message: object) -> None:
    """Print one line on standard error."""
    print(f"{kind}: {printable(str(message))}", file=sys.stderr)


def say(line: str = "") -> None:
    """Print one line of results."""
    click.echo(printable(line))


def say_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print aligned columns. No cell is cut or wrapped, so the lines can be searched."""
    cells = [[printable(str(cell)) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        say("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())
