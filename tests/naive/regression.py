"""Predictions of sparse regressions, one value at a time."""

import numpy as np


def predictions(rows, breaks, channels, first, terms, weights, factors):
    centre, scale, offset, noise = channels
    z, m = np.where(np.isfinite(rows), (rows - centre) / scale, np.nan), rows.shape[1]

    def value(row, lag, j):
        return z[row - lag, j] if row - lag >= max([0, *breaks[breaks <= row]]) else np.nan

    def term(row, t):
        lag, changed, j = t // (2 * m), t % (2 * m) >= m, t % m
        return value(row, lag, j) - (value(row, lag + 1, j) if changed else 0)

    mean, deviation = np.zeros(rows.shape), np.ones(rows.shape)
    for row, j in np.ndindex(rows.shape):
        own = slice(first[j], first[j + 1])
        x = np.array([term(row, t) for t in terms[own]])
        if np.isfinite(x).all():
            mean[row, j] = offset[j] + weights[own] @ x
            deviation[row, j] = np.sqrt(noise[j] + ((factors[own, : len(x)] @ x) ** 2).sum())
    return centre + scale * mean, scale * deviation
