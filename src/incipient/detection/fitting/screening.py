"""Finding what a history should not teach: old faults, and stretches of garbage."""

import math

import numpy as np

from incipient._types import Bools, Floats
from incipient.detection.calibration import control_limits as limit

# More episodes than this are part of the channel's behaviour.
_MOST_EPISODES = 4
# Blocks this close belong to one episode.
_NEAR = 3
_FEWEST_BLOCKS = 40
# Distances are in widths of the range that nearly all blocks keep to. In a tidy series the others
# go little further than normal noise would, so an episode that does is out of character.
_TIDY = 0.1
# How far out an episode stands: beyond that reach for the 20-row level of plain noise, and in any
# other tidy series. In an untidy one it must be so many times as far out as any other block.
_IN_NOISE, _IN_TIDY, _IN_UNTIDY = 0.2, 1.5, 200
_SCREENED = (limit.LEVEL_20, limit.LEVEL_5, limit.ROUGH_20, limit.RUN)


def anomalous_blocks(
    blocks: Floats, resolution: float, most_share: float
) -> tuple[Bools, float, int]:
    """Of one series' (3, statistic, block): the blocks that stand out from all the others, how far
    they do, and on which statistic."""
    count = blocks.shape[-1]
    distances = {s: _beyond(blocks, s, resolution, most_share) for s in _SCREENED}
    furthest = np.max(list(distances.values()), axis=0)
    edge = math.sqrt(2 * math.log(3 / most_share)) - 0.65  # in standard deviations
    reach = (math.sqrt(2 * math.log(3 * count)) - edge) / (2 * edge)
    size, raised = float(furthest.max()), furthest > 0.1
    # Each trial is some blocks, and the furthest that the others may then be.
    trials = []
    if size > reach + _IN_NOISE:
        plain, absurd = furthest > _IN_TIDY, furthest > max(size / 30, 10)
        trials = [
            (_episodes(plain, raised), reach + _TIDY),
            (_episodes(absurd, absurd), size / _IN_UNTIDY),
        ]
        if _is_noise(blocks, ~raised):
            slight = plain | (distances[limit.LEVEL_20] > reach + _IN_NOISE)
            trials.insert(0, (_episodes(slight, raised), reach + _TIDY))
    for out, bound in trials:
        # A channel that is otherwise idle exists to show its episodes.
        idle = not np.nanmedian(blocks[2, limit.ROUGH_20]) > 0
        few = 0 < _count(out) <= (1 if idle else _MOST_EPISODES)
        if few and out.mean() <= most_share + 12 / count and furthest[~out].max() < bound:
            return out, size, max(distances, key=lambda s: distances[s][out].sum())
    return np.zeros(count, bool), 0.0, limit.LEVEL_20


def _beyond(blocks: Floats, statistic: int, resolution: float, most_share: float) -> Floats:
    peaks = blocks[:2, statistic]
    if (known := np.isfinite(peaks[limit.HIGH])).sum() < _FEWEST_BLOCKS:
        return np.zeros(len(known))
    rank = max(int(known.sum() * (1 - most_share)) - 4, known.sum() // 2)
    edge = np.partition(peaks[:, known], rank, axis=1)[:, rank : rank + 1]
    if statistic == limit.RUN:
        return np.nan_to_num((peaks - edge)[limit.HIGH] / (edge[limit.HIGH] + 10) / 4)
    width = edge.sum() if statistic in limit.LEVELS else edge[limit.HIGH, 0]
    return np.nan_to_num(np.fmax(*(peaks - edge)) / max(width, 2 * resolution))


def _is_noise(blocks: Floats, rest: Bools) -> bool:
    level, row = (blocks[2, s, rest] for s in (limit.LEVEL_20, limit.LEVEL_1))
    level = level[np.isfinite(level)]
    if len(level) < _FEWEST_BLOCKS // 2:
        return False
    eighths = [part.mean() for part in np.array_split(level, 8)]
    return bool(
        np.var(eighths) < 30 / len(level) * level.var() and level.var() < 0.5 * np.nanvar(row)
    )


def _episodes(core: Bools, raised: Bools) -> Bools:
    """The runs of raised blocks that hold a core block, with a block more on each side."""
    run = np.cumsum(~raised)
    out = raised & np.isin(run, run[core])
    out[:-1] |= out[1:].copy()
    out[1:] |= out[:-1].copy()
    return out


def _count(marked: Bools) -> int:
    return int((np.diff(np.flatnonzero(marked), prepend=-2 * _NEAR) > _NEAR).sum())
