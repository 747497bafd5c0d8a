"""A file of packets, as the readers of whole files, of chunks and of archives take a table."""

from collections.abc import Generator
from contextlib import closing
from itertools import islice

import numpy as np

from incipient._text import listed
from incipient._types import Ints
from incipient.errors import InputError
from incipient.io.cells.channel import Column
from incipient.io.layout.base import Layout, Piece
from incipient.io.options import option
from incipient.io.packets.decoder import Decoder, Loss
from incipient.io.packets.table import PacketTable
from incipient.io.tables.base import NoRowsError

# A file in whose first bytes no packet of the definition is found is of another kind.
_HEAD_BYTES, _MOST_STRAY = 256 << 10, 1 << 20


class PacketLayout(Layout):
    """Each type of packet has rows of its own."""

    def __init__(self, table: PacketTable) -> None:
        super().__init__(table, None)
        self._file = table.file
        self._latest: dict[str | None, int] = {}
        del table.findings.facts["time"]
        with table.findings.muted(), closing(self._decoded(_HEAD_BYTES)) as blocks:
            times: list[int] = []
            for pieces in islice(filter(None, blocks), 2):
                if times := [int(piece.time.min()) for piece in pieces if piece.time is not None]:
                    break
        self._first = min(times, default=None)
        self._relative = self._decoder.clock.relative if times else None
        table.findings.facts.setdefault("time", "none")

    @property
    def by_rows(self) -> bool:
        return self._first is not None

    @property
    def relative(self) -> bool | None:
        return self._relative

    def first_time(self) -> int | None:
        return self._first

    def _decoded(self, first: int | None = None) -> Generator[list[Piece], None, None]:
        table = self.table
        decoder = self._decoder = Decoder(table, times_only=first is not None)
        table.names, self.offered, self.families = decoder.names, decoder.offered, decoder.families
        lost: dict[str, Loss] = {}
        stray = 0
        with closing(self._file.pieces(first)) as stream:
            data = next(stream, b"")
            while data:
                following = next(stream, b"")
                pieces, losses = decoder.feed(data, final=not following)
                for loss in losses:
                    lost.setdefault(loss.what, Loss(loss.what, 0, loss.first)).count += loss.count
                    stray += loss.count * loss.what.startswith("byte")
                if not decoder.counts and stray > _MOST_STRAY:
                    break
                yield pieces
                data = following
        if not decoder.counts:
            found = ", ".join(f"{loss.count:,} {loss.what}" for loss in list(lost.values())[:4])
            if not found:
                raise NoRowsError(f"{table.source} has no packets")
            raise InputError(
                f"{table.source} has no packet that {table.options.xtce} defines, only {found}"
            )
        for loss in lost.values():
            table.findings.remark(
                f"{loss.count:,} {loss.what} were skipped, the first at byte {loss.first:,}"
            )
        counts = (f"{count:,} of {name}" for name, count in decoder.counts.items())
        table.findings.facts["packets"] = ", ".join(counts)

    def pieces(self) -> Generator[tuple[Ints | None, list[Piece]], None, None]:
        findings = self.table.findings
        with closing(self._decoded()) as blocks:
            for pieces in blocks:
                pieces = [piece for piece in pieces if piece.columns and self._is_usable(piece)]
                self._rows += sum(piece.rows for piece in pieces)
                if pieces and self._first is None:
                    yield None, [_in_turn(pieces)]
                elif pieces:
                    times = [piece.time for piece in pieces if piece.time is not None]
                    yield np.sort(np.concatenate(times)), list(map(self._ordered, pieces))
        if self._first is None and self.options.time_column != ():
            findings.remark(
                "no time was found after the primary header, so each packet is a row without "
                f"one; name its fields in {option('time_column')}, or set that to 'none'"
            )

    def check_rows(self) -> None:
        if not self._rows:
            self.table.findings.warn()
            asked = f" {listed(self.options.channels)}" if self.options.channels else "s"
            has = listed(self.offered) or "none"
            raise InputError(f"{self.table.source} has no channel{asked}; it has {has}")

    def _is_usable(self, piece: Piece) -> bool:
        if (piece.time is None) != (self._first is None):
            self.table.findings.trouble(
                "{count} packet(s) of types such as {example} were left out, as only some types "
                f"have a time; name the fields of each in {option('time_column')}",
                piece.rows,
                repr(piece.series),
            )
        return (piece.time is None) == (self._first is None)

    def _ordered(self, piece: Piece) -> Piece:
        time, findings = piece.time, self.table.findings
        assert time is not None
        latest, self._latest[piece.series] = self._latest.get(piece.series, time[0]), time[-1]
        if time[0] >= latest and (time[1:] >= time[:-1]).all():
            return piece
        findings.reordered = True
        if self._relative:
            findings.trouble(
                "the clock of {example} has no date and goes back, and packets were sorted by it; "
                f"if it starts again at a reset, set {option('time_column')} to 'none'",
                example=repr(piece.series),
            )
        order = np.argsort(time, kind="stable")
        columns = {name: column.take(order) for name, column in piece.columns.items()}
        return Piece(piece.rows, time[order], columns, piece.series)


def _in_turn(pieces: list[Piece]) -> Piece:
    """Packets without times, as a row for each in the order of the file."""
    places = [piece.lines for piece in pieces if piece.lines is not None]
    order = np.sort(np.concatenate(places))
    columns: dict[str, Column] = {}
    for piece, own in zip(pieces, places, strict=True):
        rows = np.searchsorted(order, own)
        for name, one in piece.columns.items():
            if name not in columns:
                columns[name] = Column(
                    np.full(len(order), np.nan), one.channel, one.unit, one.coded
                )
            if len(one.values):
                columns[name].values[rows] = one.values
    return Piece(len(order), None, columns)
