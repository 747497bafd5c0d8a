"""How the names of a model's channels came from the columns of its files."""

import re
from collections.abc import Iterable
from itertools import combinations_with_replacement
from typing import Any

from incipient.io.cells.members import cell_members
from incipient.io.options import tidy_name
from incipient.io.time.finding import VALUE_WORDS
from incipient.telemetry.schema import Schema

_MOST_PARTS = 8


class Naming:
    """A name such as "a.rate.x" may be a key's cell, then a column or a name, then a member."""

    def __init__(self, schema: Schema) -> None:
        self.schema, self.channels = schema, set(schema.channels)
        # Each run of the parts of a name, and the channels that have it.
        self.parts: dict[str, list[str]] = {}
        self.aggregates: set[str] = set()
        for name in schema.channels:
            marks = list(re.finditer(r"[.\[]", name))
            marks = marks[: _MOST_PARTS // 2] + marks[_MOST_PARTS // 2 :][-_MOST_PARTS // 2 :]
            starts = [0, *(mark.end() for mark in marks)]
            stops = [*(mark.start() for mark in marks), len(name)]
            self.aggregates.update(name[:stop] for stop in stops[:-1])
            for first, last in combinations_with_replacement(range(len(starts)), 2):
                self.parts.setdefault(name[starts[first] : stops[last]], []).append(name)

    def has(self, name: str) -> bool:
        return name in self.channels or name in self.aggregates

    def lacking(self, columns: Iterable[str]) -> list[str]:
        """The channels that none of these columns could give."""
        names = [form for name in columns for form in (name, VALUE_WORDS.sub("", name))]
        offered = {channel for name in names for channel in self.parts.get(name, ())}
        return [name for name in self.schema.channels if name not in offered]

    def is_offered(self, columns: Iterable[str]) -> bool:
        return len(self.lacking(columns)) < len(self.channels)

    def is_spoken(self, cells: Iterable[Any]) -> bool:
        """Whether one of these cells is a word in the name of a channel."""
        words = (tidy_name(cell) for cell in cells if isinstance(cell, str))
        return self.schema.named and any(
            w in self.parts and re.search("[^\\W\\d]", w) for w in words
        )

    def cells(self, name: str, cell: Any) -> dict[str, Any]:
        """The channel `name` with its cell, or those of its members that are channels."""
        if name in self.channels:
            return {name: cell}
        members = _members(cell) if name in self.aggregates else {}
        return {name + more: one for more, one in members.items() if name + more in self.channels}


def _members(cell: Any, depth: int = 0) -> dict[str, Any]:
    if isinstance(cell, str) and not depth:
        return cell_members(cell) or {}
    if not isinstance(cell, list | dict) or depth > _MOST_PARTS:
        return {"": cell}
    parts = (
        {f".{key}": one for key, one in cell.items()}
        if isinstance(cell, dict)
        else {f"[{at}]": one for at, one in enumerate(cell)}
    )
    return {
        name + more: inner
        for name, one in parts.items()
        for more, inner in _members(one, depth + 1).items()
    }
