"""The settings of cleaning, and what it needs to know of each channel's nominal values."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from incipient._text import listed
from incipient._types import Bools, Floats
from incipient.errors import InputError
from incipient.numerics.arrays import as_choice, as_count
from incipient.telemetry.alignment import FEW_LEVELS, Stretch
from incipient.telemetry.spans import Span, SpanLike

WILD_RULES = ("isolated", "3sigma")
LONGEST_FILL = 1000
LONGEST_DETREND = 2**20
# Through fewer rows a line follows the noise.
_SHORTEST_DETREND = 8
# Enough for a quantile, however long the history is.
_JUMPS_SAMPLED = 20_000


@dataclass(frozen=True, kw_only=True)
class Cleaning:
    """What to do to telemetry before it is fitted or scored. Every step is off by default.

    The steps run in the order below, look only at the past, and never reach across a long gap.
    Channels of states (enumerations, and those with at most eight nominal values) are never
    interpolated or detrended.

    Parameters
    ----------
    wild_points : None, "isolated" or "3sigma"
        Make wild values missing. "isolated" takes one or two samples that jump much further from
        those before them than the channel nominally moves, so a true step loses its first two
        samples and no more. "3sigma" takes every value more than three nominal standard deviations
        from the nominal mean, and with them any large fault.
    fill : rows
        Fill up to this many rows of a hole from a line fitted to the rows before it.
    detrend : rows or a duration such as "6h", optional
        Subtract the line fitted over this span of the past. Faults slower than the span go with the
        drift. The first half span of a series, and after each long gap, becomes missing.
    difference : channel names or positions
        Replace these channels by their change since the previous sample.

    Examples
    --------
    >>> import incipient as inc
    >>> history, day = np.random.default_rng(0).normal(size=(2, 3000, 2))
    >>> day[1000, 0] = 500
    >>> detector = inc.DecomposedKL(cleaning=Cleaning(wild_points="isolated")).fit(history)
    >>> detector.detect(day).touched["wild"]
    1
    """

    variant: ClassVar[str] = "cleaning"

    wild_points: str | None = None
    fill: int = 0
    detrend: SpanLike | None = None
    difference: tuple[str | int, ...] = ()

    def __post_init__(self) -> None:
        if self.wild_points is not None:
            as_choice(self.wild_points, "wild_points", WILD_RULES)
        fill = as_count(0 if self.fill is None else self.fill, "fill", least=0)
        if fill > LONGEST_FILL:
            raise InputError(f"fill must be at most {LONGEST_FILL} rows, not {fill}")
        if self.detrend is not None and not (span := Span.parse(self.detrend, "detrend")).timed:
            _check_detrend(span.size, span)
        given = () if self.difference is None else self.difference
        chosen = [given] if isinstance(given, str) or not isinstance(given, Iterable) else given
        difference = tuple(
            str(c) if isinstance(c, str) else as_count(c, "a position in difference", least=0)
            for c in chosen
        )
        object.__setattr__(self, "fill", fill)
        object.__setattr__(self, "difference", difference)


def differenced_channels(cleaning: Cleaning, channels: Sequence[str]) -> Bools:
    positions = {key: i for i, name in enumerate(channels) for key in (name, i)}
    if unknown := [c for c in cleaning.difference if c not in positions]:
        raise InputError(
            f"there is no channel {listed(unknown)} to difference; there are {listed(channels)}"
        )
    return np.isin(np.arange(len(channels)), [positions[c] for c in cleaning.difference])


def detrend_rows(cleaning: Cleaning, stretches: list[Stretch], max_gap: int | None) -> int:
    """The span of detrending in rows, or 0. A duration is counted at the nominal rate of rows."""
    if cleaning.detrend is None:
        return 0
    span = Span.parse(cleaning.detrend, "detrend")
    if not span.timed:
        return span.size
    waits = np.concatenate([[], *(np.diff(time) for _, time in stretches if time is not None)])
    waits = waits if max_gap is None else waits[waits <= max_gap]
    if not waits.any():
        raise InputError(f"detrending over {span} needs times: give it as a number of rows")
    return _check_detrend(round(span.size / waits.mean()), span)


def _check_detrend(rows: int, span: Span) -> int:
    if not _SHORTEST_DETREND <= rows <= LONGEST_DETREND:
        found = f"{span}, which is {rows} rows" if span.timed else span
        raise InputError(
            f"detrend must cover {_SHORTEST_DETREND} to {LONGEST_DETREND} rows, not {found}"
        )
    return rows


def has_few_levels(samples: Floats) -> bool:
    """Whether finite `samples` take only a few values."""
    return all(len(np.unique(part)) <= FEW_LEVELS for part in (samples[:100], samples))


def jump_limit(samples: Floats, few_levels: bool) -> float:
    """How far from the median of the five before it a sample may lie. Zero where none can tell."""
    moves = np.abs(np.diff(samples))
    if len(samples) < 20 or not moves.any():
        return 0.0
    windows = sliding_window_view(samples, 6)
    if len(windows) > _JUMPS_SAMPLED:  # at random, since a stride could fall in step with a cycle
        windows = windows[np.random.default_rng(0).integers(len(windows), size=_JUMPS_SAMPLED)]
    jumps = np.abs(windows[:, 5] - np.median(windows[:, :5], axis=1))
    # The factors are not round, so that no move of a quantised channel lands on the limit, where
    # rounding would decide. The first comes to six standard deviations of Gaussian jumps. The
    # second spares a channel that rests most of the time.
    limit = max(3.67 * np.quantile(jumps, 0.9), 3.33 * np.median(moves[moves > 0]))
    if few_levels and len(rests := samples[1:][moves == 0]):
        limit = max(limit, 1.37 * np.ptp(rests))
    return float(limit)
