"""Each step of preparation by its definition, for one channel with no long gap in it."""

import numpy as np


def drop_isolated(x, reach, limit):
    out, chain, jumped, last = x.copy(), [], [], 0
    for i in np.flatnonzero(np.isfinite(x)):
        if i - last > reach:
            chain, jumped = [], []
        jump = len(chain) >= 5 and abs(x[i] - np.median(chain[-5:])) > limit
        if jump and sum(jumped[-8:]) < 2:
            out[i] = np.nan
        chain.append(x[i])
        jumped.append(jump)
        last = i
    return out


def fill(x, longest):
    out, known = x.copy(), np.flatnonzero(np.isfinite(x))
    for i in np.flatnonzero(np.isnan(x)):
        past = known[known < i]
        if len(past) and i - past[-1] <= longest:
            near = past[past > past[-1] - max(8, 4 * longest)]
            out[i] = np.polyfit(near - i, x[near], 1)[1] if len(near) >= 3 else x[near[-1]]
    return out


def detrend(x, span):
    out, known = np.full(len(x), np.nan), np.flatnonzero(np.isfinite(x))
    for i in known:
        near = known[(known > i - span) & (known <= i)]
        if len(near) >= 3 and i - near[0] >= span // 2:
            out[i] = x[i] - np.polyfit(near - i, x[near], 1)[1]
    return out


def difference(x, reach):
    out, known = np.full(len(x), np.nan), np.flatnonzero(np.isfinite(x))
    for i in known:
        near = known[(known >= i - reach) & (known < i)]
        if len(near):
            out[i] = x[i] - x[near[-1]]
    return out


def hold(x, time, rows, duration):
    out, known = x.copy(), np.flatnonzero(np.isfinite(x))
    for i in np.flatnonzero(np.isnan(x)):
        near = known[(known >= i - rows) & (known < i)]
        if len(near) and time[i] - time[near[-1]] <= duration:
            out[i] = x[near[-1]]
    return out


def interleave(columns, out, first):
    for c, column in enumerate(columns):
        out[:, first + c] = np.nan if column is None else column
