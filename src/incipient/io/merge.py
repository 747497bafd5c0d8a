"""Pieces of telemetry, joined into one matrix in time order."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from incipient._native import core
from incipient._types import Floats, Ints
from incipient.errors import InputError
from incipient.io.cells.channel import Column
from incipient.io.cells.spelling import Kind
from incipient.io.cells.units import common_unit, rescale
from incipient.io.layout.base import Piece
from incipient.io.options import Options, check_width, option, too_large
from incipient.io.tables.base import Findings
from incipient.telemetry.series import Telemetry, as_times

# Of a channel's values. A packet that is now and then sent again conflicts far less often.
MIXED_SHARE = 0.1


class Merger:
    """Joins pieces, and counts what merging their rows came across."""

    def __init__(self, options: Options, findings: Findings) -> None:
        self.options, self.findings = options, findings
        self._labels: dict[str, tuple[str, ...]] = {}
        self._units: dict[str, str] = {}
        self._refusal = ""

    def join(
        self,
        pieces: Sequence[Piece],
        names: Sequence[str],
        *,
        merge: bool = True,
        strict: bool = True,
    ) -> Telemetry:
        """The channels `names`. Without `merge` or without times, rows stay as they are.

        Unless `strict`, it is left to the caller to `check_conflicts`.
        """
        check_width(self.findings.source, len(names))
        self._labels, self._units = {}, {}
        found: dict[str, list[tuple[int, Column]]] = {name: [] for name in names}
        for at, piece in enumerate(pieces):
            for name, column in piece.columns.items():
                if name in found:
                    found[name].append((at, column))
        parts = {name: self._reconcile(name, columns) for name, columns in found.items()}
        times = [piece.time for piece in pieces if piece.time is not None]
        time = np.concatenate(times) if times else None
        threads = pa.cpu_count()
        if time is None or not merge or (time[1:] > time[:-1]).all():
            values = self._allocate(sum(piece.rows for piece in pieces), len(names))
            start = 0
            for at, piece in enumerate(pieces):
                some = [parts[name].get(at) for name in names]
                core.preparation.interleave(some, values[start : start + piece.rows], 0, threads)
                start += piece.rows
        else:
            time, rows = self._place(pieces, time)
            values = self._allocate(len(time), len(names))
            # Eight channels fill a cache line of each row.
            for first in range(0, len(names), 8):
                some = [
                    self._merge(name, parts[name], rows, time) for name in names[first : first + 8]
                ]
                core.preparation.interleave(some, values, first, threads)
        if strict:
            self.check_conflicts()
        named = list(names) != [str(i) for i in range(len(names))]
        joined = Telemetry(values, names if named else None, labels=self._labels, units=self._units)
        if time is not None:
            # Merged times are in order, and are spared a second check.
            stamps = time.view("datetime64[ns]")
            joined.time = stamps if merge else as_times(stamps, len(stamps))
        return joined

    def check_conflicts(self) -> None:
        if self._refusal:
            raise InputError(self._refusal)

    def _allocate(self, rows: int, channels: int) -> Floats:
        if 8 * rows * channels > self.options.size_limit():
            what = f"{self.findings.source}: {rows:,} rows of {channels:,} channels need"
            raise too_large(what, self.options.size_limit())
        return np.empty((rows, channels))

    def _reconcile(self, name: str, columns: list[tuple[int, Column]]) -> dict[int, Floats]:
        """A channel's values in each piece that has any, in one unit and by one list of labels."""
        # Words that turned out to stand among numbers have been reported, and are now missing.
        live = [
            (at, column)
            for at, column in columns
            if column.channel.kind is not Kind.MISSING
            and column.coded == (column.channel.kind is Kind.WORD)
        ]
        if len({column.coded for _, column in live}) > 1:
            raise InputError(
                f"{self.findings.source}: {name!r} holds labels in one place and numbers in "
                f"another; if all are labels, name it in {option('enumerations')}"
            )
        if live and live[0][1].coded:
            labels: dict[str, int] = {}
            tables = {}
            for channel in dict.fromkeys(column.channel for _, column in live):
                codes = [labels.setdefault(label, len(labels)) for label in channel.labels]
                tables[channel] = np.array([*codes, np.nan])
            self._labels[name] = tuple(labels)
            return {
                at: tables[c.channel][np.nan_to_num(c.values, nan=-1).astype(int)] for at, c in live
            }
        unit = ""
        for other in dict.fromkeys(column.unit for _, column in live or columns if column.unit):
            if (common := common_unit(other, unit or other)) is None:
                raise InputError(
                    f"{self.findings.source}: {name!r} is given in {unit!r} and in {other!r}, "
                    "which cannot be put on one scale"
                )
            unit = self._units[name] = common
        return {at: rescale(c.values, c.unit or unit, unit) for at, c in live}

    def _place(self, pieces: Sequence[Piece], time: Ints) -> tuple[Ints, list[Ints]]:
        """The times of the result, and the row of it that each row of each piece goes to."""
        order = np.argsort(time, kind="stable")
        ordered = time[order]
        new = np.concatenate([[True], ordered[1:] != ordered[:-1]])
        rows = np.empty(len(time), np.int64)
        rows[order] = np.cumsum(new) - 1
        placed = np.split(rows, np.cumsum([piece.rows for piece in pieces])[:-1])
        merged = ordered[new]
        if self.options.conflicts == "keep":
            merged = np.repeat(merged, _spread(pieces, placed, len(merged)))
        if len(merged) < len(time):
            self.findings.merged_rows += len(time) - len(merged)
        self.findings.reordered |= bool((time[1:] < time[:-1]).any())
        return merged, placed

    def _merge(self, name: str, parts: dict[int, Floats], placed: list[Ints], time: Ints) -> Floats:
        if not parts:
            return np.full(len(time), np.nan)
        values = np.concatenate(list(parts.values()))
        rows = np.concatenate([placed[at] for at in parts])
        merged, lost = settle(rows, values, len(time), self.options.conflicts)
        if lost.size:
            row, step = rows[lost[0]], -1 if self.options.conflicts == "first" else 1
            self.findings.mixed |= len(lost) >= max(2, MIXED_SHARE * np.isfinite(values).sum())
            self._report(name, time[row], (values[lost[0]], merged[row])[::step], len(lost))
        return merged

    def _report(self, name: str, tick: int, values: Sequence[float], count: int) -> None:
        labels = self._labels.get(name)
        one, other = (labels[int(value)] if labels else float(value) for value in values)
        moment = np.datetime_as_string(np.datetime64(int(tick), "ns"), unit="auto")
        example = f"{name!r} is both {one!r} and {other!r} at {moment}"
        advice = f"set {option('conflicts')} to 'first', 'last', or 'keep' for every row"
        if self.options.conflicts == "error":
            self._refusal = self._refusal or f"{self.findings.source}: {example}; {advice}"
        kept = self.options.conflicts or "last"
        message = "{count} value(s) conflict with another for the same time, as {example}; "
        message += f"the {kept} was kept" + ("" if self.options.conflicts else f" ({advice})")
        self.findings.trouble(message, count, example)


def settle(places: Ints, values: Floats, size: int, rule: str | None) -> tuple[Floats, Ints]:
    """One value for each of `size` places, and the indices of the values that lost to another.

    A missing value never displaces one. Of the others the last stays, unless `rule` is "first".
    """
    order = np.flatnonzero(np.isfinite(values))[:: -1 if rule == "first" else 1]
    places, values = places[order], values[order]
    merged = np.full(size, np.nan)
    merged[places] = values
    return merged, order[merged[places] != values]


def _spread(pieces: Sequence[Piece], placed: list[Ints], times: int) -> Ints:
    """Renumber `placed` so that no rows merge. Returns the number of rows at each time."""
    series: dict[str | None, list[Ints]] = {}
    for piece, rows in zip(pieces, placed, strict=True):
        series.setdefault(piece.series, []).append(rows)
    counts = np.zeros(times, np.int64)
    for parts in series.values():
        counts = np.maximum(counts, np.bincount(np.concatenate(parts), minlength=times))
    starts = np.cumsum(counts) - counts
    for parts in series.values():
        rows = np.concatenate(parts)
        order = np.argsort(rows, kind="stable")
        ordered = rows[order]
        rows[order] = starts[ordered] + np.arange(len(rows)) - np.searchsorted(ordered, ordered)
        for part, moved in zip(
            parts, np.split(rows, np.cumsum([len(p) for p in parts])[:-1]), strict=True
        ):
            part[:] = moved
    return counts


def channel_names(pieces: Sequence[Piece]) -> list[str]:
    """The channels in `pieces`, as they first appear."""
    columns = [item for piece in pieces for item in piece.columns.items()]
    dropped = {name for name, column in columns if column.channel.dropped}
    return list(dict.fromkeys(name for name, _ in columns if name not in dropped))
