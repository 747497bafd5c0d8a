"""Counters, angles and states turned into signals that can be watched like measurements."""

from dataclasses import dataclass, replace

import numpy as np

from incipient._records import expect, expect_shape
from incipient._types import Bools, Floats, Ints
from incipient.telemetry.channel_types import TURNS, find_quaternions, turn_of, wrapped

# A fall is a wrap if, taken round, it is at most this many times the usual large step.
_WRAP_STEPS = 10


@dataclass(frozen=True)
class Counter:
    """Its signal is its rise from row to row, or in a second if that is steadier.

    `modulus` is where the history showed it to wrap, or 0. It may also wrap at any power of two,
    or at a full turn. `stride` is a large rise from row to row, and `pace` the mean in a second.
    """

    column: int
    direction: float
    modulus: float
    stride: float
    pace: float
    interval: float  # seconds from row to row if the rise is in a second, else 0
    restarts: bool  # the history had some

    @classmethod
    def learn(cls, column: int, values: Floats, seconds: Floats | None) -> "Counter":
        """`seconds` is the time since the row before, and NaN after a long gap."""
        steps = np.diff(values, prepend=np.nan)
        direction = 1.0 if (steps > 0).sum() >= (steps < 0).sum() else -1.0
        steps *= direction
        rising = steps >= 0 if seconds is None else (steps >= 0) & (seconds > 0)
        moves = steps[rising & (steps > 0)]
        stride = float(np.quantile(moves, 0.99)) if moves.size else 1.0
        pace = interval = modulus = 0.0
        if seconds is not None and moves.size:
            own, took = steps[rising], seconds[rising]
            pace = float(own.sum() / took.sum())
            if np.abs(own - pace * took).mean() < 0.8 * np.abs(own - np.median(own)).mean():
                interval = float(np.median(took))
        near = steps < 0 if seconds is None else (steps < 0) & np.isfinite(seconds)
        if (falls := -steps[near]).size > 1 and np.ptp(falls) <= 2 * stride:
            modulus = float(np.median(falls) + (np.median(moves) if moves.size else 1.0))
        counter = cls(column, direction, modulus, stride, pace, interval, False)
        restarted = counter.rates(values, None if seconds is None else np.nan_to_num(seconds))[1]
        return replace(counter, restarts=bool((restarted & near).any()))

    def rates(self, values: Floats, seconds: Floats | None) -> tuple[Floats, Bools]:
        """The signal, and the rows at which it restarted."""
        steps = self.direction * np.diff(values, prepend=np.nan)
        restarted = np.zeros(len(values), bool)
        if (fell := np.flatnonzero(steps < 0)).size:
            top = np.maximum(np.abs(values[fell - 1]), np.abs(values[fell]))
            signed = np.minimum(values[fell - 1], values[fell]) < 0
            power = 2.0 ** (np.frexp(top - 0.5 * signed)[1] + signed)
            # Only whole numbers overflow. Others may be an angle that had not yet come round.
            turn = np.array([*TURNS, np.inf])[np.searchsorted(TURNS, -steps[fell])]
            power = np.where(top % 1 != 0, turn, power)
            most = np.full(len(fell), _WRAP_STEPS * self.stride)
            if seconds is not None:
                most = np.maximum(most, 3 * self.pace * seconds[fell])
            around = steps[fell] + np.where(top <= self.modulus + self.stride, self.modulus, power)
            around = np.where(around < 0, steps[fell] + power, around)
            restarted[fell] = ~(around <= most)
            steps[fell] = np.where(restarted[fell], np.nan, around)
        if self.interval:
            steps /= self.interval if seconds is None else np.where(seconds > 0, seconds, np.nan)
        return steps, restarted


@dataclass(frozen=True)
class Angle:
    """Its signal is its value within half a turn of `centre`, or its rate if it goes round."""

    column: int
    turn: float
    centre: float
    rotates: bool
    interval: float = 0.0  # as for a counter

    @classmethod
    def learn(cls, column: int, values: Floats, unit: str, seconds: Floats | None) -> "Angle":
        present = values[np.isfinite(values)]
        turn = turn_of(present, unit) or TURNS[int(np.abs(present).max() > 1.01 * TURNS[0])]
        centre = float(np.angle(np.exp(2j * np.pi * present / turn).mean()) * turn / (2 * np.pi))
        centre += turn * (centre < 0 <= present.min())
        rotates = bool(np.quantile(np.abs(wrapped(present - centre, turn)), 0.999) > 0.4 * turn)
        uneven = seconds is not None and np.nanstd(seconds) > 0.1 * np.nanmean(seconds)
        interval = float(np.nanmedian(seconds)) if uneven and seconds is not None else 0.0
        return cls(column, float(turn), centre, rotates, interval)

    def signal(self, values: Floats, seconds: Floats | None) -> Floats:
        if not self.rotates:
            return self.centre + wrapped(values - self.centre, self.turn)
        rates = wrapped(np.diff(values, prepend=np.nan), self.turn)
        if self.interval:
            rates /= self.interval if seconds is None else np.where(seconds > 0, seconds, np.nan)
        return rates


@dataclass(frozen=True)
class Quaternion:
    """q and -q are one attitude. The signals are the components on the side of `reference`, or
    the sizes of their changes if the attitude goes right round."""

    columns: Ints
    reference: Floats
    rotates: bool

    def __post_init__(self) -> None:
        expect_shape(self.columns, 4)
        expect_shape(self.reference, 4)

    @classmethod
    def learn(cls, columns: Ints, rows: Floats) -> "Quaternion":
        rows = rows[np.isfinite(rows).all(axis=1)]
        reference = np.linalg.eigh(rows.T @ rows)[1][:, -1]
        reference = reference * (1 if np.median(rows @ reference) >= 0 else -1)
        return cls(columns, reference, bool(np.quantile(np.abs(rows @ reference), 0.001) < 0.3))

    def signals(self, rows: Floats) -> Floats:
        other = np.vstack([np.full(4, np.nan), rows[:-1]]) if self.rotates else self.reference
        products = rows * other
        side = np.sign(products[:, 0] + products[:, 1] + products[:, 2] + products[:, 3])
        aligned = rows * np.where(side == 0, 1, side)[:, None]
        return np.abs(aligned - other) if self.rotates else aligned


@dataclass(frozen=True)
class Signals:
    """A state's signal is 1 in the rows where it switches. Other channels stay as they are."""

    counters: list[Counter]
    angles: list[Angle]
    quaternions: list[Quaternion]
    states: Ints

    @classmethod
    def learn(
        cls,
        rows: Floats,
        seconds: Floats | None,
        counters: Ints,
        angles: Ints,
        states: Ints,
        units: list[str],
    ) -> "Signals":
        sample = rows[:: len(rows) // 512 + 1][:, angles]
        fours = [angles[first : first + 4] for first in find_quaternions(sample)]
        single = np.setdiff1d(angles, fours).tolist()
        return cls(
            [Counter.learn(j, rows[:, j], seconds) for j in counters.tolist()],
            [Angle.learn(j, rows[:, j], units[j], seconds) for j in single],
            [Quaternion.learn(four, rows[:, four]) for four in fours],
            states,
        )

    def allowing(self, columns: list[int]) -> "Signals":
        """With restarts nominal for the counters in these columns."""
        counters = [replace(c, restarts=c.restarts or c.column in columns) for c in self.counters]
        return replace(self, counters=counters)

    def check(self, width: int) -> None:
        singles = [c.column for c in self.counters] + [a.column for a in self.angles]
        columns = np.concatenate([singles, self.states, *(q.columns for q in self.quaternions)])
        expect(np.isin(columns, np.arange(width)).all(), "the typed channels exist")

    @property
    def rates(self) -> dict[int, str]:
        """The columns whose signal is a rate of change, and whether in a "row" or a "second"."""
        single: list[Counter | Angle] = [*self.counters, *(a for a in self.angles if a.rotates)]
        rates = {each.column: "second" if each.interval else "row" for each in single}
        return rates | {j: "row" for q in self.quaternions if q.rotates for j in q.columns.tolist()}

    def apply(
        self, rows: Floats, time: Ints | None, gaps: Ints
    ) -> tuple[Floats, list[tuple[int, Bools]]]:
        """The signals, and the rows at which each counter restarted that never did before."""
        if not (self.counters or self.angles or self.quaternions or self.states.size):
            return rows, []
        seconds = None if time is None else np.diff(time, prepend=time[:1]) / 1e9
        signals, restarts = rows.copy(), []
        for counter in self.counters:
            signals[:, counter.column], restarted = counter.rates(rows[:, counter.column], seconds)
            if not counter.restarts and restarted.any():
                restarts.append((counter.column, restarted))
        for angle in self.angles:
            signals[:, angle.column] = angle.signal(rows[:, angle.column], seconds)
        for quaternion in self.quaternions:
            signals[:, quaternion.columns] = quaternion.signals(rows[:, quaternion.columns])
        if self.states.size:
            steps = np.diff(rows[:, self.states], axis=0, prepend=np.nan)
            signals[:, self.states] = np.abs(np.sign(steps))
        if gaps.size:
            signals[np.ix_(gaps, np.array([*self.rates, *self.states], np.int64))] = np.nan
        return signals, restarts
