"""Features of a segment: Table 1 of Li et al., Entropy 23:1062, 2021, and multiscale entropy."""

from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Self

import numpy as np
from scipy import fft
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from incipient import _progress
from incipient._native import thread_count
from incipient._types import Floats, Ints
from incipient.errors import warn
from incipient.numerics import entropy
from incipient.numerics.arrays import as_choice, as_count
from incipient.segments.inputs import Segments, as_segments

STATISTICS = (
    *("peak", "peak_to_peak", "mean", "absolute_mean", "root_amplitude", "deviation", "rms"),
    *("skewness", "kurtosis", "peak_index", "impulse_factor", "margin_index", "waveform_index"),
    *("spectrum_mean", "spectrum_variance", "spectrum_skewness", "spectrum_kurtosis"),
    *("frequency_centre", "frequency_spread", "frequency_rms", "frequency_of_slope"),
    *("frequency_regularity", "frequency_variation", "frequency_skewness", "frequency_kurtosis"),
)
# The fewest samples that give a spectrum of two lines.
SHORTEST = 4
# Samples worked on at a time: few enough to stay in the cache, and for the entropies to report.
_STATISTICS_PIECE, _ENTROPY_PIECE = 2**15, 2**21
# The paper's widest scale leaves 33 of its 10,000 samples.
_FEWEST_BLOCKS = 33
# On a logarithmic ladder, more than this did not lower the cross-validated error.
_MOST_SCALES = 15


class TimeFrequencyFeatures(TransformerMixin, BaseEstimator):
    """13 statistics of a segment's samples and 12 of its spectrum (F1 to F12), in Table 1's order.

    Segments are an array (segments, samples), a list of series of any lengths from 4, or a mapping
    of names to series. NaN raises `InputError`. The spectrum is the one-sided amplitude without
    the mean, in the units of the samples, over frequencies in cycles a sample. A ratio whose
    divisor is zero, as in a constant segment, is 0. Nothing is learned.

    Parameters
    ----------
    n_jobs : int
        Threads; -1 is all. No result depends on it.

    Examples
    --------
    >>> stage = TimeFrequencyFeatures()
    >>> (features,) = stage.transform([[1.0, 3.0, 2.0, 6.0]]).tolist()
    >>> dict(zip(stage.get_feature_names_out()[:3], features))
    {'peak': 6.0, 'peak_to_peak': 5.0, 'mean': 3.0}
    """

    def __init__(self, *, n_jobs: int | None = 1) -> None:
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any = None) -> Self:
        return self

    def transform(self, X: Any) -> Floats:
        """The features, (segments, 25)."""
        segments = as_segments(X)
        segments.require_complete(SHORTEST, "a spectrum")
        by_length = defaultdict(list)
        for i, x in enumerate(segments.series):
            by_length[len(x)].append(i)
        pieces = []
        for length, rows in by_length.items():
            size = max(1, _STATISTICS_PIECE // length)
            pieces += [rows[i : i + size] for i in range(0, len(rows), size)]
        features = np.empty((len(segments.series), len(STATISTICS)))

        def describe(rows: list[int]) -> int:
            features[rows] = _statistics(np.stack([segments.series[i] for i in rows]))
            return len(rows)

        threads = thread_count(self.n_jobs)
        with _progress.task("Statistics", len(features)) as advance:
            with ThreadPoolExecutor(threads) as pool:
                for done in (pool.map if threads > 1 else map)(describe, pieces):
                    advance(done)
            return features

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        return np.array(STATISTICS, dtype=object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        return tags


class EntropyFeatures(TransformerMixin, BaseEstimator):
    """Multiscale sample entropy as features, always finite.

    Segments are as for `TimeFrequencyFeatures`, each of at least (m + 2) * max(scales_) samples.
    An undefined entropy takes the largest value that its length allows.

    Parameters
    ----------
    scales : "auto", int or sequence of int
        Block lengths, as for `multiscale_entropy`. "auto" takes up to 15 that suit the lengths of
        the training segments.
    m : int
        The length of a template.
    tolerance : float
        The tolerance r, in standard deviations of each segment.
    coarse : "huffman" or "mean"
        How a block is averaged.
    n_jobs : int
        Threads; -1 is all. No result depends on it.

    Attributes
    ----------
    scales_ : int array (scales,)

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(size=(1, 5000))
    >>> EntropyFeatures(scales=[1, 4], coarse="mean").fit_transform(noise).round(1).tolist()
    [[2.2, 1.5]]
    """

    def __init__(
        self,
        *,
        scales: Any = "auto",
        m: int = 2,
        tolerance: float = entropy.DEFAULT_TOLERANCE,
        coarse: str = "huffman",
        n_jobs: int | None = 1,
    ) -> None:
        self.scales = scales
        self.m = m
        self.tolerance = tolerance
        self.coarse = coarse
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any = None) -> Self:
        m, _, _ = self._settings()
        if isinstance(self.scales, str) and self.scales == "auto":
            self.scales_ = _suitable_scales(as_segments(X), m)
        else:
            self.scales_ = entropy.as_scales(self.scales).copy()
        return self

    def transform(self, X: Any) -> Floats:
        """The entropies in nats, (segments, scales)."""
        check_is_fitted(self)
        segments, (m, tolerance, huffman) = as_segments(X), self._settings()
        widest = int(self.scales_.max())
        segments.require_complete((m + 2) * widest, f"entropy at scale {widest}")
        count = len(segments.series)
        size = max(16, _ENTROPY_PIECE * count // int(segments.lengths.sum()))
        parts = []
        with _progress.task("Entropy", count) as advance:
            for first in range(0, count, size):
                batch = entropy.Batch.join(segments.series[first : first + size])
                parts.append(
                    entropy.finite_entropies(
                        batch, self.scales_, m, tolerance, huffman, self.n_jobs
                    )
                )
                advance(len(parts[-1]))
        return np.concatenate(parts)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        check_is_fitted(self)
        return np.array([f"entropy_{scale}" for scale in self.scales_], dtype=object)

    def _settings(self) -> tuple[int, float, bool]:
        return (
            as_count(self.m, "m"),
            entropy.as_tolerance(self.tolerance, "tolerance"),
            as_choice(self.coarse, "coarse", entropy.COARSE_GRAININGS) == "huffman",
        )


def _suitable_scales(segments: Segments, m: int) -> Ints:
    lengths = segments.lengths
    wanted = max(1, int(np.median(lengths)) // _FEWEST_BLOCKS)
    # A later segment may be half as long as the shortest of these, and still be classified.
    widest = min(wanted, max(1, int(lengths.min()) // (2 * (m + 2))))
    if 4 * widest < wanted:
        warn(
            f"{segments.name(int(lengths.argmin()))} has only {lengths.min()} samples, which "
            f"limits the entropy to scale {widest} where most segments could carry {wanted}"
        )
    return np.unique(np.geomspace(1, widest, _MOST_SCALES).round().astype(np.int64))


def _ratio(above: Floats, below: Floats) -> Floats:
    return np.divide(above, below, out=np.zeros_like(above), where=below != 0)


def _shape(centred: Floats) -> tuple[Floats, Floats, Floats]:
    """Each row's deviation (divisor n - 1), skewness and kurtosis."""
    squares = centred * centred
    variance = squares.sum(axis=1) / (centred.shape[1] - 1)
    skewness = _ratio((squares * centred).mean(axis=1), variance**1.5)
    return np.sqrt(variance), skewness, _ratio((squares * squares).mean(axis=1), variance**2)


def _statistics(x: Floats) -> Floats:
    peak, trough = x.max(axis=1), x.min(axis=1)
    # Powers are taken in units of the range, so that none overflows or vanishes.
    unit = np.where(peak > trough, peak - trough, 1.0)
    centred = (x - trough[:, None]) / unit[:, None]
    offset = centred.mean(axis=1)
    centred -= offset[:, None]
    mean, n = trough + offset * unit, x.shape[1]
    deviation, skewness, kurtosis = _shape(centred)
    rms = np.hypot(mean, deviation * unit * np.sqrt((n - 1) / n))
    magnitude = np.abs(x)
    absolute, root = magnitude.mean(axis=1), np.sqrt(magnitude).mean(axis=1) ** 2
    in_time = [peak, peak - trough, mean, absolute, root, deviation * unit, rms, skewness, kurtosis]
    in_time += [
        _ratio(peak, rms),
        _ratio(peak, absolute),
        _ratio(peak, root),
        _ratio(rms, absolute),
    ]
    return np.column_stack(in_time + _spectral_statistics(centred, unit))


def _spectral_statistics(centred: Floats, unit: Floats) -> list[Floats]:
    n = centred.shape[1]
    lines, frequency = np.abs(fft.rfft(centred)[:, 1:]) * (2 / n), fft.rfftfreq(n)[1:]
    level = lines.mean(axis=1)
    deviation, skewness, kurtosis = _shape(lines - level[:, None])
    first, second, fourth = ((lines * frequency**p).mean(axis=1) for p in (1, 2, 4))
    centre = _ratio(first, level)
    away = frequency - centre[:, None]
    weighted = lines * away * away
    spread, root_unit = np.sqrt(weighted.mean(axis=1)), np.sqrt(unit)
    with np.errstate(over="ignore"):  # of a segment whose whole range is next to nothing
        peakedness = _ratio((weighted * away * away).mean(axis=1), spread**4) / unit
    return [
        *(level * unit, (deviation * unit) ** 2, skewness, kurtosis, centre, spread * root_unit),
        np.sqrt(_ratio(second, level)),
        np.sqrt(_ratio(fourth, second)),
        _ratio(second, np.sqrt(level * fourth)),
        _ratio(spread * root_unit, centre),
        _ratio((weighted * away).mean(axis=1), spread**3) / root_unit,
        np.minimum(peakedness, np.finfo(float).max),
    ]
