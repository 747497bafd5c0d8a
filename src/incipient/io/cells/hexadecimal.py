"""Columns of hexadecimal counts without `0x`, such as 06EA, which also look like other things."""

import re
from collections.abc import Sequence

DIGITS = re.compile(r"(?:0[xX])?[0-9A-Fa-f]{1,16}")
_NAMED_HEX = re.compile(r"(?i)(?<![a-z])hex(adecimal)?(?![a-z])")
_NAMED_RAW = re.compile(r"(?i)(?<![a-z])(raw|adc|dn)(?![a-z])")
# What 12A, 25C and 1E3 are, unless a zero leads.
_QUANTITY = re.compile(r"[1-9][0-9]*([ABCF]|[Ee][0-9]+)")
# Three in eight values end in a letter. Far fewer than that are damaged cells.
_LEAST_LETTERED = 0.1
# More states than this, all spelled in hexadecimal digits, are no labels.
_MOST_STATES = 16


def has_fixed_width(cells: Sequence[str]) -> bool:
    """Whether all are hexadecimal digits of one number, as a program pads them."""
    widths = set(map(len, cells))
    return len(widths) == 1 and widths != {1} and all(map(DIGITS.fullmatch, cells))


def is_named_raw(name: str) -> bool:
    return bool(_NAMED_RAW.search(name))


def is_named_hexadecimal(name: str) -> bool:
    return bool(_NAMED_HEX.search(name))


def is_hexadecimal(name: str, cells: Sequence[str]) -> bool:
    """Whether the filled cells of a column show, with its name, that they are hexadecimal."""
    if not has_fixed_width(cells) or cells[0][1] in "xX":
        return False
    lettered = [cell for cell in cells if not cell.isdigit()]
    if len(lettered) < _LEAST_LETTERED * len(cells):
        return False
    if is_named_raw(name) or is_named_hexadecimal(name):
        return True
    different = set(lettered)
    if all(map(_QUANTITY.fullmatch, different)) and len({cell[-1] for cell in different}) == 1:
        return False
    if len(lettered) == len(cells) and all(map(_QUANTITY.fullmatch, different)):
        return False
    padded = len(cells[0]) > 2 and any(cell[0] == "0" for cell in different)
    if len(lettered) == len(cells):
        return padded or len(different) > _MOST_STATES
    return len(different) > (1 if padded else 3)
