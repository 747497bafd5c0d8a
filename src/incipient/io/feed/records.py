"""Lines of JSON or of delimited text, as cells by name."""

import json
from collections import deque
from collections.abc import Iterable
from typing import Any

from incipient._text import listed
from incipient.errors import InputError
from incipient.io.cells.spelling import Kind, spell
from incipient.io.dialects import PLAIN, dialect_of_lines
from incipient.io.feed.lines import Line
from incipient.io.feed.naming import Naming
from incipient.io.layout.long import NAME_COLUMNS, VALUE_COLUMNS
from incipient.io.options import Options, option, tidy_name
from incipient.io.raw import sniff_header, split_line
from incipient.io.tables.base import Table
from incipient.io.text.ending import WITNESSES, is_cut
from incipient.io.text.heading import is_annotation
from incipient.io.text.sniff import COMMENT, SUMMARY, VALUES, header_cells
from incipient.io.time.names import time_rank, words
from incipient.telemetry.schema import Schema

Record = dict[str, Any]

_DIALECT_LINES = 100
# A line with more cells than this does not hold just one value.
_WIDEST_LONG = 8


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

    def __init__(self, schema: Schema, naming: Naming, options: Options) -> None:
        self._schema, self._naming, self._options = schema, naming, options
        self.options, self.dialect = options, PLAIN  # as a dialect has completed them
        self.headings: list[str] = []  # the names, before repeated ones were numbered
        self._head: list[str] = []
        self._channels = set(schema.channels)
        self._names: list[str] = []
        self._candidate: list[str] = []  # the latest line of words
        self._latest: deque[list[str]] = deque(maxlen=WITNESSES)
        self.separator = ""
        self.headed = self.keyed = False
        self.settled = False  # a line has been understood, so the format is known

    def read(self, line: Line) -> Record | None:
        """None for a blank line, a comment or a header. Raises `InputError` for a bad line."""
        text, start = line.text, line.text.lstrip()[:2]
        if not self.settled and self._is_announced(line):
            return None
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
        if self.headed and (cells == self.headings or self._takes_new_header(cells)):
            return None
        width = len(self._names)
        if not self.settled and self._describes(cells):
            return None
        if len(cells) != width and self.dialect.mend:
            cells = self.dialect.mend(cells) or cells
        self._latest.append(cells.copy())
        rule = self._options.short_rows
        if len(cells) < width and (rule or self.dialect.short_rows) == "pad":
            cells += [""] * (width - len(cells))
        if len(cells) < width or any(cells[width:]):
            raise InputError(f"it has {len(cells)} cells where {width} are expected")
        return dict(zip(self._names, cells, strict=False))

    def _is_announced(self, line: Line) -> bool:
        """Whether a line is part of the head of a dialect that the first lines show."""
        if not self.dialect.settings and not self.headed and line.number <= _DIALECT_LINES:
            self._head += [""] * (line.number - 1 - len(self._head)) + [line.text]
            if (dialect := dialect_of_lines(self._head)).settings:
                self.dialect, self.options = dialect, self._options.with_defaults(dialect.settings)
                if dialect.interval:
                    raise FeedError(f"a feed from {dialect.system} needs a column of times")
                if dialect.names:
                    self._take_header(list(dialect.names), self.options.separator or ",")
        if line.number == self.options.header_line:
            self._take_header(*self._header(line.text))
            if self._naming.lacking(self.headings):
                raise self._lacking(self._names)
        return bool(self.dialect.settings) and line.number < self.options.first_line

    def _header(self, text: str) -> tuple[list[str], str]:
        separator, names = sniff_header(text, self.options.separator)
        return names, separator

    def _take_header(self, names: list[str], separator: str) -> None:
        table = Table("the feed", self.options)
        table.dialect = self.dialect if self.dialect.settings else PLAIN
        table.name_columns(names)
        self._names, self.headings, self.dialect = table.names, table.headings, table.dialect
        self.separator, self.headed = separator, True

    def _describes(self, cells: list[str]) -> bool:
        """Whether a line below the header gives units or statistics."""
        numbered = any(spell(cell).kind in VALUES for cell in cells)
        return bool(SUMMARY.match(cells[0]) and time_rank(self._names[0]) > 0) or (
            not numbered and is_annotation(cells)
        )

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
        names, separator = self._header(text)
        kinds = [spell(cell).kind for cell in split_line(text, separator)]
        missing = [name for name in self._schema.channels if name not in names]
        valued = Kind.TIME in kinds or (Kind.NUMBER in kinds and len(names) < _WIDEST_LONG)
        spoken = valued and bool(missing) and self._naming.is_spoken(names)
        if self._schema.named:
            missing = missing if valued else self._naming.lacking(names)
            heading = len(missing) < len(self._channels) and not spoken
        else:
            heading = len(self._channels) > 1 and self._channels <= set(names)
            heading &= names[-len(self._channels) :] == self._schema.channels
        if (heading and not missing) or long_keys(names, self._options):
            self._take_header(names, separator)
            return None
        if COMMENT.match(text):
            return None
        cells = split_line(text, separator)
        worded = not {Kind.NUMBER, Kind.TIME} & set(kinds) or kinds[0] is Kind.WORD
        if heading or (worded and not (spoken and len(cells) > 2)):
            if heading and len(names) > 1 and 2 * len(missing) <= len(self._channels):
                raise self._lacking(names)
            self._candidate = names
            return None
        if len(self._candidate) == len(cells):
            if self._schema.named and not spoken:
                raise self._lacking(self._candidate)
            self._take_header(self._candidate, separator)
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
            self.settled &= cells == self.headings
            self._take_header(cells, self.separator)
            return True
        if len(cells) == len(self._names) and all(spell(c).kind is Kind.WORD for c in cells):
            raise self._lacking(cells)
        return False

    def _lacking(self, names: list[str]) -> FeedError:
        missing = self._naming.lacking(names)
        return FeedError(
            f"the feed has no channel {listed(missing)}; it has {listed(names)} (if it has one "
            f"value a line, set {option('name_column')} and {option('value_column')})"
        )
