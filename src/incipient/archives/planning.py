"""Cutting a series into parts, once workers have counted its rows and found its gaps."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

from incipient.archives.merging import in_order
from incipient.archives.parts import Part, read_between
from incipient.archives.sources import Log, Rows, Source
from incipient.detection.model import Model
from incipient.detection.scoring.grid import find_breaks
from incipient.integrations.runners import Runner

# Several parts for each thread even out the work. Smaller ones than this cost more than they save.
_PARTS_A_THREAD, _FEWEST_ROWS = 12, 10_000
# A part's results are held in memory until they are written.
_USUAL_WINDOWS, _MOST_WINDOWS = 500_000, 2_000_000


@dataclass(frozen=True)
class _Extent:
    """A chunk's rows, first and last time, and first row after its last long gap (0 if none)."""

    rows: int
    first: int
    last: int
    segment: int


# Sources, and the chunks that they give together in some range of time.
_Run = tuple[list[Source], list[_Extent]]


def plan_parts(
    model: Model, sources: list[Source], runner: Runner, part_rows: int | None, thin: bool
) -> list[Part]:
    """Consecutive parts that hold every row. `thin` counts the rows by reading just one channel."""
    step = model.grid_rows * model.grid.step.size / model.grid.window.size

    def size(rows: int, parts_a_thread: int, windows: int) -> float:
        even = rows / (parts_a_thread * runner.threads)
        return part_rows or max(min(even, windows * step), _FEWEST_ROWS)

    known = sum(sum(source.group_rows) for source in sources)
    wanted = size(known, _PARTS_A_THREAD, _USUAL_WINDOWS)
    units = [unit for source in sources for unit in _split(source, wanted)]
    measure = partial(_measure, model.max_gap, thin)
    found = runner.map(measure, [([unit], None) for unit in units], "Counting rows")
    runs = [([unit], extents) for unit, extents in zip(units, found, strict=True) if extents]
    timed = sources[0].first is not None
    if timed:
        cuts = list(_disentangle(runs))
        jobs = [(among, times) for (among, _), times in cuts if times]
        merged = iter(list(runner.map(measure, jobs, "Counting overlaps")))
        runs = [(run[0], next(merged)) if times else run for run, times in cuts]
    total = sum(extent.rows for _, extents in runs for extent in extents)
    usual, most = size(total, _PARTS_A_THREAD, _USUAL_WINDOWS), size(total, 1, _MOST_WINDOWS)
    return list(_group(runs, timed, model.max_gap, usual, most))


def _split(source: Source, rows: float) -> Iterator[Source]:
    """A Parquet file as ranges of row groups that have about so many rows each."""
    if source.whole or source.relative or sum(source.group_rows) <= rows:
        yield source
        return
    start = held = 0
    for stop, size in enumerate(source.group_rows, 1):
        held += size
        if held >= rows or stop == len(source.group_rows):
            yield replace(source, groups=range(start, stop))
            start, held = stop, 0


def _measure(
    max_gap: int | None, thin: bool, job: tuple[list[Source], tuple[int, int] | None]
) -> list[_Extent]:
    (sources, times), log = job, Log()
    sources = [source.thinned() if thin else source for source in sources]
    chunks: Iterable[Rows]
    if times is None:
        chunks = in_order(sources, sources[0].schema.channels, lambda one: one.rows(log), log)
    else:
        chunks = read_between(sources, times, log)
    extents = []
    for rows in chunks:
        first, last = (0, 0) if rows.time is None else rows.time[[0, -1]].tolist()
        segment = int(find_breaks(rows.time, max_gap).max(initial=0))
        extents.append(_Extent(rows.size, first, last, segment))
    return extents


def _disentangle(runs: list[_Run]) -> Iterator[tuple[_Run, tuple[int, int] | None]]:
    """Cut time wherever a source begins. Where sources overlap, gives the times to count again."""
    exact = [([replace(s, first=e[0].first)], e) for (s,), e in runs]
    exact.sort(key=lambda run: run[1][0].first)
    groups = [(t, list(g)) for t, g in itertools.groupby(exact, lambda run: run[1][0].first)]
    ends = [start - 1 for start, _ in groups[1:]] + [2**63 - 1]
    active: list[_Run] = []
    for (start, begun), end in zip(groups, ends, strict=False):
        active = [run for run in active if run[1][-1].last >= start] + begun
        if len(active) == 1 and active[0][1][-1].last <= end:
            yield active[0], None
        else:
            yield ([source for (source,), _ in active], []), (start, end)


def _group(
    runs: list[_Run], timed: bool, max_gap: int | None, usual: float, most: float
) -> Iterator[Part]:
    """A cut inside a run makes a worker read rows that it skips, so it waits for `most`."""
    gap = math.inf if max_gap is None or not timed else max_gap
    part, row, segment, epoch, latest = None, 0, 0, None, None
    for sources, extents in runs:
        skip = 0
        for extent in extents:
            if latest is None:
                epoch = extent.first if timed else None
            elif extent.first - latest > gap:
                segment = row
            if part is not None and part.rows >= (most if skip else usual):
                yield part
                part = None
            if part is None:
                times = (extent.first, extent.last) if timed else None
                part = Part([], times, 0 if timed else skip, 0, row, segment, epoch)
            among = {source.rank: source for source in (*part.sources, *sources)}
            part = replace(
                part,
                sources=list(among.values()),
                times=part.times and (part.times[0], extent.last),
                rows=part.rows + extent.rows,
            )
            segment = row + extent.segment if extent.segment else segment
            row, skip, latest = row + extent.rows, skip + extent.rows, extent.last
    if part is not None:
        yield part
