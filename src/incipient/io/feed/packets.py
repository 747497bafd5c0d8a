"""A feed of raw packets, as samples of the model's channels."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

from incipient._text import listed
from incipient.errors import InputError, collecting_warnings, warn
from incipient.io.feed.lines import Problem
from incipient.io.feed.parsing import Parsed, Sample
from incipient.io.feed.records import FeedError
from incipient.io.layout.base import Piece
from incipient.io.options import Options, option
from incipient.io.packets.decoder import Decoder
from incipient.io.tables.base import Table
from incipient.telemetry.schema import Schema


class PacketFeed:
    """As `TextFeed`. The number of a sample is the byte at which its packet starts."""

    place, unit, has_header = "the data at byte", "packet", False

    def __init__(self, schema: Schema, options: Options) -> None:
        self._schema = schema
        self._table = Table("the feed", options.but(channels=tuple(schema.channels)))
        self._decoder = Decoder(self._table)
        self._said: set[str] = set()
        self._lost: Counter[str] = Counter()
        if absent := [name for name in schema.channels if name not in self._decoder.names]:
            raise InputError(f"{options.xtce} does not define the model's {listed(absent)}")

    def feed(self, data: bytes) -> list[Parsed]:
        return self._parsed(data, quiet=not data)

    def finish(self) -> list[Parsed]:
        last = self._parsed(b"", final=True)
        if self._lost:
            totals = (f"{count:,} {what}" for what, count in self._lost.most_common(10))
            warn(f"in all, these were skipped: {', '.join(totals)}")
        return last

    def _parsed(self, data: bytes, **ending: bool) -> list[Parsed]:
        try:
            pieces, losses = self._decoder.feed(data, **ending)
            samples = [sample for piece in pieces for sample in self._samples(piece)]
        except InputError as error:
            return [FeedError(str(error))]
        problems = []
        for loss in losses:
            # A link may carry other packets, or a marker before each, all day long.
            if not (loss.what.startswith(("unknown", "byte")) and loss.what in self._lost):
                problems.append(Problem(loss.first, f"{loss.count:,} {loss.what}"))
            self._lost[loss.what] += loss.count
        self._warn_once()
        ordered: list[Sample | Problem] = [*samples, *problems]
        return [*sorted(ordered, key=lambda item: item.number)]

    def _samples(self, piece: Piece) -> Iterator[Sample]:
        assert piece.lines is not None
        if piece.columns and piece.time is None and self._table.options.time_column != ():
            self._table.findings.remark(
                f"no time was found in {piece.series!r}; name its fields in {option('time_column')}"
            )
        columns: list[list[Any]] = []
        for name, column in piece.columns.items():
            if column.unit and column.unit != (unit := self._schema.units.get(name, column.unit)):
                raise InputError(f"{name!r} is in {column.unit!r} here, but was in {unit!r}")
            values, labels = column.values.tolist(), list(column.channel.labels)
            columns.append(
                [None if math.isnan(v) else labels[int(v)] for v in values]
                if column.coded
                else values
            )
        ticks = [None] * piece.rows if piece.time is None else piece.time.tolist()
        for place, tick, *row in zip(piece.lines.tolist(), ticks, *columns, strict=True):
            if row:
                yield Sample(place, dict(zip(piece.columns, row, strict=True)), tick)

    def _warn_once(self) -> None:
        with collecting_warnings() as messages:
            self._table.findings.warn()
        for message in messages:
            if (kind := "".join(filter(str.isalpha, message))) not in self._said:
                self._said.add(kind)
                warn(message)
