"""Grouping channels by which others they move with."""

import numpy as np

from incipient._types import Floats, Ints
from incipient.detection.fitting.nominal import Nominal

# Up to this many channels stay together. More are split into smaller groups, since the work on a
# group grows with the cube of its size.
_MOST_TOGETHER, _GROUP = 64, 24
_ROWS_PER_CHANNEL = 8  # that it takes to learn how a group's channels are related
_SAMPLE = 8192  # rows


def group_channels(nominal: Nominal, columns: Ints, largest: int = _GROUP) -> list[Ints]:
    """The channels in groups of a workable size, the most strongly correlated ones together."""
    affordable = max(nominal.rows // _ROWS_PER_CHANNEL, 2)
    if len(columns) <= min(_MOST_TOGETHER, affordable):
        return [columns]
    from scipy.cluster import hierarchy  # slow to import
    from scipy.spatial.distance import squareform

    size = min(largest, affordable)
    rows = np.random.default_rng(0).permutation(nominal.rows)[:_SAMPLE]
    sample = np.array([_unit(nominal.column(j)[rows]) for j in columns])
    distance = np.clip(1 - np.abs(sample @ sample.T), 0, 1).round(9)
    tree = hierarchy.to_tree(hierarchy.linkage(squareform(distance, checks=False), "average"))
    groups: list[list[int]] = [[]]
    waiting = [tree]
    while waiting:
        node = waiting.pop()
        if node.count > size:
            waiting += [node.right, node.left]
        elif len(groups[-1]) + node.count <= size:
            groups[-1] += node.pre_order()
        else:
            groups.append(node.pre_order())
    return [columns[sorted(group)] for group in groups]


def _unit(values: Floats) -> Floats:
    """Centred and of unit length, with wild values pulled in and missing ones at the centre."""
    present = np.isfinite(values)
    if not present.any():
        return np.zeros(len(values))
    values = np.clip(values, *np.quantile(values[present], [0.002, 0.998]))
    centred = np.where(present, values - values[present].mean(), 0)
    return centred / (np.linalg.norm(centred) or 1)
