"""Quality and status columns, and the values that they mark as invalid."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from incipient._types import Bools
from incipient.io.cells.shapes import as_numpy
from incipient.io.cells.spelling import BOOLEANS, Kind, spell, trim
from incipient.io.options import option
from incipient.io.tables.base import Table, as_text
from incipient.io.time.names import words

# What the name of such a column says that its cells tell.
_SORTS = {
    **dict.fromkeys(("quality", "qual", "qc", "qf", "qualität"), "quality"),
    **dict.fromkeys(("valid", "validity", "good"), "valid"),
    **dict.fromkeys(("invalid", "bad", "questionable", "stale"), "invalid"),
    "status": "status",
}
_CHECKED = re.compile(r"(crc\d*|checksum|frame|packet|row)(is)?(ok|valid|good|pass(ed)?)")
# Cells that speak of validity whatever their column is called.
_PLAIN = re.compile(r"(?i)(good|bad|uncertain)([\W_].*|(?-i:[A-Z][a-z].*))?|(in)?valid")
_FILLERS = {"is", "flag", "flags", "code", "data", "value", "acquisition", "acq", "opc", "sample"}
_GOOD = re.compile(r"good.*|valid|acquired|ok|fresh|pass(ed)?|gut")
_BAD = re.compile(
    r"bad.*|(in|not)valid.*|uncertain.*|questionable|suspect|expired|stale|notreceived|nodata|"
    r"missing|corrupt(ed)?|comm(s|unication)?(fail(ure)?|error|loss|lost)|notconnected|"
    r"(crc|checksum)(error|fail(ed|ure)?)|(io)?timeout|schlecht|ungültig"
)
# Beside one value these speak of the reading. Of a whole row, they may speak of the spacecraft.
_FAILED = re.compile(r"err(or)?|fail(ed|ure)?|nok|notok")
_YES_NO = {"yes": 1.0, "y": 1.0, "t": 1.0, "no": 0.0, "n": 0.0, "f": 0.0, **BOOLEANS}
# OPC's codes: 192 to 219 are good, and those below are bad or uncertain.
_OPC_GOOD, _OPC_CODES = 192, range(0, 220)


@dataclass
class Flag:
    """A column that says whether the values in the columns `marks` are valid.

    If it is a `channel` too, it may also tell of the spacecraft's state.
    """

    table: Table
    column: int
    marks: list[int]
    sort: str
    beside: bool  # one value, rather than a whole row
    channel: bool = False
    opc: bool = False

    def verdict(self, cell: str) -> bool | None:
        """Whether a cell means valid; None if it is empty or not understood."""
        cell, options = _whole(trim(cell)), self.table.options
        if spell(cell).kind is Kind.MISSING and cell.lower() != "missing":
            return None
        if options.good_quality:
            return cell.lower() in map(str.lower, options.good_quality)
        word = re.sub(r"[\W_]", "", cell.lower())
        number = int(cell) if cell.isdecimal() and len(cell) < 12 else _YES_NO.get(word)
        if number is None:
            failed = _FAILED.fullmatch(word) and (self.beside or self.sort != "status")
            return (
                False if failed or _BAD.fullmatch(word) else True if _GOOD.fullmatch(word) else None
            )
        if cell == str(_OPC_GOOD) and self.sort == "quality" and len(self.table.sample) == 1:
            self.opc = True  # the first line of a feed may not have shown it
        if self.opc and cell.isdecimal():
            return number >= _OPC_GOOD
        if self.sort in ("valid", "invalid") and number in (0, 1):
            return bool(number) == (self.sort == "valid")
        return bool(number) if self.sort == "quality" and word in _YES_NO else None

    def invalid(self, cells: pa.Array) -> Bools:
        encoded = as_text(cells).fill_null("").dictionary_encode()
        texts = encoded.dictionary.to_pylist()
        verdicts = [self.verdict(text) for text in texts]
        rows = np.array([verdict is False for verdict in verdicts])[
            as_numpy(encoded.indices, np.int32)
        ]
        name, findings = self.table.names[self.column], self.table.findings
        if count := int(rows.sum()):
            findings.trouble(
                "{count} row(s) have values that a column marks as invalid, as {example}; "
                "those values were treated as missing",
                count,
                f"{name!r} does with {texts[verdicts.index(False)]!r:.40}",
            )
        unknown = [t for t, v in zip(texts, verdicts, strict=True) if v is None and trim(t)]
        told = self.sort != "status" or all(map(str.isdecimal, unknown))
        if unknown and len(texts) > 1 and told and not self.channel:
            findings.trouble(
                "the values beside {example} were kept, as it is not known what that means; "
                f"name the cells that mean a valid value in {option('good_quality')}",
                example=f"{unknown[-1]!r:.40} in {name!r}",
            )
        return rows


def find_flags(table: Table, columns: Collection[int], value: int | None = None) -> list[Flag]:
    """The flags among `columns`. `value` is the column of values, if the table is long."""
    given = table.options.quality_column
    if given is None:
        named = [i for i in columns if _may_be_flag(table, i, value is not None)]
    else:
        named = [table.position(name, "quality_column") for name in given]
    stems = {_stem(table.headings[i]): i for i in columns if i not in named} if named else {}
    flags: list[Flag] = []
    for i in named:
        said = words(table.headings[i])
        sort = next((_SORTS[word] for word in reversed(said) if word in _SORTS), "")
        sort = sort or "status" * ("flag" in said)
        stem = _stem(table.headings[i], (*_SORTS, "q", "dq"))
        if _CHECKED.fullmatch("".join(said)):
            sort, stem = "valid", ()
        elif not sort and not given:
            sort, stem = "quality", stem if value is None else ()
        others = [column for column in columns if column not in named]
        if value is not None and (given or not stem):
            marks = [value]
        elif stem and stem in stems:
            marks = [stems[stem]]
        elif not stem and table.headings.count(table.headings[i]) > 1:
            marks = [c for c in others if max((n for n in named if n < i), default=-1) < c < i]
        elif given or not stem:
            marks = others
        else:
            continue
        beside = marks is not others
        flag = Flag(
            table, i, marks, "quality" if given and sort in ("", "status") else sort, beside
        )
        cells = set(map(_whole, filter(None, table.texts(i))))
        flag.opc = sort == "quality" and str(_OPC_GOOD) in cells and len(cells) <= 8
        flag.opc &= all(cell.isdecimal() and int(cell[:9]) in _OPC_CODES for cell in cells)
        understood = bool(cells) and all(flag.verdict(cell) is not None for cell in cells)
        vague = sort == "status" and {cell.lower() for cell in cells} & {"ok", "error", "fail"}
        flag.channel = value is None and not given and (not understood or bool(vague))
        numeric = cells and all(spell(cell).kind is Kind.NUMBER for cell in cells)
        if flag.channel and numeric and beside and sort == "quality" and len(cells) <= 8:
            flag.channel = False  # codes that the user has to explain
        if not (flag.channel and numeric):
            flags.append(flag)
    return flags


def _may_be_flag(table: Table, column: int, long: bool) -> bool:
    said = words(table.headings[column]) if table.named else []
    if _CHECKED.fullmatch("".join(said)) or {*_SORTS, "flag"}.intersection(said):
        return True
    if not (long or said[-1:] in (["q"], ["dq"])):
        return False
    cells = table.examples(column)
    return bool(cells) and all(map(_PLAIN.fullmatch, cells))


def _whole(cell: str) -> str:
    """1 for 1.0, as a column with blanks in it is often written."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", cell)


def _stem(name: str, also: Collection[str] = ()) -> tuple[str, ...]:
    return tuple(word for word in words(name) if word not in _FILLERS and word not in also)
