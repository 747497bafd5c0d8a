"""How far a channel is from what the others predict for it, which is where faint faults show."""

from dataclasses import dataclass

import numpy as np

from incipient._types import Floats
from incipient.detection.model import Model
from incipient.detection.scoring.grid import Frame, WindowEnds
from incipient.detection.scoring.member import Member
from incipient.numerics.whitening import project

# The nominal band is this many standard deviations to each side.
_BAND = 3.0


@dataclass(frozen=True)
class Relation:
    """One channel among those of one probe, where it is the varying channel number `place`."""

    probe: Member
    place: int

    @property
    def alone(self) -> bool:
        """With no other channel to go by, the prediction is the nominal mean."""
        return len(self.probe.varying) == 1 and self.probe.context is None

    @property
    def cleaned(self) -> bool:
        """Whether the model sees the channel differenced or detrended."""
        steps = self.probe.preparation
        return bool(steps.detrend or steps.differenced[self.probe.varying[self.place]])

    @property
    def band(self) -> float:
        """How far a window's mean departure strays in nominal data, in the channel's unit."""
        profile, j = self.probe.profile, self.place
        assert profile is not None
        # No mean is taken to be steadier than that of independent rows.
        stray = max(float(profile.stray[j]), self.probe.window_rows**-0.5)
        return _BAND * stray / float(profile.plain.residuals[j, j])


def relations_of(model: Model, column: int) -> list[Relation]:
    """The channel in its shortest and its longest window, among as many others as possible."""
    found = [
        Relation(probe, int(place))
        for probe in model.probes
        if probe.profile is not None
        for place in np.flatnonzero(probe.columns[probe.varying] == column)
    ]
    if not found or model.schema.channels[column] in model.schema.labels:
        return []
    found.sort(key=lambda each: (-len(each.probe.varying), -each.probe.lookback))
    shortest = min(found, key=lambda each: each.probe.window_rows)
    longest = max(found, key=lambda each: each.probe.window_rows)
    return [longest] if longest is shortest else [longest, shortest]


def departures(probe: Member, places: list[int], frame: Frame, first: int) -> tuple[Floats, Floats]:
    """Over the window that ends at each of the frame's rows from `first` on: (rows, places) each.

    The mean departure is in the channel's unit. The scatter is the standard deviation of what
    neither the other channels nor the past predict, as a multiple of the nominal one. Both are
    NaN where the window has too few rows.
    """
    assert probe.profile is not None
    stop = np.arange(first, len(frame.values)) + 1
    start = WindowEnds(stop, None, stop < 0).starts(probe.window, frame)
    _, plain, filtered, _ = probe.views(frame, start, stop, 1)
    level, noise = (
        rows.over(project(rows.rows, nominal.residuals[places], nominal.centre)).channel_moments()
        for rows, nominal in ((plain, probe.profile.plain), (filtered, probe.profile.filtered))
    )
    mean = level.mean / probe.profile.plain.residuals[places, places]
    return (
        np.where(level.size >= probe.min_samples, mean, np.nan),
        np.where(noise.size >= probe.min_samples, np.sqrt(noise.variance), np.nan),
    )
