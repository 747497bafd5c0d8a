"""Users' text, made safe for the places that it is written into."""

from collections.abc import Iterable


def printable(text: str) -> str:
    """`text` on one line, with control characters spelled out so that no terminal obeys them."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def spreadsheet_text(text: str) -> str:
    """`text` for a CSV cell: a leading apostrophe keeps a spreadsheet from running a formula."""
    return "'" + text if text.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")) else text


def listed(names: Iterable[object], most: int = 8) -> str:
    """Names for a message, quoted, and cut short when there are many."""
    quoted = [repr(str(name)) for name in names]
    more = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + more
