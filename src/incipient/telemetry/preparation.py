"""Cleaning and alignment together: learned once, stored in the model, applied to any rows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from incipient._native import core
from incipient._records import expect, expect_shape
from incipient._text import listed
from incipient._types import Bools, Floats, Ints
from incipient.errors import InputError
from incipient.telemetry.alignment import UNLIMITED, Alignment, Stretch
from incipient.telemetry.cleaning import (
    LONGEST_DETREND,
    WILD_RULES,
    Cleaning,
    detrend_rows,
    differenced_channels,
    has_few_levels,
    jump_limit,
)

# The isolated rule asks about eight earlier samples, each judged by the five before it.
_WILD_MEMORY = 13
# It looks past holes of this many rows.
_WILD_HOLE = 3


@dataclass(frozen=True, eq=False)
class Preparation:
    """Turns raw rows into the rows that a detector sees.

    An output row depends on its own input row and at most `lookback` before it, to the last bit.
    Per channel, `states` marks those that are no measurement, `centre` is a typical value, and
    `wild_limit` is the distance that makes a value wild, or zero if none is. `detrend` is in rows
    and `max_gap` in nanoseconds.
    """

    alignment: Alignment
    cleaning: Cleaning
    max_gap: int | None
    detrend: int
    states: Bools
    differenced: Bools
    centre: Floats
    wild_limit: Floats

    def __post_init__(self) -> None:
        for array in (self.states, self.differenced, self.centre, self.wild_limit):
            expect_shape(array, self.width)
        expect(self.width > 0, "there is a channel to prepare")
        expect(self.max_gap is None or self.max_gap >= 0, "the long gap is not negative")
        expect(0 <= self.detrend <= LONGEST_DETREND, "the span of detrending is within its limit")
        expect((self.wild_limit >= 0).all(), "no limit on wild points is negative")

    @classmethod
    def learn(
        cls,
        stretches: list[Stretch],
        channels: list[str],
        cleaning: Cleaning,
        max_gap: int | None,
        enumerated: list[bool],
    ) -> "Preparation":
        """Learn from nominal stretches of values (rows, channels) and times in nanoseconds."""
        differenced = differenced_channels(cleaning, channels)
        detrend = detrend_rows(cleaning, stretches, max_gap)
        alignment = Alignment.learn(stretches, max_gap, enumerated)
        symbolic = np.array(enumerated, dtype=bool) | alignment.on_change
        states, (centre, limit) = symbolic.copy(), np.zeros((2, len(channels)))
        if cleaning.wild_points or cleaning.fill or detrend:
            for c in np.flatnonzero(~symbolic):
                samples = np.concatenate([values[:, c] for values, _ in stretches])
                samples = samples[np.isfinite(samples)]
                states[c] = has_few_levels(samples)
                centre[c], limit[c] = _centre_and_limit(samples, cleaning.wild_points, states[c])
        gap = None if max_gap is None else int(max_gap)
        learned = cls(alignment, cleaning, gap, detrend, states, differenced, centre, limit)
        if detrend or differenced.any():
            learned._refuse_emptied(stretches, channels)
        return learned

    @property
    def width(self) -> int:
        return len(self.alignment.hold_rows)

    @cached_property
    def lookback(self) -> int:
        return int(self._steps[:, -1].max())

    def apply(
        self, values: Floats, time: Ints | None, origin: int, fresh: int = 0, threads: int = 1
    ) -> tuple[Floats, dict[str, int]]:
        """The prepared rows, and how many values each active step touched from row `fresh` on.

        `origin` is the position of the first row in the whole series. Without times only the limits
        in rows hold. With nothing to do, `values` itself is returned, infinities and all.
        """
        if not any(self._active.values()):
            return values, {}
        gap = UNLIMITED if self.max_gap is None else min(self.max_gap, UNLIMITED)
        prepared, counts = core.preparation.prepare(
            values, time, self._steps, self.centre, self.wild_limit, gap, origin, fresh, threads
        )
        steps = zip(self._active.items(), counts, strict=True)
        return prepared, {name: count for (name, active), count in steps if active}

    def apply_each(self, stretches: list[Stretch], threads: int) -> tuple[Floats, dict[str, int]]:
        """Separate stretches prepared and laid end to end, and all that was touched."""
        parts, counts = zip(*(self.apply(v, t, 0, 0, threads) for v, t in stretches), strict=True)
        touched = {step: sum(count.get(step, 0) for count in counts) for step in counts[0]}
        return parts[0] if len(parts) == 1 else np.concatenate(parts), touched

    @cached_property
    def _active(self) -> dict[str, bool]:
        return {
            "held": bool(self.alignment.hold_rows.any()),
            "wild": self.cleaning.wild_points is not None,
            "filled": self.cleaning.fill > 0,
            "detrended": self.detrend > 0,
            "differenced": bool(self.differenced.any()),
        }

    @cached_property
    def _steps(self) -> Ints:
        """Each channel's recipe, as the kernel takes it, ending in its lookback."""
        aligned, rule = self.alignment, self.cleaning.wild_points
        wild = (self.wild_limit > 0) * (None, *WILD_RULES).index(rule)
        reach = aligned.spacing + _WILD_HOLE
        # The holes of a slower channel are its rhythm, and are left to the hold.
        fill = aligned.dense * self.cleaning.fill
        history = np.where(self.states, 1, np.maximum(8, 4 * fill))
        detrend = ~self.states * self.detrend
        # A channel sent on change has not changed while it is held, so it is differenced last.
        difference = self.differenced * (1 + aligned.on_change)
        lookback = (
            (wild == 1) * _WILD_MEMORY * reach
            + (fill > 0) * (fill + history - 1)
            + np.maximum(detrend - 1, 0)
            + self.differenced * aligned.spacing
            + aligned.hold_rows
        )
        cleaning = wild, reach, fill, history, detrend, difference, aligned.spacing
        return np.column_stack([*cleaning, aligned.hold_rows, aligned.hold_time, lookback])

    def _refuse_emptied(self, stretches: list[Stretch], channels: list[str]) -> None:
        left = np.zeros(self.width, dtype=bool)
        for values, time in stretches:
            left |= np.isfinite(self.apply(values, time, 0)[0]).any(axis=0)
        if emptied := [channels[c] for c in np.flatnonzero(~left)]:
            need = (
                f"detrending needs three samples that span over {self.detrend // 2} rows"
                if self.detrend
                else "differencing needs two successive samples"
            )
            raise InputError(
                f"cleaning leaves no nominal value of {listed(emptied)}: {need} with no long gap"
            )


def _centre_and_limit(samples: Floats, rule: str | None, states: bool) -> tuple[float, float]:
    if not len(samples):
        return 0.0, 0.0
    centre, limit = float(np.quantile(samples, 0.5, method="lower")), 0.0
    with np.errstate(over="ignore", invalid="ignore"):
        if rule == "isolated":
            limit = jump_limit(samples, states)
        elif rule == "3sigma" and not states:
            # Scaled first, so that squares neither overflow nor vanish in any unit.
            scale = float(np.abs(samples - centre).max())
            scaled = (samples - centre) / scale
            mean, limit = centre + scale * float(scaled.mean()), 3 * scale * scaled.std(ddof=1)
            centre = mean if np.isfinite(mean) else centre
    return centre, limit if np.isfinite(limit) else 0.0
