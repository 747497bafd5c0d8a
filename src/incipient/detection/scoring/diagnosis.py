"""What an alarm looks like, and when it probably began."""

from dataclasses import dataclass, replace

import numpy as np

from incipient._native import core
from incipient._records import expect, expect_shape
from incipient._types import Floats, Ints
from incipient.numerics.whitening import Whitening, project
from incipient.numerics.windows import Windows

KINDS = ("shift", "noisier", "frozen", "changed relation", "no data")
SHIFT, NOISIER, FROZEN, RELATION, NO_DATA = range(len(KINDS))

# A channel is frozen when it has kept one value this many times longer than it ever did, and for
# at least so many rows.
_FROZEN_FACTOR, _FROZEN_ROWS = 2, 5
# A level this many nominal standard deviations out is a shift, whichever statistic saw it first.
_PLAIN_SHIFT = 3.0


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
        kind = np.where(shifted, SHIFT, np.where(louder & (variance > 1), NOISIER, RELATION))
        still = plain.still_rows()
        still[(still <= _FROZEN_FACTOR * self.stillest) | (still < _FROZEN_ROWS)] = 0
        frozen = still.max(axis=1) > 0
        kind[frozen], onset[frozen] = FROZEN, (plain.stop - still.max(axis=1))[frozen]
        return np.where(frozen[:, None], still > 0, shares), kind, onset


def longest_still(channel: Floats) -> int:
    """The most rows for which a channel kept one value, missing ones aside."""
    values = channel[np.isfinite(channel)]
    moves = np.flatnonzero(values[1:] != values[:-1])
    return int(np.diff(moves, prepend=-1, append=len(values) - 1).max())
