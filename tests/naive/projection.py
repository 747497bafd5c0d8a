"""The local-projection paper's equations as printed, and its baselines."""

import numpy as np
from scipy import optimize


class Principal:
    """Eq. 1 to 4."""

    def __init__(self, nominal):
        self.centre, self.scale = nominal.mean(axis=0), nominal.std(axis=0, ddof=1)
        self.covariance = np.atleast_2d(np.cov(self.standardise(nominal).T))
        variances, vectors = np.linalg.eigh(self.covariance)
        self.variances, self.axes = variances[::-1], vectors.T[::-1]

    def standardise(self, rows):
        return (rows - self.centre) / self.scale

    def chart(self, rows, components):
        """T² and the SPE of each row."""
        x, kept = self.standardise(rows), self.axes[:components]
        t2 = ((x @ kept.T) ** 2 / self.variances[:components]).sum(axis=1)
        return t2, ((x - x @ kept.T @ kept) ** 2).sum(axis=1)


class Projection(Principal):
    """Eq. 13 to 18. A window is given by its `moments`, and a direction `w` by its weights."""

    def __init__(self, nominal, window):
        super().__init__(nominal)
        starts = range(0, len(nominal) - window + 1, window)
        each = [self.moments(nominal[start : start + window]) for start in starts]
        self.references = [np.array(part) for part in zip(*each, strict=True)]

    def moments(self, rows):
        x = self.standardise(rows[np.isfinite(rows).all(axis=1)])
        return x.mean(axis=0), np.atleast_2d(np.cov(x.T))

    def divergence(self, w, moments):
        mean, covariance = moments
        nominal, own = w @ self.covariance @ w, covariance @ w @ w
        return (own / nominal + nominal / own + (mean @ w) ** 2 * (1 / nominal + 1 / own) - 2) / 2

    def relative(self, w, moments):
        seen = self.divergence(w, self.references)
        return (self.divergence(w, moments) - seen.mean()) / seen.std(ddof=1)

    def divergence_and_gradient(self, w, moments):
        mean, covariance = moments
        nominal_w, own_w, shift = self.covariance @ w, covariance @ w, (mean @ w)[..., None]
        nominal, own = nominal_w @ w, (own_w @ w)[..., None]
        both = 1 / nominal + 1 / own
        value = (own / nominal + nominal / own + shift**2 * both - 2) / 2
        gradient = (1 / nominal - (nominal + shift**2) / own**2) * own_w + shift * both * mean
        return value[..., 0], gradient + (1 / own - (own + shift**2) / nominal**2) * nominal_w

    def relative_and_gradient(self, w, moments):
        own, own_slope = self.divergence_and_gradient(w, moments)
        seen, slopes = self.divergence_and_gradient(w, self.references)
        usual, spread = seen.mean(), seen.std(ddof=1)
        value = (own - usual) / spread
        spread_slope = (seen - usual) @ slopes / ((len(seen) - 1) * spread)
        return value, (own_slope - slopes.mean(axis=0) - value * spread_slope) / spread

    def start(self, moments):
        candidates = [*self.axes, moments[0] / np.linalg.norm(moments[0])]
        return max(candidates, key=lambda w: self.relative(w, moments))

    def slsqp(self, moments):
        """The direction that a constrained solver reaches from the paper's start."""
        return optimize.minimize(
            lambda w: tuple(-part for part in self.relative_and_gradient(w, moments)),
            self.start(moments),
            jac=True,
            method="SLSQP",
            bounds=[(-1, 1)] * len(self.axes),
            constraints={"type": "eq", "fun": lambda w: w @ w - 1, "jac": lambda w: 2 * w},
        ).x
