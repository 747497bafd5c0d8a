"""Where packets begin in a stream of bytes that may have cuts and stray bytes in it.

A header gives the length of its packet and nothing else marks its end, so one cut would spoil all
that follows. A packet is therefore believed only once what comes after it makes sense.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from struct import Struct

import numpy as np

HEADER_BYTES = 6
_HEADER = Struct(">HHH").unpack_from
_APID, _IDLE, _COUNT = 0x7FF, 0x7FF, 0x3FFF
# The first word of a header lies under this, as the version in its top three bits is 0.
_WORDS = 0x2000
# So many packets of an APID may be lost, and its sequence count still vouches for the next.
_MOST_LOST = 8
# What a ground station may put between packets: a sync marker, a length or a time of reception.
_LONGEST_PREFIX = 32
_LONGEST_PACKET = 0xFFFF + 7
# The header of telemetry that has a secondary header and is not in segments.
_WHOLE_TELEMETRY = re.compile(rb"(?=[\x08-\x0f].[\xc0-\xff]...)", re.DOTALL)


@dataclass
class Frames:
    """Whole packets, each at its start in `data`, and what was lost among them."""

    data: bytes
    starts: list[int] = field(default_factory=list)
    cut: list[int] = field(default_factory=list)  # where each such packet starts
    stray: list[tuple[int, int]] = field(default_factory=list)  # the start and length of each run
    offset: int = 0  # of `data` in the stream


class Framer:
    """`sizes` has the lengths that the definition gives each APID, as `Definition` describes."""

    def __init__(self, sizes: Mapping[int | None, set[int]]) -> None:
        self._sizes = sizes
        self._data, self._offset = b"", 0
        self._lost = False  # whether the bytes held may start in the middle of a packet
        self._shapes: set[int] = set()  # the first word and the length of packets that were taken
        self._counts: dict[int, int] = {}  # the latest sequence word, by first word
        self._familiar = np.zeros(1 << 16, bool)
        self._familiar[:_WORDS] = None in sizes
        for apid in sizes.keys() - {None}:
            self._familiar[apid : _WORDS : _APID + 1] = True

    def feed(self, more: bytes, *, final: bool = False, quiet: bool = False) -> Frames:
        """The packets that these bytes complete.

        The last is held back until the header after it has come, unless the stream is `final`, or
        has gone `quiet` at its very end.
        """
        data = self._data = self._data + more
        frames, at, end = Frames(data, offset=self._offset), 0, len(data)
        while at < end:
            if not self._lost:
                at = self._take_plain(at, frames)
            after = self._step(at, frames, final, quiet)
            if after == at:
                break
            at = after
        self._data, self._offset = data[at:], self._offset + at
        return frames

    def _take_plain(self, at: int, frames: Frames) -> int:
        """The common case: a packet of a shape met before, and another after it."""
        data, shapes, counts, last = self._data, self._shapes, self._counts, len(self._data) - 6
        if at > last:
            return at
        word, count, length = _HEADER(data, at)
        while (after := at + length + 7) <= last and word << 16 | length in shapes:
            following = _HEADER(data, after)
            if following[0] << 16 | following[2] not in shapes:
                break
            if word & _APID != _IDLE:
                frames.starts.append(at)
            counts[word] = count
            at, (word, count, length) = after, following
        return at

    def _step(self, at: int, frames: Frames, final: bool, quiet: bool) -> int:
        """Deal with what starts at `at`, and say where to go on: there, if more bytes must come."""
        size = len(self._data)
        if at + HEADER_BYTES > size:
            if final and at < size:
                self._lose(at, size, frames)
            return size if final else at
        if self._lost or not self._is_header(at):
            return self._search(at, frames, final or quiet, final)
        end, firm = self._end(at), self._is_firm(at)
        complete = end + HEADER_BYTES <= size or final or (quiet and end == size)
        if firm and not complete:
            return at
        sound = complete and (end == size or self._is_firm(end) or self._is_usual(end))
        if not (firm and sound) and (inner := self._next(at + 1, end, sound)) is not None:
            self._lose(at, inner, frames)
            return inner
        if not complete:
            return at
        if firm and not sound and (inner := self._unknown_within(at, end)) is not None:
            self._lose(at, inner, frames)
            return inner
        if end > size:
            self._lose(at, size, frames)
            return size
        followed = end + HEADER_BYTES > size or self._is_header(end)
        if not (firm or followed or self._is_named(at)):
            self._lost = True
            self._lose(at, at + 1, frames)
            return at + 1
        word, count, length = _HEADER(self._data, at)
        if firm or sound or self._is_named(at):
            self._shapes.add(word << 16 | length)
        self._counts[word], self._familiar[word] = count, True
        if word & _APID != _IDLE:
            frames.starts.append(at)
        return end

    def _search(self, at: int, frames: Frames, ended: bool, final: bool) -> int:
        """Skip to the next packet."""
        size = len(self._data)
        start = self._next(at, size, firmly=False, ended=ended)
        self._lost = start is None
        if start is None:
            start = size if final else max(at, size - 2 * _LONGEST_PACKET)
        elif start == at:
            return self._step(at, frames, final, ended)
        if start > at:
            frames.stray.append((at, start - at))
        return start

    def _lose(self, at: int, stop: int, frames: Frames) -> None:
        word = int.from_bytes(self._data[at : at + 2])
        if stop > at + 1 and self._familiar[word] and (word in self._counts or word >> 11 == 1):
            frames.cut.append(at)
        else:
            frames.stray.append((at, stop - at))

    def _next(self, start: int, stop: int, firmly: bool, ended: bool = False) -> int | None:
        """The first place in a range where a packet surely starts."""
        data, window = self._data, 256
        stop = min(stop, len(data) - HEADER_BYTES + 1)
        while start < stop:
            words = np.ndarray(min(window, stop - start), ">u2", data, start, (1,))
            for at in (start + np.flatnonzero(self._familiar[words])).tolist():
                if self._is_firm(at) or (not firmly and self._is_borne_out(at, ended)):
                    return at
            start, window = start + window, 2 * window
        return None

    def _unknown_within(self, at: int, end: int) -> int | None:
        """Where a packet of another APID starts before `end`, if none does there."""

        def leads_on(start: int) -> bool:
            after = self._end(start)
            return self._is_header(start) and (after == len(data) or self._is_firm(after))

        data = self._data
        if end + HEADER_BYTES <= len(data) and leads_on(end):
            return None
        inner = _WHOLE_TELEMETRY.finditer(data, at + 1, end + HEADER_BYTES - 1)
        return next((match.start() for match in inner if leads_on(match.start())), None)

    def _end(self, at: int) -> int:
        return at + _HEADER(self._data, at)[2] + 7

    def _is_header(self, at: int) -> bool:
        """Whether these bytes could be one. Zeros are fill."""
        header = _HEADER(self._data, at)
        return header[0] < _WORDS and any(header)

    def _is_named(self, at: int) -> bool:
        """Whether the definition names its APID, and allows its length."""
        word, _, length = _HEADER(self._data, at)
        sizes = self._sizes.get(word & _APID)
        return bool(sizes and min(sizes) <= length + 7)

    def _is_usual(self, at: int) -> bool:
        """Whether a packet with this first word and length was taken before."""
        if at + HEADER_BYTES > len(self._data):
            return False
        word, _, length = _HEADER(self._data, at)
        return word << 16 | length in self._shapes

    def _is_firm(self, at: int) -> bool:
        """Whether chance can hardly have made this header: its length or its count is expected."""
        if at + HEADER_BYTES > len(self._data) or not self._is_header(at):
            return False
        word, count, length = _HEADER(self._data, at)
        sizes = self._sizes.get(word & _APID, set())
        # Small numbers among the values would pass for a header without flags.
        if word << 16 | length in self._shapes or length + 7 in sizes:
            return bool(word >> 11 or count >> 14 or _follows(self._counts.get(word), count))
        return (not sizes or 0 in sizes) and word > 0 and _follows(self._counts.get(word), count)

    def _is_borne_out(self, at: int, ended: bool) -> bool:
        """Whether the packet is of a familiar APID, and ends where another surely starts."""
        data, end = self._data, self._end(at)
        word, count, length = _HEADER(data, at)
        fits = self._is_named(at) or length + 7 in self._sizes.get(None, ())
        if not self._is_header(at) or not (fits or 0 in self._sizes.get(None, ())):
            return False
        if self._is_usual(at) and self._is_usual(end):
            return True
        for after in range(end, min(end + _LONGEST_PREFIX, len(data) - HEADER_BYTES) + 1):
            other, later, _ = _HEADER(data, after)
            if (other == word and _follows(count, later, 1)) or (
                after == end and fits and self._is_firm(after)
            ):
                return True
        return fits and ended and end == len(data)


def _follows(earlier: int | None, later: int, most: int = _MOST_LOST) -> bool:
    """Whether two sequence words have the same flags, and counts a short step apart."""
    if earlier is None or earlier >> 14 != later >> 14:
        return False
    return 0 < (later - earlier) & _COUNT <= most
