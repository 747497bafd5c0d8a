"""Telemetry files, read as ground systems export them.

    formats -> Table (text, typed) -> Layout (clock, cells) -> Piece -> Merger -> Telemetry

A `Table` gives blocks of raw cells, a `Layout` turns each block into pieces of values, and a
`Merger` joins pieces: all of them in `read`, a few at a time in `read_chunks`.
"""

from incipient.telemetry.reading.chunks import NotStreamableError, read_chunks
from incipient.telemetry.reading.files import read
from incipient.telemetry.reading.raw import parse_cell, read_table, sniff_header, split_line

__all__ = [
    "NotStreamableError",
    "parse_cell",
    "read",
    "read_chunks",
    "read_table",
    "sniff_header",
    "split_line",
]
