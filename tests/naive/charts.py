"""The control charts' statistics, row by row and block by block."""

import numpy as np

BLOCK = 20


def trailing(x, span, least):
    """The mean of the values among the last `span` that are there, if there are `least`."""
    parts = (x[max(t + 1 - span, 0) : t + 1] for t in range(len(x)))
    return np.array([np.nanmean(p) if np.isfinite(p).sum() >= least else np.nan for p in parts])


def runs(raw, longest):
    lengths, run, previous, missing = [], 0, np.nan, 0
    for value in raw:
        if np.isnan(value):
            run, missing = run + 1, missing + 1
            previous = np.nan if missing > 3 else previous
            lengths.append(np.nan)
        else:
            run, previous, missing = run + 1 if value == previous else 1, value, 0
            lengths.append(min(run, longest))
    return np.array(lengths, float)


def statistics(x, raw, period, skips, phase, longest):
    """(16, rows) for one segment whose first row is `phase` rows into a block."""
    rows, nothing = len(x), np.full(len(x), np.nan)
    since = np.array([min([t - s for s in skips if s <= t], default=10**9) for t in range(rows)])
    five, twenty = trailing(x, 5, 4), trailing(x, 20, 12)
    step = np.where(since > 0, np.diff(x, prepend=np.nan), np.nan)
    rough, jump, off = trailing(np.abs(step), 20, 14), nothing.copy(), nothing.copy()
    for t in range(rows):
        if t >= 5 and since[t] >= 25:
            jump[t] = five[t] - twenty[t - 5]
        if period and min(t, since[t]) >= 2 * period:
            off[t] = np.min(np.abs(x[t] - x[[t - period, t - 2 * period]]))
    by_row = [x, five, twenty, step, jump, rough, trailing(off, 20, 14), runs(raw, longest)]

    ends = np.arange(BLOCK - phase, rows + 1, BLOCK)
    means, roughness = (np.where(ends >= BLOCK, each[ends - 1], np.nan) for each in (twenty, rough))
    slow = [trailing(each, n, 0.8 * n) for each in (means, roughness) for n in (4, 16, 64)]
    leap, spread = np.full((2, len(ends)), np.nan)
    for b in range(4, len(ends)):
        if not any(ends[b] - 100 < s < ends[b] for s in skips):
            leap[b] = means[b] - means[b - 4 : b].mean()
        last = range(b - 3, b + 1)
        within = [np.nansum((x[ends[i] - BLOCK : ends[i]] - means[i]) ** 2) / BLOCK for i in last]
        parts = within + (means[last] - means[last].mean()) ** 2
        spread[b] = np.sqrt((parts.sum() - parts.max()) / 3)
    latest = np.searchsorted(ends, np.arange(rows) + 1, "right")
    by_block = [np.append(np.nan, each)[latest] for each in (*slow, leap, spread)]
    return np.array(by_row + by_block)


def extremes(values, origin):
    """(3, 16, blocks): minus the lowest, the highest and the last of one segment's statistics."""
    block = (origin % BLOCK + np.arange(values.shape[1])) // BLOCK
    found = []
    for b in range(block[-1] + 1):
        own = values[:, block == b]
        own[8:] = own[8:, -1:]
        found.append([np.fmax.reduce(-own, axis=1), np.fmax.reduce(own, axis=1), own[:, -1]])
    return np.moveaxis(found, 0, -1)


def beyond_recent_past(x, start, stop, widths, floor):
    """How far single values in a window pass the range of the 2,000 rows before it."""
    last = (start // BLOCK - 1) * BLOCK
    past = x[max(last - 2000, 0) : last]
    room = widths * (1 + 24 / (len(past) // BLOCK)) * (1.1 * np.ptp(past) + floor)
    return max(x[start:stop].max() - past.max(), past.min() - x[start:stop].min()) / room
