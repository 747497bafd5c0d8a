"""Dataclasses of plain values and arrays, to and from JSON with the arrays set aside.

A record is rebuilt from its class's annotations, never from names in the file, so a file can only
ever produce the types that the reader asked for. A record checks itself in `__post_init__`. A field
with a default may be absent from a file, which is how a later release adds one.
"""

import dataclasses
import functools
import math
import types
import typing
from collections.abc import Mapping
from datetime import timedelta
from typing import Any

import numpy as np

from incipient import _registry
from incipient.errors import InputError

# The metadata of a field that is not written to files. It needs a default.
UNSAVED = {"saved": False}

_hints = functools.cache(typing.get_type_hints)


def expect(condition: Any, what: str) -> None:
    """For a record's own checks: refuse it unless `what` holds."""
    if not condition:
        raise InputError(f"it is not true that {what}")


def expect_shape(array: np.ndarray, *shape: int | None) -> None:
    """Refuse an array unless it is finite and has this shape. None matches any length."""
    fits = array.ndim == len(shape) and all(
        want in (None, have) for want, have in zip(shape, array.shape, strict=True)
    )
    expect(fits, f"an array of shape {array.shape} has shape {shape}")
    expect(np.isfinite(array).all(), "every stored number is finite")


def encode(value: Any, arrays: list[np.ndarray]) -> Any:
    """`value` as JSON data. Its arrays are appended to `arrays` and referred to by position."""
    if isinstance(value, np.timedelta64):
        return {"duration_ns": int(value / np.timedelta64(1, "ns"))}
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": repr(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        arrays.append(value)
        return {"array": len(arrays) - 1}
    if isinstance(value, timedelta):
        return {"duration_us": value // timedelta(microseconds=1)}
    if isinstance(value, Mapping):
        items = list(value.items())  # another thread may add to a schema's new labels meanwhile
        return {"items": [[encode(k, arrays), encode(v, arrays)] for k, v in items]}
    if isinstance(value, tuple | range):
        return {"tuple": [encode(item, arrays) for item in value]}
    if isinstance(value, list | np.ndarray):
        return [encode(item, arrays) for item in value]
    if hasattr(value, "get_params"):
        settings = value.get_params(deep=False)
        return {
            "estimator": _registry.method_name(type(value)),
            "settings": {name: encode(item, arrays) for name, item in settings.items()},
        }
    if dataclasses.is_dataclass(value):
        names = [f.name for f in dataclasses.fields(value) if f.init and f.metadata != UNSAVED]
        found = {"fields": {name: encode(getattr(value, name), arrays) for name in names}}
        return found | ({"variant": value.variant} if hasattr(value, "variant") else {})
    raise InputError(f"a {type(value).__name__} cannot be saved: use plain numbers, text or lists")


def decode(kind: Any, data: Any, arrays: list[np.ndarray]) -> Any:
    """The value of type `kind` that `encode` wrote as `data`.

    A class with a `variant_class(name)` stands for a family, whose members have a `variant` name.
    """
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if kind is Any:
        return _decode_plain(data, arrays)
    if origin in (types.UnionType, typing.Union):
        if data is None and type(None) in arguments:
            return None
        options = [option for option in arguments if option is not type(None)]
        return decode(options[0] if len(options) == 1 else Any, data, arrays)
    if origin is list:
        expect(isinstance(data, list), "a list is stored as one")
        return [decode(arguments[0], item, arrays) for item in data]
    if origin is tuple:
        items = data["tuple"]
        kinds = arguments[:1] * len(items) if arguments[-1] is ... else arguments
        return tuple(decode(k, item, arrays) for k, item in zip(kinds, items, strict=True))
    if origin is dict:
        key, item = arguments
        return {decode(key, k, arrays): decode(item, v, arrays) for k, v in data["items"]}
    if hasattr(kind, "variant_class"):
        kind = kind.variant_class(data["variant"])
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        hints = _hints(kind)
        return kind(**{n: decode(hints[n], v, arrays) for n, v in data["fields"].items()})
    value = _decode_plain(data, arrays)
    if isinstance(value, np.ndarray) and arguments:
        wanted = (typing.get_args(arguments[-1]) or arguments)[0]
        expect(value.dtype == wanted, f"an array of {value.dtype} holds {wanted.__name__}")
        return value
    if kind is float and type(value) is int:
        return float(value)
    expect(origin is None and isinstance(value, kind), f"a stored value is of type {kind}")
    expect(kind is not int or -(2**63) <= value < 2**63, "a whole number fits in 64 bits")
    return value


def _decode_plain(data: Any, arrays: list[np.ndarray]) -> Any:
    """A setting, whose type only the data itself tells."""
    match data:
        case list():
            return [_decode_plain(item, arrays) for item in data]
        case {"array": int(position)}:
            return arrays[position]
        case {"float": str(text)}:
            return float(text)
        case {"duration_ns": int(size)}:
            return np.timedelta64(size, "ns")
        case {"duration_us": int(size)}:
            return timedelta(microseconds=size)
        case {"tuple": list(items)}:
            return tuple(_decode_plain(items, arrays))
        case {"items": list(items)}:
            return dict(_decode_plain(items, arrays))
        case {"estimator": str(method), "settings": dict(settings)}:
            cls = _registry.estimator_class(method)
            return cls(**{name: _decode_plain(item, arrays) for name, item in settings.items()})
        case {"variant": str(name), "fields": dict()} if name in _registry.SETTINGS:
            return decode(_registry.resolve(_registry.SETTINGS[name]), data, arrays)
    expect(not isinstance(data, dict), "every stored value is of a known kind")
    return data
