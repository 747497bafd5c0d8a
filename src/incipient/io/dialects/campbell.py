"""Campbell Scientific's TOA5: a line each for the logger, names, units and processing."""

from collections.abc import Sequence

from incipient.io.dialects.base import Dialect


def recognise(lines: Sequence[str]) -> Dialect | None:
    if not lines[0].lstrip('"').startswith("TOA5"):
        return None
    settings = {"header_line": 2, "units_line": 3, "data_line": 5}
    return Dialect("Campbell TOA5", settings, aside={"RECORD"})
