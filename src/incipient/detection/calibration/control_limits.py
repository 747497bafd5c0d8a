"""Control limits from the history. docs/methods/auto.md gives the reasons.

The history is cut into stretches, and each statistic's extreme in each is noted. Where those
extremes agree, the limit lies just beyond them. Where they differ widely, so must the limit.
"""

from dataclasses import dataclass, replace

import numpy as np

from incipient._tune import P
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
# A statistic is used when the history is this many times its span.
_FEWEST_SPANS = 8
# A value may repeat this many times as long as it ever did, unless that was very long.
_RUN_FACTOR, _RUN_ROWS, _LONGEST_NOMINAL_RUN = P("runx", 1.8), 5, 300
LONGEST_RUN = 1500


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
    ranked = -np.sort(-history.peaks, axis=0)
    seen = np.isfinite(ranked).sum(axis=0)
    middle = np.take_along_axis(ranked, seen[None] // 2, axis=0)[0]
    light = ranked[0] - middle <= P("light", 2.6) * history.deviation
    short = [LEVEL_1, LEVEL_5, LEVEL_20, ROUGH_20]
    steady = light[:, short].all(axis=(0, 1)) & (traits.wander < 0.5) & ~traits.switches
    # Noise reaches several standard deviations, whereas a waveform keeps close to its own.
    reach = ranked[0, :, LEVEL_1] + history.mean[LEVEL_1] * [[1], [-1]]
    steady &= reach.min(axis=0) > P("reach", 2.2) * history.deviation[LEVEL_1]
    steady &= ~(ranked[0, HIGH, RUN] > BLOCK)
    # The level must be as steady from one part of the history to the next as its noise implies.
    implied = history.deviation[LEVEL_80] ** 2 * SPANS[LEVEL_80] * 8 / history.rows
    steady &= ~(history.unrest > P("unrest", 3.5) * implied)
    stationary = np.broadcast_to(steady, light.shape).copy()
    stationary[:, [RUN, SHAPE_20]] = False
    # A long mean is trusted as far as averaging is seen to help.
    for family in (LEVELS[2:], ROUGHNESS):
        spread, slack = history.deviation[family], np.sqrt(SPANS[family[1:], None] / history.rows)
        helps = spread[1:] < (P("helps", 0.7) + slack / 2) * spread[:-1]
        stationary[:, family[1:]] &= np.logical_and.accumulate(helps)
    stationary[:, SPREAD_80] &= stationary[:, LEVEL_80]
    return stationary


def control_limits(history: Extremes, traits: Traits, stationary: Bools) -> Floats:
    """The kernel's (table, side, statistic, series)."""
    ranked = -np.sort(-history.peaks, axis=0)
    seen = np.isfinite(ranked).sum(axis=0)
    # What is usual is what half of the stretches reach, if they are long enough to hold it all.
    share = np.minimum(history.rows / STRETCHES / _LONG_STRETCH, 1) / 2
    rank = (seen * share).astype(np.int64)
    extreme, usual = ranked[0], np.take_along_axis(ranked, rank[None], axis=0)[0]
    # The mean excess of the highest third: how much further a rarer stretch goes.
    third = np.maximum(seen // 3, 1)[None].clip(max=len(ranked) - 1)
    excess = np.take_along_axis(np.cumsum(ranked, axis=0), third - 1, axis=0) / third
    excess = np.nan_to_num((excess - np.take_along_axis(ranked, third, axis=0))[0], posinf=0)
    width = extreme[LOW] + extreme[HIGH]
    count, spans = len(history.rows), SPANS[:, None]

    # Few independent values leave the spread of a long mean uncertain.
    noise = history.deviation * (1 + P("few", 8) * spans / history.rows)
    for shorter, longer in ((LEVELS[2:-1], LEVELS[3:]), (ROUGHNESS[:-1], ROUGHNESS[1:])):
        noise[longer] = np.fmax(noise[longer], np.fmin.accumulate(noise[shorter] * 0.4))
    scale = np.fmax(excess, np.fmax(0.4 * noise, 0.1 * traits.resolution / np.sqrt(spans)))
    close = np.fmin((P("k0", 1.5) + np.log(20 * count)) * scale, np.fmax(width, 4 * noise))
    # A long mean of noise follows a normal law, whose deviation is known better than its extreme.
    reach = extreme - np.stack([-history.mean, history.mean])
    normal = np.sqrt(2 * np.log(P("z", 400) * count)) * noise - reach
    close[:, LEVELS[4:]] = np.fmax(normal, 2 * scale)[:, LEVELS[4:]]
    # Where most of the table is restless, the few channels that seem steady may only be resting.
    restless = 1 - stationary[HIGH, LEVEL_20].mean() if count else 0.0
    slight = P("least", 0.12) + P("restless1", 1.5) * restless ** P("restpow", 4)
    close = np.fmax(close, slight * history.deviation[LEVEL_1] - reach)
    widest = np.clip(P("w1", 0.3) * np.log(max(count, 1)), P("w0", 0.8), P("w2", 1.3))
    wide = np.clip(P("beta", 25) * excess, P("wmin", 0.15) * width, widest * width)
    wide[:, JUMP_1] = np.clip(P("jbeta", 8) * excess, 0.5 * width, widest * width)[:, JUMP_1]
    margin = np.where(
        stationary,
        close,
        wide
        * np.where(
            traits.residual,
            np.where(np.arange(len(SPANS)) == LEVEL_20, P("res20", 0.8), P("res", 2))[:, None],
            1,
        ),
    )
    unseen = P("wander", 3.0) * np.sqrt(traits.wander) * history.deviation[LEVEL_1]
    margin[:, LEVELS] += unseen
    margin[:, JUMP_20] += P("wj", 0.2) * unseen
    # A short history has seen few of the states that are usual.
    usual += width * P("ushort", 150) / history.rows
    usual[:, LEVELS] += unseen
    # One step of a coarse sensor is never news, though noise lets a mean resolve less than that.
    dither = np.clip(history.deviation[JUMP_1] / traits.resolution / P("dither", 0.5), 0, 1)
    finest = 1 - dither * (1 - spans ** -P("dpow", 0.35))
    coarse = ~stationary | (history.deviation[LEVEL_1] < traits.resolution) | (spans == 1)
    margin = np.fmax(margin, 1.2 * traits.resolution * finest * coarse)
    rougher = np.clip(P("beta", 25) * excess, 0.5 * extreme, P("spr", 2) * extreme)
    margin[HIGH, _SPREADS] = np.fmax(margin, ~stationary * rougher)[HIGH, _SPREADS]
    lowest = -extreme[LOW, _SPREADS]
    quieter = np.where(stationary[LOW, _SPREADS], np.fmin(margin[LOW, _SPREADS], 0.7 * lowest), 0)
    quieter = np.where(quieter > 0, quieter, P("quiet0", 0.97) * lowest)
    margin[LOW, _SPREADS] = np.where(
        lowest > P("qlow", 0.3) * history.mean[_SPREADS], quieter, np.nan
    )

    floor = np.empty_like(margin)
    floor[:] = (P("f0", 0.05) + P("f1", 0.15) * np.log(count)) * width
    floor += 0.02 * width[LEVEL_1] + 0.8 * traits.resolution
    floor[:, LEVELS] += unseen
    floor *= np.where(traits.residual, P("fres", 2), 1)
    mean = np.stack([-history.mean, history.mean])
    tables = np.stack([mean, usual, extreme, margin, np.where(stationary, scale, -scale), floor])
    # A restless series counts toward the p-value by its shorter statistics alone.
    tailed = np.isin(np.arange(len(SPANS)), [LEVEL_5, LEVEL_20, ROUGH_20])[:, None] & (
        traits.wander < 0.5
    )
    tables[SCALE][~(stationary | tailed)] = np.nan
    tables[SCALE, LOW, ROUGH_20][~stationary[LOW, ROUGH_20]] = np.nan
    _limit_runs(tables, excess[HIGH, RUN] * traits.idles)
    _limit_rates(tables, traits)

    unused = np.broadcast_to((history.rows < _FEWEST_SPANS * spans) & (spans > 5), margin.shape)
    unused = unused | (seen < 2)
    long = (spans > P("longest", 20)) & ~stationary & ~(traits.counts | traits.switches)
    unused[LOW, [SHAPE_20, RUN]] = True
    tables[MARGIN][long] = np.nan
    tables[:, unused] = np.nan
    tables[USUAL][:, :, traits.residual] = np.nan
    tables[SCALE][np.isnan(tables[MARGIN]) | (tables[SCALE] == 0)] = np.nan
    return tables


def _limit_runs(tables: Floats, excess: Floats) -> None:
    longest = tables[EXTREME, HIGH, RUN]
    margin = np.fmax((_RUN_FACTOR - 1) * longest, P("runb", 20) * excess) + _RUN_ROWS
    tables[MARGIN, HIGH, RUN] = np.where(longest <= _LONGEST_NOMINAL_RUN, margin, np.nan)
    tables[MEAN, :, RUN], tables[FLOOR, :, RUN] = 0, P("runf", 20) + P("runl", 0.5) * longest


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
