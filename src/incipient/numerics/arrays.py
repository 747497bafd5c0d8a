"""The one place where a caller's numbers become float64 arrays."""

import numbers
from typing import Any

import numpy as np

from incipient._types import Floats
from incipient.errors import InputError


def as_floats(data: Any, name: str) -> Floats:
    """`data` as contiguous float64, without a copy where it already is. Masked cells become NaN."""
    try:
        array = np.asanyarray(data)
        if array.dtype.kind in "cmMV":
            raise TypeError(f"it holds {array.dtype}")
        if isinstance(array, np.ma.MaskedArray):
            array = np.ma.filled(array.astype(np.float64), np.nan)
        if array.dtype.kind == "O":  # as a frame of pandas' nullable types becomes
            absent = [type(cell).__name__ == "NAType" for cell in array.flat]
            array = np.where(np.reshape(absent, array.shape), np.nan, array)
        return np.asarray(array, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be an array of real numbers: {error}") from error


def as_matrix(data: Any, name: str) -> Floats:
    """`data` as (rows, channels). A one-dimensional array is one channel."""
    array = as_floats(data, name)
    if array.ndim == 1:
        return array[:, None]
    if array.ndim != 2 or array.shape[1] == 0:
        raise InputError(f"{name} must have shape (rows, channels) or (rows,), not {array.shape}")
    return array


def as_count(value: Any, name: str, least: int = 1) -> int:
    """`value` as a whole number of at least `least`."""
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not whole or not least <= value < 2**62:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def as_fraction(value: Any, name: str) -> float:
    """`value` as a number strictly between 0 and 1."""
    if not isinstance(value, numbers.Real) or not 0 < float(value) < 1:
        raise InputError(f"{name} must lie between 0 and 1 (0.01 is 1%), not {value!r}")
    return float(value)


def as_choice(value: Any, name: str, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value
