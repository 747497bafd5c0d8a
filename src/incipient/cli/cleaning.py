"""The options that choose cleaning."""

import functools
from collections.abc import Callable
from typing import Any

import click

from incipient.cli.options import split_names
from incipient.telemetry.cleaning import WILD_RULES, Cleaning

_OPTIONS = (
    click.option(
        "--wild-points",
        type=click.Choice(WILD_RULES),
        help="Drop isolated jumps, or all beyond three standard deviations (large faults too).",
    ),
    click.option(
        "--fill",
        type=int,
        default=0,
        metavar="ROWS",
        help="Fill up to this many rows of a hole from the rows before it.",
    ),
    click.option(
        "--detrend", metavar="SPAN", help="Remove drift slower than this: rows, or such as 6h."
    ),
    click.option(
        "--difference",
        multiple=True,
        metavar="CHANNELS",
        help="Use the change from sample to sample of these channels, separated by commas.",
    ),
)


def cleaning_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options, and hand `command` one `cleaning`, which is None if none was given."""

    @functools.wraps(command)
    def with_cleaning(
        *arguments: Any,
        wild_points: str | None,
        fill: int,
        detrend: str | None,
        difference: tuple[str, ...],
        **others: Any,
    ) -> Any:
        names = tuple(split_names(difference))
        cleaning = Cleaning(wild_points=wild_points, fill=fill, detrend=detrend, difference=names)
        return command(*arguments, cleaning=None if cleaning == Cleaning() else cleaning, **others)

    decorated: Callable[..., Any] = with_cleaning
    for option in reversed(_OPTIONS):
        decorated = option(decorated)
    return decorated
