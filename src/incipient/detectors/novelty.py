"""Each channel against its own recent past.

Only an `AutoDetector` of format 1 has such a member, so it is scored but never fitted.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar

import numpy as np

from incipient._native import core
from incipient._records import expect, expect_shape
from incipient._types import Floats, Ints
from incipient.detection.calibration.tails import TailPrior
from incipient.detection.method import Measures, Reference
from incipient.numerics.windows import Windows

_LEAST_PAST = 8  # windows
_BRIDGED = 3  # missing rows
# Shares of a channel's nominal range and of its recent one that are too little to matter. They keep
# a past that happened to be flat from making the next small move enormous.
_SLIGHT, _SLIGHT_SHAPE, _SLIGHT_RECENT = 0.05, 0.02, 0.1
# A shape begins to count once it is nearly as unlike the past as the oddest recent one was.
_NEARLY = 0.9
# How far past the recent extremes a fault-free stretch typically goes when it does pass them.
_USUAL_EXCESS = 0.08
_MEAN, _LOWEST, _HIGHEST, _SPREAD, _ROUGHNESS, _SHAPE = range(6)


@dataclass(frozen=True)
class Novelty(Reference):
    """Stretches of `BLOCKS` blocks end at every multiple of `block` rows, and each is compared with
    those of the `past` rows before it. A window takes the verdict of the last to end inside it.

    `span` and `roughness` (m,) are each channel's nominal range and its usual step from row to row.
    """

    variant: ClassVar[str] = "novelty"
    tame: ClassVar[tuple[str, ...]] = ("quieter",)
    belief: ClassVar[TailPrior] = TailPrior(least=1, windows=6)

    block: int
    past: int
    span: Floats
    roughness: Floats

    def __post_init__(self) -> None:
        expect(0 < self.block <= self.past <= 2**20, "the past has a possible length")
        expect_shape(self.span, None)
        expect_shape(self.roughness, self.width)

    @property
    def width(self) -> int:
        return len(self.span)

    @property
    def lookback(self) -> int:
        # The shapes of the past were each compared with a past of their own.
        return 2 * self.past + 3 * self._length + _BRIDGED

    @property
    def _length(self) -> int:
        return core.shape.BLOCKS * self.block

    def measure(self, windows: Windows) -> Measures:
        each = self._each(windows)
        worst = {name: np.fmax.reduce(found, axis=1) for name, found in each.items()}
        return Measures(windows.means()[0], worst)

    def evidence(self, measures: Measures) -> dict[str, Floats]:
        return measures.statistics

    def shares(self, windows: Windows, lead: str) -> Floats:
        each = np.nan_to_num(self._each(windows)[lead])
        return (each / each.max(axis=1, keepdims=True)) ** 4

    def _each(self, windows: Windows) -> dict[str, Floats]:
        """(k, m) of each kind of evidence; NaN until there is enough past since the last gap."""
        found = np.full((3, len(windows), self.width), np.nan)
        for first, last in pairwise([0, *windows.breaks, len(windows.rows)]):
            inside = np.flatnonzero((windows.stop > first) & (windows.stop <= last))
            if not inside.size or last - first <= _LEAST_PAST * self._length:
                continue
            low = max(first, int(windows.stop[inside].min()) - self.lookback)
            rows = windows.rows[low : windows.stop[inside].max()]
            stop, features = self._features(rows, windows.origin + low, windows.threads)
            latest = np.searchsorted(stop, windows.stop[inside] - low, "right") - 1
            wanted, place = np.unique(latest[latest >= 0], return_inverse=True)
            found[:, inside[latest >= 0]] = self._compare(features, wanted)[:, place]
        return dict(zip(("new_range", "quieter", "new_shape"), found, strict=True))

    def _features(self, rows: Floats, origin: int, threads: int) -> tuple[Ints, Floats]:
        """Where the stretches end, and their features (stretches, 6, m)."""
        first = -origin % self.block
        stop = np.arange(first + self._length, len(rows) + 1, self.block)
        stretches = Windows(rows, stop - self._length, stop, origin, threads)
        own = stretches.channel_moments()
        steps = stretches.over(np.diff(rows, axis=0, prepend=np.nan)).channel_moments()
        for _ in range(_BRIDGED if np.isnan(rows).any() else 0):
            rows = np.where(np.isnan(rows), np.vstack([rows[:1], rows[:-1]]), rows)
        apart = core.shape.nearest(rows, first, self.block, self.past, threads)
        shape = np.sqrt(apart[core.shape.BLOCKS - 1 :] / self._length)
        shape[np.isinf(shape)] = np.nan  # missing rows left nothing to compare
        # The first few had too little past to find their like in.
        shape[: _LEAST_PAST // 2 * core.shape.BLOCKS] = np.nan
        spreads = np.sqrt(own.variance), np.sqrt(steps.variance + steps.mean**2)
        features = np.stack([own.mean, own.lowest, own.highest, *spreads, shape], axis=1)
        return stop, np.where((2 * own.size >= self._length)[:, None], features, np.nan)

    def _compare(self, features: Floats, wanted: Ints) -> Floats:
        """(3, wanted, m): how far each stretch lies outside all that came before it."""
        # Those that end half a stretch before it begins, so that a change does not mask itself.
        until = np.maximum(wanted + 1 - 3 * core.shape.BLOCKS // 2, 0)
        since = np.maximum(until - self.past // self.block, 0)
        flat = features.reshape(len(features), 6 * self.width)
        before = Windows(flat, since, until).channel_moments()
        seen, low, high = (
            a.reshape(-1, 6, self.width) for a in (before.size, before.lowest, before.highest)
        )
        now = features[wanted]
        floor = _SLIGHT * self.span
        room = (
            high - low + (_SLIGHT_RECENT * (high[:, _HIGHEST] - low[:, _LOWEST]) + floor)[:, None]
        )
        level = (np.maximum(now - high, low - now) / room)[:, :_SPREAD].max(axis=1)
        spreads = slice(_SPREAD, _SHAPE)
        small = _SLIGHT * high[:, spreads] + [floor / 3, _SLIGHT * self.roughness]
        louder = np.log((now[:, spreads] + small) / (high[:, spreads] + small)).max(axis=1)
        quieter = np.log((low[:, spreads] + small) / (now[:, spreads] + small)).max(axis=1)
        shape = now[:, _SHAPE] / (high[:, _SHAPE] + _SLIGHT_SHAPE * self.span)
        found = np.array([np.maximum(level, louder), quieter, shape - _NEARLY]) / _USUAL_EXCESS
        enough = seen[:, _MEAN] >= _LEAST_PAST * core.shape.BLOCKS
        return np.where(enough, np.maximum(found, 0), np.nan)
