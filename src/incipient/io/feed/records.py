"""Lines of JSON or of delimited text, as cells by name."""

import json
from collections import deque
from collections.abc import Iterable
from typing import Any

from incipient._text import listed
from incipient.errors import InputError, collecting_warnings
from incipient.io.cells.spelling import Kind, spell
from incipient.io.dialects import dialect_of_names
from incipient.io.layout.long import NAME_COLUMNS, VALUE_COLUMNS
from incipient.io.options import Options, option, tidy_name
from incipient.io.raw import sniff_header, split_line
from incipient.io.text.ending import WITNESSES, is_cut
from incipient.io.text.sniff import COMMENT, header_cells
from incipient.io.time.names import words
from incipient.telemetry.schema import Schema

Record = dict[str, Any]


class FeedError(InputError):
    """A fault of the whole feed, which skipping lines would not mend."""


def long_keys(names: Iterable[str], options: Options) -> tuple[tuple[str, ...], str] | None:
    """The keys of the channel's name and of its value, in a feed of one value a line."""
    plain = {"".join(words(name)): name for name in names}
    naming = options.name_column or [plain[key] for key in NAME_COLUMNS.split() if key in plain][:1]
    value = options.value_column or next(
        (plain[key] for key in VALUE_COLUMNS.split() if key in plain), None
    )
    if options.layout == "wide" or not naming or value is None:
        return None
    return (tuple(naming), value) if {*naming, value} <= set(plain.values()) else None


class Records:
    """Finds the header, if there is one. Columns without names are called "0", "1", ..."""

    def __init__(self, schema: Schema, options: Options) -> None:
        self._schema, self._options = schema, options
        self._channels = set(schema.channels)
        self._names: list[str] = []
        self._candidate: list[str] = []  # the latest line of words
        self._latest: deque[list[str]] = deque(maxlen=WITNESSES)
        self.separator = ""
        self.headed = self.keyed = False
        self.settled = False  # a line has been understood, so the format is known

    def read(self, text: str) -> Record | None:
        """None for a blank line, a comment or a header. Raises `InputError` for a bad line."""
        start = text.lstrip()[:2]
        if not text.strip(' \t,;|"'):
            return None
        if self.keyed and self.settled:
            return None if COMMENT.match(text) else self._json(text)
        if not self.headed and not self.settled:
            self.keyed = start[0] == "{" or (start[0] == "[" and not start[1:].isalpha())
            return self._json(text) if self.keyed else self._opening(text)
        if COMMENT.match(text):
            names = header_cells(text, self.separator, len(text))
            if self.headed and self._channels <= set(names):
                self._takes_new_header(names)
            return None
        cells = split_line(text, self.separator)
        if self.headed and (cells == self._names or self._takes_new_header(cells)):
            return None
        width = len(self._names)
        self._latest.append(cells.copy())
        rule = self._options.short_rows
        if len(cells) < width and (rule or dialect_of_names(self._names).short_rows) == "pad":
            cells += [""] * (width - len(cells))
        if len(cells) < width or any(cells[width:]):
            raise InputError(f"it has {len(cells)} cells where {width} are expected")
        return dict(zip(self._names, cells, strict=False))

    def is_cut(self, text: str) -> bool | None:
        """Whether a last line without a line end has lost part of a value; None if it may have."""
        if not self._latest or COMMENT.match(text) or not text.strip():
            return False
        cells = split_line(text, self.separator)
        return len(cells) == len(self._names) and is_cut(cells, self._latest, len(cells))

    def _json(self, text: str) -> Record:
        try:
            found = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"it is not JSON ({getattr(error, 'msg', 'too large')})") from None
        if isinstance(found, list):
            return {str(place): cell for place, cell in enumerate(found)}
        if not isinstance(found, dict):
            raise InputError("it is not a JSON object or array")
        if isinstance(found.get("values"), dict):
            found |= found.pop("values")
        return {key if key in self._channels else tidy_name(key): found[key] for key in found}

    def _opening(self, text: str) -> Record | None:
        """A line before which nothing has been understood: a header, a title, or bare values."""
        with collecting_warnings():
            separator, names = sniff_header(text, self._options.separator)
        if self._schema.named:
            heading = bool(self._channels & set(names))
        else:
            heading = len(self._channels) > 1 and self._channels <= set(names)
            heading &= names[-len(self._channels) :] == self._schema.channels
        missing = [name for name in self._schema.channels if name not in names]
        if (heading and not missing) or long_keys(names, self._options):
            self._names, self.separator, self.headed = names, separator, True
            return None
        if COMMENT.match(text):
            return None
        cells = split_line(text, separator)
        kinds = [spell(cell).kind for cell in cells]
        if heading or not {Kind.NUMBER, Kind.TIME} & set(kinds) or kinds[0] is Kind.WORD:
            if heading and len(names) > 1 and 2 * len(missing) <= len(self._channels):
                raise self._lacking(names)
            self._candidate = names
            return None
        if len(self._candidate) == len(cells):
            if self._schema.named:
                raise self._lacking(self._candidate)
            self._names, self.headed = self._candidate, True
        else:
            self._names = [str(place) for place in range(len(cells))]
        self.separator = separator
        return dict(zip(self._names, cells, strict=True))

    def _takes_new_header(self, cells: list[str]) -> bool:
        """A source that starts again may send other columns, and a preamble may list the names."""
        if not self._schema.named or self._channels.isdisjoint(cells):
            return False
        if self._channels.isdisjoint(self._names):
            return False  # one value a line, where names are cells
        if self._channels <= set(cells):
            self.settled &= cells == self._names
            self._names = cells
            return True
        if len(cells) == len(self._names) and all(spell(c).kind is Kind.WORD for c in cells):
            raise self._lacking(cells)
        return False

    def _lacking(self, names: list[str]) -> FeedError:
        missing = [name for name in self._schema.channels if name not in names]
        return FeedError(
            f"the feed has no channel {listed(missing)}; it has {listed(names)} (if it has one "
            f"value a line, set {option('name_column')} and {option('value_column')})"
        )
