"""The client's own classes on both sides, with a mock in place of its connection to a server."""

import time
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
from yamcs.api.websocket_pb2 import ServerMessage
from yamcs.client import YamcsClient
from yamcs.client.tmtc import client as tmtc
from yamcs.protobuf import yamcs_pb2
from yamcs.protobuf.events.events_service_pb2 import CreateEventRequest
from yamcs.protobuf.processing.processing_pb2 import SubscribeParametersData
from yamcs.protobuf.pvalue import pvalue_pb2

import incipient as inc
from incipient.integrations import yamcs
from tests.feeds import dicts, eventful, fitted, sample
from tests.promises import NAMES

DATA = eventful(700)
PARAMETERS = {name: f"/SAT/{name}" for name in NAMES}
Value = yamcs_pb2.Value


class Server:
    def __init__(self):
        self.events, self.sockets, self.down = [], [], False
        self.client = YamcsClient.__new__(YamcsClient)
        self.client.ctx = SimpleNamespace(post_proto=self.post)

    def post(self, url, data):
        if self.down:
            raise ConnectionError("the mock is down")
        assert url == "/archive/sat/events"
        self.events.append(CreateEventRequest.FromString(data))

    def socket(self, ctx, topic, options):
        socket = Mock(options=options)

        def opened(callback):
            socket.deliver = callback
            socket.add_response_callback.call_args.args[0](socket)
            self.sockets.append(socket)

        socket.open.side_effect = opened
        return socket

    def send(self, values, time, status=pvalue_pb2.ACQUIRED):
        socket, data, message = self.sockets[-1], SubscribeParametersData(), ServerMessage().data
        for number, name in enumerate(socket.options.id):
            data.mapping[number].CopyFrom(name)
        for name, value in values.items():
            value = Value(type=Value.DOUBLE, doubleValue=value) if type(value) is float else value
            item = data.values.add(numericId=NAMES.index(name), engValue=value)
            item.acquisitionStatus = status
            item.generationTime.FromNanoseconds(int(time.astype(int)))
        message.Pack(data)
        socket.deliver(message)

    def play(self, data):
        """Each row in two deliveries, as from two packets."""
        for row, moment in zip(data.values, data.time, strict=True):
            for names in (NAMES[:1], NAMES[1:]):
                self.send({n: v for n, v in sample(row).items() if n in names}, moment)

    def watch(self, **settings):
        return yamcs.YamcsMonitor(fitted(), self.client, "sat", parameters=PARAMETERS, **settings)


@pytest.fixture
def server(monkeypatch):
    server = Server()
    monkeypatch.setattr(tmtc, "WebSocketSubscriptionManager", server.socket)
    monkeypatch.setattr(yamcs, "_RETRY_SECONDS", 0.01)
    monkeypatch.setattr(yamcs, "_WAIT_SECONDS", 0.01)
    return server


@pytest.fixture(scope="module")
def notices():
    heard = []
    monitor = fitted().monitor(name="sat", on_event=heard.append)
    for row, moment in zip(DATA.values, DATA.time, strict=True):
        monitor.push(row, moment)
    assert len(heard) >= 4
    return heard


def assert_posted(server, notices):
    posted = [(event.extra["id"], event.extra["state"]) for event in server.events]
    assert posted == [(notice.id, notice.state) for notice in notices]


def wait_until(condition):
    deadline = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def test_subscribes_and_posts_the_events_of_the_archive(server, notices):
    heard = []
    with server.watch(on_event=heard.append):
        server.play(DATA)
    (socket,) = server.sockets
    assert [name.name for name in socket.options.id] == list(PARAMETERS.values())
    assert (socket.options.processor, socket.options.sendFromCache) == ("realtime", False)
    assert socket.close.called and dicts(heard) == dicts(notices)
    assert_posted(server, notices)
    first = server.events[0]
    assert (first.source, first.type) == ("incipient", "ANOMALY_OPEN")
    assert notices[0].event.channels[0] in first.message
    assert first.time.ToNanoseconds() == notices[0].event.raised_time.astype(int)
    assert len({event.sequenceNumber for event in server.events}) == len(notices)


def test_no_value_can_close_the_subscription(server, notices):
    odd = [
        Value(type=Value.BINARY, binaryValue=b"1"),
        Value(type=Value.ENUMERATED, stringValue="SAFE"),
        Value(type=Value.ARRAY, arrayValue=[Value(type=Value.DOUBLE)]),
        Value(type=Value.AGGREGATE),
        None,
    ]
    with server.watch() as watcher:
        server.play(DATA[:100])
        for value in odd:
            server.send({"rpm": value}, DATA.time[100])
        server.send({"rpm": 1e6}, DATA.time[100], pvalue_pb2.EXPIRED)
        server.send({"rpm": 1e6}, DATA.time[3])
        server.play(DATA[100:])
    counts = {name: count for name, count in watcher.counts.items() if count}
    assert counts == {"rows": 700, "unusable": 4, "invalid": 2, "late": 1}
    assert_posted(server, notices)


def test_outlasts_a_server_that_goes_away(server, notices):
    server.down = True
    with server.watch() as watcher:
        server.play(DATA[:400])
        wait_until(lambda: watcher.counts["unsent"])
        server.sockets[0].add_close_callback.call_args.args[0](None, ConnectionError())
        wait_until(lambda: len(server.sockets) == 2)
        server.down = False
        wait_until(lambda: server.events)
        server.play(DATA[400:])
    assert_posted(server, notices)


def test_the_state_keeps_unsent_events_for_the_next_run(server, notices, tmp_path):
    for part, server.down in ((DATA[:400], True), (DATA[400:], False)):
        with server.watch(state=tmp_path / "state"):
            server.play(part)
    assert_posted(server, notices)


def test_names_that_yamcs_cannot_know_are_refused(server):
    with pytest.raises(inc.InputError, match="qualified names"):
        yamcs.YamcsMonitor(fitted(), server.client, "sat")
    with pytest.raises(inc.InputError, match="no channel 'volts'"):
        yamcs.YamcsMonitor(fitted(), server.client, "sat", parameters={"volts": "/SAT/v"})
