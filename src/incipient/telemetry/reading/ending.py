"""The end of a text file: a footer, or a last line that was cut off."""

import re

from incipient.telemetry.reading.sniff import COMMENT, SUMMARY, Dialect, split
from incipient.telemetry.reading.spelling import NONE, Kind, spell
from incipient.telemetry.reading.table import Findings, quoted

_LONGEST_FOOTER = 20
_WITNESSES = 100
# A last value with as few decimals as under this share of those before it has likely lost some.
_RARE = 0.05


def trim_ending(
    data: bytes, first_line: int, dialect: Dialect, findings: Findings, *, cut_off: bool
) -> bytes:
    """The last block of a file without what is not data. `cut_off` says that it is known to be."""
    lines = data.rsplit(b"\n", _LONGEST_FOOTER + _WITNESSES)
    kept = [lines.pop(0)] if len(lines) > _LONGEST_FOOTER + _WITNESSES else []
    first_line += kept[0].count(b"\n") + 1 if kept else 0
    texts = [line.decode() for line in lines]
    rows = {
        at: split(text, dialect.separator)
        for at, text in enumerate(texts)
        if text.strip(" \t,;|") and not COMMENT.match(text)
    }
    order, stop = list(rows), len(lines)
    if cut_off:
        findings.remark("the packed file is cut off; the lines before the cut were read")
    open_ended = bool(order) and order[-1] == len(lines) - 1
    footer = 0
    while (
        footer < min(len(order) - 1, _LONGEST_FOOTER)
        and texts[order[-1 - footer]].count('"') % 2 == 0
        and _is_footer(rows[order[-1 - footer]], dialect)
    ):
        footer += 1
    if footer:
        stop = order[-footer]
        findings.remark(
            f"line {first_line + stop} ({quoted(texts[stop])}) was taken "
            "to start a footer, and skipped"
        )
    elif open_ended:
        *before, last = (rows[at] for at in order)
        unclosed = sum(text.count('"') for text in texts) % 2 == 1 == texts[-1].count('"') % 2
        verdict = True if cut_off or unclosed else _is_cut(last, before, dialect)
        place = f"line {first_line + stop - 1}"
        if verdict:
            stop -= 1
            findings.remark(f"the file is cut off in its last line, so {place} was dropped")
        elif verdict is None:
            findings.remark(
                f"{place} has no line end and may be cut off; "
                f"its last value was read as {quoted(last[-1])}"
            )
    while stop and not texts[stop - 1].strip(" \t,;|"):
        stop -= 1
    return b"\n".join([*kept, *lines[:stop], b""])


def _is_footer(cells: list[str], dialect: Dialect) -> bool:
    kinds = {i: spell(cells[i]).kind for i in dialect.kinds if i < len(cells)}
    if not dialect.kinds or any(
        kinds.get(i) is kind is Kind.TIME for i, kind in dialect.kinds.items()
    ):
        return False
    filled = [cell for cell in cells if cell]
    if not filled or filled[0].lower() == NONE or spell(filled[0]).kind is not Kind.WORD:
        return False
    if SUMMARY.match(filled[0]) and (cells.index(filled[0]) in kinds or len(filled) == 1):
        return True
    # A lone word may be a damaged value; a remark has several, or is no word at all.
    prose = (len(filled) == 1 and " " in filled[0]) or not any(map(str.isalnum, "".join(cells)))
    return (
        prose
        and cells[0] == filled[0]
        and 0 in dialect.kinds
        and dialect.width > 1
        and not filled[0][0].isdigit()
    )


def _is_cut(last: list[str], before: list[list[str]], dialect: Dialect) -> bool | None:
    """Whether a last line with no line end is incomplete; None if it may be.

    Many programs write no final line end, so the line is judged by the rows before it.
    """
    alike = [row[-1] for row in before if len(row) == len(last)]
    if not alike:
        return len(last) < dialect.width
    cell = last[-1]
    if cell in alike:
        return False
    now, usual = spell(cell), [spell(other) for other in alike if other]
    if not cell or not usual:
        return not cell and len(alike) > 2
    shortfall = min(len(other) for other in alike if other) - len(cell)
    if all(other.kind is Kind.TIME for other in usual):
        return shortfall > 0
    if now.kind is not Kind.NUMBER:
        numeric = all(other.kind is Kind.NUMBER for other in usual)
        begun = re.fullmatch(r"[-+−.,\d]+[eE]?[-+]?|0x", cell) is not None
        return (numeric and begun) or any(other.startswith(cell) for other in alike)
    numbers = [other for other in usual if other.digits]
    if not now.digits or not numbers:
        return None if shortfall > 0 else False
    if all(other.unit != now.unit and other.unit.startswith(now.unit) for other in numbers):
        return True
    if now.unit:
        return False
    if now.number.endswith(now.digits) and not any(o.number.endswith(o.digits) for o in numbers):
        return True  # it has lost its exponent
    return _lacks_digits(now.digits, [other.digits for other in numbers])


def _lacks_digits(digits: str, before: list[str]) -> bool | None:
    whole, places = _places(digits)
    wholes, decimals = zip(*map(_places, before), strict=True)
    as_few = sum(count <= places for count in decimals)
    if digits[-1] in ".," and before[-1][-1] not in ".,":
        return True
    if as_few < _RARE * len(before) - 1:
        return True
    if not as_few and len(before) > 2 and (len(set(decimals)) == 1 or min(decimals) > places + 2):
        return True
    if places:
        return False
    # 999 may follow 1000, but 138 does not follow 1370.
    if len(before) > 4 and whole < min(wholes) and before[-1][0] == digits[0]:
        return True
    return None if whole < min(wholes[-5:]) or (not as_few and len(before) > 2) else False


def _places(digits: str) -> tuple[int, int]:
    """The number of digits before and after the decimal mark."""
    whole, _, part = digits.replace(",", ".").partition(".")
    return len(whole), len(part)
