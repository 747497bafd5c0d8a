"""Cycles in time, such as the orbit, the day and the year, from uneven samples with gaps.

A periodogram proposes periods. Each is fitted as a sum of harmonics, and is kept if it stands out
from the noise at neighbouring frequencies, so that red noise is not taken for a cycle.
"""

import math
from dataclasses import dataclass

import numpy as np

from incipient._types import Bools, Floats, Ints

DAY = 86400.0
YEAR = 365.2422 * DAY

_FEWEST_VALUES = 24
_MOST_HARMONICS = 12
_MOST_CYCLES, _MOST_TRIES = 4, 7
# A period must be seen this often, unless the calendar suggests it.
_FEWEST_REPEATS, FEWEST_CALENDAR_REPEATS = 3.0, 1.85
# The chance that noise alone passes the test of one period.
_FALSE_CYCLE = 1e-3
# A cycle is fitted on so many of the latest bins, each this share of its period or one sample wide.
_FIT_BINS, _BINS_PER_PERIOD = 8192, 64
# An orbit decays and its amplitude varies, which spreads its line over this share of its frequency.
_LINE_WIDTH = 0.04
# A cycle under this share of the values' standard deviation does not matter.
_NEGLIGIBLE = 0.01
_PADDING = 2


@dataclass(frozen=True)
class Cycle:
    """A shape that repeats, with mean zero. Call it with times in seconds to get its values.

    Harmonic k, counted from 1, is `cosines[k-1] * cos(a) + sines[k-1] * sin(a)`, with
    `a = 2 pi k (seconds - origin) / period`.
    """

    period: float
    origin: float
    cosines: tuple[float, ...]
    sines: tuple[float, ...]

    def __call__(self, seconds: Floats) -> Floats:
        turn = np.exp(2j * np.pi * ((np.asarray(seconds) - self.origin) / self.period % 1))
        total = np.zeros_like(turn)
        for cosine, sine in zip(self.cosines[::-1], self.sines[::-1], strict=True):
            total += complex(cosine, -sine)
            total *= turn
        return total.real

    @property
    def amplitude(self) -> float:
        """That of a sine wave with the same variance."""
        return math.hypot(*self.cosines, *self.sines)

    @property
    def orders(self) -> list[int]:
        """The harmonics that are present, counted from 1."""
        pairs = zip(self.cosines, self.sines, strict=True)
        return [order for order, pair in enumerate(pairs, start=1) if any(pair)]


def find_cycles(
    seconds: Floats, values: Floats, *, calendar: bool = True, most_bins: int = 1 << 15
) -> list[Cycle]:
    """The cycles of one channel, shortest first. Drift, steps and outliers may be present.

    Parameters
    ----------
    seconds : array (n,)
        The times, in ascending order and at any spacing.
    values : array (n,)
        NaN and infinity are missing values.
    calendar : bool
        Whether to try the day and the year, which need about two repeats where others need three.
        Turn it off if the times are not in seconds.
    most_bins : int
        The values are averaged into at most so many bins of time. A cycle shorter than about three
        bins is not seen: to find it, pass a shorter stretch.

    Returns
    -------
    list of Cycle

    Examples
    --------
    >>> seconds = np.arange(0, 20 * DAY, 600)
    >>> noise = np.random.default_rng(0).normal(size=len(seconds))
    >>> [cycle.period for cycle in find_cycles(seconds, np.sin(2 * np.pi * seconds / DAY) + noise)]
    [86400.0]
    """
    present = np.isfinite(values)
    if not present.all():
        seconds, values = seconds[present], values[present]
    if len(values) < _FEWEST_VALUES or seconds[-1] <= seconds[0]:
        return []
    origin, intervals = float(seconds[0]), np.diff(seconds)
    span = float(seconds[-1]) - origin
    intervals = intervals[intervals > 0]
    step = float(np.median(intervals[:: len(intervals) // 999 + 1]))
    step *= math.ceil(span / step / most_bins)
    low, middle, high = np.quantile(values[:: len(values) // 4999 + 1], [0.01, 0.5, 0.99])
    if low == high:
        return []
    scaled = np.clip((values - middle) / (high - low), -2, 2)
    _, times, scaled = _binned(seconds - origin, scaled, step)
    if len(times) < _FEWEST_VALUES:
        return []
    search = _Search(times, scaled, step)
    known = [DAY, YEAR] if calendar else []
    search.follow_periodogram(known)
    for period in known:
        search.try_calendar(period)
    unit = float(high - low)
    return [
        Cycle(
            c.period, origin, tuple(unit * a for a in c.cosines), tuple(unit * b for b in c.sines)
        )
        for c in sorted(search.cycles, key=lambda cycle: cycle.period)
    ]


class _Search:
    """Takes cycles out of binned values one at a time, the strongest first."""

    def __init__(self, times: Floats, values: Floats, step: float) -> None:
        self.times, self.residual, self.step = times, values, step
        self.span = float(times[-1] - times[0]) + step
        self.least_amplitude = _NEGLIGIBLE * float(_detrended(times, values).std()) + 1e-9
        self.cycles: list[Cycle] = []

    def follow_periodogram(self, known: list[float]) -> None:
        tried: list[float] = []
        peaks = None
        while len(tried) < _MOST_TRIES and len(self.cycles) < _MOST_CYCLES:
            peaks = peaks or _peaks(self.times, self.residual, self.step)
            frequencies, amplitudes, strong = peaks
            fresh = ~self._explained(frequencies, amplitudes)
            for frequency in tried:
                fresh &= abs(frequencies - frequency) > _LINE_WIDTH * frequency + 1 / self.span
            eligible = fresh & strong & (amplitudes > self.least_amplitude)
            if not eligible.any():
                return
            frequency = float(frequencies[np.argmax(amplitudes * eligible)])
            # The strongest line may be a harmonic of a weaker one.
            order = next(
                (k for k in (4, 3, 2) if self._near(frequencies[fresh] * k, frequency, k).any()), 1
            )
            frequency /= order
            tried.append(frequency)
            # The periodogram places a line to a fraction of one repeat over the history.
            slack = np.clip(0.02 * frequency * self.span, 0.15, 0.4) / self.span
            period = next((p for p in known if abs(frequency - 1 / p) < slack), None)
            cycle = _fit(self.times, self.residual, period or 1 / frequency, self.step)
            if cycle and cycle.amplitude > self.least_amplitude:
                self.cycles.append(cycle)
                self.residual, peaks = self.residual - cycle(self.times), None

    def try_calendar(self, period: float) -> None:
        """Test a known period, which takes the place of any cycles that are its harmonics."""
        repeats = self.span / period
        if repeats < FEWEST_CALENDAR_REPEATS or any(
            abs(cycle.period / period - 1) < _LINE_WIDTH + 0.5 / repeats for cycle in self.cycles
        ):
            return
        parts = [
            cycle
            for cycle in self.cycles
            if 2 <= (order := round(period / cycle.period)) <= _MOST_HARMONICS
            and self._near(np.array(1 / cycle.period), order / period, 1)
        ]
        values = self.residual + sum(part(self.times) for part in parts)
        cycle = _fit(self.times, values, period, self.step)
        if cycle and math.gcd(*cycle.orders) == 1 and cycle.amplitude > self.least_amplitude:
            self.residual = values - cycle(self.times)
            others = [other for other in self.cycles if other not in parts]
            self.cycles = [cycle]
            self.cycles += [
                other
                for other in others
                if not self._explained(np.array([1 / other.period]), np.array([other.amplitude]))[0]
            ]

    def _near(self, frequencies: Floats, frequency: float, order: int) -> Bools:
        return abs(frequencies - frequency) * self.span < 0.25 * (1 + order)

    def _explained(self, frequencies: Floats, amplitudes: Floats) -> Bools:
        """Which lines are what the cycles so far leave behind: harmonics, side bands, aliases."""
        explained = np.zeros(len(frequencies), bool)
        for cycle in self.cycles:
            ratio = frequencies * cycle.period
            order = np.maximum(np.rint(ratio), 1)
            width = np.where(order <= 4, _LINE_WIDTH * order, 0) + 1.5 * cycle.period / self.span
            explained |= (abs(ratio - order) < width) & (amplitudes < 2 * cycle.amplitude / order)
            if len(cycle.cosines) > 4:  # sharp edges, whose harmonics the sampling folds back
                explained |= amplitudes < 2 * cycle.amplitude * self.step / cycle.period
        return explained


def _binned(times: Floats, values: Floats, width: float) -> tuple[Ints, Floats, Floats]:
    """The number, mean time and mean value of each bin that holds any."""
    numbers = ((times - times[0]) / width + 1e-6).astype(np.int64)
    starts = np.flatnonzero(np.diff(numbers, prepend=-1))
    if len(starts) == len(times):
        return numbers, times, values
    counts = np.diff(starts, append=len(times))
    mean_times, means = (np.add.reduceat(part, starts) / counts for part in (times, values))
    return numbers[starts], mean_times, means


def _detrended(times: Floats, values: Floats) -> Floats:
    centred = times - times.mean()
    return values - values.mean() - centred * (centred @ values / (centred @ centred))


def _peaks(times: Floats, values: Floats, step: float) -> tuple[Floats, Floats, Bools]:
    """The periodogram's lines: frequency, amplitude, and whether it is strong enough to try."""
    places = np.rint((times - times[0]) / step).astype(np.int64)
    grid = np.arange(places[-1] + 1)
    filled, taper = _detrended(times, values), np.hanning(len(grid) + 2)[1:-1]
    if (gaps := np.diff(places)).max() > 1 or gaps.min() < 1:
        # Short gaps are bridged, or they would spread slow changes over all frequencies.
        filled = np.interp(grid, places, filled)
        taper[:-1] *= np.repeat(gaps <= 4, gaps) | np.isin(grid[:-1], places, kind="table")
    size = 1 << math.ceil(math.log2(_PADDING * len(grid)))
    spectrum = np.fft.rfft((filled - filled @ taper / taper.sum()) * taper, size)
    power = spectrum.real**2 + spectrum.imag**2 + 1e-300
    per_repeat = size / len(grid)

    # The background is the median of bands that widen with frequency.
    edges = [round(per_repeat)]
    while edges[-1] < len(power):
        edges.append(edges[-1] + round(max(12 * per_repeat, 0.4 * edges[-1])))
    edges[-1] = len(power)
    if len(edges) > 2 and edges[-1] - edges[-2] < 6 * per_repeat:
        del edges[-2]
    bands = [power[edges[i] : edges[i + 1]] for i in range(len(edges) - 1)]
    medians = [np.partition(band, len(band) // 2)[len(band) // 2] for band in bands]
    centres = (np.array(edges[1:]) + edges[:-1]) / 2
    tops = np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:])) + 1
    tops = tops[tops >= (_FEWEST_REPEATS - 0.25) * per_repeat]
    background = np.exp(np.interp(np.log(tops), np.log(centres), np.log(medians))) / math.log(2)
    ratio = power[tops] / background
    tops, ratio = tops[ratio > 9], ratio[ratio > 9]

    left, top, right = (np.log(power[tops + shift]) for shift in (-1, 0, 1))
    offset = 0.5 * (left - right) / np.minimum(left - 2 * top + right, -1e-12)
    amplitudes = 2 * np.sqrt(power[tops]) / taper.sum()
    return (tops + offset) / (size * step), amplitudes, ratio > math.log(len(grid) / _FALSE_CYCLE)


def _fit(times: Floats, values: Floats, period: float, step: float) -> Cycle | None:
    """The harmonics of `period` that stand out from the noise, by robust least squares."""
    width = step * max(math.floor(period / _BINS_PER_PERIOD / step), 1)
    numbers, times, values = _binned(times, values, width)
    numbers, times, values = numbers[-_FIT_BINS:], times[-_FIT_BINS:], values[-_FIT_BINS:]
    phases = times / period % 1
    # Harmonics finer than the widest stretch of phase without data could do anything there.
    unseen = np.diff(np.sort(phases), append=phases.min() + 1).max()
    most = min(_MOST_HARMONICS, int(0.499 / unseen), len(times) // 8, int(period / width / 2))
    if most < 1:
        return None
    table = np.empty((2 * most + 3, len(times)))
    turn = wave = np.exp(2j * np.pi * phases)
    for k in range(most):
        table[2 * k], table[2 * k + 1], wave = wave.real, wave.imag, wave * turn
    table[-3] = (times - times.mean()) / (times[-1] - times[0])
    table[-2], table[-1] = table[-3] ** 2, values

    # Taking a running mean of one period from both sides removes the level, however it moves.
    first, last = (np.searchsorted(times, times + side * period / 2) for side in (-1, 1))
    sums = np.zeros((len(table), len(times) + 1))
    np.cumsum(table, axis=1, out=sums[:, 1:])
    table -= (sums.take(last, axis=1) - sums.take(first, axis=1)) / (last - first)
    design, target = table[:-1], table[-1]
    weights = np.ones(len(times))
    for _ in range(3):
        weighted = design * weights
        inverse = np.linalg.inv(weighted @ design.T + 1e-9 * np.eye(len(design)))
        coefficients = inverse @ (weighted @ target)
        residual = target - coefficients @ design
        reach = 4 * np.median(abs(residual)) + 1e-12  # Huber's weights, from 2.7 sigma
        weights = reach / np.maximum(abs(residual), reach)

    pairs = coefficients[: 2 * most].reshape(most, 2)
    variances = np.diag(inverse)[: 2 * most].reshape(most, 2)
    noise, freedom = _noise_near(numbers - numbers[0], residual * weights, period / width, most)
    # Each harmonic's F statistic, as -log of its p-value.
    evidence = freedom / 2 * np.log1p((pairs**2 / variances).sum(axis=1) / noise / freedom)
    repeats = (times[-1] - times[0]) / period
    searched = 1 if period in (DAY, YEAR) else 10 * repeats
    if evidence.max() < math.log(searched * most / _FALSE_CYCLE):
        return None
    kept = evidence > math.log(10 * most)
    if kept.sum() > 2:  # a shape with corners, whose weaker harmonics are real too
        kept |= evidence > 2
    cosines, sines = (pairs * kept[:, None])[: np.flatnonzero(kept)[-1] + 1].T
    return Cycle(period, 0.0, tuple(cosines.tolist()), tuple(sines.tolist()))


def _noise_near(places: Ints, residual: Floats, period: float, most: int) -> tuple[Floats, int]:
    """The noise's spectral density around each harmonic, and its degrees of freedom."""
    grid = np.bincount(places, residual)
    power = abs(np.fft.rfft(grid)) ** 2 / len(residual) + 1e-30
    repeats = len(grid) / period
    order = np.arange(len(power)) / repeats
    # The fit has emptied the harmonics themselves, and the running mean the slowest frequencies.
    usable = (order > 0.6) & (order < most + 4) & (abs(order - np.rint(order)) * repeats > 0.45)
    if usable.sum() < 3:
        return np.full(most, np.inf), 2
    order, power = order[usable], power[usable]
    # The shape of red noise, flat below a corner and falling above it, by Whittle's likelihood.
    corners = np.geomspace(0.25, 64, 9)[:, None]
    shapes = 1 / (1 + (order / corners) ** 2)
    best = np.argmin(np.log((power / shapes).mean(axis=1)) + np.log(shapes).mean(axis=1))
    count = min(len(order), int(np.clip(repeats / 2, 12, 60)))
    harmonics = np.arange(1, most + 1)
    first = np.clip(np.searchsorted(order, harmonics) - count // 2, 0, len(order) - count)
    level = (power / shapes[best])[first[:, None] + np.arange(count)].mean(axis=1)
    return level / (1 + (harmonics / corners[best]) ** 2), 2 * count
