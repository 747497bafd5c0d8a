"""Sample entropy, at one scale or many, and the Huffman mean.

Richman and Moorman, Am. J. Physiol. 278, 2000; Li et al., Entropy 23:1062, 2021, section 3.2.
"""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from incipient._native import core, thread_count
from incipient._types import Floats, Ints
from incipient.errors import InputError
from incipient.numerics.arrays import as_choice, as_count, as_floats

COARSE_GRAININGS = ("mean", "huffman")
# The customary tolerance, in standard deviations.
DEFAULT_TOLERANCE = 0.2
_MOST_SCALES = 10**6
_ONE_SCALE = np.ones(1, np.int64)


@dataclass
class Batch:
    """Series laid end to end: series i is `values[bounds[i]:bounds[i + 1]]`."""

    values: Floats
    bounds: Ints
    single: bool = False

    @classmethod
    def join(cls, series: Sequence[Floats]) -> "Batch":
        bounds = np.cumsum([0, *map(len, series)], dtype=np.int64)
        return cls(np.concatenate(series) if len(series) else np.empty(0), bounds)

    def name(self, i: int) -> str:
        return "the series" if self.single else f"segment {i}"

    def require_length(self, least: int, purpose: str) -> None:
        lengths = self.bounds[1:] - self.bounds[:-1]
        if len(lengths) and int(lengths[i := int(lengths.argmin())]) < least:
            raise InputError(
                f"{self.name(i)} has {lengths[i]} samples, but {purpose} needs at least {least}"
            )

    def refusal(self, error: ValueError) -> InputError:
        """Why a kernel would not take these series."""
        unusable = ~(np.abs(self.values) <= core.entropy.LARGEST_SAMPLE)
        if not unusable.any():
            return InputError(str(error))
        at = int(unusable.argmax())
        i = int(np.searchsorted(self.bounds, at, side="right")) - 1
        advice = (
            f"the limit is {core.entropy.LARGEST_SAMPLE:g}"
            if np.isfinite(self.values[at])
            else "fill or drop missing values first"
        )
        return InputError(
            f"{self.name(i)} holds {str(self.values[at]).replace('nan', 'NaN')} "
            f"at sample {at - self.bounds[i]}: {advice}"
        )


def sample_entropy(
    x: Any, m: int = 2, r: float | None = None, *, strict: bool = False, n_jobs: int | None = 1
) -> Any:
    """Sample entropy, ln(B / A), in nats.

    B counts the pairs among the first N - m templates that stay within `r` of each other for `m`
    samples, and A those that do for m + 1. The counts are exact.

    Parameters
    ----------
    x : array (samples,) or (segments, samples), or a list of series of any lengths
        Each needs at least m + 2 samples. NaN and infinity raise `InputError`.
    m : int
        The length of a template.
    r : float, optional
        The tolerance, in the units of `x`. By default it is 0.2 standard deviations of each series.
    strict : bool
        Whether a distance of exactly `r` fails to match, as in Li et al.
    n_jobs : int
        Threads; -1 is all. No result depends on it.

    Returns
    -------
    float, or array (segments,)
        It is inf where A is 0, NaN where B is 0, and 0 for a constant series.

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(size=5000)
    >>> round(sample_entropy(noise), 1), round(sample_entropy([1, 2, 3] * 20), 1)
    (2.2, 0.0)
    """
    batch = _as_batch(x)
    entropy = _entropies(batch, _ONE_SCALE, m, r, strict, False, n_jobs)
    return float(entropy[0, 0]) if batch.single else entropy[:, 0]


def multiscale_entropy(
    x: Any,
    scales: Any,
    m: int = 2,
    r: float | None = None,
    coarse: str = "mean",
    *,
    strict: bool = False,
    n_jobs: int | None = 1,
) -> Floats:
    """Sample entropy after each whole block of `scale` samples has been replaced by its mean.

    Parameters
    ----------
    x, m, strict, n_jobs
        As for `sample_entropy`. A series needs (m + 2) * max(scales) samples.
    scales : int or sequence of int
        Block lengths in samples. One number n stands for 1, 2, ..., n.
    r : float, optional
        As for `sample_entropy`. It is fixed from the original series, and serves every scale.
    coarse : "mean" or "huffman"
        "huffman" averages by `huffman_mean`. If a series has a negative sample, all its trees are
        built from the series less its minimum.

    Returns
    -------
    array (scales,) or (segments, scales)
        With inf and NaN as for `sample_entropy`.

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(size=5000)
    >>> multiscale_entropy(noise, [1, 4]).round(1).tolist()
    [2.2, 1.5]
    """
    huffman = as_choice(coarse, "coarse", COARSE_GRAININGS) == "huffman"
    batch = _as_batch(x)
    entropy = _entropies(batch, as_scales(scales), m, r, strict, huffman, n_jobs)
    return entropy[0] if batch.single else entropy


def huffman_mean(x: Any, *, n_jobs: int | None = 1) -> Any:
    """The mean of `x` with each sample weighted by the length of its Huffman code (Eq. 17).

    The samples are the code's weights, so small ones count most. If any is negative, the tree is
    built from `x` less its minimum. On a tie a sample is merged before a node.

    Parameters
    ----------
    x : array (samples,) or (segments, samples), or a list of series
        NaN and infinity raise `InputError`.
    n_jobs : int
        Threads; -1 is all. No result depends on it.

    Returns
    -------
    float, or array (segments,)

    Examples
    --------
    >>> round(huffman_mean([1, 2, 3, 4]), 3)  # the codes have 3, 3, 2 and 1 bits
    2.111
    """
    batch = _as_batch(x)
    batch.require_length(1, "a mean")
    threads = thread_count(n_jobs)
    try:
        means = core.entropy.huffman_mean(batch.values, batch.bounds, threads)
    except ValueError as error:
        raise batch.refusal(error) from None
    return float(means[0]) if batch.single else means


def as_scales(scales: Any) -> Ints:
    """`scales` as an array of block lengths."""
    if isinstance(scales, numbers.Integral):
        scales = range(1, as_count(scales, "scales") + 1)
    if isinstance(scales, range) and scales[_MOST_SCALES:]:
        raise InputError(f"scales asks for more than the limit of {_MOST_SCALES:,} scales")
    try:
        lengths = np.asarray(scales)
    except ValueError:
        lengths = np.empty(0)
    if lengths.ndim == 1 and len(lengths) and lengths.dtype.kind in "iuf":
        whole = (
            lengths.dtype.kind == "i" or ((lengths < 2**62) & (lengths == np.floor(lengths))).all()
        )
        if whole and lengths[lengths.argmin()] >= 1:
            return lengths.astype(np.int64, copy=False)
    raise InputError(f"scales must be whole numbers of at least 1, not {scales!r:.80}")


def as_tolerance(r: Any, name: str) -> float:
    if not isinstance(r, numbers.Real) or not 0 <= float(r) < math.inf:
        raise InputError(f"{name} must be a finite number of at least 0, not {r!r}")
    return float(r)


def finite_entropies(
    batch: Batch, scales: Ints, m: int, deviations: float, huffman: bool, n_jobs: int | None
) -> Floats:
    """Entropies (series, scales) for use as features, with a tolerance in standard deviations.

    An undefined one takes the largest value that its length allows: one match among all pairs.
    """
    entropy = _run(batch, scales, m, deviations, True, False, huffman, n_jobs)
    templates = np.maximum(np.diff(batch.bounds)[:, None] // scales - m, 2.0)
    return np.where(np.isfinite(entropy), entropy, np.log(templates * (templates - 1) / 2))


def _as_batch(x: Any) -> Batch:
    if isinstance(x, list | tuple) and len(x) and hasattr(x[0], "__len__"):
        series = [as_floats(one, f"segment {i}") for i, one in enumerate(x)]
        for i, one in enumerate(series):
            if one.ndim != 1:
                raise InputError(f"segment {i} must have shape (samples,), not {one.shape}")
        return Batch.join(series)
    array = as_floats(x, "x")
    if array.ndim == 1:
        return Batch(array, np.array([0, len(array)]), single=True)
    if array.ndim != 2:
        raise InputError(f"x must have shape (samples,) or (segments, samples), not {array.shape}")
    return Batch(array.ravel(), np.arange(len(array) + 1) * array.shape[1])


def _entropies(
    batch: Batch, scales: Ints, m: Any, r: Any, strict: bool, huffman: bool, n_jobs: int | None
) -> Floats:
    m, widest = as_count(m, "m"), int(scales[scales.argmax()])
    purpose = f"sample entropy with m={m}" + (f" at scale {widest}" if widest > 1 else "")
    batch.require_length((m + 2) * widest, purpose)
    tolerance = DEFAULT_TOLERANCE if r is None else as_tolerance(r, "r")
    return _run(batch, scales, m, tolerance, r is None, bool(strict), huffman, n_jobs)


def _run(
    batch: Batch,
    scales: Ints,
    m: int,
    r: float,
    relative: bool,
    strict: bool,
    huffman: bool,
    n_jobs: int | None,
) -> Floats:
    threads = thread_count(n_jobs)
    try:
        return core.entropy.multiscale(
            batch.values, batch.bounds, scales, m, r, relative, strict, huffman, threads
        )[0]
    except ValueError as error:
        raise batch.refusal(error) from None
