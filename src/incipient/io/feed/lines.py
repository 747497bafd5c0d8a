"""Bytes as they arrive, cut into lines of text."""

import codecs
import re
from typing import NamedTuple

from incipient.io.options import LONGEST_LINE
from incipient.io.text.streams import marked_encoding

_ENDING = re.compile(r"\r\n?|\n")
_UNDECODED = re.compile("[\udc80-\udcff]")


class Line(NamedTuple):
    number: int
    text: str


class Problem(NamedTuple):
    """A line that is skipped, and why."""

    number: int
    reason: str


class Lines:
    """Without an `encoding`: UTF-16 or UTF-32 by its mark, else UTF-8, or failing that cp1252."""

    def __init__(self, encoding: str | None) -> None:
        self._encoding = encoding
        self._decoder: codecs.IncrementalDecoder | None = None
        self._start, self._rest, self._number = b"", "", 0
        self._after_return = self._overlong = False

    def feed(self, data: bytes) -> list[Line | Problem]:
        """The lines that these bytes end."""
        if self._decoder is None:
            data = self._start = self._start + data
            if len(data) < 4 and b"\n" not in data:
                return []
        text = self._decode(data)
        if not text:
            return []
        skip, self._after_return = self._after_return and text[0] == "\n", text[-1] == "\r"
        *ended, rest = _ENDING.split(text[skip:])
        found = [self._end(text) for text in ended]
        self._rest += rest
        if len(self._rest) > LONGEST_LINE:
            self._rest, self._overlong = "", True
        return found

    def finish(self) -> list[Line | Problem]:
        """What follows the last line ending."""
        text = self._decode(b"" if self._decoder else self._start, final=True)
        return [self._end(text)] if text or self._rest or self._overlong else []

    def _decode(self, data: bytes, final: bool = False) -> str:
        if self._decoder is None:
            marked = marked_encoding(data)
            if len(data) > 3 and data[0] and not data[1] and data[2] and not data[3]:
                marked = marked or "utf-16-le"
            name = self._encoding or marked
            errors = "replace" if name else "surrogateescape"
            self._decoder = codecs.getincrementaldecoder(name or "utf-8")(errors)
        return self._decoder.decode(data, final)

    def _end(self, text: str) -> Line | Problem:
        text, overlong, self._rest, self._overlong = self._rest + text, self._overlong, "", False
        self._number += 1
        if overlong or len(text) > LONGEST_LINE:
            return Problem(self._number, f"it is longer than {LONGEST_LINE >> 20} MiB")
        if not text.isascii():
            text = text.lstrip("\ufeff")
            if _UNDECODED.search(text):
                text = text.encode("utf-8", "surrogateescape").decode("cp1252", "replace")
        return Line(self._number, text)
