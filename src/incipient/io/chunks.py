"""Files of any size, read a chunk at a time by the code that reads them whole."""

from collections.abc import Generator
from contextlib import closing
from typing import Any

import numpy as np

from incipient._types import PathLike
from incipient.errors import InputError
from incipient.io.files import choose_channels
from incipient.io.layout.base import Layout, Piece
from incipient.io.layout.choice import lay_out
from incipient.io.layout.keys import missed_keys, named_keys
from incipient.io.merge import Merger, channel_names
from incipient.io.options import Options
from incipient.io.paths import as_paths
from incipient.io.tables.formats import list_parts, open_table
from incipient.io.time.stamps import NO_TIME
from incipient.telemetry.series import Telemetry

# A long table with many channels, each at its own moments, is cut finer to keep chunks this small.
_CHUNK_CELLS = 1 << 23


class NotStreamableError(InputError):
    """What comes later in a file changes chunks that were already given. `read` can read it."""


def read_chunks(
    path: PathLike, *, row_groups: range | None = None, **keywords: Any
) -> Generator[Telemetry, None, None]:
    """The rows of `read(path, **keywords)` in consecutive chunks, in bounded memory.

    No chunk is empty, and no time is shared by two. A channel's labels only ever grow, so codes
    keep their meaning. Every chunk has the same channels, except that for a long table without
    `channels` it has those met so far. Warnings come after the last chunk.

    `row_groups` chooses part of a Parquet file; a time that two parts share is not merged.
    Workbooks and transposed text are held in memory whole.

    Raises `NotStreamableError` if the rows are not in time order, or if a channel changes its unit
    or turns out not to be an enumeration.
    """
    options = Options.of(**keywords)
    path = as_paths(path)[0]
    if len(list_parts([path], options)) > 1:
        raise NotStreamableError(f"{path} must be read whole, as it has several sheets")
    layout = lay_out(open_table(path, options, limited=False, row_groups=row_groups))
    if layout.has_several_clocks:
        raise NotStreamableError(f"{path} must be read whole, as its channels have their own times")
    stream = _Stream(layout)
    held: list[Piece] = []
    latest = NO_TIME
    with closing(layout.pieces()) as blocks:
        for time, pieces in blocks:
            if time is None:
                yield from stream.chunks(pieces)
                continue
            if time[0] < latest or (time[1:] < time[:-1]).any():
                raise NotStreamableError(f"{layout.table.source} is not in time order")
            latest = time[-1]
            # The next block may have more rows of the last time.
            done, held = _split([*held, *pieces], latest)
            yield from stream.chunks(done)
    yield from stream.chunks(held)
    if row_groups is None:
        layout.check_rows()
        choose_channels(stream.names, [layout], options, layout.table.findings)
    layout.table.findings.warn()


def _split(pieces: list[Piece], tick: int) -> tuple[list[Piece], list[Piece]]:
    """Ordered pieces, as their rows before `tick` and the rest."""
    before, rest = [], []
    for piece in pieces:
        assert piece.time is not None
        at = int(np.searchsorted(piece.time, tick))
        before += [piece.part(0, at)] if at else []
        rest += [piece.part(at, piece.rows)] if at < piece.rows else []
    return before, rest


class _Stream:
    """Makes chunks, and holds each to those before it."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.options = layout, layout.table.options
        self.merger = Merger(self.options, layout.table.findings)
        self.names: list[str] = []
        self._meanings: dict[str, str] = {}
        self._searched: set[tuple[bool, bool]] = set()

    def chunks(self, pieces: list[Piece]) -> Generator[Telemetry, None, None]:
        if not pieces:
            return
        layout, options = self.layout, self.options
        found = channel_names(pieces)
        if layout.by_rows:
            gone = {name for piece in pieces for name in piece.columns} - set(found)
            self._require(not gone & set(self.names), "a channel turns out to be free text")
            self.names = list(dict.fromkeys([*self.names, *found]))
            asked = (n for name in options.channels or self.names for n in self._meant(name))
            names = [name for name in dict.fromkeys(asked) if name not in options.ignore]
        else:
            names = choose_channels(found, [layout], options, layout.table.findings)
            self._require(self.names in ([], names), "its channels change")
            self.names = names
        rest = pieces
        if layout.by_rows and names:
            times = np.unique(np.concatenate([p.time for p in pieces if p.time is not None]))
            step = max(1, _CHUNK_CELLS // len(names))
            for tick in times[step::step]:
                done, rest = _split(rest, tick)
                yield self._join(done, names)
        if names:
            yield self._join(rest, names)

    def _meant(self, name: str) -> list[str]:
        family = [] if name in self.names else self.layout.families.get(name, {})
        return [member for member in family if member in self.names] or [name]

    def _join(self, pieces: list[Piece], names: list[str]) -> Telemetry:
        layout = self.layout
        chunk = self.merger.join(pieces, names, strict=False)
        # The search reads the file again up to here, so it is made once for each sign of a key.
        signs = layout.table.findings.mixed, any(len(tags) > 1 for tags in layout.tags.values())
        missed = signs not in self._searched and missed_keys([layout], [pieces], signs[0])
        self._searched.add(signs)
        unnamed = self.options.key_column == () or not named_keys([layout])
        self._require(unnamed and not missed, "its rows are of several series")
        self.merger.check_conflicts()
        return self._checked(chunk)

    def _checked(self, chunk: Telemetry) -> Telemetry:
        meanings = dict.fromkeys(chunk.labels, "labels") | chunk.units
        for name, meaning in self._meanings.items():
            if meanings.get(name) != meaning:
                blank = name not in meanings and np.isnan(chunk.select(name).values).all()
                self._require(blank, f"{name!r} is in {meaning} only at first")
        self._meanings |= meanings
        return chunk

    def _require(self, holds: Any, change: str) -> None:
        if not holds:
            raise NotStreamableError(f"{self.layout.table.source} must be read whole, as {change}")
