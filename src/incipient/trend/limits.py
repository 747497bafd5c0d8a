"""Limits from a mapping, a table or an XTCE file, matched to the channels of the data."""

import math
import numbers
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from incipient._text import listed
from incipient._types import PathLike
from incipient.errors import InputError, warn
from incipient.io.cells.units import common_unit, rescale, unit_in_name
from incipient.io.raw import parse_cell, read_table
from incipient.numerics.arrays import as_choice
from incipient.telemetry.series import Telemetry
from incipient.trend.xtce import SEVERITIES, AlarmRange, alarm_ranges

Limits = dict[str, tuple[float, float]]
OPEN = (-math.inf, math.inf)

_NAME = re.compile(r"(channel|parameter|param|mnemonic|signal|item|point|telemetry)? ?(name|id)?")
_SIDES = dict.fromkeys(["low", "lower", "lo", "min", "minimum"], 0)
_SIDES |= dict.fromkeys(["high", "upper", "hi", "max", "maximum"], 1)
_LEVELS = {"yellow": "warning", "soft": "warning", "warn": "warning", "caution": "warning"}
_LEVELS |= {"red": "critical", "hard": "critical", **{name: name for name in SEVERITIES}}
_FILLERS = {"limit", "limits", "lim", "bound", "alarm", "threshold", "value", "inclusive"}
# Spellings of one unit.
_SAME_UNITS = {
    **dict.fromkeys(["degc", "°c", "℃", "c", "celsius", "deg c"], "°C"),
    **dict.fromkeys(["degf", "°f", "fahrenheit", "deg f"], "°F"),
    **dict.fromkeys(["kelvin", "k"], "K"),
    **dict.fromkeys(["volt", "volts", "v"], "V"),
    **dict.fromkeys(["amp", "amps", "ampere", "amperes", "a"], "A"),
    **dict.fromkeys(["watt", "watts", "w"], "W"),
    **dict.fromkeys(["deg", "degree", "degrees"], "°"),
    "percent": "%",
}


def read_limits(
    path: PathLike, severity: str = "watch"
) -> dict[str, tuple[float | None, float | None]]:
    """The limits in a table or in the alarm ranges of an XTCE file.

    Parameters
    ----------
    path : path
        A table in any format that `incipient.read` takes, with the columns `channel`, `low` and
        `high` and perhaps `unit`. An empty cell leaves a side open. Columns such as `yellow_high`
        and `red_high` give levels of alarm. XTCE parameters get their full names.
    severity : "watch", "warning", "distress", "critical" or "severe"
        The least severe level that counts. Yellow is "warning" and red is "critical".

    Returns
    -------
    {channel: (low, high)}
        The narrowest range among the levels that count, with None for an open side.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = Path(folder, "limits.csv").write_text("channel,low,high\\ntemp,,45\\n")
    ...     read_limits(Path(folder, "limits.csv"))
    {'temp': (None, 45.0)}
    """
    narrowest = _narrowest(_at_least(severity, _file_ranges(Path(path))))
    return {
        name: (low if math.isfinite(low) else None, high if math.isfinite(high) else None)
        for name, (low, high) in narrowest.items()
    }


def limits_for(telemetry: Telemetry, limits: Any, severity: str) -> Limits:
    """The limits under the names and in the units of the data's channels."""
    as_choice(severity, "severity", SEVERITIES)
    if limits is None or (isinstance(limits, Mapping) and not limits):
        return {}
    source, whole_database = "limits", False
    if isinstance(limits, str | os.PathLike):
        source, whole_database = str(limits), is_xml(Path(limits))
        ranges = _file_ranges(Path(limits))
    elif isinstance(limits, Mapping):
        ranges = [_given_range(str(name), pair) for name, pair in limits.items()]
    else:
        ranges = list(_table_ranges(_frame_columns(limits), source))
    ranges = _at_least(severity, ranges)
    if not ranges:
        level = f" of severity {severity} or worse" * (severity != SEVERITIES[0])
        raise InputError(f"{source} gives no limits{level}")

    names = list(dict.fromkeys(alarm.channel for alarm in ranges))
    channels = _match(names, telemetry.channels, source)
    if unknown := [name for name in names if name not in channels]:
        problem = f"{source} names {listed(unknown)}, but the data has {listed(telemetry.channels)}"
        if not channels or isinstance(limits, Mapping):
            raise InputError(problem)
        if not whole_database:
            warn(problem)
    return _narrowest(
        _in_unit_of(channel, telemetry, alarm, source)
        for alarm in ranges
        for channel in channels.get(alarm.channel, ())
    )


def is_xml(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(256).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")[:1] == b"<"


def _file_ranges(path: Path) -> list[AlarmRange]:
    if is_xml(path):
        return alarm_ranges(path)
    return list(_table_ranges(read_table(path).to_pydict(), str(path)))


def _given_range(name: str, pair: Any) -> AlarmRange:
    sides = list(pair) if isinstance(pair, Sequence | np.ndarray) else []
    if len(sides) != 2 or not all(s is None or isinstance(s, numbers.Real) for s in sides):
        raise InputError(f"the limits of {name!r} must be (low, high), not {pair!r}")
    low, high = (
        end if side is None or math.isnan(side) else float(side)
        for side, end in zip(sides, OPEN, strict=True)
    )
    return AlarmRange(name, None, low, high, "")


def _frame_columns(frame: Any) -> dict[str, list[Any]]:
    if hasattr(frame, "iloc") and frame.ndim == 2:
        if frame.index.inferred_type == "string":
            frame = frame.rename_axis("channel").reset_index(allow_duplicates=True)
        return {str(name): cells.tolist() for name, cells in frame.items()}
    table = frame.to_arrow() if hasattr(frame, "to_arrow") else frame
    if not hasattr(table, "to_pydict"):
        raise InputError(
            "limits must be such as {'temp': (None, 45.0)}, a table, or the path of a table or "
            f"of an XTCE file, not a {type(frame).__name__}"
        )
    return table.to_pydict()


def _table_ranges(columns: dict[str, list[Any]], source: str) -> Iterator[AlarmRange]:
    names, units, sides = None, None, []
    for title, cells in columns.items():
        unit = unit_in_name(title)
        bare = re.sub(r"[(\[].*", "", title) if unit else title
        words = re.findall(r"[a-z]+", re.sub(r"([a-z])([A-Z])", r"\1 \2", bare).lower())
        named = [_SIDES[word] for word in words if word in _SIDES]
        levels = [_LEVELS[word] for word in words if word in _LEVELS]
        if len(named) == 1 and all(w in _SIDES or w in _LEVELS or w in _FILLERS for w in words):
            sides.append((title, named[0], levels[0] if levels else None, unit))
        elif words in (["unit"], ["units"]):
            units = cells
        elif names is None and words and _NAME.fullmatch(" ".join(words)):
            names = cells
    if names is None or not sides:
        raise InputError(
            f"{source} needs the columns 'channel', 'low' and 'high'; it has {listed(columns)}"
        )
    for row, name in enumerate(names):
        for title, side, level, unit in sides:
            place = f"{source}: the {title!r} of {name!r}"
            value, own_unit = _number(columns[title][row], place)
            if math.isnan(value):
                continue
            if name is None or name != name:
                raise InputError(f"{source}: limit number {row + 1} names no channel")
            if units and isinstance(units[row], str):
                unit = units[row]
            ends = (value, math.inf) if side == 0 else (-math.inf, value)
            text = f"{name:.17g}" if isinstance(name, float) else str(name)
            yield AlarmRange(text, level, *ends, own_unit or unit)


def _number(cell: Any, place: str) -> tuple[float, str]:
    value, unit = parse_cell(cell) if isinstance(cell, str) else (cell, "")
    if str(value).lower() == "none" or type(value).__name__ == "NAType":
        return math.nan, ""
    if not isinstance(value, numbers.Real):
        raise InputError(f"{place} must be a number or empty, not {cell!r}")
    return float(value), unit


def _at_least(severity: str, ranges: list[AlarmRange]) -> list[AlarmRange]:
    counted = SEVERITIES[SEVERITIES.index(as_choice(severity, "severity", SEVERITIES)) :]
    return [alarm for alarm in ranges if alarm.severity in (None, *counted)]


def _narrowest(ranges: Iterable[AlarmRange]) -> Limits:
    limits: Limits = {}
    for name, _, low, high, _ in ranges:
        below, above = limits.get(name, OPEN)
        limits[name] = low, high = max(low, below), min(high, above)
        if not low < high:
            raise InputError(
                f"the limits of {name!r} leave no value between them: {low:g} to {high:g}"
            )
    return limits


def _match(names: list[str], channels: list[str], source: str) -> dict[str, list[str]]:
    """The channels that each name stands for: itself, or else the same but for a path or a unit."""

    def tails(name: str) -> list[str]:
        parts = (re.sub(r"\s*[(\[][^(\[]*$", "", name) if unit_in_name(name) else name).split("/")
        # The packet reader writes "EPS.temp" where several space systems have a "temp".
        shorter = (joint.join(parts[first:]) for first in range(1, len(parts)) for joint in "/.")
        return list(dict.fromkeys(["/".join(parts), *shorter]))

    exact, endings = set(names), dict[str, list[str]]()
    for name in names:
        for tail in tails(name) if name not in channels else ():
            endings.setdefault(tail, []).append(name)
    matches: dict[str, list[str]] = {}
    for channel in channels:
        whole, *shorter = tails(channel)
        fitting = [channel] if channel in exact else endings.get(whole, [])
        fitting = (
            fitting or [tail for tail in shorter if tail in exact and tail not in channels][:1]
        )
        if len(fitting) > 1:
            raise InputError(
                f"{source} has limits for {listed(fitting)}, and any could be the channel "
                f"{channel!r}: give the channel its full name"
            )
        for name in fitting:
            matches.setdefault(name, []).append(channel)
    return matches


def _in_unit_of(channel: str, telemetry: Telemetry, alarm: AlarmRange, source: str) -> AlarmRange:
    stated = alarm.unit, telemetry.units.get(channel) or unit_in_name(channel)
    unit, target = (_SAME_UNITS.get(text.lower(), text) for text in stated)
    low, high = alarm.low, alarm.high
    if unit and target and common_unit(unit, target):
        low, high = rescale(np.array([low, high]), unit, target).tolist()
    elif unit and target and unit.lower() != target.lower():
        warn(
            f"{source} gives the limits of {channel!r} in {stated[0]!r}, and its values are in "
            f"{stated[1]!r}: the numbers are used as they stand"
        )
    return AlarmRange(channel, alarm.severity, low, high, target)
