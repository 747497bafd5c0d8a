"""What one cell is, by the way it is written."""

import enum
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

from incipient.io.cells.units import is_unit
from incipient.io.time.stamps import match_stamp


class Kind(enum.Enum):
    MISSING = enum.auto()
    NUMBER = enum.auto()
    BOOLEAN = enum.auto()
    TIME = enum.auto()
    WORD = enum.auto()
    BROKEN = enum.auto()  # meant as a number, so never a label


_MISSING = re.compile(
    r"|[-–—?.]|---?|#?n/?a|n\.a\.|<na>|\(?null\)?|\\n|nat|undefined|<undefined>|<?missing>?|#nv|"
    r"[-+]?(?:nan(?:\(\w*\))?|inf|infinity|∞|1\.#(?:inf|ind|qnan)0*)",
    re.IGNORECASE,
)
# A missing number, but a fair label for a fault code.
NONE = "none"
BOOLEANS = {
    **dict.fromkeys(("true", "wahr", "vrai", "verdadero", "vero"), 1.0),
    **dict.fromkeys(("false", "falsch", "faux", "falso"), 0.0),
}
SHEET_ERRORS = r"(?:N/A|NV|DIV/0!|VALUE!|WERT!|REF!|NUM!|NAME\?|NULL!)"
_SPACES = " \u00a0\u202f\u2009'’"
_NUMBER = re.compile(
    rf"(?P<sign>[-+−]?)(?P<digits>[.,]?[0-9](?:[0-9.,]|[{_SPACES}](?=[0-9]{{3}}(?![0-9])))*)"
    r"(?P<exponent>[eEdD][-+]?[0-9]+)?(?P<gap>[^\S\t]*)"
    r"(?:(?P<unit>(?:[^\W\d_]|[%°℃])[^\s,;|]{0,15})|[\[(](?P<bracketed>[^\s,;|\])]{1,16})[\])])?"
)
_HEX = re.compile(r"0[xX][0-9a-fA-F]{1,16}")
_BROKEN = re.compile(rf"#{SHEET_ERRORS}$|[^\w\[{{]{{0,2}}(?:\d+[.,]\d|\d+\W*$)")
_LONGEST_NUMBER = 400


@dataclass(frozen=True)
class Spelling:
    """A cell's kind and, for a number, its parts. `digits` is empty for a hexadecimal one."""

    kind: Kind
    digits: str = ""
    number: str = ""
    unit: str = ""

    @property
    def scientific(self) -> bool:
        """Whether it has an exponent. Its one mark is then decimal, whatever the file's is."""
        return not self.number.endswith(self.digits) and sum(map(self.digits.count, ".,")) == 1

    @property
    def marked(self) -> str:
        """The digits, if they can bear on the file's decimal mark."""
        return "" if self.scientific and "." in self.digits else self.digits


_PLAIN = {kind: Spelling(kind) for kind in Kind}


def trim(cell: str) -> str:
    """A cell without the padding, and the quotes behind padding, that a CSV parser leaves."""
    cell = cell.strip()
    return cell[1:-1].strip() if len(cell) > 1 and cell[0] == cell[-1] == '"' else cell


def spell(cell: str) -> Spelling:
    """How a trimmed cell is written."""
    return _spell(cell) if len(cell) <= _LONGEST_NUMBER else _PLAIN[Kind.WORD]


@lru_cache(maxsize=4096)
def _spell(cell: str) -> Spelling:
    if _MISSING.fullmatch(cell):
        return _PLAIN[Kind.MISSING]
    if _HEX.fullmatch(cell):
        return _PLAIN[Kind.NUMBER]
    match = _NUMBER.fullmatch(cell)
    if match and any(_decimal_pattern(mark).fullmatch(match["digits"]) for mark in ".,"):
        unit = match["unit"] or match["bracketed"] or ""
        apart = match["gap"] and not match["bracketed"]
        if not unit or apart or (is_unit(unit) and match["digits"][-1] != ","):
            return Spelling(Kind.NUMBER, match["digits"], cell[: match.start("gap")], unit)
    if cell.lower() in BOOLEANS:
        return _PLAIN[Kind.BOOLEAN]
    if match_stamp(cell):
        return _PLAIN[Kind.TIME]
    return _PLAIN[Kind.BROKEN if _BROKEN.match(cell) and cell.count(".") < 2 else Kind.WORD]


@lru_cache
def _decimal_pattern(decimal: str) -> re.Pattern[str]:
    group = f"[{_SPACES}{'.' if decimal == ',' else ','}]"
    whole = rf"(?:[0-9]*|[1-9][0-9]{{0,2}}(?P<group>{group})[0-9]{{3}}(?:(?P=group)[0-9]{{3}})*)"
    return re.compile(rf"{whole}(?:[{decimal}][0-9]*)?")


class Marks:
    """A file's decimal mark, which stays open until a number shows it."""

    def __init__(self, decimal: str | None, thousands: str | None) -> None:
        self.decimal = decimal or {",": ".", ".": ","}.get(thousands or "")
        self.thousands = thousands

    def learn(self, numbers: Iterable[tuple[str, int]]) -> set[str]:
        """Settle the mark by the digits of numbers, each with its count, where they show it.

        Returns the marks met in numbers that can be read both ways, such as 1,200.
        """
        votes: Counter[str] = Counter()
        unclear = set()
        for digits, count in numbers:
            possible = [mark for mark in ".," if _decimal_pattern(mark).fullmatch(digits)]
            if len(possible) == 1:
                votes[possible[0]] += count
            else:
                unclear |= {".", ","} & set(digits)
        if votes and not self.decimal:
            self.decimal = "," if votes[","] > votes["."] else "."
        return unclear

    def grouping(self, spelling: Spelling) -> str | None:
        """The mark between thousands in a number, "" if none, or None if it is no number."""
        if spelling.scientific and not set(spelling.digits) & set(_SPACES):
            return ""
        match = _decimal_pattern(self.decimal or ".").fullmatch(spelling.digits)
        if not match:
            return None
        group = match["group"] or ""
        stated = self.thousands
        clash = group and stated is not None and (not stated or (group in ".," and group != stated))
        return None if clash else group

    def replacements(self, number: str, group: str) -> list[tuple[str, str]]:
        """The substitutions, in order, that turn `number` into what `float` reads."""
        changes = (group, ""), (",", "."), ("−", "-"), ("d", "e"), ("D", "e")
        return [(old, new) for old, new in changes if old and old in number]
