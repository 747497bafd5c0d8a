"""Whatever a caller holds in memory, as `Telemetry`."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np

from incipient.errors import InputError
from incipient.telemetry.series import Telemetry


def as_telemetry(data: Any) -> Telemetry:
    """`data` as `Telemetry`, with its rows in the caller's order.

    A `Telemetry` or a float64 array is neither copied nor looked through. The columns of a pandas
    or Polars frame or series, an xarray Dataset, an Arrow table or a mapping are read as those of a
    file are, so that a model fitted on one scores the other.
    """
    if isinstance(data, Telemetry):
        return data
    if isinstance(data, str | PathLike):
        raise InputError(f"give telemetry, not a file's name: incipient.read({str(data)!r})")
    if hasattr(type(data), "toarray"):
        raise InputError("telemetry cannot be a sparse matrix: call its toarray() first")
    if isinstance(data, np.ndarray):
        tabular = data.dtype.names is not None
    else:
        tabular = isinstance(data, Mapping) or any(
            hasattr(type(data), mark)
            for mark in ("iloc", "to_arrow", "column_names", "collect", "dims")
        )
    if not tabular:
        return Telemetry(data)
    from incipient.io.tables.memory import read_frame

    return read_frame(data)
