"""What is known about the exports of one system, beyond what any table shows."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Dialect:
    """Each field overrules a guess, and yields to the user's own settings."""

    system: str = ""
    settings: dict[str, Any] = field(default_factory=dict)  # keywords of `read`
    names: tuple[str, ...] = ()  # of the columns, if there is no header
    units: dict[str, str] = field(default_factory=dict)
    aside: Collection[str] = ()  # columns that are not channels
    keys: Collection[str] = ()  # columns that tell series apart, if they vary
    packet: str = ""  # the column that says whose a repeated name is
    interval: float = 0  # seconds between rows that have no time of their own
    short_rows: str = ""
    # The full row for one that has too few cells or too many; None if it cannot be told.
    mend: Callable[[list[str]], list[str] | None] | None = None
