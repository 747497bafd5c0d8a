"""Packets sorted into their types, with the place of each field in each."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from space_packet_parser import SpacePacket, common
from space_packet_parser.exceptions import ComparisonError

from incipient._types import Bools, Floats, Ints
from incipient.io.packets.definition import Container, Definition, Entry, Seek
from incipient.io.packets.fields import Field, Test
from incipient.io.packets.framing import Frames
from incipient.io.packets.values import PADDING, calibrate, read_raw

_LIBRARY_ERRORS = ValueError, KeyError, TypeError, OverflowError, ComparisonError


class Place(NamedTuple):
    """A field starts `offset` bits after `base` in the data, in the packets that have it."""

    field: Field
    base: Ints
    offset: int
    present: Bools | None


@dataclass
class Batch:
    """Some packets whose entries have been followed as far as the same container."""

    data: bytes
    starts: Ints  # in bits, as are the next three
    ends: Ints
    base: Ints  # with `offset`, where the next entry starts
    reach: Ints  # of the furthest field before `base` was last moved
    places: dict[str, Place]
    offset: int = 0
    name: str = ""
    stopped_at: str = ""  # a field whose size is not known

    def __post_init__(self) -> None:
        self._states: dict[tuple[str, ...], tuple[list[SpacePacket], Ints]] = {}

    def __len__(self) -> int:
        return len(self.starts)

    def take(self, rows: Bools) -> "Batch":
        taken: dict[int, Any] = {id(None): None}

        def part(array: np.ndarray | None) -> Any:
            if id(array) not in taken and array is not None:
                taken[id(array)] = array[rows]
            return taken[id(array)]

        places = {
            name: Place(one.field, part(one.base), one.offset, part(one.present))
            for name, one in self.places.items()
        }
        arrays = part(self.starts), part(self.ends), part(self.base), part(self.reach)
        return Batch(self.data, *arrays, places, self.offset, self.name, self.stopped_at)

    def spare_bits(self) -> Ints:
        """How far each packet goes on after its fields; negative if it is too short for them."""
        return self.ends - np.maximum(self.reach, self.base + self.offset)

    def follow(self, entries: list[Entry], start: Ints, present: Bools | None = None) -> None:
        """Place the entries of a container that starts at `start`."""
        for entry in entries:
            if self.stopped_at:
                return
            if isinstance(entry, Field):
                self._add(entry, present)
            elif isinstance(entry, Seek):
                origin = start if entry.reference == "containerStart" else self.base + self.offset
                backwards = entry.reference == "containerEnd"
                self._move(self.ends - entry.bits if backwards else origin + entry.bits, present)
            else:
                within = self.holds(entry.test) if entry.test.criteria else None
                if present is not None:
                    within = present if within is None else present & within
                self.follow(
                    entry.entries, self.base + self.offset if entry.nested else start, within
                )

    def _add(self, field: Field, present: Bools | None) -> None:
        place, before = Place(field, self.base, self.offset, present), self.places.get(field.name)
        if before and present is not None:  # each under a condition of its own
            base = np.where(present, self.base + self.offset, before.base + before.offset)
            place = Place(
                field, base, 0, None if before.present is None else present | before.present
            )
        self.places[field.name] = place
        self._states.clear()
        if field.bits is not None and present is None:
            self.offset += field.bits
        elif field.bits is not None:
            self._move(self.base + self.offset + field.bits, present)
        elif field.sizer is not None:
            sizes = self._for_each(field.needs, field.sizer._calculate_size, -1)
            # A size that makes no sense leaves the packet too short.
            usable = (sizes >= 0) & (sizes < 2**32)
            self._move(
                self.base + self.offset + np.where(usable, sizes, 2**32).astype(np.int64), present
            )
        else:
            self.stopped_at = field.name

    def _move(self, to: Ints, present: Bools | None) -> None:
        here = self.base + self.offset
        to = np.where(to < self.starts, self.ends + 1, to)
        self.reach = np.maximum(self.reach, here)
        self.base, self.offset = to if present is None else np.where(present, to, here), 0

    def raw(self, name: str) -> np.ndarray:
        place = self.places[name]
        return read_raw(self.data, place.base + place.offset, place.field.type.encoding)

    def numbers(self, name: str) -> tuple[Floats, int]:
        """The calibrated values, and how many are missing as no calibrator covers them."""
        field, _, _, present = self.places[name]
        raw, encoding = self.raw(name), field.type.encoding
        if type(field.type).__name__ == "BooleanParameterType":
            values = (raw != 0).astype(np.float64)
        else:
            values = calibrate(encoding.default_calibrator, raw)
            for context in reversed(encoding.context_calibrators or ()):
                rows = self.holds(Test(context.match_criteria, field.needs), own=name)
                values[rows] = calibrate(context.calibrator, raw[rows])
            if not set(field.needs) <= set(self.places):
                values[:] = np.nan  # the context is in another packet
        lost = np.isnan(values) & ~np.isnan(raw)
        if present is not None:
            values[~present], lost = np.nan, lost & present
        return values, int(lost.sum())

    def labels(self, name: str) -> tuple[list[str], Ints]:
        """The labels met, and the index of each packet's, or -1. A code without one is its own."""
        field, _, _, present = self.places[name]
        if field.is_number:
            raws, codes = np.unique(self.raw(name), return_inverse=True)
            texts = [field.type.enumeration.get(raw, str(raw)) for raw in raws.tolist()]
        else:
            parsed = [self._parse(name, row) or "" for row in range(len(self))]
            known: dict[str, int] = {}
            trimmed = (text.partition("\0")[0].strip() for text in parsed)
            codes = np.array(
                [known.setdefault(t, len(known)) if t else -1 for t in trimmed], np.int64
            )
            texts = list(known)
        return texts, codes if present is None else np.where(present, codes, -1)

    def _parse(self, name: str, row: int) -> Any:
        """One value by the library; None if it cannot be read."""
        field, base, offset, _ = self.places[name]
        start = int(self.starts[row])
        earlier = list(self.places)[: list(self.places).index(name)] if field.needs else []
        packet = self._packet([need for need in field.needs if need in earlier], row)
        packet.binary_data = self.data[start // 8 : int(self.ends[row]) // 8]
        packet._parsing_pos = int(base[row]) + offset - start
        with suppress(*_LIBRARY_ERRORS):
            return field.type.parse_value(packet)
        return None

    def _packet(self, names: list[str], row: int) -> SpacePacket:
        """Some fields of one packet, as the library's criteria take them."""
        packet = SpacePacket()
        for name in names:
            field, base, offset, present = self.places[name]
            if field.type is None or (present is not None and not present[row]):
                continue
            if (value := self._parse(name, row)) is None and field.is_number:
                raw = read_raw(self.data, base[row : row + 1] + offset, field.type.encoding).item()
                value = common.StrParameter(str(raw), raw)
            if isinstance(value, common.BoolParameter):
                value = _Truth(value, value.raw_value)
            if value is not None:
                packet[name] = value
        return packet

    def holds(self, test: Test, own: str = "") -> Bools:
        """Which packets meet the criteria. In the context of a field, its `own` value is raw."""

        def holds(packet: SpacePacket) -> bool:
            if own in packet:
                raw, packet = packet[own].raw_value, SpacePacket(packet)
                packet[own] = (
                    common.IntParameter if isinstance(raw, int) else common.FloatParameter
                )(raw)
            return all(criterion.evaluate(packet) is True for criterion in test.criteria)

        return self._for_each(test.needs, holds, False).astype(bool)

    def _for_each(self, needs: tuple[str, ...], ask: Callable[..., Any], failed: float) -> Floats:
        """The library's answer for each packet, asked once for each state of the fields `needs`."""
        if needs not in self._states:
            self._states[needs] = self._tell_apart(needs)
        packets, states = self._states[needs]
        answers = np.full(len(packets), failed, np.float64)
        for state, packet in enumerate(packets):
            with suppress(*_LIBRARY_ERRORS):
                answers[state] = ask(packet)
        return answers[states]

    def _tell_apart(self, needs: tuple[str, ...]) -> tuple[list[SpacePacket], Ints]:
        """An example of each state of some fields, and the state of each packet."""
        names = [name for name in needs if name in self.places and self.places[name].field.type]
        states = np.zeros(len(self), np.int64)
        depend = (need for name in names for need in (name, *self.places[name].field.needs))
        for name in dict.fromkeys(need for need in depend if need in self.places):
            field, _, _, present = self.places[name]
            if field.type is not None and len(self) > 1:
                cells = self.raw(name) if field.is_number else self.labels(name)[1]
                codes = np.unique(cells, return_inverse=True)[1] + 1
                codes = codes if present is None else codes * present
                states = np.unique(states * (len(self) + 1) + codes, return_inverse=True)[1]
        rows = np.zeros(states.max(initial=-1) + 1, np.int64)
        rows[states] = np.arange(len(self))
        return [self._packet(names, row) for row in rows.tolist()], states


class _Truth(common.IntParameter):
    """A Boolean that a criterion may also spell as a word."""

    def __new__(cls, value: Any, raw_value: Any = None) -> "_Truth":
        number = {"true": 1, "false": 0}.get(str(value).lower(), value)
        return super().__new__(cls, number, raw_value)


def sort_packets(definition: Definition, frames: Frames) -> Iterator[Batch]:
    """A batch for each type of packet. Packets of no type, or of several, come without a name."""
    data, starts = frames.data + PADDING, np.array(frames.starts, np.int64)
    lengths = np.ndarray(len(data) - 1, ">u2", data, strides=(1,))[starts + 4].astype(np.int64) + 7
    rest = np.ones(len(starts), bool)
    for root in definition.roots:
        first = 8 * starts[rest]
        whole = Batch(data, first, first + 8 * lengths[rest], first, first, {})
        for batch in _descend(root, whole) if len(whole) else ():
            if len(definition.roots) > 1 and not root.heirs:
                batch = batch.take(batch.spare_bits() // 8 == 0)  # only its length can tell
            if len(batch):
                rest[np.searchsorted(starts, batch.starts // 8)] = False
                yield batch
    if rest.any():
        first = 8 * starts[rest]
        yield Batch(data, first, first + 8 * lengths[rest], first, first, {})


def _descend(container: Container, batch: Batch, depth: int = 0) -> Iterator[Batch]:
    batch.name = container.name
    batch.follow(container.entries, batch.starts)
    claims = [batch.holds(heir.test) for heir in container.heirs]
    count = sum(claims, np.zeros(len(batch), np.int64))
    for heir, claimed in zip(container.heirs, claims, strict=True):
        if (rows := claimed & (count == 1)).any():
            yield from _descend(heir, batch.take(rows), depth + 1)
    # A root that others extend is a header, even if it is not marked as abstract.
    if not (container.abstract or (container.heirs and not depth)) and (count == 0).any():
        yield batch.take(count == 0) if count.any() else batch
