"""Parameter values as Yamcs gives them, live or from its archive, as plain values by path."""

import functools
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np

from incipient.integrations.yamcs.connection import Connection

# Imported now, since once yamcs.client has been, protobuf is made to choose its slow decoder.
try:
    from google.protobuf import descriptor_pool, message_factory

    _HAS_PROTOBUF = True
except ImportError:
    _HAS_PROTOBUF = False

_CHUNK_BYTES = 1 << 15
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
        generated = _tick(message.generationTime)
        if generated not in packets:
            packets[generated] = Packet(generated, _tick(message.acquisitionTime), {})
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
    from yamcs.client.core.helpers import split_protobuf_stream
    from yamcs.protobuf.pvalue.pvalue_service_pb2 import StreamParameterValuesRequest

    request = StreamParameterValuesRequest(ids=[{"name": name} for name in parameters])
    for end, tick in ((request.start, start), (request.stop, stop)):
        if tick is not None:
            end.FromNanoseconds(tick)
    path = f"/stream-archive/{connection.instance}:streamParameterValues"
    context = connection.client.ctx
    with context.post_proto(path, data=request.SerializeToString(), stream=True) as response:
        for data in split_protobuf_stream(response.iter_content(_CHUNK_BYTES), _parameter_data()):
            yield from as_packets([(_name(value.id), value) for value in data.parameter])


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
    packets = as_packets([(_name(value.id), value) for value in values])
    return max(packets, key=lambda packet: (packet.received, packet.generated), default=None)


@functools.cache
def _parameter_data() -> Any:
    """The message `ParameterData` with a compiled decoder. The client's own is in pure Python."""
    from yamcs.protobuf.pvalue.pvalue_pb2 import ParameterData

    if not _HAS_PROTOBUF:
        return ParameterData
    pool = descriptor_pool.DescriptorPool()

    def add(file: Any) -> None:
        for other in file.dependencies:
            add(other)
        pool.AddSerializedFile(file.serialized_pb)

    add(ParameterData.DESCRIPTOR.file)
    descriptor = pool.FindMessageTypeByName(ParameterData.DESCRIPTOR.full_name)
    return message_factory.GetMessageClass(descriptor)


def _name(identifier: Any) -> str:
    return f"{identifier.namespace}/{identifier.name}" if identifier.namespace else identifier.name


def _tick(time: Any) -> int:
    return time.seconds * 10**9 + time.nanos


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
