"""From a path to blocks of whole lines in UTF-8, whatever the packing and the encoding."""

import bz2
import codecs
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from incipient import _progress
from incipient._text import listed
from incipient.errors import InputError
from incipient.io.options import LONGEST_LINE, Options, option, too_large
from incipient.io.tables.base import GUESSED_CODE_PAGE, Findings

# Large enough for PyArrow to share among threads, small enough to stay near the cache.
BLOCK_BYTES = 4 << 20
# The last block holds at least this much, so that a footer is seen with the rows before it.
_TAIL_BYTES = 32 << 10

_PACKINGS: dict[bytes, tuple[str, Any]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"BZh91AY": ("bzip2", bz2.open),
    b"\xfd7zXZ": ("xz", lzma.open),
}
_PACKINGS |= {b"BZh%d1AY" % level: ("bzip2", bz2.open) for level in range(1, 9)}
DAMAGE = (OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError)
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class Source:
    """A file that can be read more than once. `limited` applies the limit on unpacked size."""

    def __init__(self, path: Path, options: Options, *, limited: bool) -> None:
        self.path, self.options, self.limited = path, options, limited
        self._piped: bytes | None = None
        try:
            with path.open("rb") as file:
                if not file.seekable():
                    self._piped = self._drain(file)
            with self.raw() as file:
                self.magic = file.read(16)
                self.size = file.seek(0, io.SEEK_END)
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror or error}") from error
        magic = next((magic for magic in _PACKINGS if self.magic.startswith(magic)), b"")
        self.packing, self._unpack = _PACKINGS.get(magic, ("", None))
        if self.magic.startswith(b"PK\x03\x04"):
            self.packing = "zip"
        self.cut_off = False

    def _drain(self, pipe: IO[bytes]) -> bytes:
        held = io.BytesIO()
        while data := pipe.read(BLOCK_BYTES):
            held.write(data)
            if held.tell() > self.options.size_limit():
                raise too_large(f"{self.path} holds", self.options.size_limit())
        return held.getvalue()

    @property
    def on_disk(self) -> bool:
        return isinstance(self.path, Path) and self.path.is_file()

    def raw(self) -> IO[bytes]:
        return self.path.open("rb") if self._piped is None else io.BytesIO(self._piped)

    def members(self) -> list[zipfile.ZipInfo]:
        """The files in a zip archive."""
        try:
            with self.raw() as file, zipfile.ZipFile(file) as archive:
                found = archive.infolist()
        except (*DAMAGE, ValueError) as error:
            raise InputError(f"{self.path} is a damaged zip or .xlsx file: {error}") from error
        found = [m for m in found if not m.is_dir() and not m.filename.startswith("__MACOSX/")]
        self.check_size(sum(member.file_size for member in found))
        return found

    def check_size(self, unpacked: int) -> None:
        if self.limited and self.packing and unpacked > self.options.size_limit(self.size):
            raise too_large(f"{self.path} unpacks to", self.options.size_limit(self.size))

    @contextmanager
    def _opened(self) -> Iterator[tuple[IO[bytes], Any]]:
        with ExitStack() as stack:
            file = raw = stack.enter_context(self.raw())
            if self.packing == "zip":
                members = self.members()
                if len(members) != 1 or members[0].flag_bits & 1:
                    names = listed((member.filename for member in members), 3) or "nothing"
                    raise InputError(
                        f"{self.path} is a zip archive of {names}, and must hold one file, "
                        "with no password: unpack the one with telemetry"
                    )
                file = stack.enter_context(zipfile.ZipFile(raw)).open(members[0])
            elif self.packing:
                file = self._unpack(raw)
            yield raw, stack.enter_context(file)

    def pieces(
        self, first: int | None = None, *, measuring: bool = False
    ) -> Generator[bytes, None, None]:
        """The unpacked bytes. Given the size of the `first` piece, shows no progress."""
        quiet = _progress.listening(None) if first else ExitStack()
        with quiet:
            task = _progress.task(f"Reading {self.path.name}", self.size)
        try:
            with self._opened() as (raw, file), task as advance:
                total = position = 0
                while data := self._read(file, first if first and not total else BLOCK_BYTES):
                    total += len(data)
                    self.check_size(total)
                    if total == BLOCK_BYTES and not measuring:
                        self._check_ahead(total * self.size / raw.tell())
                    advance(raw.tell() - position)
                    position = raw.tell()
                    yield data
        except DAMAGE as error:
            raise InputError(f"{self.path} is damaged or cannot be read: {error}") from error

    def _check_ahead(self, expected: float) -> None:
        """Unpacking is far quicker than parsing, so what looks too large is measured first."""
        if self.limited and self.packing and expected > self.options.size_limit(self.size) / 2:
            for _ in self.pieces(BLOCK_BYTES, measuring=True):
                pass

    def _read(self, file: Any, size: int) -> bytes:
        if not self.packing:
            return file.read(size + _rest_of_line(file, size))
        parts = []
        try:
            while size and (part := file.read1(size)):
                parts.append(part)
                size -= len(part)
        except EOFError:
            self.cut_off = True
        return b"".join(parts)


def _rest_of_line(file: IO[bytes], ahead: int) -> int:
    """How far after `ahead` more bytes a line ends. A piece that stops there need not be copied."""
    start = file.tell()
    file.seek(start + ahead)
    rest = len(file.readline(_TAIL_BYTES))
    file.seek(start)
    return rest


def recode(pieces: Iterable[bytes], encoding: str | None, findings: Findings) -> Iterator[bytes]:
    """`pieces` in UTF-8 if their encoding is given or wide, and otherwise as they are."""
    decoder = None
    for number, data in enumerate(pieces):
        if number == 0:
            encoding = encoding or _wide_encoding(data)
            findings.facts.setdefault("encoding", encoding or "utf-8")
            decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
        try:
            yield decoder.decode(data).encode() if decoder else data
        except UnicodeError as error:
            raise InputError(
                f"{findings.source} is not {encoding} text ({error}); set {option('encoding')}"
            ) from error


def marked_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, if the text starts with its byte-order mark."""
    return next((name for mark, name in _BYTE_ORDER_MARKS.items() if head.startswith(mark)), None)


def _wide_encoding(head: bytes) -> str | None:
    if marked := marked_encoding(head):
        return marked
    even, odd = head[:400:2], head[1:400:2]
    for name, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > len(high) / 2 and low.count(0) <= len(low) // 20:
            return name
    return None


@dataclass
class Lines:
    """Whole lines. Only the `last` block of a file may lack its final line end."""

    data: bytes
    last: bool


def split_lines(
    pieces: Iterable[bytes], findings: Findings, *, any_length: bool = False
) -> Iterator[Lines]:
    """Blocks of valid UTF-8 that end where a row does, with a line feed for every line end."""
    held = b""
    for piece in pieces:
        # Lines are given out only once it is known that a tail will follow them.
        if end := _row_end(held, len(held) - max(_TAIL_BYTES - len(piece), 0)):
            data, held = held[:end], held[end:]
            yield Lines(_normalise(data, findings), last=False)
        held += piece
        if not any_length:
            _check_lines(held, findings.source)
    yield Lines(_normalise(held.rstrip(b"\0\x1a"), findings), last=True)


def _line_end(data: bytes, start: int, stop: int) -> int:
    """The position after the last line end that begins in a range, or 0."""
    found = data.rfind(b"\n", start, stop)
    found = max(found, data.rfind(b"\r", max(found, start), stop))
    return found + 1 + (found >= 0 and data[found : found + 2] == b"\r\n")


def _check_lines(data: bytes, source: str) -> None:
    start = 0
    while len(data) - start > LONGEST_LINE:
        start = _line_end(data, start, start + LONGEST_LINE + 1)
        if not start:
            raise InputError(
                f"{source} has a line longer than the limit of {LONGEST_LINE >> 20} MiB"
            )


def _row_end(data: bytes, stop: int) -> int:
    """The last line end before `stop` that is outside quotes, or 0."""
    # A carriage return at the very end may be the first half of a line end.
    end = _line_end(data, 0, max(min(stop, len(data) - data.endswith(b"\r")), 0))
    if b'"' not in data or data.count(b'"', 0, end) % 2 == 0:
        return end
    earlier, quotes = end, 1
    while quotes % 2 and earlier and end - earlier < _TAIL_BYTES:
        start = _line_end(data, 0, max(data.rfind(b'"', 0, earlier), 0))
        earlier, quotes = start, quotes + data.count(b'"', start, earlier)
    # So long a quotation is rather a lone mark, as for inches.
    return earlier if end - earlier < _TAIL_BYTES else end


def _normalise(data: bytes, findings: Findings) -> bytes:
    if not data.isascii():
        data = data.replace(codecs.BOM_UTF8, b"")
        try:
            data = codecs.utf_8_decode(data, "strict", data.endswith(b"\n"))[0].encode()
        except UnicodeDecodeError:
            # Line by line, since files from two systems may have been joined.
            data = b"".join(map(_legacy_line, data.splitlines(keepends=True)))
            findings.facts["encoding"] = GUESSED_CODE_PAGE
    if b"\r" in data:
        data = _line_feeds(data)
    return data


def _line_feeds(data: bytes) -> bytes:
    text = np.frombuffer(data, np.uint8)
    after = text.take(np.flatnonzero(text == ord("\r")) + 1, mode="clip")
    if (after == ord("\n")).all():
        return data.replace(b"\r", b"")  # several times quicker than looking for the pair
    return data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _legacy_line(line: bytes) -> bytes:
    try:
        return line.decode().encode()
    except UnicodeDecodeError:
        return line.decode("cp1252", "replace").encode()
