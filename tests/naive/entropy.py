"""Sample entropy and the Huffman mean, straight from their definitions."""

import heapq

import numpy as np


def match_counts(x, m, r, strict=False):
    """Pairs of templates that match over m samples, and over m + 1."""
    distance = np.abs(np.subtract.outer(x, x))
    near = distance < r if strict else distance <= r
    n = len(x) - m
    match = np.triu(np.ones((n, n), bool), 1)
    for k in range(m):
        match &= near[k : k + n, k : k + n]
    return [int(match.sum()), int((match & near[m:, m:]).sum())]


def code_lengths(weights):
    """Leaves come before merged nodes on a tie, and earlier ones first."""
    n = len(weights)
    heap = [(weight, i) for i, weight in enumerate(weights)]
    heapq.heapify(heap)
    parent = [0] * (2 * n - 1)
    for node in range(n, 2 * n - 1):
        first, i = heapq.heappop(heap)
        second, j = heap[0]
        heapq.heapreplace(heap, (first + second, node))
        parent[i] = parent[j] = node
    depth = [0] * (2 * n - 1)
    for node in range(2 * n - 3, -1, -1):
        depth[node] = depth[parent[node]] + 1
    return depth[:n]


def coarse_grain(x, scale, coarse):
    blocks = x[: len(x) // scale * scale].reshape(-1, scale)
    if coarse == "mean" or scale == 1:
        return blocks.mean(axis=1)
    lengths = np.array([code_lengths(row) for row in (blocks - min(x.min(), 0)).tolist()])
    return (blocks * lengths).sum(axis=1) / lengths.sum(axis=1)
