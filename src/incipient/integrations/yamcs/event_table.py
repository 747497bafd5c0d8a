"""The way in for an event when the server's own has stopped working.

Once an instance has restarted, Yamcs 5.12 accepts each posted event and then hands it to the stream
of the instance that is gone. That lasts until the whole server restarts. So the event is written to
the archive's table, in the format of a table dump, and from there put on the new instance's stream,
which feeds the displays and the alarms.
"""

import io
import re
import struct
from datetime import datetime
from typing import Any

from incipient.integrations.yamcs.connection import Connection

_COLUMNS = {
    "gentime": "TIMESTAMP",
    "source": "ENUM",
    "seqNum": "INT",
    "body": "PROTOBUF(org.yamcs.yarch.protobuf.Db$Event)",
}
# The stored event is the API's, but for its generation and reception times, which are integers.
_TIME_TAGS = b"\x10", b"\x18"


def insert_event(connection: Connection, source: str, event: dict[str, Any]) -> None:
    """`event` has the keywords of `send_event`. This needs the privilege ControlArchiving."""
    from yamcs.protobuf.events.events_pb2 import Event
    from yamcs.protobuf.table.table_pb2 import Row

    client, number = connection.client, event["sequence_number"]
    leaps = client.ctx.request("get", "/leap-seconds").json()["ranges"]
    times = [
        _instant(time, leaps) for time in (event["time"], client.get_time(connection.instance))
    ]
    body = Event(
        source=source,
        seqNumber=number,
        type=event["event_type"],
        message=event["message"],
        severity=event["severity"].upper(),
        extra=event["extra"],
    ).SerializeToString()
    body += b"".join(tag + _varint(time) for tag, time in zip(_TIME_TAGS, times, strict=True))
    cells = (
        struct.pack(">q", times[0]),
        struct.pack(">H", len(source.encode())) + source.encode(),
        struct.pack(">i", number),
        struct.pack(">i", len(body)) + body,
    )
    row = Row()
    for column, ((name, kind), cell) in enumerate(zip(_COLUMNS.items(), cells, strict=True)):
        row.columns.add(id=column, name=name, type=kind)
        row.cells.add(columnId=column, data=cell)
    dump = row.SerializeToString()
    connection.archive.load_table("events", io.BytesIO(_varint(len(dump)) + dump))

    where = f"gentime = {times[0]} and seqNum = {number}"
    if re.fullmatch(r"[\w ./-]+", source):  # other text is kept out of the statement
        where += f" and source = '{source}'"
    # A loaded row is in no write-ahead log, so a crash would lose it if it were not written again.
    for action in ("upsert into events", "insert into events_realtime"):
        list(connection.archive.execute_sql(f"{action} select * from events where {where}"))


def _instant(time: datetime, leaps: list[dict[str, Any]]) -> int:
    """As Yamcs counts: milliseconds of TAI since 1970."""
    begun = [leap for leap in leaps if datetime.fromisoformat(leap["start"]) <= time] or leaps[:1]
    seconds = int(time.replace(microsecond=0).timestamp()) + begun[-1]["taiDifference"]
    return 1000 * seconds + time.microsecond // 1000


def _varint(number: int) -> bytes:
    """As Protocol Buffers write an integer of 64 bits."""
    number, digits = number % 2**64, bytearray()
    while number > 0x7F:
        digits.append(number & 0x7F | 0x80)
        number >>= 7
    return bytes([*digits, number])
