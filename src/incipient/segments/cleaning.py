"""Outliers and holes in a segment (Li et al., section 2.2). It may look both ways in time."""

import numpy as np

from incipient._text import listed
from incipient._types import Bools, Floats, Ints
from incipient.errors import InputError
from incipient.segments.inputs import LARGEST_SAMPLE, Segments

# More than this share missing, and the features would describe the filling.
_MOST_MISSING = 0.25
# Samples on each side that judge an outlier, or give the line through a hole.
_NEIGHBOURS = 4
# How many times their own range an outlier stands clear of its neighbours.
_CLEARANCE = 3


def damage(x: Floats, fill: int, shortest: int) -> str | None:
    """Why a segment cannot be used, or None if it can."""
    if len(x) < shortest:
        return f"has {len(x)} samples, but at least {shortest} are needed"
    if max(x.max(), -x.min()) <= LARGEST_SAMPLE:
        return None
    missing = ~np.isfinite(x)
    if (huge := ~missing & (np.abs(x) > LARGEST_SAMPLE)).any():
        at = int(huge.argmax())
        return f"holds {x[at]:g} at sample {at}, beyond the limit of {LARGEST_SAMPLE:g}"
    if missing.mean() > _MOST_MISSING:
        return f"is missing {missing.sum()} of its {len(x)} samples, more than {_MOST_MISSING:.0%}"
    start, stop = _holes(missing)
    widest = int((stop - start).argmax())
    if (size := stop[widest] - start[widest]) > fill:
        return f"has a hole of {size} samples at sample {start[widest]}, but fill is {fill}"
    return None


def clean(segments: Segments, wild_points: str | None, fill: int, shortest: int) -> Segments:
    """The segments with outliers and holes filled in. Any that is past repair is refused."""
    faults = {i: why for i, x in enumerate(segments.series) if (why := damage(x, fill, shortest))}
    if faults:
        first, *others = faults
        also = f" (unusable too: {listed(segments.names[i] for i in others)})" if others else ""
        raise InputError(f"{segments.name(first)} {faults[first]}{also}")
    return Segments([_repair(x, wild_points) for x in segments.series], segments.names)


def _repair(x: Floats, wild_points: str | None) -> Floats:
    good = np.isfinite(x)
    if wild_points is not None:
        if good.all():
            good[_outliers(x, wild_points)] = False
        else:
            good[np.flatnonzero(good)[_outliers(x[good], wild_points)]] = False
    return x if good.all() else _filled(x, good)


def _outliers(x: Floats, rule: str) -> Ints:
    """The positions of the outliers in a series without holes."""
    deviations = np.abs(x - x.mean())
    deviations /= deviations.max() or 1.0
    suspects = np.flatnonzero(deviations > 3 * np.sqrt(np.square(deviations).mean()))
    if rule == "3sigma" or not len(suspects):
        return suspects
    # A second sample out there with it, as in a real excursion, widens the range and spares both.
    steps = np.r_[-_NEIGHBOURS:0, 1 : _NEIGHBOURS + 1]
    around = suspects[:, None] + steps
    around = np.where((around < 0) | (around >= len(x)), suspects[:, None] - steps, around)
    low, high = x[around].min(axis=1), x[around].max(axis=1)
    clear = np.maximum(x[suspects] - high, low - x[suspects])
    return suspects[clear > _CLEARANCE * (high - low)]


def _holes(missing: Bools) -> tuple[Ints, Ints]:
    edges = np.flatnonzero(np.diff(missing, prepend=False, append=False))
    return edges[::2], edges[1::2]


def _filled(x: Floats, good: Bools) -> Floats:
    """Each bad sample from a line through the good ones beside its hole, within their range."""
    known, wanted = np.flatnonzero(good), np.flatnonzero(~good)
    count = min(2 * _NEIGHBOURS, len(known))
    first = np.clip(np.searchsorted(known, wanted) - _NEIGHBOURS, 0, len(known) - count)
    near = known[first[:, None] + np.arange(count)]
    values, centre = x[near], near.mean(axis=1)
    offsets, level = near - centre[:, None], values.mean(axis=1)
    slope = (offsets * (values - level[:, None])).sum(axis=1) / np.square(offsets).sum(axis=1)
    filled = x.copy()
    line = level + slope * (wanted - centre)
    filled[wanted] = np.clip(line, values.min(axis=1), values.max(axis=1))
    return filled
