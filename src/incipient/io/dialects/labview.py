"""LabVIEW measurement files (.lvm), whose header gives the start, the interval and the units."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from incipient.io.dialects.base import Dialect


def recognise(lines: Sequence[str]) -> Dialect | None:
    if not lines[0].startswith("LabVIEW Measurement"):
        return None
    header = next((at for at, line in enumerate(lines) if line.startswith("X_Value")), None)
    if header is None:
        return None
    separator = lines[header][len("X_Value") :][:1] or "\t"
    names = lines[header].split(separator)
    # The channels' own header comes second, and so overrules the file's.
    stated = {cells[0]: cells[1:] for cells in (line.split(separator) for line in lines[:header])}
    first = {key: cells[0].strip() for key, cells in stated.items() if cells}
    settings: dict[str, Any] = {"separator": separator, "header_line": header + 1}
    if first.get("Decimal_Separator") in (".", ","):
        settings["decimal"] = first["Decimal_Separator"]
    interval = 0.0
    if first.get("X_Dimension", "Time") == "Time":
        settings["time_format"] = "elapsed-s"
        start = f"{first.get('Date', '').replace('/', '-')}T{first.get('Time', '')}"
        if re.fullmatch(r"(19[7-9]|2\d\d)\d-\d\d-\d\dT[\d:]{8}([.,]\d+)?", start):
            settings["epoch"] = start
        if first.get("X_Columns") == "No":
            with suppress(ValueError):
                interval = float(first.get("Delta_X", "").replace(",", "."))
        else:
            later = (f"X_Value.{n}" for n in range(1, names.count("X_Value")))
            settings["time_column"] = ("X_Value", *later)
    units = zip(names[1:], stated.get("Y_Unit_Label", ()), strict=False)
    return Dialect(
        "LabVIEW",
        settings,
        units={name.strip(): unit.strip() for name, unit in units},
        aside={"Comment"},
        interval=interval,
        short_rows="pad",
    )
