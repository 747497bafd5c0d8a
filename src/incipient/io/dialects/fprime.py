"""F Prime's channel.log: no header, and a value that may hold commas without quotes."""

import re
from collections.abc import Sequence

from incipient.io.dialects.base import Dialect

_LINE = re.compile(r"[^,]+,\(\d+\(\d+\)-\d+:\d+\),[^,]+,\d+,")
_NAMES = ("time", "raw time", "name", "id", "value")


def recognise(lines: Sequence[str]) -> Dialect | None:
    if not _LINE.match(lines[0]):
        return None
    settings = {"separator": ",", "header_line": 0, "data_line": 1}
    return Dialect("F Prime", settings, names=_NAMES, mend=_join_value)


def _join_value(cells: list[str]) -> list[str] | None:
    return [*cells[:4], ",".join(cells[4:])] if len(cells) > len(_NAMES) else None
