"""Fitting the default detector on a cluster: each worker reads and learns a group of channels."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from incipient._text import listed
from incipient.archives.head import read_head
from incipient.archives.nominal import read_stretches
from incipient.archives.scoring import warn_of_some
from incipient.detection.fitting.joining import joined_model
from incipient.detection.fitting.nominal import Nominal, channel_names
from incipient.detection.model import Model
from incipient.detectors.auto import AutoDetector
from incipient.detectors.grouping import group_channels
from incipient.errors import InputError, collecting_warnings
from incipient.integrations.runners import Runner
from incipient.io.paths import list_files
from incipient.telemetry import channel_types as types
from incipient.telemetry.series import Telemetry

# Large enough to hold a subsystem, whose channels are compared with each other.
_GROUP = 128


@dataclass(frozen=True)
class _Work:
    paths: list[Path]
    reading: dict[str, Any]
    most_values: int
    detector: AutoDetector
    accepted: list[Telemetry]
    groups: list[list[str]]
    order: list[str]  # every channel in the first rows
    separable: bool  # leaving the other groups unread loses no row

    def __call__(self, number: int) -> tuple[Model, list[str]]:
        """The first group also takes any channel that appears only after the first rows."""
        group, reading = self.groups[number], self.reading
        others = set(self.order) - set(group)
        if others and self.separable:
            chosen = number or reading.get("channels") or self.detector.channels is not None
            ignore = [*reading.get("ignore", ()), *others]
            reading = reading | ({"channels": group} if chosen else {"ignore": ignore})
        with collecting_warnings() as messages:
            stretches = read_stretches(self.paths, self.most_values, **reading)
            if not number and self.detector.channels is None:
                group = [name for name in stretches[0].channels if name not in others]
            detector = self._narrowed(group).fit([*stretches, *self.accepted])
        return detector._fitted, messages

    def _narrowed(self, group: list[str]) -> AutoDetector:
        whole, own = self.detector, set(group)

        def kept(channels: Any) -> list[str]:
            names = channel_names(channels, self.order) if len(channels) else []
            if unknown := set(names) - set(self.order):
                raise InputError(f"the data has no channel {listed(sorted(unknown))}")
            return [name for name in names if name in own]

        given, cleaning = whole.channel_types, whole.cleaning
        if isinstance(given, Mapping):
            given = {name: kind for key, kind in given.items() for name in kept([key])}
        if cleaning is not None:
            cleaning = replace(cleaning, difference=tuple(kept(cleaning.difference)))
        guessed = isinstance(whole.commands, str) and whole.commands == "auto"
        commands = "auto" if guessed else kept(whole.commands)
        return replace(
            whole, channels=group, channel_types=given, cleaning=cleaning, commands=commands
        )


def fit_in_groups(
    runner: Runner,
    detector: AutoDetector,
    files: tuple[Path, ...],
    reading: dict[str, Any],
    most_values: int,
    accepted: list[Telemetry],
) -> None:
    """Each group may hold `most_values`, so a wide history is learned from more of its rows."""
    paths = [path.absolute() for path in list_files(files)]
    head = read_head(paths, reading)
    groups = _groups(Nominal.gather(head, detector.channels, None))
    separable = head._named and all(
        np.isfinite(head.select(group).values).any(axis=1).all() for group in groups
    )
    work = _Work(paths, reading, most_values, detector, accepted, groups, head.channels, separable)
    del head
    models, said = zip(*runner.map(work, range(len(groups)), "Fitting"), strict=True)
    warn_of_some(list(dict.fromkeys(each for own in said for each in own)), "warnings from fitting")
    watched = {name for group in groups for name in group}
    detector._restore(joined_model(list(models), [n for n in work.order if n in watched]))


def _groups(head: Nominal) -> list[list[str]]:
    """Channels that move together stay together, and the rest are dealt out among them."""
    schema = head.schema
    kinds = types.guess_columns(head.column, schema.channels, schema.labels, schema.units)
    moves = ~np.isin(kinds, (types.CONSTANT, types.EMPTY, types.COUNTER))
    if len(kinds) <= _GROUP or not moves.any():
        return [schema.channels]
    groups = group_channels(head, np.flatnonzero(moves), _GROUP)
    home = np.arange(len(kinds)) % len(groups)
    for number, columns in enumerate(groups):
        home[columns] = number
    rows = head.stretches[0].values
    for first in types.find_quaternions(rows[:: len(rows) // 512 + 1]):
        home[first : first + 4] = home[first]
    return [[schema.channels[j] for j in np.flatnonzero(home == n)] for n in np.unique(home)]
