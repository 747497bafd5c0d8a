"""Window statistics, one window at a time, in extended precision."""

import numpy as np


def joint(rows, start, stop):
    m = rows.shape[1]
    size = np.zeros(len(start), int)
    mean, covariance = np.full((len(start), m), np.nan), np.full((len(start), m, m), np.nan)
    for i, (a, b) in enumerate(zip(start, stop, strict=True)):
        part = rows[a:b][np.isfinite(rows[a:b]).all(axis=1)].astype(np.longdouble)
        size[i] = len(part)
        if len(part):
            moved = part - part[0]
            mean[i] = part[0] + moved.mean(axis=0)
        if len(part) > 1:
            centred = moved - moved.mean(axis=0)
            covariance[i] = centred.T @ centred / (len(part) - 1)
    return size, mean, covariance


def by_channel(rows, start, stop):
    found = np.full((5, len(start), rows.shape[1]), np.nan)
    for i, (a, b) in enumerate(zip(start, stop, strict=True)):
        for j, channel in enumerate(rows[a:b].T):
            x = channel[np.isfinite(channel)]
            found[0, i, j] = len(x)
            if len(x):
                spread = x.var(ddof=1) if len(x) > 1 else np.nan
                found[1:, i, j] = x.mean(), spread, x.min(), x.max()
    return found


def still_rows(rows, start, stop):
    found = np.zeros((len(start), rows.shape[1]), int)
    for i, (a, b) in enumerate(zip(start, stop, strict=True)):
        for j, channel in enumerate(rows[a:b].T):
            x = channel[np.isfinite(channel)][::-1]
            found[i, j] = np.cumprod(x == x[:1]).sum()
    return found


def onset(series):
    """The start of the closing stretch that is least like a standard normal law."""

    def strangeness(x):
        variance = (len(x) * x.var() + 2) / (len(x) + 2)
        return (x**2).sum() - len(x) - (len(x) + 2) * np.log(variance)

    return int(np.argmax([strangeness(series[i:]) for i in range(len(series))]))


def filtered(rows, centre, taps):
    out = np.zeros(rows.shape)
    for i, j in np.ndindex(rows.shape):
        for lag in np.flatnonzero(taps[:, j]):
            out[i, j] += taps[lag, j] * (rows[i - lag, j] - centre[j]) if lag <= i else np.nan
    return np.where(np.isfinite(out), out, np.nan)


def nearest_earlier(rows, first, block, past, blocks):
    out = np.full(((len(rows) - first) // block, rows.shape[1]), np.inf)
    length = blocks * block
    for b, j in np.ndindex(out.shape):
        start = first + (b + 1) * block - length
        for lag in range(length, min(past, start) + 1) if start >= first else ():
            now, then = rows[start : start + length, j], rows[start - lag : start - lag + length, j]
            out[b, j] = np.fmin(out[b, j], ((now - then) ** 2).sum())
    return out
