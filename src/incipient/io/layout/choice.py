"""Which layout a table has."""

from incipient.io.layout.base import Layout
from incipient.io.layout.long import LongLayout, find_long
from incipient.io.layout.wide import WideLayout, aside_columns
from incipient.io.packets.table import PacketTable
from incipient.io.tables.base import Table
from incipient.io.time.finding import find_clock


def lay_out(table: Table) -> Layout:
    if isinstance(table, PacketTable):
        from incipient.io.packets.layout import PacketLayout

        return PacketLayout(table)
    clock = find_clock(table)
    timing = clock.columns if clock else []
    aside = aside_columns(table, clock, [i for i in range(len(table.names)) if i not in timing])
    roles = find_long(table, clock, aside)
    return LongLayout(table, clock, *roles) if clock and roles else WideLayout(table, clock, aside)
