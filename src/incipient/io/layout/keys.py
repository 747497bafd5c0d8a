"""Finding, once rows have been read as one series, the column that shows them to be several."""

from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from incipient._text import listed
from incipient._types import Floats, Ints
from incipient.errors import InputError
from incipient.io.cells.shapes import as_numpy, groups
from incipient.io.layout.base import Layout, Piece, Tags
from incipient.io.layout.key_names import LIKELY, STATE, key_rank
from incipient.io.layout.long import VALUE_COLUMNS
from incipient.io.merge import MIXED_SHARE
from incipient.io.options import Options, option
from incipient.io.tables.base import as_text

_MOST_CANDIDATES, _MOST_CHANNELS, _MOST_CLASHES, _MOST_KEYS = 48, 200, 5000, 3
# From one series to another, values step at least this much further than within a series.
_CONTRAST = 3
_SWITCHES = {"on", "off", "open", "closed", "yes", "no", "high", "low"}


@dataclass
class Missed:
    """Keys that were missed. If they were `guessed`, values showed them rather than names."""

    keys: list[str]
    guessed: bool


@dataclass
class _Series:
    """The values of one channel in time order, and each candidate's code beside each."""

    name: str
    time: Ints
    values: Floats
    place: Ints  # among the values as they were read
    codes: dict[str, Ints]


def named_keys(layouts: Sequence[Layout]) -> list[str]:
    """The columns and folders that differ for one channel, and whose names leave no doubt."""
    sure = [
        [{key: cell for key, cell in tags if cell and layouts[0].is_identity(key)} for tags in met]
        for met in _tags(layouts)
    ]
    rows = [(at, tags) for at, met in enumerate(sure) for tags in met if tags]

    def count(keys: Iterable[str]) -> int:
        return len({(at, *map(tags.get, keys)) for at, tags in rows})

    keys: list[str] = []
    for key in dict.fromkeys(key for _, tags in rows for key in tags):
        keys += [key] * (count([*keys, key]) > count(keys))
    return keys


def _tags(layouts: Sequence[Layout]) -> list[set[Tags]]:
    """For each channel that came with several, its tags."""
    channels: dict[str, set[Tags]] = {}
    for layout in layouts:
        for name, met in layout.tags.items():
            channels.setdefault(name, set()).update(met)
    return [met for met in channels.values() if len(met) > 1]


def missed_keys(
    layouts: Sequence[Layout], parts: Sequence[Sequence[Piece]], mixed: bool
) -> Missed | None:
    """The keys of the tables that gave `parts`. `mixed` says that many of their values conflict.

    Raises `InputError` for a column that could as well count the rows within a coarse time stamp.
    """
    options = layouts[0].options
    if options.key_column == () or any(layout.clock is None for layout in layouts):
        return None
    if keys := named_keys(layouts):
        return Missed(keys, guessed=False)
    if any(piece.time is None for pieces in parts for piece in pieces):
        return None
    mixed &= options.conflicts in (None, "error")
    worded = _candidates(layouts, worded=True)
    cycling = [name for name in _cycling(layouts) if name not in worded]
    cycling *= options.conflicts != "keep"
    if not (mixed or cycling or (worded and _is_suspect(layouts, parts))):
        return None
    names = _candidates(layouts, worded=False) if mixed else [*worded, *cycling]
    channels, cells = _gather(layouts, parts, names) if names else ([], {})
    if mixed and (keys := _resolving(channels, worded)):
        if doubtful := [key for key in keys if key not in worded or key_rank(key) == STATE]:
            raise InputError(
                f"{layouts[0].table.source}: many rows share a time and disagree, and "
                f"{listed(doubtful)} seems to tell them apart; if they are several series, set "
                f"{option('key_column')} to {listed(keys)}, and if they are one, set "
                f"{option('conflicts')} to 'keep'"
            )
        return Missed(keys, guessed=True)
    for key in (name for name in names if name in (*worded, *cycling)):
        state = key_rank(key) == STATE or {cell.lower() for cell in cells[key]} <= _SWITCHES
        free = not state and key not in (*options.ignore, *options.chosen)
        if free and any(
            _takes_turns(series, key, key in worded) for series in channels if series.name != key
        ):
            if key in worded:
                return Missed([key], guessed=True)
            layouts[0].table.findings.remark(
                f"its values go to and fro with {key!r}, as if that numbered several series; "
                f"if so, name it in {option('key_column')}"
            )
    return None


def run_apart(one: tuple[Ints, Floats], other: tuple[Ints, Floats]) -> bool:
    """Whether the times and values of a channel in two files show two series side by side."""
    (time, values), (their_time, theirs) = (
        (when[np.isfinite(what)], what[np.isfinite(what)]) for when, what in (one, other)
    )
    if min(len(time), len(their_time)) < 4:
        return False
    shared, rows, their_rows = np.intersect1d(time, their_time, return_indices=True)
    if np.count_nonzero(values[rows] != theirs[their_rows]) >= max(4, len(shared) / 2):
        return True
    inside = (time >= their_time[0]) & (time <= their_time[-1])
    if inside.sum() < 4:
        return False
    across = np.median(np.abs(values[inside] - np.interp(time[inside], their_time, theirs)))
    return bool(across > _CONTRAST * np.abs(np.diff(theirs)).mean())


def with_keys(options: Options, layout: Layout, keys: list[str]) -> Options:
    """The settings under which a table is read with these keys too."""
    table = layout.table
    order = [*table.partitions, *table.names]
    keys = sorted({*layout.keys, *keys}, key=order.index)
    timing = layout.clock.columns if layout.clock else []
    rest = [name for i, name in enumerate(table.names) if i not in timing and name not in keys]
    valued = len(rest) == 1 and (not table.named or rest[0].lower() in VALUE_COLUMNS.split())
    if valued and not layout.long and set(keys) <= set(table.names):
        return options.but(name_column=tuple(keys), value_column=rest[0])
    return options.but(key_column=tuple(keys))


def _candidates(layouts: Sequence[Layout], worded: bool) -> list[str]:
    """The names of folders and columns. `worded` leaves out numbers that are not called a key."""
    first = layouts[0]
    table = first.table
    folders = [key for key in table.partitions if key not in first.keys]
    folders = [
        key for key in folders if len({one.table.partitions.get(key) for one in layouts}) > 1
    ]
    sure = [i for i in first.candidates if table.is_text(i) or first.is_named_key(i)]
    columns = [table.names[i] for i in (sure if worded else (*sure, *first.candidates))]
    shared = [
        name
        for name in dict.fromkeys([*folders, *columns])
        if all(name in (*one.table.partitions, *one.table.names) for one in layouts)
    ]
    return sorted(shared, key=lambda name: -key_rank(name))[:_MOST_CANDIDATES]


def _cycling(layouts: Sequence[Layout]) -> list[str]:
    """The candidates whose first cells go round and round, as 1, 2, 3, 1, 2, 3."""
    table, names = layouts[0].table, []
    for i in layouts[0].candidates:
        cells = table.examples(i)
        period = len(set(cells))
        if 1 < period <= len(cells) // 2 and cells[period:] == cells[:-period]:
            names.append(table.names[i])
    return [name for name in names if all(name in one.table.names for one in layouts)]


def _is_suspect(layouts: Sequence[Layout], parts: Sequence[Sequence[Piece]]) -> bool:
    """Whether anything hints at series that take turns, which it takes a second reading to see."""
    if _tags(layouts) or any(layout.went_back for layout in layouts):
        return True
    times = ([p.time for p in pieces if p.time is not None and p.rows] for pieces in parts)
    spans = sorted((min(t[0] for t in each), max(t[-1] for t in each)) for each in times if each)
    if any(later[0] < earlier[1] for earlier, later in pairwise(spans)):
        return True
    table = layouts[0].table
    columns = (table.texts(i) for i in layouts[0].candidates if table.is_text(i))
    return any(sum(a != b for a, b in pairwise(cells)) > 0.1 * len(cells) for cells in columns)


def _gather(
    layouts: Sequence[Layout], parts: Sequence[Sequence[Piece]], names: list[str]
) -> tuple[list[_Series], dict[str, dict[str, int]]]:
    """Some channels with the candidates beside them, and the code of each candidate's cells."""
    cells: dict[str, dict[str, int]] = {name: {} for name in names}
    held: dict[str, list[tuple[Piece, Floats, dict[str, Ints]]]] = {}
    for layout, pieces in zip(layouts, parts, strict=True):
        lines, codes = _read_codes(layout, pieces, cells)
        for piece in pieces:
            rows = (
                np.zeros(piece.rows, np.intp)
                if piece.lines is None
                else np.searchsorted(lines, piece.lines)
            )
            beside = {name: column[rows] for name, column in codes.items()}
            for name, column in list(piece.columns.items())[: _MOST_CHANNELS // 8]:
                if (
                    len(column.values)
                    and not column.coded
                    and (name in held or len(held) < _MOST_CHANNELS)
                ):
                    held.setdefault(name, []).append((piece, column.values, beside))
    # Without a header, channels are numbered apart from the columns that hold the time.
    table, timing = layouts[0].table, layouts[0].clock.columns if layouts[0].clock else []
    columns = (name for i, name in enumerate(table.names) if i not in timing and not table.named)
    column_of = {str(number): name for number, name in enumerate(columns)}
    channels = []
    for name, rest in held.items():
        time = np.concatenate([piece.time for piece, _, _ in rest if piece.time is not None])
        values = np.concatenate([values for _, values, _ in rest])
        rows = np.flatnonzero(np.isfinite(values))
        rows = rows[np.argsort(time[rows], kind="stable")]
        beside = {key: np.concatenate([codes[key] for _, _, codes in rest])[rows] for key in names}
        channels.append(_Series(column_of.get(name, name), time[rows], values[rows], rows, beside))
    return channels, cells


def _read_codes(
    layout: Layout, pieces: Sequence[Piece], cells: dict[str, dict[str, int]]
) -> tuple[Ints, dict[str, Ints]]:
    """The lines of a table as far as `pieces` reach, and the code of each candidate in each."""
    table = layout.table
    columns = {name: table.names.index(name) for name in cells if name in table.names}
    last = max((p.lines[-1] for p in pieces if p.lines is not None and p.rows), default=0)
    lines: list[Ints] = []
    codes: dict[str, list[Ints]] = {name: [] for name in columns}
    with table.findings.muted(), closing(table.blocks(sorted(columns.values()) or [0])) as blocks:
        for block in blocks:
            lines.append(block.lines)
            for name, i in columns.items():
                encoded, known = (
                    as_text(block.columns[i]).fill_null("").dictionary_encode(),
                    cells[name],
                )
                own = [
                    known.setdefault(c.strip(), len(known)) for c in encoded.dictionary.to_pylist()
                ]
                codes[name].append(np.array(own, np.int32)[as_numpy(encoded.indices, np.int32)])
            if block.lines[-1] >= last:
                break
    joined = {name: np.concatenate(each) for name, each in codes.items()}
    for name in set(cells) - set(columns):
        code = cells[name].setdefault(table.partitions[name], len(cells[name]))
        joined[name] = np.full(sum(map(len, lines)), code, np.int32)
    return np.concatenate(lines), joined


def _clashes(series: _Series, keys: Sequence[str]) -> int:
    """How many values differ from another of the same time and the same keys."""
    columns = [*(series.codes[key] for key in keys), series.time]
    order = np.lexsort(columns)
    same = np.logical_and.reduce([np.diff(column[order]) == 0 for column in columns])
    return int(np.count_nonzero(same & (np.diff(series.values[order]) != 0)))


def _resolving(channels: list[_Series], worded: list[str]) -> list[str]:
    """The fewest candidates under which hardly any values conflict."""
    clashing = []
    for series in channels:
        clash = (np.diff(series.time) == 0) & (np.diff(series.values) != 0)
        if clash.sum() >= max(2, MIXED_SHARE * len(series.time)):
            rows = np.flatnonzero(np.isin(series.time, series.time[1:][clash][:_MOST_CLASHES]))[
                : 2 * _MOST_CLASHES
            ]
            codes = {key: column[rows] for key, column in series.codes.items()}
            clashing.append(
                _Series(series.name, series.time[rows], series.values[rows], rows, codes)
            )

    def left(keys: list[str]) -> float:
        """The share of conflicts that the keys leave in the other channels."""
        others = [series for series in clashing if series.name not in keys][:8]
        if not others or not all(_recurs(series, keys) for series in others):
            return 1
        return sum(_clashes(s, keys) for s in others) / sum(_clashes(s, []) for s in others)

    keys: list[str] = []
    share = 1.0
    while clashing and len(keys) < _MOST_KEYS and share > MIXED_SHARE:
        shares = {key: left([*keys, key]) for key in clashing[0].codes if key not in keys}
        best = min(shares, key=lambda key: (round(shares[key], 2), key not in worded), default="")
        if not best or shares[best] > 0.8 * share:
            break
        keys, share = [*keys, best], shares[best]
    return sorted(keys, key=list(clashing[0].codes).index) if share <= MIXED_SHARE else []


def _recurs(series: _Series, keys: list[str]) -> bool:
    """Whether the same few cells come at time after time, as the names of series do."""
    kinds = len(np.unique(np.stack([series.codes[key] for key in keys]), axis=1).T)
    crowd = np.unique(series.time, return_counts=True)[1].max()
    named = all(key_rank(key) >= LIKELY for key in keys)
    return 2 * kinds <= len(series.time) and (named or kinds <= 2 * crowd)


def _takes_turns(series: _Series, key: str, worded: bool) -> bool:
    """Whether, in time order, a channel's values go to and fro between series of their own."""
    codes, values = series.codes[key], series.values
    switches = np.diff(codes) != 0
    own = list(groups(codes))
    if switches.sum() < max(4, 0.1 * len(codes)) or len(own) > len(codes) / 3:
        return False
    # Series run side by side. A state that drifts from one value to the next does not.
    lasting = (len(r) for r in own if 2 * np.ptp(series.time[r]) >= np.ptp(series.time))
    if sum(lasting) < 0.7 * len(codes) and key_rank(key) < LIKELY:
        return False
    # Where the file has each series by itself, that it goes back in time is evidence enough.
    runs = np.count_nonzero(np.diff(codes[np.argsort(series.place)])) + 1
    if runs == len(own) and switches.mean() > 0.3 and np.diff(series.time).all():
        return True
    waits = [np.diff(series.time[rows]) for rows in own if len(rows) > 1]
    regular = np.concatenate([np.abs(w - np.median(w)) <= 0.2 * np.median(w) for w in waits])
    if regular.mean() < 0.7 and key_rank(key) < LIKELY:
        return False
    within = np.concatenate([np.abs(np.diff(values[rows])) for rows in own])
    across = np.median(np.abs(np.diff(values))[switches])
    # Two numbers that always go together may just be two channels with one period.
    return bool(across > _CONTRAST * within.mean() and (worded or within.any()))
