"""The kernel subspace method of degree 2, with every feature written out."""

import numpy as np
from scipy import linalg


def gram(X, Y, kernel, gamma, degree, coef0):
    if kernel == "rbf":
        return np.exp(-gamma * ((X[:, None] - Y) ** 2).sum(axis=2))
    return X @ Y.T if kernel == "linear" else (gamma * X @ Y.T + coef0) ** degree


def features(rows, degree=2, coef0=0.0):
    """Vectors whose inner products are (x·y / channels + coef0)^degree, for degree 1 or 2."""
    z = np.column_stack([rows / np.sqrt(rows.shape[1]), np.full(len(rows), np.sqrt(coef0))])
    return z if degree == 1 else np.einsum("ni,nj->nij", z, z).reshape(len(z), -1)


def principal_axes(images, m):
    """The first m axes as columns, and each one's share of their variance."""
    _, sizes, axes = linalg.svd(images - images.mean(axis=0), full_matrices=False)
    return axes[:m].T, sizes[:m] ** 2 / (sizes[:m] ** 2).sum()


def representative(windows, m):
    """The axes as columns, and their weights, from the images of each nominal window."""
    own, shares = map(np.array, zip(*(principal_axes(w, m) for w in windows), strict=True))
    axes, weights = np.zeros((own.shape[1], 0)), []
    for k in range(m):
        V = own[:, :, k].T
        span = linalg.orth(V, rcond=1e-6)
        span = span @ linalg.null_space(axes.T @ span) if k else span
        axis = span @ linalg.svd(span.T @ V)[0][:, 0]
        axes = np.column_stack([axes, axis])
        weights.append(np.abs(linalg.lstsq(V, axis, cond=1e-6)[0]) @ shares[:, k])
    return axes, np.array(weights) / sum(weights)


def anomalies(nominal, online, window, step, m, *, canonical=True, **kernel):
    """The paper's δ for each window of `online`."""
    centre, scale = nominal.mean(axis=0), nominal.std(axis=0, ddof=1)
    before, after = (features((rows - centre) / scale, **kernel) for rows in (nominal, online))
    axes, weights = representative(np.split(before, len(before) // window), m)
    found = []
    for start in range(0, len(after) - window + 1, step):
        own = principal_axes(after[start : start + window], m)[0]
        if canonical:
            angles = linalg.subspace_angles(axes, own)[::-1]
        else:
            angles = np.arccos(np.abs((axes * own).sum(axis=0)))
        found.append(2 / np.pi * weights @ angles)
    return np.array(found)
