"""The end of a text file: a footer, or a last line that was cut off."""

import re
from collections.abc import Collection

from incipient.io.cells.spelling import NONE, Kind, Spelling, spell
from incipient.io.tables.base import Findings, quoted
from incipient.io.text.sniff import COMMENT, SUMMARY, Syntax, split

_LONGEST_FOOTER = 20
WITNESSES = 100
# A last value with as few decimals as under this share of those before it may have lost some.
_RARE = 0.05


def trim_ending(
    data: bytes, first_line: int, syntax: Syntax, findings: Findings, *, cut_off: bool
) -> bytes:
    """The last block of a file without what is not data. `cut_off` says that it is known to be."""
    lines = data.rsplit(b"\n", _LONGEST_FOOTER + WITNESSES)
    kept = [lines.pop(0)] if len(lines) > _LONGEST_FOOTER + WITNESSES else []
    first_line += kept[0].count(b"\n") + 1 if kept else 0
    texts = [line.decode() for line in lines]
    rows = {
        at: split(text, syntax.separator)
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
        and _is_footer(rows[order[-1 - footer]], syntax)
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
        verdict = True if cut_off or unclosed else is_cut(last, before, syntax.width)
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


def _is_footer(cells: list[str], syntax: Syntax) -> bool:
    kinds = {i: spell(cells[i]).kind for i in syntax.kinds if i < len(cells)}
    if not syntax.kinds or any(
        kinds.get(i) is kind is Kind.TIME for i, kind in syntax.kinds.items()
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
        and 0 in syntax.kinds
        and syntax.width > 1
        and not filled[0][0].isdigit()
    )


def is_cut(last: list[str], before: Collection[list[str]], width: int) -> bool | None:
    """Whether a last line with no line end is incomplete; None if it may be.

    Many programs write no final line end. So a line counts as cut only if whatever wrote the rows
    before it cannot have written it, and not for a value that is merely unusual.
    """
    cell, now = last[-1], spell(last[-1])
    alike = [row[-1] for row in before if len(row) == len(last)]
    if not alike:
        ragged = len({*map(len, before)}) > 1 and len(last) > 1 and now.kind is Kind.NUMBER
        return len(last) < width and (None if ragged else True)
    if cell in alike:
        return False
    if now.kind is Kind.MISSING:
        return None
    filled = [other for other in alike if spell(other).kind is not Kind.MISSING]
    usual = [spell(other) for other in filled]
    if not usual:
        return any(other.startswith(cell) for other in alike) and now.kind is not Kind.NUMBER
    shortest = min(filled, key=len)
    short = len(cell) < len(shortest)
    if all(other.kind is Kind.TIME for other in usual):
        # Some programs leave out a fraction of a second that is zero.
        whole = now.kind is Kind.TIME and re.fullmatch(r"[.,]\d+", shortest[len(cell) :])
        return short and (None if whole else True)
    if now.kind is not Kind.NUMBER:
        begun = any(other.startswith(cell) for other in alike)
        if any(other.kind is Kind.WORD for other in usual):
            return None if begun else False
        return begun or re.fullmatch(r"[-+−.,\d]+[eE]?[-+]?|0x", cell) is not None
    numbers = [other for other in usual if other.digits]
    if not now.digits or not numbers:
        return None if short else False
    if all(other.unit != now.unit and other.unit.startswith(now.unit) for other in numbers):
        return True
    return False if now.unit else _lacks_digits(now, numbers)


def _lacks_digits(now: Spelling, before: list[Spelling]) -> bool | None:
    whole, places = _places(now.digits)
    wholes, decimals = zip(*(_places(other.digits) for other in before), strict=True)
    if now.digits[-1] in ".," and before[-1].digits[-1] not in ".,":
        return True
    exponent = now.number.endswith(now.digits) > any(o.number.endswith(o.digits) for o in before)
    # Only a fixed format pads with zeros, and it would have written the last value as long.
    padded = any(other.digits.endswith("0") for other in before)
    if padded and len(before) > 2 and len(set(decimals)) == 1 and decimals[0]:
        return places < decimals[0] or exponent
    if not places and len(before) > 4 and whole < min(wholes) and _continues(now.digits, before):
        return True
    rare = sum(count <= places for count in decimals) < _RARE * len(before)
    return None if exponent or rare or (not places and whole < min(wholes[-5:])) else False


def _continues(digits: str, before: list[Spelling]) -> bool:
    """Whether these are the first digits of what a moving series would do next: 138 after 1370."""
    wholes = [re.split("[.,]", other.digits)[0] for other in before[-10:]]
    plain = all(re.fullmatch(r"[0-9]{1,20}", text) for text in (digits, *wholes))
    if not plain or len({other.digits for other in before}) < 3:
        return False
    recent, scale = list(map(int, wholes)), 10 ** (len(wholes[-1]) - len(digits))
    reach = max(recent) - min(recent)
    return (recent[-1] - reach) // scale <= int(digits) <= (recent[-1] + reach) // scale


def _places(digits: str) -> tuple[int, int]:
    """The number of digits before and after the decimal mark."""
    whole, _, part = digits.replace(",", ".").partition(".")
    return len(whole), len(part)
