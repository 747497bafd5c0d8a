"""Files of nominal history, as the stretches that a detector is fitted on."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from incipient._text import listed
from incipient._types import PathLike
from incipient.archives.sampling import MOST_VALUES, sample_stretches
from incipient.errors import InputError, collecting_warnings, warn
from incipient.io.files import read_parts
from incipient.io.layout.choice import lay_out
from incipient.io.options import Options, option
from incipient.io.paths import list_files, rereadable
from incipient.io.tables.base import NoRowsError, lies_on_its_side, turned
from incipient.io.tables.formats import Part, list_parts
from incipient.telemetry.series import Telemetry

# How much further apart the lines of a table must lie than the values along each.
_LINE_CONTRAST = 3


def read_stretches(
    files: PathLike | Iterable[PathLike], most_values: int = MOST_VALUES, **reading: Any
) -> list[Telemetry]:
    """Files with dates are one stretch, and so are those of a clock that runs on through them.

    Every other file, or sheet, is a stretch of its own. Those with names come first, as a model
    takes its channels from the first. `reading` holds the keywords of `read`. Of a history
    with more than `most_values`, only some stretches are given.
    """
    options, empty = Options.of(**reading), []
    undated = (options.time_format or "").startswith("elapsed")
    with rereadable(list_files(files)) as given:
        if sample := sample_stretches(given, reading, most_values):
            return sample
        paths = list_parts(given, options)
        clocks: dict[bool | None, list[Part]] = {False: [], True: [], None: []}
        for path in paths:
            try:
                with collecting_warnings():  # reading it will give them again
                    relative = lay_out(path.open(options)).relative
            except NoRowsError as error:
                empty.append(error)
            else:
                clocks[None if relative is None else relative or undated].append(path)
        if len(empty) == len(paths):
            raise empty[0]
        dated, elapsed, untimed = clocks.values()
        found = {dated[0]: read_parts(dated, options)[0]} if dated else {}
        found |= _runs(elapsed, options) if elapsed else {}
        found |= {path: _upright(path, reading) for path in untimed}
        order = sorted(found, key=lambda path: not found[path]._named)
        for path in order[1:]:
            _check_channels(f"{order[0]} and {path}", found[order[0]], found[path])
    for reason in empty:
        warn(f"{reason}, and was skipped")
    return [found[path] for path in order]


def _check_channels(sources: str, first: Telemetry, other: Telemetry) -> None:
    if other._named and (odd := set(first.channels) ^ set(other.channels)):
        raise InputError(
            f"of {sources}, only one has {listed(sorted(odd))}; "
            f"choose what both have with {option('channels')}"
        )
    if len(first.channels) != len(other.channels):
        raise InputError(
            f"{sources} have {len(first.channels):,} and {len(other.channels):,} channels"
        )


def _runs(paths: list[Part], options: Options) -> dict[Part, Telemetry]:
    """One stretch, unless the clock starts again."""
    with collecting_warnings() as messages:
        whole, findings = read_parts(paths, options)
    if (whole.time is None or findings[-1].mixed) and len(paths) > 1:
        return {path: read_parts([path], options)[0] for path in paths}
    for message in messages:
        warn(message)
    return {paths[0]: whole}


def _upright(path: Part, reading: dict[str, Any]) -> Telemetry:
    """A file without times, turned if its shape and its values both say that lines are channels."""
    with collecting_warnings() as messages:
        found = read_parts([path], Options.of(**reading))[0]
    rows, width = found.values.shape
    if "transpose" not in reading and not found._named and lies_on_its_side(rows, width):
        whole = found.values[:, np.isfinite(found.values).all(axis=0)]
        # Channels differ in level far more than the moments of one channel do.
        if whole.size and np.median(whole.std(0)) > _LINE_CONTRAST * np.median(whole.std(1)):
            warn(turned(path, rows))
            return read_parts([path], Options.of(**reading, transpose=True))[0]
    for message in messages:
        warn(message)
    return found
