"""Parameter values as Yamcs gives them, live or from its archive, as plain values by path."""

from collections.abc import Collection, Iterator
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from incipient.integrations.yamcs.connection import Connection

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# The numbers of `yamcs.protobuf.Value.Type` and of `AcquisitionStatus`, which the API fixes.
_FLOAT, _AGGREGATE, _ARRAY, _ACQUIRED = 0, 10, 11, 0
_FIELDS = {
    1: "doubleValue",
    2: "uint32Value",
    3: "sint32Value",
    5: "stringValue",
    7: "uint64Value",
    8: "sint64Value",
    9: "booleanValue",
    12: "stringValue",  # an enumeration's label
}


class Packet(NamedTuple):
    """Values that came together and share a generation time. Times are in nanoseconds."""

    generated: int
    received: int  # by the server's clock; 0 if unknown
    values: dict[str, Any]  # None for one that is invalid, expired, or neither number nor label

    @property
    def key(self) -> str:
        """Tells apart the packets of one reception time."""
        return f"{self.generated} {min(self.values, default='')}"


def as_packets(values: Collection[tuple[str, Any]]) -> list[Packet]:
    """From the names of parameters and their `ParameterValue` messages, in order of time."""
    packets: dict[int, Packet] = {}
    for name, message in values:
        generated = message.generationTime.ToNanoseconds()
        if generated not in packets:
            packets[generated] = Packet(generated, message.acquisitionTime.ToNanoseconds(), {})
        is_valid = message.acquisitionStatus == _ACQUIRED and message.HasField("engValue")
        for path, value in _leaves(name, message.engValue):
            packets[generated].values[path] = value if is_valid else None
    return [packets[generated] for generated in sorted(packets)]


def delivered(data: Any) -> list[Packet]:
    """The packets in one of the client's `ParameterData`."""
    # The client's own `eng_value` does not tell a float32 from a double.
    return as_packets([(value.name, value._proto) for value in data.parameters])


def archived(
    connection: Connection, parameters: list[str], start: int | None, stop: int | None
) -> Iterator[Packet]:
    """The packets generated from `start` up to, but without, `stop`, in order."""
    ends = [None if tick is None else as_datetime(tick) for tick in (start, stop)]
    for data in connection.archive.stream_parameter_values(parameters, *ends):
        yield from delivered(data)


def cached(connection: Connection, parameters: list[str]) -> Packet | None:
    """Of the latest values that the processor holds, those that it received last."""
    from yamcs.protobuf.processing import processing_pb2

    # The client's `get_parameter_values` takes time that grows with the square of their number.
    request = processing_pb2.BatchGetParameterValuesRequest(fromCache=True)
    for name in parameters:
        request.id.add(name=name)
    path = f"/processors/{connection.instance}/{connection.processor_name}/parameters:batchGet"
    content = connection.client.ctx.post_proto(path, data=request.SerializeToString()).content
    values = processing_pb2.BatchGetParameterValuesResponse.FromString(content).value
    packets = as_packets([(value.id.name, value) for value in values])
    return max(packets, key=lambda packet: (packet.received, packet.generated), default=None)


def as_datetime(tick: int) -> datetime:
    return _EPOCH + timedelta(microseconds=tick // 1000)


def _leaves(path: str, value: Any) -> Iterator[tuple[str, Any]]:
    if value.type == _FLOAT:
        # As an export spells it: 3.3, not 3.299999952316284.
        yield path, float(str(np.float32(value.floatValue)))
    elif value.type == _AGGREGATE:
        for name, member in zip(value.aggregateValue.name, value.aggregateValue.value, strict=True):
            yield from _leaves(f"{path}.{name}", member)
    elif value.type == _ARRAY:
        for index, element in enumerate(value.arrayValue):
            yield from _leaves(f"{path}[{index}]", element)
    else:
        yield path, getattr(value, _FIELDS[value.type]) if value.type in _FIELDS else None
