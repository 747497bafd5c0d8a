"""Segments and labels, as callers give them, checked once."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import issparse

from incipient._text import listed
from incipient._types import Floats, Ints
from incipient.errors import InputError
from incipient.numerics.arrays import as_floats
from incipient.telemetry.series import Telemetry

# Above this the variance of a spectrum, which is one of the features, would overflow.
LARGEST_SAMPLE = 1e150


@dataclass
class Segments:
    """Series of one channel, each with the name that messages call it by."""

    series: list[Floats]
    names: list[Any]

    @property
    def lengths(self) -> Ints:
        return np.array([len(x) for x in self.series], np.int64)

    def name(self, i: int) -> str:
        name = self.names[i]
        return f"segment {str(name)!r}" if isinstance(name, str) else f"segment {name}"

    def require_complete(self, least: int, purpose: str) -> None:
        """Refuse a segment that is shorter than `least`, or has a missing value."""
        for i, x in enumerate(self.series):
            if len(x) < least:
                raise InputError(
                    f"{self.name(i)} has {len(x)} samples, but {purpose} needs at least {least}"
                )
            if not max(x.max(), -x.min()) <= LARGEST_SAMPLE:
                at = int(np.argmin(np.abs(x) <= LARGEST_SAMPLE))
                raise InputError(
                    f"{self.name(i)} holds {str(x[at]).replace('nan', 'NaN')} at sample {at}: "
                    "fill or drop missing values first"
                )


def as_segments(data: Any) -> Segments:
    """From an array (segments, samples), a sequence of series, or a mapping of names to series."""
    if isinstance(data, Segments):
        return data
    if issparse(data):
        raise InputError("segments must be dense, not a sparse matrix")
    if isinstance(data, Mapping):
        names, given = list(data), list(data.values())
    else:
        if hasattr(data, "__array__") and not isinstance(data, np.ndarray):
            data = np.asarray(data)
        if isinstance(data, str | Telemetry) or not np.iterable(data):
            raise InputError(f"segments must be a list of series, not a {type(data).__name__}")
        given = list(data)
        names = list(range(len(given)))
    if not given:
        raise InputError("there are no segments")
    segments = Segments([], names)
    for i, one in enumerate(given):
        x = as_floats(one.values if isinstance(one, Telemetry) else one, segments.name(i))
        if x.ndim == 0:
            raise InputError("segments must be a list of series: give a single one as [series]")
        if x.shape[1:] not in ((), (1,)):
            raise InputError(f"{segments.name(i)} must be one channel, but has shape {x.shape}")
        segments.series.append(x.reshape(-1))
    return segments


def as_labels(labels: Any, segments: Segments) -> np.ndarray:
    """One label for each segment, from a sequence in their order or a mapping of their names."""
    if isinstance(labels, Mapping):
        if absent := [name for name in segments.names if name not in labels]:
            raise InputError(f"there is no label for segment {listed(absent)}")
        labels = [labels[name] for name in segments.names]
    given = np.asarray(labels, dtype=object)
    if given.shape not in ((len(segments.series),), (len(segments.series), 1)):
        raise InputError(
            f"there are {len(segments.series)} segments, but the labels have shape {given.shape}"
        )
    plain = given.ravel().tolist()
    for i, label in enumerate(plain):
        usable = isinstance(label, str | int | float | np.number | np.bool_)
        if not usable or label != label:
            raise InputError(f"{segments.name(i)} has no usable label: {label!r:.40}")
    if len({isinstance(label, str) for label in plain}) > 1:
        raise InputError("labels must be all text or all numbers, not a mixture")
    return np.array(plain)
