"""The overrides of every guess, checked once, and the limits on input."""

import codecs
import dataclasses
import os
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from incipient._text import listed
from incipient.errors import InputError
from incipient.io.paths import as_paths
from incipient.io.time.epochs import EPOCHS, Origin
from incipient.io.time.stamps import compile_pattern
from incipient.io.time.zones import LocalClock
from incipient.numerics.arrays import as_choice, as_count

MOST_COLUMNS = 20_000
MOST_LABELS = 1_000
LONGEST_LINE = 4 << 20
LARGEST_SIZE = 8 << 30
# Telemetry packs about tenfold. Beyond this ratio a file may unpack only to the size after it.
PACKING_RATIO, SMALL_SIZE = 200, 256 << 20

WHITESPACE = " "
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "whitespace": WHITESPACE, "space": WHITESPACE}
_SEPARATOR_NAMES |= {"comma": ",", "semicolon": ";"}
_TIME_FORMAT_NAMES = {"elapsed": "elapsed-s", "epoch": "unix"}
_LISTS = (
    "channels",
    "ignore",
    "sheet",
    "name_column",
    "enumerations",
    "hexadecimal",
    "missing",
    "good_quality",
)
# Columns that are looked for unless the setting is False or "none".
_ROLES = ("time_column", "key_column", "quality_column")


@dataclass
class Options:
    """The keywords of `read`, which describes them. None leaves the matter to a guess."""

    channels: tuple[str, ...] | None = None
    ignore: tuple[str, ...] = ()
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    thousands: str | None = None
    header_line: int | None = None
    units_line: int | None = None
    data_line: int | None = None
    sheet: tuple[str, ...] | None = None
    transpose: bool = False
    layout: str | None = None
    name_column: tuple[str, ...] | None = None
    value_column: str | None = None
    key_column: tuple[str, ...] | None = None
    quality_column: tuple[str, ...] | None = None
    good_quality: tuple[str, ...] = ()
    time_column: tuple[str, ...] | None = None
    time_format: str | None = None
    epoch: str | None = None
    timezone: str | None = None
    day_first: bool | None = None
    enumerations: tuple[str, ...] = ()
    hexadecimal: tuple[str, ...] = ()
    missing: tuple[str, ...] = ()
    bad_cells: str = "error"
    short_rows: str | None = None
    conflicts: str | None = None
    max_size: int | None = None
    xtce: str | None = None

    @classmethod
    def of(cls, **given: Any) -> "Options":
        """Check and normalise what a caller gave."""
        options = cls(**{key: value for key, value in given.items() if value is not None})
        for key in (*_LISTS, *_ROLES):
            if (names := getattr(options, key)) is not None:
                none = key in _ROLES and (names is False or _as_names(names) == ("none",))
                setattr(options, key, () if none else _as_names(names))
        if options.value_column is not None:
            options.value_column = _as_names(options.value_column)[0]
        for key, least in (
            ("header_line", 0),
            ("units_line", 0),
            ("data_line", 1),
            ("max_size", 1),
        ):
            if key in given and given[key] is not None:
                setattr(options, key, as_count(given[key], key, least))
        for key, choices in (
            ("decimal", (".", ",")),
            ("thousands", (",", ".", " ", "'", "")),
            ("layout", ("wide", "long")),
            ("bad_cells", ("error", "missing")),
            ("short_rows", ("pad", "skip", "error")),
            ("conflicts", ("first", "last", "keep", "error")),
        ):
            if given.get(key) is not None:
                as_choice(given[key], key, choices)
        if options.xtce is not None:
            if not isinstance(given["xtce"], str | os.PathLike):
                raise InputError("xtce must be the path of an XTCE file")
            options.xtce = str(as_paths(given["xtce"])[0])
        options._check_text()
        options._check_time()
        return options

    def _check_text(self) -> None:
        if self.encoding is not None:
            try:
                b"a".decode(self.encoding, "ignore")
            except (LookupError, TypeError, ValueError):
                raise InputError(f"there is no text encoding {self.encoding!r}") from None
            self.encoding = codecs.lookup(self.encoding).name
        if self.separator is not None:
            mark = self.separator = _SEPARATOR_NAMES.get(self.separator, str(self.separator))
            if len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\r\n\0':
                raise InputError(f"separator must be one mark, 'tab' or 'whitespace', not {mark!r}")
        if self.thousands is not None and self.thousands == self.decimal:
            raise InputError("decimal and thousands must be different marks")
        if self.data_line and self.data_line <= max(self.header_line or 0, self.units_line or 0):
            raise InputError("data_line must come after header_line and units_line")

    def _check_time(self) -> None:
        if self.time_format is not None and "%" in str(self.time_format):
            compile_pattern(self.time_format)
        elif self.time_format is not None:
            name = str(self.time_format).lower()
            self.time_format = _TIME_FORMAT_NAMES.get(name, name)
            if self.time_format not in (known := ("iso", "unix", *EPOCHS)):
                raise InputError(
                    f"time_format must be a pattern such as '%d.%m.%Y %H:%M' or one of "
                    f"{listed(known, len(known))}, not {name!r}"
                )
        if self.epoch is not None:
            self.epoch = str(self.epoch)
            Origin.parse(self.epoch)
        if self.timezone is not None:
            self.timezone = LocalClock(str(self.timezone)).zone

    @property
    def first_line(self) -> int:
        """The first line that may hold data."""
        return self.data_line or max(self.header_line or 0, self.units_line or 0) + 1

    def but(self, **changes: Any) -> "Options":
        return dataclasses.replace(self, **changes)

    def with_defaults(self, settings: dict[str, Any]) -> "Options":
        """With these settings wherever the user gave none."""
        lines = ("header_line", "units_line", "data_line")
        own = [key for key, value in vars(self).items() if value is not None]
        own += lines if set(lines) & set(own) else ()
        own += ["epoch"] * (self.time_format is not None) + ["time_format"] * (
            self.time_column == ()
        )
        return self.but(**{key: value for key, value in settings.items() if key not in own})

    def wants(self, *names: str) -> bool:
        """Whether to read a channel, which may also go by the name of its column."""
        if any(name in self.ignore for name in names):
            return False
        return self.channels is None or not self.chosen.isdisjoint(names)

    @cached_property
    def chosen(self) -> frozenset[str]:
        return frozenset(self.channels or ())

    @cached_property
    def sentinels(self) -> list[float]:
        """The numbers among `missing`."""
        numbers = []
        for text in self.missing:
            with suppress(ValueError):
                numbers.append(float(text.replace(",", ".")))
        return numbers

    def size_limit(self, packed: int | None = None) -> int:
        """The most bytes that may be held in memory, or be unpacked from `packed` bytes."""
        if self.max_size or packed is None:
            return self.max_size or LARGEST_SIZE
        return min(LARGEST_SIZE, max(SMALL_SIZE, PACKING_RATIO * packed))


def option(keyword: str) -> str:
    """An override as a message names it, for users of the library and of the command."""
    return f"{keyword} (--{keyword.replace('_', '-')})"


def too_large(what: str, limit: int) -> InputError:
    return InputError(
        f"{what} more than the limit of {limit / 2**20:,.0f} MiB; "
        f"read less at once, or raise {option('max_size')}"
    )


def check_width(where: str, columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise InputError(
            f"{where} has {columns:,} columns; the limit is {MOST_COLUMNS:,} "
            f"(if each row is a channel, set {option('transpose')})"
        )


def tidy_name(name: object) -> str:
    """A name as it is compared: composed, trimmed and on one line."""
    return unicodedata.normalize("NFC", " ".join(str(name).strip().splitlines()))


def _as_names(given: Any) -> tuple[str, ...]:
    names = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return tuple(dict.fromkeys(map(tidy_name, names)))
