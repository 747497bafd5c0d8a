"""Yamcs, which can write a raw value and a limit state beside each parameter."""

from collections.abc import Sequence
from functools import partial

from incipient.io.dialects.base import Dialect

_LIMIT_STATES = {"", "DISABLED", "IN_LIMITS", "WATCH", "WARNING", "DISTRESS", "CRITICAL", "SEVERE"}


def recognise(names: Sequence[str]) -> Dialect | None:
    extras = {name for name in names if name.endswith(("_RAW", "_MONITORING"))}
    extras &= {name + ending for name in names for ending in ("_RAW", "_MONITORING") if extras}
    if not any(name.endswith("_MONITORING") for name in names):
        return Dialect(aside=extras) if extras else None
    return Dialect("Yamcs", aside=extras, short_rows="error", mend=partial(_unshift, names))


def _unshift(names: Sequence[str], cells: list[str]) -> list[str] | None:
    """An absent parameter gets no cell for its limit state, which shifts those after it."""
    row: list[str] = []
    at, absent = 0, False
    for name in names:
        if name.endswith("_MONITORING") and absent:
            row.append("")
            continue
        if at == len(cells) or (name.endswith("_MONITORING") and cells[at] not in _LIMIT_STATES):
            return None
        if not name.endswith(("_RAW", "_MONITORING")):
            absent = not cells[at]
        row.append(cells[at])
        at += 1
    return row if at == len(cells) else None
