"""Kernels, and their Gram matrices."""

import math
import numbers
from dataclasses import dataclass
from typing import Any

from incipient._native import core, thread_count
from incipient._records import expect
from incipient._types import Floats
from incipient.errors import InputError
from incipient.numerics.arrays import as_choice, as_count, as_matrix

_MOST_DEGREE = 64


@dataclass(frozen=True)
class Kernel:
    """(gamma x·y + coef0)^degree, or exp(-gamma |x - y|²) when the degree is 0."""

    degree: int
    gamma: float
    coef0: float

    def __post_init__(self) -> None:
        expect(0 <= self.degree <= _MOST_DEGREE, "the kernel has a possible degree")
        expect(0 < self.gamma < math.inf and math.isfinite(self.coef0), "the kernel is finite")

    @classmethod
    def named(cls, kernel: Any, gamma: Any, degree: Any, coef0: Any, width: int) -> "Kernel":
        """From a user's settings, for rows of `width` channels."""
        name = as_choice(kernel, "kernel", ("linear", "poly", "rbf"))
        if as_count(degree, "degree") > _MOST_DEGREE:
            raise InputError(f"degree must be at most {_MOST_DEGREE}, not {degree}")
        if gamma is not None and not (isinstance(gamma, numbers.Real) and 0 < float(gamma) < 1e300):
            raise InputError(f"gamma must be a positive number or None, not {gamma!r}")
        if not (isinstance(coef0, numbers.Real) and math.isfinite(coef0)):
            raise InputError(f"coef0 must be a finite number, not {coef0!r}")
        if name == "linear":
            return cls(1, 1.0, 0.0)
        scale = 1 / width if gamma is None else float(gamma)
        return cls(0, scale, 0.0) if name == "rbf" else cls(int(degree), scale, float(coef0))

    @property
    def settings(self) -> tuple[int, float, float]:
        """As the compiled code takes it."""
        return self.degree, self.gamma, self.coef0

    def dimension(self, width: int) -> float:
        """The number of directions in feature space along which rows can differ."""
        if not self.degree:
            return math.inf
        if self.coef0:
            return math.comb(width + self.degree, width) - 1
        return math.comb(width + self.degree - 1, self.degree)


def gram(
    X: Any,
    Y: Any = None,
    kernel: str = "rbf",
    gamma: float | None = None,
    degree: int = 2,
    coef0: float = 0.0,
    *,
    n_jobs: int | None = 1,
) -> Floats:
    """The kernel of every row of `X` with every row of `Y`.

    Parameters
    ----------
    X, Y : arrays (n, channels) and (p, channels)
        A one-dimensional array is one channel. Without `Y`, the result is that of `X` with itself,
        and exactly symmetric.
    kernel : "rbf", "poly" or "linear"
        These are exp(-gamma |x - y|²), (gamma x·y + coef0)^degree and x·y. The RBF kernel keeps its
        accuracy at any offset.
    gamma, degree, coef0
        `gamma` is 1 / channels by default, as in scikit-learn.
    n_jobs : int
        Threads; -1 is all. No result depends on it.

    Returns
    -------
    array (n, p)
        A row with a NaN gives NaN, and spoils no other.

    Examples
    --------
    >>> gram([[1, 0], [1, 2]], kernel="linear").tolist()
    [[1.0, 1.0], [1.0, 5.0]]
    """
    first = as_matrix(X, "X")
    second = first if Y is None else as_matrix(Y, "Y")
    if first.shape[1] != second.shape[1]:
        raise InputError(f"X has {first.shape[1]} channels, but Y has {second.shape[1]}")
    chosen = Kernel.named(kernel, gamma, degree, coef0, first.shape[1])
    return core.subspace.gram(first, second, chosen.settings, thread_count(n_jobs))
