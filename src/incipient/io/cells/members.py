"""Cells that hold several values, such as a vector, as a column for each member."""

import re

import pyarrow as pa

from incipient.io.cells.spelling import Kind, spell, trim
from incipient.io.tables.base import plain

# A longer array is a spectrum or an image, not housekeeping.
MOST_MEMBERS = 64
_DEEPEST = 8
_CLOSING = {"{": "}", "[": "]", "(": ")"}
_NUMBER = r"[-+]?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?"
# Three numbers or more without brackets. Two could be one damaged number.
_BARE = re.compile(rf"{_NUMBER}((; ?{_NUMBER}){{2,}}|(, ?{_NUMBER}){{2,}}|( {_NUMBER}){{2,}})")
_MEMBER = re.compile(r"""\s*["']?([^\W\d][\w.]*)["']?\s*[:=](.*)""", re.DOTALL)


def is_nested(kind: pa.DataType) -> bool:
    lists = pa.types.is_list, pa.types.is_large_list, pa.types.is_fixed_size_list
    return pa.types.is_struct(kind) or any(test(kind) for test in lists)


def is_ragged(cells: pa.Array) -> bool:
    """Whether these are lists of several lengths, whose places have no fixed meaning."""
    if not is_nested(cells.type) or pa.types.is_struct(cells.type):
        return False
    return len(cells.value_lengths().drop_null().unique()) > 1


def cell_members(cell: str, depth: int = 0) -> dict[str, str] | None:
    """{".x": "1", ".y": "2"} for "x : 1, y : 2" or its JSON, and {"[0]": "1"} for "[1]"."""
    cell = trim(cell)
    if _BARE.fullmatch(cell) and spell(cell).kind not in (Kind.NUMBER, Kind.TIME):
        cell = f"[{cell}]"
    enclosed = len(cell) > 2 and _CLOSING.get(cell[0]) == cell[-1]
    if depth > _DEEPEST or not (enclosed or ":" in cell or "=" in cell):
        return None
    items = _items(cell[1:-1] if enclosed else cell)
    if enclosed and len(items) == 1 and not _MEMBER.fullmatch(items[0]):
        items = items[0].split()  # as NumPy prints an array
    pairs = [_MEMBER.fullmatch(item) for item in items]
    if all(pairs) and len(pairs) > (not enclosed):
        members = {f".{pair[1]}": pair[2] for pair in pairs if pair}
    elif enclosed and len(items) > 1:
        members = {f"[{at}]": item for at, item in enumerate(items)}
    else:
        return None
    flat: dict[str, str] = {}
    for name, text in members.items():
        inner = cell_members(text, depth + 1) if text.strip()[:1] in _CLOSING else None
        flat |= {name + more: item for more, item in (inner or {"": trim(text).strip("'")}).items()}
    return flat


def is_aggregate(cell: str) -> bool:
    """Whether a cell has members that are mostly values, as a remark with colons has not."""
    members = cell_members(cell) or {}
    values = sum(spell(text).kind in (Kind.NUMBER, Kind.BOOLEAN) for text in members.values())
    return values > 0 and 2 * values >= len(members)


def _items(text: str) -> list[str]:
    """`text` split at the commas and semicolons that are outside brackets."""
    items, start, depth = [], 0, 0
    for mark in re.finditer(r"[,;{}\[\]()]", text):
        if mark[0] in ",;" and not depth:
            items.append(text[start : mark.start()])
            start = mark.end()
        depth += (mark[0] in "{[(") - (mark[0] in "}])")
    return [*items, text[start:]]


def split_members(cells: pa.Array) -> dict[str, pa.Array] | None:
    """The cells of each member, by what it adds to the name; None if there are too many.

    A text that has no members is given as the value of each, where it shows as unreadable.
    """
    if pa.types.is_string(cells.type):
        return _split_text(cells)
    if pa.types.is_struct(cells.type):
        parts = {f".{f.name}": part for f, part in zip(cells.type, cells.flatten(), strict=True)}
    else:
        import pyarrow.compute as pc

        longest = pc.max(pc.list_value_length(cells)).as_py() or 0
        if longest > MOST_MEMBERS:
            return None
        lists = cells.cast(pa.large_list(cells.type.value_type))
        starts, lengths = lists.offsets[:-1], pc.list_value_length(lists)
        places = (
            pc.if_else(pc.less(at, lengths), pc.add(starts, at), None) for at in range(longest)
        )
        parts = {f"[{at}]": lists.values.take(rows) for at, rows in enumerate(places)}
    members: dict[str, pa.Array] = {}
    for name, part in parts.items():
        inner = split_members(part) if is_nested(part.type) else {"": plain(part)}
        if inner is None:
            return None
        members |= {name + more: column for more, column in inner.items()}
    return members


def _split_text(cells: pa.Array) -> dict[str, pa.Array] | None:
    encoded = cells.dictionary_encode()
    texts = encoded.dictionary.to_pylist()
    rows = []
    names: dict[str, None] = {}
    for text in texts:
        rows.append(members := cell_members(text))
        names |= dict.fromkeys(members or ())
        if len(names) > MOST_MEMBERS:
            return None
    pairs = list(zip(rows, texts, strict=True))
    columns = {name: [row.get(name, "") if row else text for row, text in pairs] for name in names}
    return {
        name: pa.array(column, pa.string()).take(encoded.indices)
        for name, column in columns.items()
    }
