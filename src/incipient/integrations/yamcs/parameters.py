"""Finding channels among the parameters of a mission database."""

import difflib
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from incipient._text import listed
from incipient.errors import InputError
from incipient.integrations.yamcs.connection import Connection

_PAGE = 1000
_MOST_NAMED = 8
_INDEX = re.compile(r"\[\d+\]")
_SCALARS = ("float", "integer", "boolean", "enumeration", "string")


class Database:
    """A parameter's name may be qualified, an alias, or any ending of the qualified name.

    A member of an aggregate or an element of an array follows it, as in "rate.x" or "cells[2]".
    Qualified, such a name is here called a path.
    """

    def __init__(self, connection: Connection) -> None:
        client, instance = connection.client, connection.instance
        if instance not in (instances := [other.name for other in client.list_instances()]):
            raise InputError(f"Yamcs has no instance {instance!r}; it has {listed(instances)}")
        listing = client.get_mdb(instance).list_parameters(page_size=_PAGE)
        self.parameters = {parameter.qualified_name: parameter for parameter in listing}
        self._misses = 0
        self._known_as: dict[str, list[str]] = defaultdict(list)
        for name, parameter in self.parameters.items():
            parts = name.split("/")
            aliases = [f"{space}/{alias}" for space, alias in parameter.aliases.items()]
            for other in {*("/".join(parts[n:]) for n in range(len(parts))), *aliases}:
                self._known_as[other].append(name)

    def find(self, name: str) -> tuple[str, str]:
        """The parameter that a name stands for, and the name's path."""
        ends = [len(name), *(mark.start() for mark in re.finditer(r"[.\[]", name))]
        for end in ends:
            matches = self._known_as.get(name[:end], [])
            matches = [m for m in matches if self.parameters[m].data_source != "SYSTEM"] or matches
            if len(matches) > 1:
                raise InputError(f"{name!r} could be any of {listed(sorted(matches))}")
            if matches and _shape(matches[0] + name[end:]) in self._types(matches[0]):
                return matches[0], matches[0] + name[end:]
        raise InputError(f"Yamcs has no parameter {name!r}{self._near(name)}")

    def find_value(self, name: str) -> tuple[str, str]:
        """As `find`, for a name that must stand for one number or label."""
        parameter, path = self.find(name)
        if (kind := self._types(parameter)[_shape(path)]) not in (*_SCALARS, None):
            members = [member for member in self._values(parameter) if member.startswith(path)]
            hint = f": watch its parts, {listed(members)}" if members else ""
            raise InputError(f"{path!r} is of type {kind}, not a number or a label{hint}")
        return parameter, path

    def find_all(self, names: Mapping[str, str]) -> tuple[dict[str, tuple[str, str]], str]:
        """`find_value` for each channel's name, and what is wrong with those that it fails for."""
        places: dict[tuple[str, str], str] = {}
        problems = []
        for channel, name in names.items():
            try:
                if (place := self.find_value(name)) in places:
                    raise InputError(f"{places[place]!r} and {channel!r} are both {place[1]!r}")
                places[place] = channel
            except InputError as error:
                problems.append(str(error))
        if len(problems) > _MOST_NAMED:
            problems[_MOST_NAMED:] = [f"and {len(problems) - _MOST_NAMED} more"]
        return {channel: place for place, channel in places.items()}, "; ".join(problems)

    def under(self, space_system: str) -> list[str]:
        """The telemetry of a space system and its parts, without what is set on the ground."""
        prefix = "/" + space_system.strip("/") + "/"
        names = [
            name
            for name, parameter in self.parameters.items()
            if name.startswith(prefix.replace("//", "/"))
            and parameter.data_source in ("TELEMETERED", "DERIVED", None)
        ]
        if not names:
            systems = sorted({name.rpartition("/")[0] for name in self.parameters})
            raise InputError(
                f"Yamcs has no telemetry in {space_system!r}; it has {listed(systems)}"
            )
        return names

    def _types(self, parameter: str) -> dict[str, str | None]:
        return dict(_parts(parameter, self.parameters[parameter]))

    def _values(self, parameter: str) -> list[str]:
        return [path for path, kind in self._types(parameter).items() if kind in _SCALARS]

    def _near(self, name: str) -> str:
        self._misses += 1
        if self._misses > _MOST_NAMED:  # the search is slow, and no more are shown
            return ""
        by_ending = defaultdict(list)
        for parameter in self.parameters:
            for path in self._types(parameter):
                by_ending[path.rpartition("/")[2].lower()].append(path)
        endings = difflib.get_close_matches(name.rpartition("/")[2].lower(), by_ending)
        near = [path for ending in endings for path in by_ending[ending]]
        return f" (near matches: {listed(near, 5)})" if near else ""


def _shape(path: str) -> str:
    """The path with every index of an array as [0]."""
    return re.sub(f"(?:{_INDEX.pattern})+", "[0]", path)


def _parts(path: str, item: Any) -> Iterator[tuple[str, str | None]]:
    """The path and the type of a parameter, and of all that is inside it."""
    yield path, item.type if hasattr(item, "type") else item.name
    if item.array_type is not None:
        yield from _parts(f"{path}[0]", item.array_type)
    for member in item.members:
        yield from _parts(f"{path}.{member.name}", member)
