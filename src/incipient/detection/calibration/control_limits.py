"""Control limits from the history. docs/methods/auto.md gives the reasons.

The history is cut into stretches, and each statistic's extreme in each is noted. Where those
extremes agree, the limit lies just beyond them. Where they differ widely, so must the limit.
"""

from dataclasses import dataclass, replace

import numpy as np

from incipient._types import Bools, Floats

# The statistics of csrc/charts/charts.hpp, and the rows that each spans.
LEVEL_1, LEVEL_5, LEVEL_20, JUMP_1, JUMP_5, ROUGH_20, SHAPE_20, RUN = range(8)
LEVEL_80, LEVEL_320, LEVEL_1280, ROUGH_80, ROUGH_320, ROUGH_1280, JUMP_20, SPREAD_80 = range(8, 16)
SPANS = np.array([1, 5, 20, 1, 5, 20, 20, 1, 80, 320, 1280, 80, 320, 1280, 40, 80])
LEVELS = [LEVEL_1, LEVEL_5, LEVEL_20, LEVEL_80, LEVEL_320, LEVEL_1280]
JUMPS = [JUMP_1, JUMP_5, JUMP_20]
ROUGHNESS = [ROUGH_20, ROUGH_80, ROUGH_320, ROUGH_1280]
_SPREADS = [*ROUGHNESS, SPREAD_80]
# The tables of the limits. Each is (side, statistic, series); the low side is first and negated.
MEAN, USUAL, EXTREME, MARGIN, SCALE, FLOOR = range(6)
LOW, HIGH = range(2)

BLOCK, STRETCHES, _LONG_STRETCH = 20, 32, 700
LONGEST_RUN = 1500
# A statistic is used when the history is this many times its span.
_FEWEST_SPANS = 8
# A value may repeat this many times as long as it ever did, unless that was very long.
_RUN_FACTOR, _RUN_ROWS, _LONGEST_NOMINAL_RUN = 1.8, 5, 300
# In standard deviations: the most by which the highest stretch of stationary noise passes the
# median one, and the least that its single values reach. A waveform keeps closer to its mean.
_LIGHT_TAIL, _NOISE_REACH = 2.6, 2.2
# Its level varies over the history at most this many times as much as its noise implies, and a
# mean over four times the rows has at most this share of the deviation.
_MOST_UNREST, _AVERAGING = 3.5, 0.7
# A restless statistic's margin is this many mean excesses, within some widths of its range.
_EXCESSES, _NARROWEST, _WIDEST = 25, 0.15, (0.8, 1.3)


@dataclass(frozen=True)
class Extremes:
    """What the statistics of some series did in the history. The series are the last axis."""

    peaks: Floats  # (stretch, side, statistic, series), and minus infinity where there is none
    mean: Floats  # (statistic, series)
    deviation: Floats
    rows: Floats  # (series,)
    unrest: Floats  # the variance of the level from one eighth of the history to the next

    @classmethod
    def of(cls, blocks: Floats) -> "Extremes":
        """From the kernel's (3, statistic, series, block)."""
        count = blocks.shape[-1]
        edges = np.unique(np.arange(STRETCHES) * count // STRETCHES)
        peaks = np.moveaxis(np.fmax.reduceat(blocks[:2], edges, axis=-1), -1, 0)
        known = np.isfinite(blocks[2])
        last, size = np.where(known, blocks[2], 0), known.sum(axis=-1)
        mean = last.sum(axis=-1) / size
        last -= mean[..., None]
        last[~known] = 0
        deviation = np.sqrt(np.einsum("ijk,ijk->ij", last, last) / np.maximum(size - 1, 1))
        eighths = np.unique(np.arange(8) * count // 8)
        sums, sizes = (np.add.reduceat(x[LEVEL_20], eighths, axis=-1) for x in (last, 1 * known))
        unrest = (sums**2 / np.maximum(sizes, 1)).sum(axis=-1) / size[LEVEL_20]
        rows = float(BLOCK) * np.isfinite(blocks[HIGH, LEVEL_1]).sum(axis=-1)
        return cls(np.where(np.isnan(peaks), -np.inf, peaks), mean, deviation, rows, unrest)

    @classmethod
    def join(cls, parts: list["Extremes"]) -> "Extremes":
        arrays = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*(np.concatenate(same, axis=-1) for same in arrays))

    def trimmed(self, most: int) -> "Extremes":
        """Without the highest peaks of each statistic."""
        if not most:
            return self
        ranked = -np.sort(-self.peaks, axis=0)
        dropped = np.minimum(np.isfinite(ranked).sum(axis=0) // 8, most)
        return replace(
            self, peaks=np.minimum(self.peaks, np.take_along_axis(ranked, dropped[None], axis=0))
        )

    def without(self, stretches: slice) -> "Extremes":
        peaks = self.peaks.copy()
        peaks[stretches] = -np.inf
        return replace(self, peaks=peaks)


@dataclass(frozen=True)
class Traits:
    """What else is known of each series."""

    resolution: Floats  # the least step of its values
    wander: Floats  # how many times its variance it may yet show (see stationarity.py)
    residual: Bools  # it is a channel less what others predict of it
    counts: Bools  # it is a counter's rate
    whole: Bools  # its channel holds whole numbers
    idles: Bools  # and often rests at its lowest value
    switches: Bools  # it is 1 where a state switches


def is_stationary(history: Extremes, traits: Traits) -> Bools:
    """(side, statistic, series): whether new stretches are likely to be like the history's."""
    ranked = _Ranked(history)
    light = ranked.highest - ranked.at(0.5) <= _LIGHT_TAIL * history.deviation
    steady = light[:, [LEVEL_1, LEVEL_5, LEVEL_20, ROUGH_20]].all(axis=(0, 1))
    steady &= (traits.wander < 0.5) & ~traits.switches & ~(ranked.highest[HIGH, RUN] > BLOCK)
    steady &= ranked.reach[:, LEVEL_1].min(axis=0) > _NOISE_REACH * history.deviation[LEVEL_1]
    implied = history.deviation[LEVEL_80] ** 2 * SPANS[LEVEL_80] * 8 / history.rows
    steady &= ~(history.unrest > _MOST_UNREST * implied)
    stationary = np.broadcast_to(steady, light.shape).copy()
    stationary[:, [RUN, SHAPE_20]] = False
    # A long mean is trusted as far as averaging is seen to help.
    for family in (LEVELS[2:], ROUGHNESS):
        spread, slack = history.deviation[family], np.sqrt(SPANS[family[1:], None] / history.rows)
        helps = spread[1:] < (_AVERAGING + slack / 2) * spread[:-1]
        stationary[:, family[1:]] &= np.logical_and.accumulate(helps)
    stationary[:, SPREAD_80] &= stationary[:, LEVEL_80]
    return stationary


def control_limits(history: Extremes, traits: Traits, stationary: Bools) -> Floats:
    """The kernel's (table, side, statistic, series)."""
    ranked, spans = _Ranked(history), SPANS[:, None]
    close, scale = _close_margins(history, ranked, traits, stationary)
    margin = np.where(stationary, close, _wide_margins(ranked, traits))
    # What is usual is what half of the stretches reach, if they are long enough to hold it all.
    usual = ranked.at(np.minimum(history.rows / STRETCHES / _LONG_STRETCH, 1) / 2)
    usual += ranked.width * 150 / history.rows
    floor = np.empty_like(margin)
    floor[:] = (0.05 + 0.15 * ranked.many) * ranked.width
    floor += 0.02 * ranked.width[LEVEL_1] + 0.8 * traits.resolution
    # A level that was still on its way somewhere may go much further.
    for table in (margin, usual, floor):
        table[:, LEVELS] += 3 * np.sqrt(traits.wander) * history.deviation[LEVEL_1]
    floor *= np.where(traits.residual, 2, 1)
    # One step of a coarse sensor is never news, though noise lets a mean resolve less than that.
    dither = np.clip(2 * history.deviation[JUMP_1] / traits.resolution, 0, 1)
    coarse = ~stationary | (history.deviation[LEVEL_1] < traits.resolution) | (spans == 1)
    margin = np.fmax(margin, 1.2 * traits.resolution * coarse * (1 - dither * (1 - spans**-0.35)))
    _limit_spreads(margin, history, ranked, stationary)

    # A restless series counts toward the p-value by three short statistics alone.
    tailed = np.zeros_like(stationary)
    tailed[:, [LEVEL_5, LEVEL_20]] = tailed[HIGH, ROUGH_20] = traits.wander < 0.5
    scale = np.where(stationary, scale, np.where(tailed, -scale, np.nan))
    tables = np.stack([ranked.mean, usual, ranked.highest, margin, scale, floor])
    _limit_runs(tables, ranked.excess[HIGH, RUN] * traits.idles)
    _limit_rates(tables, traits)
    tables[MARGIN][(spans > BLOCK) & ~stationary & ~(traits.counts | traits.switches)] = np.nan
    unused = (ranked.seen < 2) | ((history.rows < _FEWEST_SPANS * spans) & (spans > 5))
    unused[LOW, [SHAPE_20, RUN]] = True
    tables[:, unused] = np.nan
    tables[USUAL][:, :, traits.residual] = np.nan
    tables[SCALE][np.isnan(tables[MARGIN]) | (tables[SCALE] == 0)] = np.nan
    return tables


class _Ranked:
    """The stretches' peaks in descending order, and what follows from them."""

    def __init__(self, history: Extremes) -> None:
        self.peaks = -np.sort(-history.peaks, axis=0)
        self.seen, self.highest = np.isfinite(self.peaks).sum(axis=0), self.peaks[0]
        self.mean = np.stack([-history.mean, history.mean])
        self.reach, self.width = self.highest - self.mean, self.highest[LOW] + self.highest[HIGH]
        self.many = float(np.log(max(len(history.rows), 1)))  # the more series, the more chances
        # The mean excess of the highest third: how much further a rarer stretch goes.
        third = np.maximum(self.seen // 3, 1)[None].clip(max=len(self.peaks) - 1)
        mean = np.take_along_axis(np.cumsum(self.peaks, axis=0), third - 1, axis=0) / third
        self.excess = np.nan_to_num((mean - np.take_along_axis(self.peaks, third, 0))[0], posinf=0)

    def at(self, share: float | Floats) -> Floats:
        """The peak that this share of the stretches pass."""
        rank = (self.seen * share).astype(np.int64)
        return np.take_along_axis(self.peaks, rank[None], axis=0)[0]


def _close_margins(
    history: Extremes, ranked: _Ranked, traits: Traits, stationary: Bools
) -> tuple[Floats, Floats]:
    """The margins for stationary noise, and the scale of each statistic's tail."""
    # Few independent values leave the spread of a long mean uncertain.
    noise = history.deviation * (1 + 8 * SPANS[:, None] / history.rows)
    for family in (LEVELS[2:], ROUGHNESS):
        noise[family[1:]] = np.fmax(noise[family[1:]], np.fmin.accumulate(0.4 * noise[family[:-1]]))
    finest = 0.1 * traits.resolution / np.sqrt(SPANS[:, None])
    scale = np.fmax(ranked.excess, np.fmax(0.4 * noise, finest))
    # With an exponential tail, about one history in a hundred passes such a margin on any series.
    margin = np.fmin((4.5 + ranked.many) * scale, np.fmax(ranked.width, 4 * noise))
    # A long mean follows a normal law, whose deviation is known better than its extreme.
    normal = np.sqrt(12 + 2 * ranked.many) * noise - ranked.reach
    margin[:, LEVELS[4:]] = np.fmax(normal, 2 * scale)[:, LEVELS[4:]]
    # Where most of the table is restless, the few channels that seem steady may only be resting.
    restless = 1 - stationary[HIGH, LEVEL_20].mean() if len(history.rows) else 0.0
    slight = (0.12 + 1.5 * restless**4) * history.deviation[LEVEL_1]
    return np.fmax(margin, slight - ranked.reach), scale


def _wide_margins(ranked: _Ranked, traits: Traits) -> Floats:
    widest = np.clip(0.3 * ranked.many, *_WIDEST) * ranked.width
    margin = np.clip(_EXCESSES * ranked.excess, _NARROWEST * ranked.width, widest)
    # Steps from row to row are more alike across regimes than levels are.
    margin[:, JUMP_1] = np.clip(8 * ranked.excess, 0.5 * ranked.width, widest)[:, JUMP_1]
    # A relation often slips for a few rows, and seldom for longer.
    slips = np.where(np.arange(len(SPANS)) == LEVEL_20, 0.8, 2)[:, None]
    return np.asarray(margin * np.where(traits.residual, slips, 1))


def _limit_spreads(margin: Floats, history: Extremes, ranked: _Ranked, stationary: Bools) -> None:
    """A spread changes by factors, and cannot fall below zero."""
    rougher = np.clip(_EXCESSES * ranked.excess, 0.5 * ranked.highest, 2 * ranked.highest)
    margin[HIGH, _SPREADS] = np.fmax(margin, ~stationary * rougher)[HIGH, _SPREADS]
    lowest, close = -ranked.highest[LOW, _SPREADS], margin[LOW, _SPREADS]
    quieter = np.where(stationary[LOW, _SPREADS], np.fmin(close, 0.7 * lowest), 0.97 * lowest)
    margin[LOW, _SPREADS] = np.where(lowest > 0.3 * history.mean[_SPREADS], quieter, np.nan)


def _limit_runs(tables: Floats, excess: Floats) -> None:
    """`excess` is that of the runs of a channel that idles, whose lengths have a long tail."""
    longest = tables[EXTREME, HIGH, RUN]
    margin = np.fmax((_RUN_FACTOR - 1) * longest, 20 * excess) + _RUN_ROWS
    tables[MARGIN, HIGH, RUN] = np.where(longest <= _LONGEST_NOMINAL_RUN, margin, np.nan)
    tables[MEAN, :, RUN], tables[FLOOR, :, RUN] = 0, BLOCK + longest / 2


def _limit_rates(tables: Floats, traits: Traits) -> None:
    """Counters and switches are judged by their rates alone, and allow for a few lost packets."""
    either = traits.counts | traits.switches
    mean, largest = tables[MEAN, HIGH, LEVEL_1], tables[EXTREME, HIGH, LEVEL_1]
    kept = tables[MARGIN].copy()
    for table in (USUAL, MARGIN, SCALE, FLOOR):
        tables[table][:, :, either] = np.nan
    tables[MARGIN, HIGH, RUN] = kept[HIGH, RUN]
    for statistic in (LEVEL_1, LEVEL_20, LEVEL_80, LEVEL_320):
        span, highest = SPANS[statistic], tables[EXTREME, HIGH, statistic]
        faster = np.fmax(kept[HIGH, statistic], (0.25 * mean + (20 * mean + 3 * largest) / span))
        slower = np.fmax(kept[LOW, statistic], 0.25 * mean + largest / span)
        # A smooth ramp need not be a count, and may well go on at another pace.
        faster, slower = (
            np.where(traits.whole, x, np.fmax(x, 10 * mean)) for x in (faster, slower)
        )
        counted = tables[MARGIN, :, statistic]
        counted[:, traits.counts] = np.stack([slower, faster])[:, traits.counts]
        if span > 1:
            counted[HIGH, traits.switches] = (1.5 * highest + 5 / span)[traits.switches]
