"""The second stage: a channel's level, as many draws from what the bins leave possible."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from incipient._types import Floats, Ints
from incipient.numerics.cycles import YEAR
from incipient.trend.binning import Binned
from incipient.trend.noise import Noise
from incipient.trend.terms import CURVE_COST, LINE, Search, Term, columns, curves, waves

DRAWS = 1000
# A channel is drifting if no more than this share of the draws slope the other way.
# Curves differ more among themselves than lines do, and have passed a test already.
_DOUBT, _DOUBT_OF_CURVES = 0.01, 0.02
# From this share of the draws on, a drift must be clear although the noise is a random walk.
_WALK_SUSPECTED = 0.3
# A wave is fitted again along with the level if its period holds so many bins.
_BINS_PER_WAVE = 5
# From this share of a year on, part of a yearly cycle can be told from a curve.
_PART_OF_A_YEAR = 0.7
# No channel is taken to be more exact than this share of its range.
_EXACTNESS = 2e-4
# A change of level is over in this share of the history. One that is undone as soon is no change.
_BRIEF = 0.03
# From so many steps on, more are expected.
_REPEATED_STEPS = 3
# An acceleration seen for a share s of the history typically lasts this times s ** 2.5 longer.
_PERSISTENCE = 30.0
# At e times as far as a recent drift is trusted, the log of its rate has this standard deviation.
_RATE_DOUBT = 0.5
_DRIFT = ("slope", "knee", "settling", "ageing", "bend", "growth")


@dataclass(frozen=True)
class Level:
    """Draws of the level. Times are in seconds, and values in the channel's unit."""

    binned: Binned
    centre: float
    unit: float
    terms: list[Term]  # in every draw
    coefficients: Floats  # (draws, terms)
    curves: list[Term]  # of which each draw has one
    chosen: Ints  # (draws,)
    amounts: Floats  # (draws,)
    wander: Floats  # (draws,): where a random walk stands at the end, if the noise is one
    wander_rate: Floats  # (draws,): its standard deviation after one length of the history
    values: Floats  # the bins, less the cycles and what other channels explain

    def _scaled(self, seconds: Floats) -> Floats:
        return (seconds - self.binned.end) / self.binned.span

    def _sum(self, times: Floats, kinds: tuple[str, ...]) -> Floats:
        """(times, draws) of the terms of these kinds."""
        wanted = [term.kind in kinds for term in self.terms]
        total = columns(self.terms, times) @ (self.coefficients * wanted).T
        amounts = self.amounts * np.array([c.kind in kinds for c in self.curves])[self.chosen]
        if (some := np.flatnonzero(amounts)).size:
            total[:, some] += columns(self.curves, times)[:, self.chosen[some]] * amounts[some]
        return total

    def _slope(self, time: float, kinds: tuple[str, ...]) -> Floats:
        before, after = self._sum(np.array([time - 1e-5, time]), kinds)
        return (after - before) / 1e-5

    @cached_property
    def slopes(self) -> Floats:
        """(draws,) per second, at the end of the history."""
        return self._slope(0.0, _DRIFT) * self.unit / self.binned.span

    @cached_property
    def drifting(self) -> bool:
        return self._is_clear(self.slopes * self.binned.span)

    @property
    def clarity(self) -> float:
        """The slope in standard errors."""
        low, middle, high = np.quantile(self.slopes, [0.16, 0.5, 0.84])
        return float(abs(middle) / ((high - low) / 2)) if high > low else 0.0

    @cached_property
    def accelerating(self) -> bool:
        first, last = self._sum(np.array([-1.0, 0.0]), _DRIFT) * self.unit / self.binned.span
        faster = (self.slopes - 1.1 * (last - first)) * np.sign(self.slopes) > 0
        return self.drifting and bool(faster.mean() > 0.95)

    @property
    def follows_year(self) -> bool:
        return waves(YEAR / self.binned.span)[0] in self.terms

    @cached_property
    def periods(self) -> list[float]:
        """Those of the cycles, but for any that was really a curve, and that the fit has undone."""
        times = self.binned.times
        season = self.season(times) / self.unit
        shapes = ((s.cycle.period, s.cycle(times) / self.unit) for s in self.binned.swings)
        return [period for period, shape in shapes if season @ shape >= -0.6 * shape @ shape]

    def _is_clear(self, changes: Floats) -> bool:
        """Judged by the draws of the likelier kind: with a further curve or not, a walk or not."""
        curved, walks = self.amounts != 0, self.wander_rate != 0
        likelier = curved == (bent := curved.mean() > 0.5)
        likelier &= walks == (walks[likelier].mean() > _WALK_SUSPECTED)
        against = min(np.mean(changes[likelier] <= 0), np.mean(changes[likelier] >= 0))
        large = abs(np.median(changes)) > 10 * _EXACTNESS * self.unit
        return bool(large and against <= (_DOUBT_OF_CURVES if bent else _DOUBT))

    def past(self, seconds: Floats) -> Floats:
        """The likeliest level, without cycles."""
        total = self._sum(self._scaled(seconds), (*_DRIFT, "level", "step"))
        return self.centre + self.unit * total.mean(axis=1)

    def season(self, seconds: Floats) -> Floats:
        """What the fit adds to the cycles that were taken out before it."""
        return self.unit * self._sum(self._scaled(seconds), ("wave",)).mean(axis=1)

    def future(self, seconds: Floats) -> Floats:
        """(times, draws), at ascending times after the end. It includes `season`."""
        times = self._scaled(seconds)
        total = self._sum(times, ("slope", "knee", "settling", "ageing"))
        fixed = zip(self.terms, self.coefficients.T, strict=True)
        for term, amounts in fixed:
            if term.accelerates:
                total += self._accelerated(term, amounts, times, np.arange(DRAWS))
        for number, term in enumerate(self.curves):
            if term.accelerates:
                draws = np.flatnonzero((self.chosen == number) & (self.amounts != 0))
                total[:, draws] += self._accelerated(term, self.amounts[draws], times, draws)
        if self.drifting:
            now = self._sum(np.zeros(1), _DRIFT)
            total = now + (total - now) * self._rate_factors(times)
        total += self._sum(times, ("level", "step", "wave")) + self.wander
        rates = np.hypot(self.wander_rate, self._step_rate())
        if (walks := np.flatnonzero(rates)).size:
            moves = _normals()[: len(times), walks] * np.sqrt(np.diff(times, prepend=0))[:, None]
            total[:, walks] += moves.cumsum(axis=0) * rates[walks]
        return self.centre + self.unit * total

    def _rate_factors(self, times: Floats) -> Floats:
        """(times, draws). A drift that began or changed lately is trusted for twice its age.

        Beyond that each draw goes on faster or slower than it was fitted.
        """
        ages = np.array([-c.turning_point if c.begins_drift else np.inf for c in self.curves])
        age = np.where(self.amounts != 0, ages[self.chosen], np.inf)
        power = np.maximum(_RATE_DOUBT * _normals()[-2], -0.9)  # at -1 the drift would stop
        return np.maximum(times[:, None] / (2 * age), 1) ** power

    def _accelerated(self, term: Term, amounts: Floats, times: Floats, draws: Ints) -> Floats:
        """An acceleration ends at a random time, after which the drift keeps its last rate.

        One that has been seen only briefly is likelier to pass. One that works against the drift
        ends at once: a drift that is slowing down is not taken to turn round.
        """
        seen = -term.turning_point
        lasting = _PERSISTENCE * seen**2.5 * np.exp(1.3 * _normals()[-1, draws])
        until = np.minimum(times[:, None], lasting * (amounts * self.slopes[draws] > 0))
        value, rate = term.tangent(until)
        return amounts * (value + rate * (times[:, None] - until))

    def _step_rate(self) -> float:
        """A level that keeps stepping will step again: as a random walk, it moves this fast."""
        if len(self.steps) < _REPEATED_STEPS:
            return 0.0
        times, sizes = np.transpose(self.steps)
        return float(np.sqrt(np.sum((sizes / self.unit) ** 2) / -self._scaled(times[0])))

    @cached_property
    def drifts(self) -> list[tuple[float, float, float]]:
        """Start, stop and slope per second of each stretch over which the level clearly moved."""
        points = [term.turning_point for term in self.terms if term.is_curve]
        if (curved := self.chosen[self.amounts != 0]).size > DRAWS / 2:
            points.append(float(np.median([self.curves[k].turning_point for k in curved])))
        edges = [-1.0]
        for point in sorted(points):
            if edges[-1] + _BRIEF < point < -_BRIEF / 2:
                edges.append(point)
        times = np.array([*edges, 0.0])
        changes = np.diff(self._sum(times, _DRIFT), axis=0) * self.unit
        least = 0.05 * abs(np.median(changes, axis=1)).max()  # the tail of a drift is no other
        seconds = (self.binned.end + times * self.binned.span).tolist()
        return [
            (start, stop, float(np.median(change)) / (stop - start))
            for start, stop, change in zip(seconds, seconds[1:], changes, strict=False)
            if self._is_clear(change) and (self.drifting or abs(np.median(change)) > least)
        ]

    @cached_property
    def steps(self) -> list[tuple[float, float]]:
        """The time and the size of each lasting change of level."""
        sizes = (self.coefficients.mean(axis=0) * self.unit).tolist()
        changes: list[tuple[float, float, float]] = []
        for (kind, first, last), size in sorted(zip(self.terms, sizes, strict=True)):
            if kind != "step":
                continue
            if changes:
                since, until, earlier = changes[-1]
                brief = max(last, until) - since < _BRIEF
                if brief or (size * earlier > 0 and first - until < _BRIEF / 2):
                    changes.pop()
                    if abs(size + earlier) < 0.3 * abs(size):
                        continue
                    first, last, size = since, max(last, until), size + earlier
            changes.append((first, last, size))
        return [(self._moment_of_step(*change), change[-1]) for change in changes]

    def _moment_of_step(self, first: float, last: float, size: float) -> float:
        """The least-squares change point among the finer values."""
        binned, margin = self.binned, 0.5 / len(self.values)
        ends = binned.end + np.array([first, last]) * binned.span
        start, stop = np.searchsorted(
            binned.fine_times, ends + np.array([-1, 1]) * margin * binned.span
        )
        values = binned.fine_values[start:stop]
        if len(values) < 2:
            return float(ends.mean())
        below = np.cumsum((values - self.past(ends).mean()) * np.sign(size))
        return float(binned.fine_times[start + 1 + below[:-1].argmin()])


@cache
def _normals() -> Floats:
    return np.random.default_rng(1).normal(size=(512, DRAWS))


def fit_level(binned: Binned, calendar: bool, others: Floats | None = None) -> Level:
    """`others` (bins, channels) explain part of the channel. The level is that where they are 0."""
    raw = binned.means(binned.fine_values - binned.fine_values[0])
    centre = float(np.median(raw) + binned.fine_values[0])
    unit = float(np.subtract(*np.quantile(raw, [0.98, 0.02]))) or float(np.ptp(raw))
    unit = max(unit, 1e-9 * abs(centre), 1e-3 * float(np.median(binned.highest - binned.lowest)))
    unit = unit or 1.0
    values, times = (raw - np.median(raw)) / unit, (binned.times - binned.end) / binned.span
    others = np.empty((len(times), 0)) if others is None else others

    terms = LINE + _slow_waves(binned)
    floor = max(_EXACTNESS, binned.resolution / unit / 12**0.5)
    known = np.hstack([others, columns(terms, times)])
    # The noise is judged on what the other channels leave.
    explained = others @ np.linalg.lstsq(np.diff(others, axis=0), np.diff(values), rcond=None)[0]
    noise = Noise(times, values - explained, binned.counts, floor)
    unseen_year = calendar and all(swing.cycle.period < 0.9 * YEAR for swing in binned.swings)
    possible = unseen_year and _PART_OF_A_YEAR < binned.span / YEAR < len(times) / _BINS_PER_WAVE
    terms += Search(noise, times, known, YEAR / binned.span if possible else None).run()

    # The latest curve decides the forecast, so each draw takes its own from all that fit.
    bends = sorted((term for term in terms if term.is_curve), key=lambda term: term.turning_point)
    options = curves(times)
    priors = np.full(len(options), -CURVE_COST - 1)
    if bends:
        terms.remove(bends[-1])
        near = bends[-1].neighbours()
        options, priors = options + near, np.append(priors, [-CURVE_COST - 3] * len(near))
    design, shapes = np.hstack([others, columns(terms, times)]), columns(options, times)
    fit = noise.regress(design, shapes)
    evidence = np.hstack([fit.evidence_with + priors, fit.evidence[:, None]])
    weights = np.cumsum(np.exp(evidence - evidence.max()))
    picks = np.searchsorted(weights, (np.arange(DRAWS) + 0.5) / DRAWS * weights[-1])
    model, chosen = np.divmod(picks, len(options) + 1)
    curved = chosen < len(options)
    chosen = np.where(curved, chosen, 0)

    random = np.random.default_rng(0)
    squares = np.where(curved, fit.squares_with[model, chosen], fit.squares[model])
    sigma = np.sqrt(squares / random.chisquare(max(fit.freedom - 1, 1), DRAWS))
    normals = sigma * random.normal(size=(design.shape[1] + 2, DRAWS))
    amounts = curved * (fit.slopes[model, chosen] + normals[0] / np.sqrt(fit.norms[model, chosen]))
    rotated = fit.projections[model, :, -1] - fit.projections[model, :, chosen] * amounts[:, None]
    drawn = np.einsum("dji,dj->di", fit.inverse_root[model], rotated + normals[2:].T)

    # A random walk never comes back, so where it stands is part of the level: a Kalman update.
    width, last = design.shape[1], fit.last_row
    residual = noise.values[-1] - drawn @ design[-1] - amounts * shapes[-1, chosen]
    innovation = last[model, -1] - (drawn * last[model, :width]).sum(axis=1)
    innovation -= amounts * last[model, width + chosen]
    white, deviation, walks = (
        noise.last_white[model],
        noise.deviations[model, -1],
        noise.walks[model],
    )
    wander = residual - white * innovation / deviation
    wander += normals[1] * np.sqrt(np.maximum(white - (white / deviation) ** 2, 0))
    used, chosen = np.unique(chosen, return_inverse=True)
    count = others.shape[1]
    return Level(
        binned,
        centre,
        unit,
        terms,
        drawn[:, count:],
        [options[number] for number in used],
        chosen,
        amounts,
        walks * wander,
        walks * sigma * np.sqrt(noise.walk_rate[model] / noise.bin_width),
        centre + unit * (noise.values - others @ drawn[:, :count].mean(axis=0)),
    )


def _slow_waves(binned: Binned) -> list[Term]:
    """The harmonics slow enough to be confused with a drift, whose doubt the level must share."""
    periods = [
        swing.cycle.period / order / binned.span
        for swing in binned.swings
        for order in sorted({1, *swing.cycle.orders})
    ]
    bins = len(binned.starts)
    slow = sorted((p for p in periods if p * bins > _BINS_PER_WAVE), reverse=True)
    return [term for period in slow[: min(bins // 10, 9)] for term in waves(period)]
