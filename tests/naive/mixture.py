"""Slow, plain twins of the mixture kernels. A mixture is (counts, centres, covariances)."""

import numpy as np
from scipy import special, stats


def log_densities(rows, counts, centres, covariances):
    """(rows, modes), each with its mode's weight."""
    each = [
        np.atleast_1d(stats.multivariate_normal(centre, covariance).logpdf(rows))
        for centre, covariance in zip(centres, covariances, strict=True)
    ]
    return np.transpose(each) + np.log(counts / counts.sum())


def em_step(rows, counts, centres, covariances, ridge):
    rows = rows[np.isfinite(rows).all(axis=1)]
    logs = log_densities(rows, counts, centres, covariances)
    shares = special.softmax(logs, axis=1)
    counts = shares.sum(axis=0)
    centres = shares.T @ rows / counts[:, None]
    covariances = [
        (share * (rows - centre).T) @ (rows - centre) / (count - 1) + ridge
        for share, centre, count in zip(shares.T, centres, counts, strict=True)
    ]
    return special.logsumexp(logs, axis=1).sum(), counts, centres, np.array(covariances)


def two_sample_f(rows, count, centre, covariance):
    """Eq. 12 with the scatter matrix, and its degrees of freedom."""
    k, n = rows.shape
    apart, scatter = rows.mean(axis=0) - centre, (count + k - 2) * covariance
    factor = (count + k - n - 1) / ((count + k) * n) * k * count
    return factor * apart @ np.linalg.solve(scatter, apart), (n, count + k - n - 1)


def nearest_mode(rows, centres, covariances):
    apart = rows.mean(axis=0) - centres
    return np.argmin([d @ np.linalg.solve(c, d) for d, c in zip(apart, covariances, strict=True)])


def guilty_rows(rows, count, centre, covariance):
    """Eq. 17 to 20, with every statistic computed afresh."""
    left = list(range(len(rows)))
    while left:
        f, freedom = two_sample_f(rows[left], count, centre, covariance)
        if f < stats.f.isf(0.05, *freedom):
            break
        without = [[j for j in left if j != i] for i in left]
        if len(left) == 1:
            left = []
        else:
            left = min(without, key=lambda w: two_sample_f(rows[w], count, centre, covariance)[0])
    return sorted(set(range(len(rows))) - set(left))


def mode_tests(rows, mixture, bias, scatter, trust):
    """For one window: its usable rows, commonest mode, F, shift and scatter evidence."""
    rows = rows[np.isfinite(rows).all(axis=1)]
    if not len(rows):
        return 0, np.nan, np.nan, np.nan, np.nan
    counts, centres, covariances = mixture
    mode = log_densities(rows, *mixture).argmax(axis=1)
    tests, found, usual = [], 0.0, 0.0
    for k in np.unique(mode):
        z = np.linalg.solve(np.linalg.cholesky(covariances[k]), (rows[mode == k] - centres[k]).T).T
        t2 = len(z) * counts[k] / (len(z) + counts[k]) * ((z.mean(axis=0) - bias[k]) ** 2).sum()
        tests.append((t2 * trust[k], two_sample_f(z, counts[k], bias[k], np.eye(z.shape[1]))[0]))
        found += ((z - z.mean(axis=0)) ** 2).sum()
        usual += (len(z) - 1) * scatter[k]
    (t2, f), apart = max(tests), np.sqrt(2 * found) - np.sqrt(2 * usual)
    spread = apart * abs(apart) if len(rows) > len(tests) else np.nan
    return len(rows), np.bincount(mode).argmax(), f, t2 - 2 * np.log(len(tests)), spread


def blame(rows, mixture, bias, directions, tested, every_row):
    """Squared residuals of one window: of each row, or of the sum of the tested mode's rows."""
    rows = rows[np.isfinite(rows).all(axis=1)]
    _, centres, covariances = mixture
    mode = np.full(len(rows), tested) if every_row else log_densities(rows, *mixture).argmax(axis=1)
    roots = np.linalg.cholesky(covariances)
    z = np.linalg.solve(roots[mode], (rows - centres[mode])[:, :, None])[:, :, 0] - bias[mode]
    residuals = np.einsum("ijk,ik->ij", directions[mode], z)
    return (residuals**2).sum(axis=0) if tested is None else residuals[mode == tested].sum(0) ** 2
