"""What an alarm looks like, and when it probably began."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from incipient._native import core
from incipient._records import expect, expect_shape
from incipient._types import Floats, Ints
from incipient.detection.events.evidence import Finding
from incipient.numerics.whitening import Whitening, project
from incipient.numerics.windows import Windows

# A channel is frozen when it has kept one value this many times longer than it ever did, and for
# at least so many rows.
_FROZEN_FACTOR, _FROZEN_ROWS = 2, 5
# A level this many nominal standard deviations out is a shift, whichever statistic saw it first.
_PLAIN_SHIFT = 3.0
# A channel alone is out of line at this many of its standard deviations, or of standard errors.
_FAR, _CERTAIN = 4.0, 7.0
_MOST_PURSUED = 3


@dataclass(frozen=True)
class Profile:
    """Nominal rows before (`plain`) and after (`filtered`) the dynamics filter.

    `variance` (m,) is that of each filtered channel, and `stillest` (m,) the most rows for which
    each kept one value. `stray` (m,) is the root mean square of the window means of
    `plain.residuals`.
    """

    plain: Whitening
    filtered: Whitening
    variance: Floats
    stillest: Ints
    stray: Floats

    def __post_init__(self) -> None:
        expect(self.plain.width == self.filtered.width, "both views have the same channels")
        expect_shape(self.variance, self.plain.width)
        expect_shape(self.stray, self.plain.width)
        expect_shape(self.stillest, self.plain.width)

    @classmethod
    def learn(cls, tiles: Windows, filtered: Floats, floor: float) -> "Profile":
        """From windows of the plain nominal rows, and all the filtered ones."""
        plain = tiles.rows
        before = Whitening.learn(plain, floor)
        after = before if filtered is plain else Whitening.learn(filtered, floor)
        variance = np.nan_to_num(Windows.whole(filtered).channel_moments().variance[0])
        means = project(tiles.means()[1], before.residuals, before.centre)
        stray = np.sqrt(np.nansum(means**2, axis=0) / max(len(tiles), 1))
        return cls(before, after, variance, np.array([longest_still(x) for x in plain.T]), stray)

    @cached_property
    def deviation(self) -> Floats:
        """The standard deviation of each plain channel."""
        scale = np.abs(self.plain.axes).max(axis=0)
        return np.linalg.norm(np.linalg.pinv(self.plain.axes / scale), axis=1) / scale

    def plainly_out(self, plain: Windows, filtered: Windows) -> dict[str, np.ndarray]:
        """Fields of a departure, each (k, m), for what every channel shows when seen alone.

        Its size is above 1 only where that is beyond doubt.
        """
        own, white = plain.channel_moments(), filtered.channel_moments()
        level, sigma = own.mean - self.plain.centre, self.deviation
        certainty = np.abs(white.mean - self.filtered.centre) * np.sqrt(white.size / self.variance)
        shift = np.abs(level) / sigma
        shift = np.fmax(shift / _FAR, np.fmin(shift, certainty / _CERTAIN))
        ratio = np.sqrt(white.variance / self.variance)
        noise = np.where(white.size >= 8, ratio / (2 + 8 / np.sqrt(white.size + 1)), 0)
        noisier = (noise > shift) & (np.abs(level) < np.sqrt(own.variance) / 2)
        size = np.clip(np.nan_to_num(np.fmax(shift, noise), nan=_FAR), 0, 1e30)
        apart, bias = self._out_of_relation(level)
        noisier &= (noise > 1) | (apart <= 1)
        related = (apart > 1) & ~noisier
        level = np.where(related, bias, level)
        return {
            "finding": np.where(noisier, Finding.NOISIER, Finding.SHIFT),
            "size": np.where(related, np.maximum(apart, size), size),
            "level": level,
            "value": own.mean,
            "usual": own.mean - level,
            "spread": 3 * np.where(related, 1 / self.plain.residuals.diagonal(), sigma),
            "noise": ratio * sigma,
        }

    def _out_of_relation(self, level: Floats) -> tuple[Floats, Floats]:
        """How far the few channels that best explain each window's mean are from what the others
        imply: as a size, and in their units. They are found by matching pursuit."""
        gain, each = self.plain.residuals.diagonal(), np.arange(len(level))
        alike = self.plain.residuals / gain
        left = project(np.nan_to_num(level), self.plain.residuals)
        free, size, bias = np.ones_like(left), np.zeros_like(left), np.zeros_like(left)
        taken: list[Floats] = []
        for _ in range(min(_MOST_PURSUED, self.plain.width - 1)):
            distance = np.where(free > 0.05, np.abs(left) / np.sqrt(free), 0)
            best = np.nan_to_num(distance).argmax(axis=1)
            room, far = free[each, best], distance[each, best]
            size[each, best] = np.fmin(far / np.maximum(_FAR, _CERTAIN * self.stray[best]), 1e30)
            bias[each, best] = left[each, best] / room / gain[best]
            direction = alike[best] - sum(d * d[each, best][:, None] for d in taken)
            taken.append(direction / np.sqrt(room)[:, None])
            left = left - direction * (left[each, best] / room)[:, None]
            free = free - taken[-1] ** 2
        return np.where(np.isfinite(bias), size, 0), bias

    def diagnose(
        self, plain: Windows, filtered: Windows, shares: Floats, hint: str | None
    ) -> tuple[Floats, Ints, Ints]:
        """The shares (k, m), the kind and the onset row of the change in each window.

        It looks at the part of the leading channel that the others do not predict. A frozen
        channel takes the lead whatever the method thought, since it explains the rest.
        """
        channel = shares.argmax(axis=1)
        seen, nominal = (plain, self.plain) if hint == "level" else (filtered, self.filtered)
        onset, mean, variance = core.moments.onsets(
            seen.rows, seen.start, seen.stop, nominal.centre, nominal.residuals[channel], 1
        )
        since = replace(filtered, start=onset)
        own = since.channel_moments()
        each = np.arange(len(channel))
        size, ratio = own.size[each, channel], own.variance[each, channel] / self.variance[channel]
        means = own.mean if plain.rows is filtered.rows else since.over(plain.rows).means()[1]
        level = ((means - self.plain.centre) * self.plain.residuals[channel]).sum(axis=1)
        shifted = np.abs(level) > _PLAIN_SHIFT
        if hint != "spread":
            shifted |= (hint is not None) | (mean**2 > variance - 1 - np.log(variance))
        # Noisier: the channel's own variance accounts for a good part of the rise, or is far up.
        louder = ratio - 1 > np.minimum((variance - 1) / 3, 5 / np.sqrt(size + 1))
        kind = np.where(louder & (variance > 1), Finding.NOISIER, Finding.RELATION)
        kind[shifted] = Finding.SHIFT
        still = plain.still_rows()
        still[(still <= _FROZEN_FACTOR * self.stillest) | (still < _FROZEN_ROWS)] = 0
        frozen = still.max(axis=1) > 0
        kind[frozen], onset[frozen] = Finding.STUCK, (plain.stop - still.max(axis=1))[frozen]
        return np.where(frozen[:, None], still > 0, shares), kind, onset


def longest_still(channel: Floats) -> int:
    """The most rows for which a channel kept one value, missing ones aside."""
    values = channel[np.isfinite(channel)]
    moves = np.flatnonzero(values[1:] != values[:-1])
    return int(np.diff(moves, prepend=-1, append=len(values) - 1).max())
