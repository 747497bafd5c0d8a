"""Whatever a caller holds in memory, as `Telemetry`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from incipient.telemetry.series import Telemetry


def as_telemetry(data: Any) -> Telemetry:
    """`data` as `Telemetry`, with its rows in the caller's order."""
    if isinstance(data, Telemetry):
        return data
    if not isinstance(data, Mapping) and not hasattr(data, "columns"):
        return Telemetry(data)
    names = list(data if isinstance(data, Mapping) else getattr(data, "column_names", data.columns))
    columns = {name: np.asarray(data[name]) for name in names}
    clock = next((name for name in names if columns[name].dtype.kind == "M"), None)
    time = None if clock is None else columns.pop(clock)
    if hasattr(data, "iloc") and data.index.dtype.kind == "M":
        time = data.index.values
    named = names != list(range(len(names)))
    return Telemetry(np.column_stack(list(columns.values())), columns if named else None, time)
