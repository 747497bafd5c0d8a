"""One method at one window length, from raw rows to surprise. An ensemble has several."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from incipient._records import expect, expect_shape
from incipient._types import Bools, Floats, Ints
from incipient.detection.calibration.tails import CalibrationTable
from incipient.detection.events.evidence import DEPARTURE, Finding
from incipient.detection.filters.prewhitening import Prewhitening
from incipient.detection.filters.step_response import StepResponses
from incipient.detection.method import Measures, Reference
from incipient.detection.scoring.diagnosis import Profile
from incipient.detection.scoring.grid import Frame, WindowEnds
from incipient.detection.scoring.level import Level
from incipient.numerics.windows import Windows
from incipient.telemetry.preparation import Preparation
from incipient.telemetry.spans import Span

LEVEL, CONSTANT = "(level)", "(constant)"  # the pipeline's own evidence
# A change in a channel that never changed has no nominal probability. It scores about 100.
_CERTAIN = 100 * np.log(10)
# Scores stay finite however large the input.
_MOST_SURPRISE = 1e300
_MEASURED = ("finding", "size", "level", "value", "usual", "spread")
_MOST_NAMED = 8  # channels, by their shares in one window
# Rounding moves a constant by up to this share of its size. Models of format 1 allow no more.
CONSTANT_TOLERANCE = 4 * np.finfo(np.float64).eps


@dataclass(frozen=True)
class WindowEvidence:
    """A probe's view of some windows, and what it found there."""

    prepared: Windows  # all of its channels, aligned and cleaned
    plain: Windows  # those that varied in the nominal data
    filtered: Windows
    valid: Bools
    surprise: dict[str, Floats]  # NaN where there is no evidence
    measures: Measures | None
    touched: dict[str, int]


@dataclass(frozen=True)
class Member:
    """`columns` are among the model's channels; `varying` and `constants` are among those."""

    name: str
    columns: Ints
    preparation: Preparation
    varying: Ints
    constants: Floats  # the value of each other column
    commands: Ints  # other columns that may be 0 or 1; these and `context` are of format 1 only
    context: StepResponses | None
    window: Span
    window_rows: int
    min_samples: int
    curves: dict[str, CalibrationTable] | None  # None under a published rule
    # The rest is absent when every channel was constant.
    dynamics: Prewhitening | None = None
    reference: Reference | None = None
    profile: Profile | None = None
    level: Level | None = None
    stride: int = 1  # its windows end only at multiples of this, and hold until the next
    tolerance: float = CONSTANT_TOLERANCE

    def __post_init__(self) -> None:
        expect_shape(self.columns, self.preparation.width)
        expect_shape(self.varying, None)
        expect(np.isin(self.varying, np.arange(len(self.columns))).all(), "the channels exist")
        expect((np.diff(self.varying) > 0).all(), "the channels are in order")
        expect_shape(self.constants, len(self.columns) - len(self.varying))
        expect(min(self.window_rows, self.min_samples, self.stride) > 0, "a window has rows")
        expect_shape(self.commands, None)
        expect(np.isin(self.commands, self._fixed).all(), "the commands exist")
        if self.context is not None:
            pairs = (self.context.channel, self.varying), (self.context.command, self.commands)
            expect(all(np.isin(a, np.arange(len(b))).all() for a, b in pairs), "the context fits")
        widths = {
            self.reference.width if self.reference else 0,
            self.profile.plain.width if self.profile else 0,
            len(self.dynamics.centre) if self.dynamics else len(self.varying),
            self.level.whitening.width if self.level else len(self.varying),
        }
        expect(widths == {len(self.varying)}, "every part of the model has the same channels")

    @cached_property
    def lookback(self) -> int:
        """Rows before a window's start that bear on its score."""
        parts = self.preparation, self.context, self.dynamics, self.reference
        return self.stride - 1 + sum(part.lookback for part in parts if part is not None)

    @cached_property
    def _fixed(self) -> Ints:
        return np.setdiff1d(np.arange(len(self.columns)), self.varying)

    def views(
        self, frame: Frame, start: Ints, stop: Ints, threads: int, fresh: int = 0
    ) -> tuple[Windows, Windows, Windows, dict[str, int]]:
        """The windows prepared, cut to the varying channels, and filtered; and what was touched."""
        values, touched = self.preparation.apply(
            take_columns(frame.values, self.columns), frame.time, frame.origin, fresh, threads
        )
        prepared = Windows(values, start, stop, frame.origin, threads, frame.breaks)
        rows = take_columns(values, self.varying)
        if self.context is not None:
            rows = self.context.apply(rows, values[:, self.commands], frame.breaks, threads)
        plain = filtered = prepared.over(rows)
        if self.dynamics is not None:
            filtered = plain.over(self.dynamics.apply(plain.rows, frame.breaks, threads))
        return prepared, plain, filtered, touched

    def look(self, frame: Frame, ends: WindowEnds, threads: int, fresh: int) -> WindowEvidence:
        """Rows from `fresh` on are new. The look's own frame may begin later than `frame`."""
        start = ends.starts(self.window, frame)
        low = max(int(start.min(initial=fresh)) - self.lookback - 1, 0)
        prepared, plain, filtered, touched = self.views(
            frame.since(low) if low else frame, start - low, ends.stop - low, threads, fresh - low
        )
        valid, surprise, measures = np.ones(len(start), bool), {}, None
        if self.reference is not None:
            measures = self.reference.measure(filtered)
            valid = measures.size >= self.min_samples
            if self.curves is None:
                tests = self.reference.published(measures)
                total = sum(level for _, level in tests.values())
                # Weighted so that one threshold on the combined p is each test's own level.
                surprise = {n: s + np.log(level / total) for n, (s, level) in tests.items()}
            else:
                found = gather_evidence(
                    self.reference, measures, self.level, plain, self.window_rows
                )
                surprise = {n: curve(found[n], threads) for n, curve in self.curves.items()}
        if self.constants.size:
            size, moved = self._moved(prepared)
            valid &= size >= self.min_samples
            surprise[CONSTANT] = np.where(moved.any(axis=1), _CERTAIN + moved.sum(axis=1), 0.0)
        return WindowEvidence(prepared, plain, filtered, valid, surprise, measures, touched)

    def _steady(self, values: Floats) -> Floats:
        """The columns that must not move. A command counts as 0 while it is 0 or 1."""
        if not self.commands.size:
            return take_columns(values, self._fixed)
        rows = values.take(self._fixed, axis=1)
        rows[(rows == 1) & np.isin(self._fixed, self.commands)] = 0
        return rows

    def _moved(self, prepared: Windows) -> tuple[Floats, Bools]:
        """The fewest values that a constant channel has in each window, and which changed."""
        found = prepared.over(self._steady(prepared.rows)).channel_moments()
        furthest = np.maximum(found.highest - self.constants, self.constants - found.lowest)
        return found.size.min(axis=1), furthest > self.tolerance * np.abs(self.constants)

    def strongest(self, look: WindowEvidence) -> Floats:
        """The highest surprise in each window; -1 where the window is not valid."""
        best = np.zeros(len(look.valid))
        for surprise in look.surprise.values():
            np.fmax(best, surprise, out=best)
        np.minimum(best, _MOST_SURPRISE, out=best)
        best[~look.valid] = -1
        return best

    def departures(self, look: WindowEvidence, which: Ints) -> np.ndarray:
        """The channels behind some alarmed windows. Its `window` is a place in `which`."""
        shares, finding, onset = self._explain(look, which)
        rank = np.argsort(np.argsort(-shares, axis=1, kind="stable"), axis=1)
        fields = {name: np.zeros(shares.shape, DEPARTURE[name]) for name in _MEASURED}
        if self.profile is not None:
            for name, values in self._shown(look, which, shares, finding).items():
                fields[name][:, self.varying if self.constants.size else slice(None)] = values
        if self.constants.size:
            prepared, fixed = look.prepared.take(which), np.s_[:, self._fixed]
            seen = prepared.over(self._steady(prepared.rows)).channel_moments()
            higher = seen.highest - self.constants > self.constants - seen.lowest
            fields["value"][fixed] = np.where(higher, seen.highest, seen.lowest)
            fields["usual"][fixed], fields["finding"][fixed] = self.constants, Finding.MOVED
            fields["size"][fixed] = 10 * self._moved(prepared)[1]
        named = (fields["size"] > 1) | ((rank < _MOST_NAMED) & (shares > 0)) | (rank == 0)
        cells = np.flatnonzero(named)
        window, column = np.divmod(cells, len(self.columns))
        table = np.zeros(len(cells), DEPARTURE)
        for name, values in (fields | {"share": np.maximum(shares, 1e-6)}).items():
            table[name] = values.take(cells)
        table["window"], table["channel"], table["cause"] = window, self.columns[column], -1
        table["onset"], table["news"] = onset[window], table["size"]
        return table

    def _shown(
        self, look: WindowEvidence, which: Ints, shares: Floats, finding: Ints
    ) -> dict[str, np.ndarray]:
        """The fields of a departure for each varying channel, given the kind of each window."""
        assert self.profile is not None and self.reference is not None
        leads = (shares == shares.max(axis=1, keepdims=True))[:, self.varying]
        own = self.profile.plainly_out(look.plain.take(which), look.filtered.take(which))
        if self.reference.by_channel:
            own["size"] = np.where(shares[:, self.varying] > 0, np.maximum(own["size"], 1.01), 0)
        told = leads | (own["size"] <= 1)
        kind = own["finding"] = np.where(told, finding[:, None], own["finding"])
        spread = (kind == Finding.NOISIER) | (kind == Finding.RELATION)
        stuck = kind == Finding.STUCK
        own["value"] = np.where(spread, own.pop("noise"), own["value"])
        usual = np.where(stuck, self.profile.stillest, own["usual"])
        own["usual"] = np.where(spread, own["spread"] / 3, usual)
        own["size"] = np.where(stuck & leads, np.maximum(own["size"], 2), own["size"])
        return own

    def _explain(self, look: WindowEvidence, which: Ints) -> tuple[Floats, Ints, Ints]:
        """For some alarmed windows: the share of each of our columns, the kind, and the row of
        the whole series at which it began."""
        names = list(look.surprise)
        lead = np.nan_to_num([look.surprise[name][which] for name in names], nan=-1).argmax(axis=0)
        shares = np.zeros((len(which), len(self.columns)))
        kind, onset = np.full(len(which), Finding.SHIFT), np.zeros(len(which), np.int64)
        for position in np.unique(lead):
            name, these = names[position], np.flatnonzero(lead == position)
            if name == CONSTANT:
                prepared = look.prepared.take(which[these])
                shares[np.ix_(these, self._fixed)] = self._moved(prepared)[1]
                onset[these] = self._first_moves(prepared)
                continue
            assert self.reference and self.profile and look.measures
            plain, filtered = look.plain.take(which[these]), look.filtered.take(which[these])
            hint: str | None
            if name == LEVEL and self.level is not None:
                found, hint = self.level.shares(plain), "level"
            else:
                known = look.measures.private.get("shares")
                found = (
                    self.reference.shares(filtered, name) if known is None else known[which[these]]
                )
                hint = self.reference.hints.get(name)
            if (lost := ~(np.isfinite(found).all(axis=1) & found.any(axis=1))).any():
                found[lost] = self._furthest(plain.take(lost))
            found, kind[these], onset[these] = self.profile.diagnose(plain, filtered, found, hint)
            shares[np.ix_(these, self.varying)] = found
        return (
            shares / np.maximum(shares.sum(axis=1, keepdims=True), 1e-300),
            kind,
            onset + look.plain.origin,
        )

    def _first_moves(self, prepared: Windows) -> Ints:
        rows = self._steady(prepared.rows)
        apart = np.abs(rows - self.constants) > self.tolerance * np.abs(self.constants)
        moved = np.append(np.flatnonzero((apart & np.isfinite(rows)).any(axis=1)), len(rows))
        return np.minimum(moved[np.searchsorted(moved, prepared.start)], prepared.stop - 1)

    def _furthest(self, plain: Windows) -> Bools:
        """The channel that went furthest, for values so large that the method's sums overflow."""
        assert self.profile is not None
        found, nominal = plain.channel_moments(), self.profile.plain
        reach = np.fmax(found.highest - nominal.centre, nominal.centre - found.lowest)
        reach = np.nan_to_num(reach * np.abs(nominal.axes).max(axis=0))
        return reach == reach.max(axis=1, keepdims=True)

    def absent(self, look: WindowEvidence) -> tuple[Ints, Bools]:
        """The invalid windows in which channels stopped arriving, and which of our columns did."""
        which = np.flatnonzero(~look.valid)
        windows = look.prepared.take(which)
        size, rows = windows.channel_moments().size, (windows.stop - windows.start)[:, None]
        gone = (size < self.min_samples) & (2 * size <= rows) & (rows > 0)
        return which[gone.any(axis=1)], gone[gone.any(axis=1)]


def gather_evidence(
    reference: Reference, measures: Measures, level: Level | None, plain: Windows, window_rows: int
) -> dict[str, Floats]:
    """The method's evidence and the pipeline's own: the same in calibration and in scoring."""
    found = reference.evidence(measures)
    return found if level is None else found | {LEVEL: level.evidence(plain, window_rows)}


@cache
def _in_order(width: int) -> bytes:
    return np.arange(width, dtype=np.int64).tobytes()


def take_columns(values: Floats, columns: Ints) -> Floats:
    """The columns, without a copy if they are all there are."""
    whole = len(columns) == values.shape[1] and columns.tobytes() == _in_order(len(columns))
    return values if whole else values.take(columns, axis=1)
