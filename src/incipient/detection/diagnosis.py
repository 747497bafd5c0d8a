"""What an alarm looks like, and when it probably began."""

from dataclasses import dataclass

import numpy as np

from incipient._native import core
from incipient._records import expect
from incipient._types import Floats, Ints
from incipient.numerics.whitening import Whitening
from incipient.numerics.windows import Windows

KINDS = ("shift", "noisier", "frozen", "changed relation", "no data")
SHIFT, NOISIER, FROZEN, RELATION, NO_DATA = range(len(KINDS))

# A channel is frozen when this little of its nominal variance is left, over at least so many rows.
_FROZEN_VARIANCE, _FROZEN_ROWS = 0.01, 4
# A level this many nominal standard deviations out is a shift, whichever statistic saw it first.
_PLAIN_SHIFT = 3.0


@dataclass(frozen=True)
class Profile:
    """Nominal rows before (`plain`) and after (`filtered`) the dynamics filter.

    `variance` (m,) is that of each filtered channel.
    """

    plain: Whitening
    filtered: Whitening
    variance: Floats

    def __post_init__(self) -> None:
        widths = {self.plain.width, self.filtered.width}
        expect(widths == set(self.variance.shape), "the profile's parts have the same channels")

    @classmethod
    def learn(cls, plain: Floats, filtered: Floats, floor: float) -> "Profile":
        before = Whitening.learn(plain, floor)
        after = before if filtered is plain else Whitening.learn(filtered, floor)
        return cls(before, after, Windows.whole(filtered).channel_moments().variance[0])

    def diagnose(
        self, plain: Windows, filtered: Windows, channel: Ints, hint: str | None
    ) -> tuple[Ints, Ints]:
        """The kind and the onset row of the change in the given channel of each window.

        It looks at the part of the channel that the others do not predict.
        """
        seen, nominal = (plain, self.plain) if hint == "level" else (filtered, self.filtered)
        onset, mean, variance = core.moments.onsets(
            seen.rows, seen.start, seen.stop, nominal.centre, nominal.residuals[channel], 1
        )
        since = Windows(filtered.rows, onset, filtered.stop, filtered.origin)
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
        kind[(ratio < _FROZEN_VARIANCE) & (size >= _FROZEN_ROWS)] = FROZEN
        return kind, onset
