"""The rows of many files in time order, merged where files overlap, as `read` would give them."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from incipient._types import Ints
from incipient.archives.sources import Log, Rows, Source, UnforeseenError, check_one_series
from incipient.detection.model import Model
from incipient.errors import InputError
from incipient.io.merge import settle
from incipient.io.options import option

Chunks = Generator[Rows, None, None]

# The values in a merged chunk, however many files are open.
CHUNK_CELLS = 1 << 21
# Each chunk is scored with the rows that it looks back on, so it should be several times as long.
_LOOKBACKS, _MOST_CELLS = 4, 1 << 24


@dataclass
class _Open:
    """A source that is being read, and the rest of its latest chunk."""

    source: Source
    columns: Ints
    chunks: Chunks
    rows: Rows

    @property
    def time(self) -> Ints:
        assert self.rows.time is not None
        return self.rows.time


def in_order(
    sources: Sequence[Source], channels: list[str], read: Callable[[Source], Chunks], log: Log
) -> Chunks:
    """Chunks with every one of `channels`. Only the files that overlap are open at once."""
    most = max(1, CHUNK_CELLS // len(channels))
    if sources[0].first is not None:
        yield from _by_time(sources, channels, read, most, log)
        return
    for source in sources:
        with closing(read(source)) as chunks:
            for rows in chunks:
                yield from (rows.cut(at, at + most) for at in range(0, rows.size, most))


def gathered(chunks: Iterable[Rows], model: Model) -> Chunks:
    """The same rows, in chunks that are long enough for this model to score efficiently."""
    lookback = max([c.lookback for c in model.charts] + [p.lookback for p in model.probes])
    least = min(_LOOKBACKS * lookback, _MOST_CELLS // len(model.schema.channels))
    held: list[Rows] = []
    for rows in chunks:
        held.append(rows)
        if sum(each.size for each in held) >= least:
            rows, held = Rows.join(held), []
            yield rows
    if held:
        yield Rows.join(held)


def _by_time(
    sources: Sequence[Source],
    channels: list[str],
    read: Callable[[Source], Chunks],
    most: int,
    log: Log,
) -> Chunks:
    place = {name: column for column, name in enumerate(channels)}
    queue = deque(sorted(sources, key=lambda source: source.first or 0))
    active: list[_Open] = []
    given = None  # every row up to this time has been yielded
    try:
        while queue or active:
            share = max(1, most // max(len(active), 1))
            horizon = min((int(file.time[:share][-1]) for file in active), default=None)
            if horizon is None or (queue and (queue[0].first or 0) <= horizon):
                chunks = read(source := queue.popleft())
                if (rows := next(chunks, None)) is not None:
                    columns = np.array([place[name] for name in source.schema.channels])
                    active.append(file := _Open(source, columns, chunks, rows))
                    if given is not None and file.time[0] <= given:
                        raise UnforeseenError(f"{source.path} has rows from before its first")
                    active.sort(key=lambda file: file.source.rank)
                continue
            taken = []
            for file in active:
                if count := int(np.searchsorted(file.time, horizon, "right")):
                    taken.append((file, file.rows.cut(0, count)))
                    file.rows = file.rows.cut(count, None)
            yield _merge(taken, len(channels), log)
            given = horizon
            for file in active:
                if not file.rows.size:
                    file.rows = next(file.chunks, file.rows)
            active = [file for file in active if file.rows.size]
    finally:
        for file in active:
            file.chunks.close()


def _merge(taken: list[tuple[_Open, Rows]], width: int, log: Log) -> Rows:
    (first, rows), *others = taken
    if not others and len(first.columns) == width:
        return rows
    check_one_series([(file.source, rows) for file, rows in taken])
    rule = first.source.keywords.get("conflicts")
    stamps = np.concatenate([rows.time for _, rows in taken if rows.time is not None])
    if rule == "keep":
        order = np.argsort(stamps, kind="stable")
        time, places = stamps[order], np.argsort(order)
    else:
        time, places = np.unique(stamps, return_inverse=True)
    ends = np.cumsum([rows.size for _, rows in taken])
    cells = [
        (own[:, None] * width + file.columns).ravel()
        for own, (file, _) in zip(np.split(places, ends[:-1]), taken, strict=True)
    ]
    given = np.concatenate([rows.values.ravel() for _, rows in taken])
    where = np.concatenate(cells)
    values, lost = settle(where, given, len(time) * width, rule)
    if lost.size:
        rival = np.flatnonzero((where == where[lost[0]]) & np.isfinite(given))[-1]
        file = taken[np.searchsorted(np.cumsum(list(map(len, cells))), rival, "right")][0]
        clash = f"{file.source.path} has values that conflict with others for the same time"
        if rule == "error":
            raise InputError(f"{clash}; set {option('conflicts')} to 'first', 'last' or 'keep'")
        log.warnings[f"{clash}; the {rule or 'last'} given was kept"] = None
    return Rows(values.reshape(-1, width), time)
