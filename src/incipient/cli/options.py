"""Flags, and kinds of value, that several commands share."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click

from incipient._urls import Url, as_path


class _Path(click.Path):
    """Whoever opens the file says what is wrong with it, and may go on with the others."""

    def __init__(self, *, urls: bool = False, dash: str = "-") -> None:
        super().__init__(path_type=Path, readable=False)
        self._urls, self._dash = urls, dash

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        path = as_path(self._dash if value == "-" else value)
        if isinstance(path, Url) and not self._urls:
            self.fail("give a file on this machine, not a URL", param, ctx)
        return path


PATH, PATH_OR_URL = _Path(), _Path(urls=True)
# Telemetry, for which a dash is standard input.
INPUT = _Path(urls=True, dash="/dev/stdin")
# A name in double quotes, or else up to the next comma that is not in brackets.
_NAME = re.compile(r'\s*"((?:[^"]|"")*)"\s*(?:,|$)|((?:\([^()]*\)|\[[^][]*\]|[^,])+),?')

jobs_option = click.option(
    "--jobs", type=int, default=-1, metavar="N", help="Threads; by default all CPUs."
)


def split_names(given: Iterable[str]) -> list[str]:
    """The names in lists such as `vbat,temp (panel, +X),"rpm, wheel 1"`."""
    found = (pair for text in given for pair in _NAME.findall(text))
    names = (quoted.replace('""', '"') or bare.strip() for quoted, bare in found)
    return [name for name in names if name]


def conditions(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    """The callback of a repeatable flag that takes COLUMN=VALUE."""
    parts = [text.partition("=") for text in given]
    if not all(equals for _, equals, _ in parts):
        raise click.BadParameter("give it as COLUMN=VALUE")
    return {name.strip(): value.strip() for name, _, value in parts}


types_option = click.option(
    "--channel-type",
    "channel_types",
    multiple=True,
    metavar="NAME=TYPE",
    callback=conditions,
    help="Override a guessed type: measurement, state, counter, angle, constant, command or empty.",
)
planned_option = click.option(
    "--planned",
    type=PATH,
    help="Planned activities, whose events are expected: start, stop, name and maybe channels.",
)
