"""From the bytes of a file or a feed to the times and channels of its packets."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from incipient._text import listed
from incipient._types import Ints
from incipient.errors import InputError
from incipient.io.cells.channel import Channel, Column
from incipient.io.layout.base import Piece
from incipient.io.options import MOST_LABELS, option
from incipient.io.packets.batches import Batch, sort_packets
from incipient.io.packets.clock import PacketClock, Part, split_span, time_parts
from incipient.io.packets.definition import HEADER_BITS, load_definition
from incipient.io.packets.fields import Field
from incipient.io.packets.framing import Framer, Frames
from incipient.io.tables.base import Table
from incipient.io.tables.typed import from_numpy
from incipient.io.time.names import is_fraction
from incipient.io.time.stamps import DAY, NO_TIME

_FILLER = re.compile(r"(?i)(spare|(?<![a-z])(reserved|pad|padding|filler))[\W\d_]*$")
_TIMELY = re.compile(r"(?i)day|doy|week|year|coarse|sec|time|met|sclk|obt")
_CHECKSUM = re.compile(r"(?i)(checksum|cksum|chksum|crc(16|32)?|pec)$")


@dataclass
class Loss:
    """Packets, or stray bytes, that gave no values. `first` is a place in the stream."""

    what: str
    count: int
    first: int


@dataclass
class _Plan:
    """What is read of one type of packet."""

    time: list[Part]
    channels: list[Field]


class Decoder:
    """Gives a piece for each type of packet. Its `lines` are places in the stream."""

    def __init__(self, table: Table, *, times_only: bool = False) -> None:
        self._times_only = times_only
        self._table, self._options, self._findings = table, table.options, table.findings
        self._definition = definition = load_definition(Path(table.options.xtce or ""))
        self._framer = Framer(definition.sizes)
        self.clock = PacketClock(table.options, table.findings)
        self.names = definition.names
        self.offered: dict[str, None] = {}
        self.families: dict[str, dict[str, None]] = {}
        self.counts: dict[str, int] = {}
        self._plans: dict[str, _Plan] = {}
        self._channels: dict[str, Channel] = {}
        self._aside: dict[str, None] = {}
        self._asked = {*self._options.chosen, *self._options.enumerations}
        timing = (split_span(name, self.names)[0] for name in self._options.time_column or ())
        if absent := [name for name in timing if name not in self.names]:
            raise InputError(
                f"{table.options.xtce} has no field {listed(absent)} for {option('time_column')}; "
                f"it has {listed(self.names, 20)}"
            )

    def feed(
        self, data: bytes, *, final: bool = False, quiet: bool = False
    ) -> tuple[list[Piece], list[Loss]]:
        """As `Framer.feed`."""
        frames = self._framer.feed(data, final=final, quiet=quiet)
        losses = [Loss("packet(s) that are cut off", 1, frames.offset + at) for at in frames.cut]
        losses += [
            Loss("byte(s) that belong to no packet", size, frames.offset + at)
            for at, size in frames.stray
        ]
        batches = sort_packets(self._definition, frames) if frames.starts else ()
        pieces = [piece for batch in batches if (piece := self._piece(batch, frames, losses))]
        return sorted(
            pieces, key=lambda piece: piece.lines[0] if piece.lines is not None else 0
        ), losses

    def _piece(self, batch: Batch, frames: Frames, losses: list[Loss]) -> Piece | None:
        def places() -> Ints:
            return batch.starts // 8 + frames.offset

        def lose(what: str, rows: np.ndarray) -> None:
            losses.append(Loss(what, int(rows.sum()), int(places()[rows.argmax()])))

        if not batch.name:
            words_ = np.ndarray(len(batch.data) - 1, ">u2", batch.data, strides=(1,))
            apids = words_[batch.starts // 8] & 0x7FF
            known = np.unique(apids)[:20]
            for apid in known:
                lose(f"unknown packet(s) of APID {apid}", apids == apid)
            if (others := apids > known[-1]).any():
                lose("unknown packet(s) of other APIDs", others)
            return None
        if (short := batch.spare_bits() < 0).any():
            lose(f"packet(s) too short to be {batch.name!r}", short)
            if not len(batch := batch.take(~short)):
                return None
        if (longer := int((batch.spare_bits() >= 8).sum())) and not batch.stopped_at:
            self._findings.trouble(
                "{count} packet(s) are longer than their definition, as {example}; they were "
                "read from their start, so check that the definition is theirs",
                longer,
                f"{batch.name!r} is by {batch.spare_bits().max() // 8} byte(s)",
            )
        if batch.name not in self._plans:
            self._plans[batch.name] = self._plan(batch)
        plan, time = self._plans[batch.name], None
        if plan.time:
            time = self.clock.read(batch, plan.time)
            if (untimed := time == NO_TIME).any():
                lose(f"packet(s) of {batch.name!r} whose time cannot be read", untimed)
                batch, time = batch.take(~untimed), time[~untimed]
        if not len(batch):
            return None
        self.counts[batch.name] = self.counts.get(batch.name, 0) + len(batch)
        fields = [] if self._times_only else plan.channels
        columns = {field.name: self._column(batch, field) for field in fields}
        return Piece(len(batch), time, columns, batch.name, places())

    def _plan(self, batch: Batch) -> _Plan:
        fields = [
            place.field
            for place in batch.places.values()
            if place.base[0] + place.offset - batch.starts[0] >= HEADER_BITS
        ]
        time = self.clock.parts(fields)
        aside = {name for name, place in batch.places.items()} - {field.name for field in fields}
        aside |= {part.field.name for part in time} | _not_measured(
            fields, time, self._options.time_column is None
        )
        channels: list[Field] = []
        left_out: dict[str, list[str]] = {}
        for field in (place.field for place in batch.places.values()):
            whole = re.split(r"[.\[]", field.name)[0]
            aliases = {whole, field.name.partition("[")[0]} - {field.name}
            asked = not self._asked.isdisjoint([field.name, *aliases])
            if field.type is None or (field.left_out and not asked):
                if self._options.wants(field.name, *aliases):
                    left_out.setdefault(field.left_out, []).append(field.name)
                continue
            if field.name in aside and field.name not in self._asked:
                self._aside[field.name] = None
                continue
            self.offered[field.name] = None
            for alias in aliases:
                self.families.setdefault(alias, {})[field.name] = None
            if self._options.wants(field.name, *aliases):
                channels.append(field)
        self._tell(batch, left_out, channels)
        return _Plan(time, channels)

    def _tell(self, batch: Batch, left_out: dict[str, list[str]], channels: list[Field]) -> None:
        findings, packet = self._findings, repr(batch.name)
        if self._aside:
            findings.facts["left out"] = listed(self._aside, 20)
        for reason, names in left_out.items():
            findings.remark(
                f"fields of {packet} that are {reason} were left out: {listed(names, 3)}"
            )
        if batch.stopped_at:
            findings.remark(
                f"the size or place of {batch.stopped_at!r} is given in a way that is not "
                f"supported, so any fields of {packet} after it were left out"
            )
        if raw := [field.name for field in channels if field.uncalibrated]:
            findings.remark(f"{listed(raw)} is in raw counts, as a formula cannot be applied")

    def _column(self, batch: Batch, field: Field) -> Column:
        name = field.name
        if name not in self._channels:
            self._channels[name] = Channel(name, self._table, field.unit, enumerated=field.is_label)
        channel = self._channels[name]
        if field.is_label:
            return self._labels(channel, *batch.labels(name), free=not field.is_number)
        values, lost = batch.numbers(name)
        if lost:
            self._findings.trouble(
                "{count} value(s) that no calibrator covers were treated as missing, "
                "as in {example}",
                lost,
                repr(name),
            )
        return channel.read(from_numpy(values), lambda row: f"a packet of {batch.name!r}")

    def _labels(self, channel: Channel, texts: list[str], codes: Ints, free: bool) -> Column:
        met, first = np.unique(codes[codes >= 0], return_index=True)
        table = np.full(len(texts) + 1, np.nan)
        for code in () if channel.dropped else met[np.argsort(first)].tolist():
            if texts[code] not in self._options.missing:
                table[code] = channel.labels.setdefault(texts[code], len(channel.labels))
        if free and len(channel.labels) > MOST_LABELS:
            channel.dropped = True
            self._findings.remark(f"{channel.name!r} holds free text, and was left out")
        return Column(table[codes], channel, coded=True)


def _not_measured(fields: list[Field], time: list[Part], guessed: bool) -> set[str]:
    """The secondary header before the time, further times, filler and the closing checksum."""
    first = fields.index(time[0].field) if time and guessed else 0
    header = (
        fields[:first]
        if all((one.bits or 99) <= 16 and not one.unit for one in fields[:first])
        else []
    )
    names = {field.name for field in header}
    for at, field in enumerate(fields):
        if field.is_date or _FILLER.search(field.name):
            names.add(field.name)
        elif _TIMELY.search(f"{field.name} {field.unit}"):
            parts = time_parts(fields[at : at + 8], within=1)
            # Two durations in a row are no time, so its parts must share the start of a name.
            kin = len(parts) > 1 and len({part.field.name[:3] for part in parts}) == 1
            if kin and (parts[0].span >= DAY or is_fraction(parts[1].field.name)):
                names |= {part.field.name for part in parts}
    return names | {field.name for field in fields[-1:] if _CHECKSUM.search(field.name)}
