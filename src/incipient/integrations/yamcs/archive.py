"""A time range of a server's archive, as telemetry to learn from."""

from array import array
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from incipient import _progress
from incipient._text import listed
from incipient._types import Floats
from incipient.errors import InputError, warn
from incipient.integrations.yamcs.connection import Connection
from incipient.integrations.yamcs.packets import archived
from incipient.integrations.yamcs.parameters import Database
from incipient.io.cells.spelling import BOOLEANS
from incipient.live.samples import as_tick
from incipient.telemetry.series import Telemetry


def read_archive(
    client: Any,
    instance: str,
    start: Any,
    stop: Any = None,
    *,
    parameters: Iterable[str] = (),
    space_systems: Iterable[str] = (),
    ignore: Iterable[str] = (),
) -> Telemetry:
    """Read engineering values from the archive of a Yamcs instance.

    Parameters
    ----------
    client : yamcs.client.YamcsClient
    instance : str
    start, stop : datetime, datetime64 or ISO 8601 text
        Generation times, in UTC unless they say otherwise. `stop` is exclusive; None is no end.
    parameters : names
        Qualified or short. An aggregate or an array stands for all of its members.
    space_systems : names
        Such as "/SAT/EPS". Each stands for all the telemetry in it and in its subsystems.
    ignore : names
        Parameters or members to leave out.

    Returns
    -------
    Telemetry
        A row for each generation time, and channels under their qualified names, such as
        "/SAT/vbat" and "/SAT/rate.x". Invalid values are missing.

    Examples
    --------
    >>> history = read_archive(client, "sat", "2030-01-01", parameters=["vbat"])  # doctest: +SKIP
    """
    first, last = as_tick(start), None if stop is None else as_tick(stop)
    if last is not None and last <= first:
        raise InputError(f"the range stops at {stop}, which is not after its start at {start}")
    connection = Connection(client, instance)
    database = Database(connection)
    places = [database.find(name) for name in _names(parameters)]
    places += [(name, name) for system in _names(space_systems) for name in database.under(system)]
    ignored = {database.find(name)[1] for name in _names(ignore)}
    wanted = {path: name for name, path in places if not _is_within(path, ignored)}
    if not wanted:
        raise InputError("there is nothing to read: name parameters or a space system")

    columns: dict[str, _Column] = defaultdict(_Column)
    with _progress.task("Reading the archive", None):
        for packet in archived(connection, sorted(set(wanted.values())), first, last):
            for path, value in packet.values.items():
                columns[path].add(packet.generated, value)
    paths = [path for path, column in columns.items() if column.ticks]
    paths = [path for path in paths if _is_within(path, wanted) and not _is_within(path, ignored)]
    if not paths:
        raise InputError(f"the archive has no value of {listed(wanted)} in that range")
    if empty := wanted.keys() - {whole for path in paths for whole in _wholes(path)}:
        warn(f"left out, for lack of numbers or labels in that range: {listed(sorted(empty))}")
    units = {name: " ".join(database.parameters[name].units) for name in wanted.values()}
    return _joined({path: columns[path] for path in sorted(paths)}, units)


class _Column:
    """A channel's samples. Text is held as the place of each label in `labels`."""

    def __init__(self) -> None:
        self.ticks, self._numbers = array("q"), array("d")
        self.labels: dict[str, int] = {}

    def add(self, tick: int, value: Any) -> None:
        if isinstance(value, str):
            label = value.strip()
            value = self.labels.setdefault(label, len(self.labels)) if label else None
        if value is not None:
            self.ticks.append(tick)
            self._numbers.append(value)

    def decoded(self) -> tuple[Floats, tuple[str, ...]]:
        """Values and labels. As in a file, labels that all spell numbers or booleans are those."""
        values = np.asarray(self._numbers)
        try:
            numbers = [float(BOOLEANS.get(label.lower(), label)) for label in self.labels]
        except ValueError:
            return values, tuple(self.labels)
        return np.array(numbers)[values.astype(np.intp)] if numbers else values, ()


def _joined(columns: dict[str, _Column], units: dict[str, str]) -> Telemetry:
    ticks = np.zeros(0, np.int64)
    for column in columns.values():
        ticks = np.union1d(ticks, column.ticks)
    rows, labels = np.full((len(ticks), len(columns)), np.nan), {}
    for place, (path, column) in enumerate(columns.items()):
        values, labels[path] = column.decoded()
        times, first = np.unique(column.ticks, return_index=True)  # as live, the first one stays
        rows[np.searchsorted(ticks, times), place] = values[first]
    return Telemetry(
        rows,
        columns,
        ticks.view("datetime64[ns]"),
        labels={path: names for path, names in labels.items() if names},
        units={path: unit for path in columns if (unit := units.get(path))},
    )


def _names(given: Iterable[str]) -> Iterable[str]:
    return [given] if isinstance(given, str) else given


def _wholes(path: str) -> list[str]:
    """The path, and those of all that it is a part of."""
    return [path, *(path[:end] for end, mark in enumerate(path) if mark in ".[")]


def _is_within(path: str, wholes: Any) -> bool:
    return any(whole in wholes for whole in _wholes(path))
