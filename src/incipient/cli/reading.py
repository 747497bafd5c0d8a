"""The flags that every command which reads telemetry shares."""

import functools
from collections.abc import Callable
from typing import Any

import click

from incipient.cli.options import split_names

Command = Callable[..., Any]


def _names(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> list[str] | None:
    return split_names(given) if given else None


def _as_given(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> list[str] | None:
    return list(given) or None


def _text(metavar: str, help: str) -> dict[str, Any]:
    return {"metavar": metavar, "help": help}


def _list(metavar: str, help: str) -> dict[str, Any]:
    return {"metavar": metavar, "help": help, "multiple": True, "callback": _names}


def _repeated(metavar: str, help: str) -> dict[str, Any]:
    return {"metavar": metavar, "help": help, "multiple": True, "callback": _as_given}


def _line(help: str) -> dict[str, Any]:
    return {"metavar": "N", "help": help, "type": click.IntRange(min=0)}


def _choice(choices: str, help: str) -> dict[str, Any]:
    return {"type": click.Choice(choices.split()), "help": help}


# Each flag is the keyword of `read` with the same name.
_OVERRIDES = {
    "--xtce": _text("FILE", "XTCE definition by which raw CCSDS packets are read."),
    "--encoding": _text("NAME", "Text encoding, such as cp1251."),
    "--separator": _text("MARK", "One character, 'tab' or 'whitespace'."),
    "--decimal": _text("MARK", "Decimal mark: '.' or ','."),
    "--thousands": _text("MARK", "Mark between groups of three digits."),
    "--header-line": _line("Line that names the columns; 0 for none."),
    "--units-line": _line("Line that gives the units; 0 for none."),
    "--data-line": _line("First line of data."),
    "--sheet": _repeated("NAME", "Worksheet of an .xlsx file, or 'all'. May be repeated."),
    "--transpose/--no-transpose": {"help": "Whether each row of the file is a channel."},
    "--layout": _choice("wide long", "A column for each channel, or one value a row."),
    "--name-column": _list("NAMES", "Long layout: the columns that name the channel."),
    "--value-column": _text("NAME", "Long layout: the column of values."),
    "--key-column": _list("NAMES", "Columns that tell series apart, such as sat, or 'none'."),
    "--quality-column": _list("NAMES", "Columns that mark values as invalid, or 'none'."),
    "--good-quality": _list("CELLS", "The cells of a quality column that mean a valid value."),
    "--time-column": _list("NAMES", "Columns or packet fields that give the time, or 'none'."),
    "--time-format": _text(
        "FORMAT", "unix, unix-ms, unix-us, unix-ns, gps, mjd, jd, excel, elapsed or a % pattern."
    ),
    "--epoch": _text("DATE", "What a count of time starts from: a date, unix, gps, tai or j2000."),
    "--timezone": _text("ZONE", "Zone of times without an offset, such as Europe/Berlin."),
    "--day-first/--month-first": {"help": "How to read 01/02/2024."},
    "--enumerations": _list("NAMES", "Columns whose cells are labels."),
    "--hexadecimal": _list("NAMES", "Columns of hexadecimal without 0x, such as 06EA."),
    "--missing": _repeated("TEXT", "A cell that means no value, such as -999. May be repeated."),
    "--bad-cells": _choice("error missing", "What becomes of a cell that cannot be read."),
    "--short-rows": _choice("pad skip error", "What becomes of a row with too few cells."),
    "--conflicts": _choice("first last keep error", "Which of two values for one time stays."),
    "--max-size": {
        **_text("BYTES", "Limit on what a file unpacks to, and on its values in memory."),
        "type": click.IntRange(min=1),
    },
}


def reading_options(command: Command) -> Command:
    """Add the flags that override what `read` guesses.

    The command receives `reading`, a dict of the keywords for `read` that the user gave.
    """
    keywords = [flag[2:].partition("/")[0].replace("-", "_") for flag in _OVERRIDES]

    @functools.wraps(command)
    def gathered(*arguments: Any, **given: Any) -> Any:
        chosen = {keyword: given.pop(keyword) for keyword in keywords}
        reading = {keyword: value for keyword, value in chosen.items() if value is not None}
        return command(*arguments, reading=reading, **given)

    for flag, settings in reversed(_OVERRIDES.items()):
        click.option(flag, default=None, **settings)(gathered)
    return gathered


def channel_options(command: Command) -> Command:
    """Add --channels and --ignore.

    The command receives `channels` (a list, or None for all) and `ignore` (a list).
    """
    ignore = _list("NAMES", "Columns to leave out, separated by commas.")
    ignore["callback"] = lambda *given: _names(*given) or []
    channels = _list("NAMES", "The only channels to use, separated by commas.")
    return click.option("--channels", **channels)(click.option("--ignore", **ignore)(command))
