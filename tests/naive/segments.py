"""Table 1, the two feature scores and the DAG, straight from their equations."""

import numpy as np


def statistics(x):
    n, mean, sigma = len(x), x.mean(), x.std(ddof=1)
    peak, absolute = x.max(), np.abs(x).mean()
    root, rms = np.sqrt(np.abs(x)).mean() ** 2, np.sqrt((x**2).mean())
    k = np.arange(1, n // 2 + 1)
    f, y = k / n, 2 / n * np.abs(np.exp(-2j * np.pi * np.outer(k, np.arange(n)) / n) @ x)
    f1, f2, f5 = y.mean(), y.var(ddof=1), (f * y).sum() / y.sum()
    f6 = np.sqrt((y * (f - f5) ** 2).mean())
    return [
        *(peak, np.ptp(x), mean, absolute, root, sigma, rms),
        *(((x - mean) ** p).mean() / sigma**p for p in (3, 4)),
        *(peak / rms, peak / absolute, peak / root, rms / absolute, f1, f2),
        *(((y - f1) ** p).mean() / f2 ** (p / 2) for p in (3, 4)),
        *(f5, f6, np.sqrt(f**2 @ y / y.sum()), np.sqrt(f**4 @ y / (f**2 @ y))),
        *(f**2 @ y / np.sqrt(y.sum() * (f**4 @ y)), f6 / f5),
        *((y * (f - f5) ** p).mean() / f6**p for p in (3, 4)),
    ]


def _neighbours(X, i, allowed, count):
    ordered = np.argsort(((X - X[i]) ** 2).sum(axis=1))
    return [j for j in ordered if allowed[j] and j != i][:count]


def laplacian_score(X, y, count):
    linked = np.zeros((len(X), len(X)), bool)
    for i in range(len(X)):
        linked[i, _neighbours(X, i, y == y[i], count)] = True
    linked |= linked.T
    squares = ((X[:, None] - X) ** 2).sum(axis=2)
    S = linked * np.exp(-squares / squares[linked].mean())
    D = np.diag(S.sum(axis=1))
    centred = X - (D @ X).sum(axis=0) / D.sum()
    return [f @ (D - S) @ f / (f @ D @ f) for f in centred.T]


def relief_f(X, y, count):
    score = 0
    for i in range(len(X)):
        for c in set(y):
            weight = -1 if c == y[i] else np.mean(y == c) / np.mean(y != y[i])
            score += weight * ((X[i] - X[_neighbours(X, i, y == c, count)]) ** 2).mean(axis=0)
    return score / len(X)


def walk(decisions, order, classes):
    pairs = [(a, b) for a in range(classes) for b in range(a + 1, classes)]
    left = set(range(classes))
    while len(left) > 1:
        pair = next(p for p in order if set(pairs[p]) <= left)
        left.remove(pairs[pair][int(decisions[pair] > 0)])
    return left.pop()
