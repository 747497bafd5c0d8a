"""The reader of a feed: of text or, given a definition, of packets."""

import logging
from typing import TYPE_CHECKING

from incipient.io.feed.lines import Line, Lines, Problem
from incipient.io.feed.parsing import Parsed, Parser
from incipient.io.options import Options
from incipient.io.packets.table import require_library
from incipient.telemetry.schema import Schema

if TYPE_CHECKING:
    from incipient.io.feed.packets import PacketFeed

_log = logging.getLogger("incipient.watch")


class TextFeed:
    """Turns bytes into samples and problems, in order. A message calls a `number` its `place`."""

    place = unit = "line"

    def __init__(self, schema: Schema, options: Options) -> None:
        self._lines, self._parser = Lines(options.encoding), Parser(schema, options)

    @property
    def has_header(self) -> bool:
        return self._parser.has_header

    def feed(self, data: bytes) -> list[Parsed]:
        """What these bytes complete. No bytes stand for a quiet moment."""
        return self._parser.parse(self._lines.feed(data))

    def finish(self) -> list[Parsed]:
        """What was still open when the feed ended."""
        return self._parser.parse([self._unless_cut(line) for line in self._lines.finish()])

    def _unless_cut(self, line: Line | Problem) -> Line | Problem:
        if (cut := self._parser.is_cut(line)) is None:
            _log.warning("line %d has no line end, and its last value may be cut off", line.number)
        return Problem(line.number, "the feed is cut off in it") if cut else line


def open_feed(schema: Schema, options: Options) -> "TextFeed | PacketFeed":
    if options.xtce is None:
        return TextFeed(schema, options)
    require_library()
    from incipient.io.feed.packets import PacketFeed

    return PacketFeed(schema, options)
