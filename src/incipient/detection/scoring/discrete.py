"""Checks that need no statistics: constants, states, commands, and channels that stop."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from incipient._records import expect, expect_shape
from incipient._types import Bools, Floats, Ints
from incipient.detection.events.evidence import DEPARTURE, Finding
from incipient.telemetry.channel_types import FLOAT32_PRECISION

# A state may last this many times as long as it ever did, if it was seen to end often enough.
_DWELL_FACTOR, _DWELL_ROWS, _FEWEST_VISITS = 3, 20, 8
# A channel may be missing for this many times as long as it ever was.
_ABSENCE_FACTOR = 3
# No run of rows is followed for longer than this.
LONGEST_WAIT = 2400
NEVER = 2**40
# These have no scale to be measured on. The sizes set the severity.
_NOTABLE, _GRAVE = 3.0, 10.0


@dataclass(frozen=True)
class Codes:
    """The values of a state, ascending, and the most rows for which each may last."""

    column: int
    values: Floats
    dwell: Ints

    def __post_init__(self) -> None:
        expect_shape(self.values, None)
        expect_shape(self.dwell, len(self.values))
        expect(len(self.values) and self.dwell.min() > 0, "a state has values that may last")

    @classmethod
    def learn(cls, column: int, values: Floats, breaks: Ints) -> "Codes":
        ages = run_lengths(values[:, None], breaks)[:, 0]
        last = (np.append(ages[1:], 1) == 1) & np.isfinite(values)
        codes, which, visits = np.unique(values[last], return_inverse=True, return_counts=True)
        longest = np.zeros(len(codes), np.int64)
        np.maximum.at(longest, which, ages[last])
        dwell = _DWELL_FACTOR * longest + _DWELL_ROWS
        # The longest of many is a fair bound only where the visits are alike.
        known = (visits >= _FEWEST_VISITS) & (dwell < LONGEST_WAIT)
        known &= visits * longest < 6 * np.bincount(which, ages[last])
        return cls(column, codes, np.where(known, dwell, NEVER))


@dataclass(frozen=True)
class DiscreteChecks:
    """Column `fixed[i]` must keep `value[i]`, or `other[i]`. `patience` is the most rows for which
    each column may be missing."""

    fixed: Ints
    value: Floats
    other: Floats
    finding: Ints
    states: list[Codes]
    patience: Ints

    def __post_init__(self) -> None:
        for array in (self.fixed, self.value, self.other, self.finding):
            expect_shape(array, len(self.fixed))
        expect_shape(self.patience, None)
        columns = [*self.fixed, *(state.column for state in self.states)]
        expect(np.isin(columns, np.arange(len(self.patience))).all(), "the channels exist")
        expect(np.isin(self.finding, list(Finding)).all(), "each check has its finding")

    @staticmethod
    def patience_for(values: Floats, breaks: Ints, least: int) -> int:
        missing = ~np.isfinite(values)
        if not missing.any():
            return least
        ages = run_lengths(missing[:, None], breaks)[missing]
        patience = max(_ABSENCE_FACTOR * int(ages.max()), least)
        return NEVER if missing.all() or patience >= LONGEST_WAIT else patience

    def accepting(self, values: dict[int, list[float]], missing: list[int]) -> "DiscreteChecks":
        """With further values for some columns, and with some that may be missing for good."""
        states = {state.column: state for state in self.states}
        for j, value, other in zip(self.fixed.tolist(), self.value, self.other, strict=True):
            if j in values:  # it has become a state
                states[j] = Codes(
                    j, np.unique([value, other]), np.full(1 + (value != other), NEVER)
                )
        for j in values.keys() & states.keys():
            codes = np.union1d(states[j].values, values[j])
            dwell = np.full(len(codes), NEVER)
            dwell[np.searchsorted(codes, states[j].values)] = states[j].dwell
            states[j] = Codes(j, codes, np.where(np.isin(codes, values[j]), NEVER, dwell))
        kept = ~np.isin(self.fixed, list(values))
        patience = np.where(np.isin(np.arange(len(self.patience)), missing), NEVER, self.patience)
        fixed = self.fixed[kept], self.value[kept], self.other[kept], self.finding[kept]
        return DiscreteChecks(*fixed, list(states.values()), patience)

    @cached_property
    def _longest_dwell(self) -> int:
        dwells = (int(rows) for state in self.states for rows in state.dwell if rows < NEVER)
        return max(dwells, default=0)

    def departures(self, rows: Floats, breaks: Ints, start: Ints, stop: Ints) -> list[np.ndarray]:
        """Those in each range of rows."""
        tables, first = [], int(start.min())
        if self.fixed.size:
            cells = rows[first:, self.fixed]
            moved = np.abs(cells - self.value) > FLOAT32_PRECISION * np.abs(self.value)
            moved &= (cells != self.other) & np.isfinite(cells)
            if moved.any():
                table, which = marked(moved, cells, start - first, stop - first)
                table["onset"] += first
                table["channel"], table["finding"] = self.fixed[which], self.finding[which]
                table["usual"] = self.value[which]
                far = np.where(moved, np.abs(cells - self.value), 0)
                row, ends = table["onset"] - first, stop[table["window"]] - first
                for ahead in range(1, int((ends - row).max())):
                    later = np.minimum(table["onset"] - first + ahead, ends - 1)
                    row = np.where(far[later, which] > far[row, which], later, row)
                table["value"] = cells[row, which]
                table["level"] = table["value"] - table["usual"]
                grave = np.abs(table["level"]) > 0.1 * np.abs(table["usual"])
                grave &= (table["finding"] == Finding.MOVED) | (self.value != self.other)[which]
                table["size"] = table["news"] = np.where(grave, _GRAVE, _NOTABLE)
                tables.append(table)
        if self.states:
            low = max(first - self._longest_dwell - 1, 0)
            for table in self._of_states(
                rows[low:], breaks[breaks > low] - low, start - low, stop - low
            ):
                table["onset"] += low
                tables.append(table)
        return tables

    def _of_states(self, rows: Floats, breaks: Ints, start: Ints, stop: Ints) -> list[np.ndarray]:
        columns = np.array([state.column for state in self.states])
        cells = rows[:, columns]
        allowed, unseen = np.empty(cells.shape, np.int64), np.empty(cells.shape, bool)
        for i, state in enumerate(self.states):
            which = np.searchsorted(state.values[:-1], cells[:, i])
            unseen[:, i], allowed[:, i] = state.values[which] != cells[:, i], state.dwell[which]
        overdue = np.zeros_like(unseen)
        if self._longest_dwell:
            overdue = (run_lengths(cells, breaks) > allowed) & ~unseen
        tables = []
        for flags, finding in (
            (unseen & np.isfinite(cells), Finding.UNSEEN),
            (overdue, Finding.DWELL),
        ):
            if flags.any():
                table, which = marked(flags, cells, start, stop)
                if finding == Finding.DWELL:
                    table["usual"] = (allowed[table["onset"], which] - _DWELL_ROWS) / _DWELL_FACTOR
                    table["size"] = table["news"] = 1.5
                table["channel"], table["finding"] = columns[which], finding
                tables.append(table)
        return tables

    def absent(self, rows: Floats, breaks: Ints, stop: Ints) -> Bools | None:
        """(windows, columns): which have been missing for too long. None if none has."""
        missing = ~np.isfinite(rows[stop - 1]) & (self.patience < NEVER)
        if not (columns := np.flatnonzero(missing.any(axis=0))).size:
            return None
        ages = run_lengths(np.isfinite(rows[:, columns]), breaks)[stop - 1]
        missing[:, columns] &= ages > self.patience[columns]
        return missing


def run_lengths(cells: np.ndarray, breaks: Ints) -> np.ndarray:
    """For each cell, for how many rows its column has had that value."""
    fresh = np.ones(cells.shape, bool)
    np.not_equal(cells[1:], cells[:-1], out=fresh[1:])
    fresh[breaks] = True
    row = np.arange(len(cells), dtype=np.int32)[:, None]
    return row + 1 - np.maximum.accumulate(fresh * row, axis=0)


def marked(flags: Bools, cells: Floats, start: Ints, stop: Ints) -> tuple[np.ndarray, Ints]:
    """A departure for each range of rows and each column with a flag in it, and those columns."""
    columns = np.flatnonzero(flags.any(axis=0))
    row = np.where(flags[:, columns], np.arange(len(flags), dtype=np.int32)[:, None], len(flags))
    upcoming = np.minimum.accumulate(row[::-1], axis=0)[::-1][np.minimum(start, len(flags) - 1)]
    window, which = np.nonzero((upcoming < stop[:, None]) & (start < stop)[:, None])
    table = np.zeros(len(window), DEPARTURE)
    table["window"], table["onset"], table["cause"] = window, upcoming[window, which], -1
    table["value"] = cells[table["onset"], columns[which]]
    table["size"] = table["news"] = _NOTABLE
    return table, columns[which]
