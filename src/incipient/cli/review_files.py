"""The small tables that an operator writes: a review of events, and a plan of activities."""

import codecs
import csv
import io
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from incipient._text import listed
from incipient.detection.events.planned import as_activity
from incipient.detection.teaching import Review
from incipient.errors import InputError
from incipient.io.raw import read_table

_MOST_BYTES = 2**25
_TRUE, _FALSE = ("true", "yes", "y", "1", "x", "expected"), ("false", "no", "n", "0", "")
# What `spreadsheet_text` puts before a cell that a spreadsheet would run.
_GUARD = re.compile(r"^'(?=\s*[=+\-@\t\r'＝＋－＠])")
_ID = re.compile("[0-9a-f]{16}")


def read_review(path: Path) -> list[Review]:
    """Rows with neither a label nor a mark were not reviewed, and are passed over."""
    reviews: dict[str, Review] = {}
    for place, row in _rows(path, ("event", "label", "expected")):
        name, mark = row["event"].removeprefix("'").lower(), row["expected"].lower()
        if mark not in _TRUE + _FALSE:
            raise InputError(f"{place}expected must be true or false, not {row['expected']!r}")
        if not row["label"] and mark in _FALSE:
            continue
        if not _ID.fullmatch(name):
            raise InputError(
                f"{place}{row['event']!r} is not an event's id, which has 16 letters and digits"
            )
        review = Review(name, row["label"] or "expected", mark in _TRUE, place)
        if reviews.setdefault(name, review)[:3] != review[:3]:
            raise InputError(f"{place}event {name} was given another review in an earlier row")
    if not reviews:
        raise InputError(f"{path} reviews no event: give a row a label, or mark it as expected")
    return list(reviews.values())


def read_plan(
    path: Path | None, channels: list[str], reading: dict[str, Any]
) -> list[tuple[Any, ...]] | None:
    """The activities, as `detect` takes them. Times may be written in any way that data's are."""
    if path is None:
        return None
    rows, plan = list(_rows(path, ("start", "stop", "name"))), []
    for place, row in rows:
        if blank := [name for name in ("start", "stop") if not row[name]]:
            raise InputError(f"{place}it has no {blank[0]}")
    stamps = _stamps(path, len(rows), reading)
    for number, (place, row) in enumerate(rows):
        edges = [
            stamps[name][number]
            if name in stamps
            else int(row[name])
            if row[name].isdecimal()
            else row[name]
            for name in ("start", "stop")
        ]
        plan.append((*edges, row["name"], row.get("channels", "")))
        try:
            as_activity(plan[-1], channels)
        except InputError as error:
            raise InputError(f"{place}{error}") from None
    return plan


def _stamps(path: Path, rows: int, reading: dict[str, Any]) -> dict[str, Any]:
    """The columns that the reader takes for times. What it cannot read is refused row by row."""
    try:
        table = read_table(
            path, **{key: reading.get(key) for key in ("timezone", "day_first") if reading.get(key)}
        )
    except InputError:
        if reading.get("timezone"):
            raise
        return {}
    columns = {name.strip().lower(): table[name].to_numpy() for name in table.column_names}
    columns.setdefault("stop", columns.get("end"))
    return {
        n: c for n, c in columns.items() if c is not None and c.dtype.kind == "M" and len(c) == rows
    }


def _rows(path: Path, needed: Sequence[str]) -> Iterator[tuple[str, dict[str, str]]]:
    """Each row's cells as text, after the words that begin an error about it."""
    text = _text(path)
    hint = re.match(r"sep=(.)\r?\n", text)
    body = text[hint.end() :] if hint else text
    header = body.lstrip().partition("\n")[0]
    separator = hint[1] if hint else max(",;\t|", key=header.count)
    reader, names, number = (
        csv.reader(io.StringIO(body, newline=""), delimiter=separator, strict=True),
        None,
        0,
    )
    try:
        for cells in reader:
            cells = [_GUARD.sub("", cell.strip()) for cell in cells]
            if not any(cells):
                continue
            if names is None:
                names = [{"id": "event", "end": "stop"}.get(c.lower(), c.lower()) for c in cells]
                if missing := [name for name in needed if name not in names]:
                    raise InputError(
                        f"{path} has no column {listed(missing)}; it has {listed(cells)}"
                    )
                if repeated := [name for name in needed if names.count(name) > 1]:
                    raise InputError(f"{path} has more than one column {listed(repeated)}")
                continue
            number += 1
            place = f"{path}, row {number} (line {reader.line_num + bool(hint)}): "
            if any(cells[len(names) :]):
                raise InputError(
                    f"{place}it has {len(cells)} cells, but the header has {len(names)}"
                )
            yield place, dict.fromkeys(names, "") | dict(zip(names, cells, strict=False))
    except csv.Error as error:
        raise InputError(f"{path}, row {number + 1} (line {reader.line_num}): {error}") from None
    if names is None:
        raise InputError(f"{path} is empty; it needs the columns {listed(needed)}")


def _text(path: Path) -> str:
    try:
        with path.open("rb") as stream:
            data = stream.read(_MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot open {path}: {error.strerror}") from error
    if len(data) > _MOST_BYTES:
        raise InputError(f"{path} is too large for such a table (over {_MOST_BYTES >> 20} MiB)")
    if data.startswith(b"PK\x03\x04"):
        raise InputError(f"{path} is a workbook or a zip: save it as CSV")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")
