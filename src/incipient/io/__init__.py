"""Telemetry files, read as ground systems export them.

    formats -> Table (text, typed) -> Layout (clock, cells) -> Piece -> Merger -> Telemetry

A `Table` gives blocks of raw cells, a `Layout` turns each block into pieces of values, and a
`Merger` joins pieces: all of them in `read`, a few at a time in `read_chunks`. Packets
have a `Layout` of their own. A `feed` finds the roles of its cells by the rules in `layout`, `time`
and `dialects`, and then converts a line at a time.
"""
