"""Every packet once and in order: from a subscription, and from the archive for what that missed.

A subscription can go deaf without closing, as it does when its instance restarts. So while none
arrives, the processor's own latest values are looked at: newer ones mean that it has.
"""

import itertools
import logging
import queue
import threading
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from incipient.integrations.yamcs.connection import TIMEOUT_SECONDS, Connection
from incipient.integrations.yamcs.packets import Packet, archived, cached, delivered
from incipient.live.clock import Clock
from incipient.live.samples import as_tick

_log = logging.getLogger("incipient.yamcs")

# Memory stays bounded however far scoring falls behind. What is turned away is fetched later.
_MOST_DELIVERIES = 100_000
_BATCH = 200
_WAIT_SECONDS, _CHECK_SECONDS = 0.2, 2.0
# How long the archive may take to record a packet that has been delivered.
_RECORDING_SECONDS = 5.0
_MOST_FAILED_FETCHES = 5
_MILLISECOND, _MINUTE, _DAY = 10**6, 60 * 10**9, 86400 * 10**9


class LostError(ConnectionError):
    """The subscription no longer brings all that the server receives."""


@dataclass
class Bookmark:
    """The reception time of the latest packet taken, and the keys of all that shared it."""

    received: int = 0
    keys: list[str] = field(default_factory=list)

    def lacks(self, packet: Packet) -> bool:
        if packet.received == self.received:
            return packet.key not in self.keys
        return packet.received > self.received or not packet.received

    def move_to(self, packet: Packet) -> None:
        if packet.received > self.received:
            self.received, self.keys = packet.received, []
        if packet.received == self.received != 0:
            self.keys.append(packet.key)


class _Subscription:
    def __init__(self, connection: Connection, parameters: list[str]) -> None:
        self.deliveries: queue.Queue[Any] = queue.Queue(_MOST_DELIVERIES)
        self.turned_away, self._is_cancelled = 0, False
        # A cached value may be hours old, and would stand alone in a row of its own.
        self.future = connection.processor.create_parameter_subscription(
            parameters, self._on_data, send_from_cache=False, timeout=TIMEOUT_SECONDS
        )

    def cancel(self) -> None:
        """On a thread of its own, because the client now and then takes 13 s over it."""
        if not self._is_cancelled:
            closer = threading.Thread(target=self.future.cancel, daemon=True)
            closer.start()
            closer.join(_WAIT_SECONDS)
            self._is_cancelled = True

    def _on_data(self, data: Any) -> None:
        """On the client's thread, where an exception would close the subscription."""
        if self._is_cancelled:
            return
        if self.turned_away or self.deliveries.full():
            self.turned_away += 1
        else:
            self.deliveries.put(data)


class Feed:
    """`bookmark` is None for a monitor that has never run, and so has missed nothing."""

    def __init__(self, connection: Connection, bookmark: Bookmark | None) -> None:
        self.bookmark, self.overflow = bookmark, 0
        self._connection = connection
        self._parameters: list[str] = []
        self._subscription: _Subscription | None = None
        self._live: deque[Packet] = deque()
        self._fetching: Iterator[Packet] | None = None
        self._newest: Packet | None = None  # that the server is known to have received
        self._fetched = Bookmark()
        self._must_fetch = self._overlaps = False
        self._joined = True  # nothing is missing between the archive's packets and the live ones
        self._join_by: float | None = None
        self._check_at, self._failures = 0.0, 0

    @property
    def is_open(self) -> bool:
        return self._subscription is not None

    @property
    def is_catching_up(self) -> bool:
        return self._must_fetch or self._fetching is not None

    @property
    def has_more(self) -> bool:
        if self._subscription is None:
            return False
        return self.is_catching_up or bool(self._live) or not self._subscription.deliveries.empty()

    def open(self, parameters: list[str]) -> None:
        self.close()
        connection = self._connection
        now = as_tick(connection.client.get_time(connection.instance))
        self._parameters, self._subscription = parameters, _Subscription(connection, parameters)
        self._newest, self._join_by = cached(connection, parameters), None
        self._must_fetch, self._joined = self.bookmark is not None, self.bookmark is None
        if self.bookmark is None:
            self.bookmark = Bookmark(now)
        elif now < self.bookmark.received:  # the server's clock went back, so it tells nothing
            self.bookmark = Bookmark()

    def stop_listening(self) -> None:
        """What has arrived can still be taken."""
        if self._subscription is not None:
            self._subscription.cancel()

    def close(self) -> None:
        """What has not been taken is given up, since the next `open` fetches it."""
        self.stop_listening()
        if self._subscription is not None:
            self.overflow += self._subscription.turned_away
        self._subscription, self._fetching, self._must_fetch = None, None, False
        self._live.clear()

    def take(self, clock: Clock) -> list[Packet]:
        """The next packets, or none after a short wait. All must be pushed before the next call."""
        assert self.bookmark is not None
        if self.is_catching_up:
            return self._catch_up(clock)
        if not self._live and not self._receive():
            return []
        if not self._joined and self._awaits_recording(self._live[0]):
            self._must_fetch = True
            return []
        packets = [self._live.popleft() for _ in range(len(self._live))]
        if self._overlaps:
            packets = list(itertools.dropwhile(lambda p: not self._fetched.lacks(p), packets))
            self._overlaps = not packets
        for packet in packets:
            self.bookmark.move_to(packet)
        return packets

    def check(self) -> None:
        """Raise `LostError` if the subscription has ended or gone deaf."""
        subscription = self._subscription
        if subscription is None or self.has_more:
            return
        if subscription.turned_away:
            raise LostError("scoring fell too far behind the feed")
        if subscription.future.done():
            raise LostError("the subscription has closed")
        if time.monotonic() < self._check_at:
            return
        self._check_at = time.monotonic() + _CHECK_SECONDS
        known, held = self._newest, cached(self._connection, self._parameters)
        is_news = held is not None and (known is None or held.received > known.received)
        is_forgotten = held is None and known is not None
        if (is_news or is_forgotten) and not self._receive():
            raise LostError("the subscription has gone deaf, as after a restart of the instance")

    def _receive(self) -> bool:
        assert self._subscription is not None
        deliveries = self._subscription.deliveries
        try:
            arrived = [deliveries.get(timeout=_WAIT_SECONDS)]
        except queue.Empty:
            return False
        arrived += [deliveries.get() for _ in range(min(deliveries.qsize(), _BATCH))]
        for data in arrived:
            self._live.extend(delivered(data))
        known = [] if self._newest is None else [self._newest]
        self._newest = max([*self._live, *known], key=lambda p: p.received, default=None)
        self._check_at = time.monotonic() + _CHECK_SECONDS
        return bool(self._live)

    def _awaits_recording(self, first: Packet) -> bool:
        """Whether packets before the first live one may have yet to reach the archive."""
        if self._join_by is None:
            self._join_by = time.monotonic() + _RECORDING_SECONDS
        elif self._fetched.lacks(first):
            time.sleep(_WAIT_SECONDS)
        self._joined = not self._fetched.lacks(first) or time.monotonic() > self._join_by
        return not self._joined

    def _catch_up(self, clock: Clock) -> list[Packet]:
        if self._fetching is None:
            self._fetching, self._must_fetch = self._missed(clock), False
        try:
            packets = list(itertools.islice(self._fetching, _BATCH))
        except self._connection.failures as error:
            self._failures += not isinstance(error, self._connection.errors.ConnectionFailure)
            if self._failures < _MOST_FAILED_FETCHES:
                raise
            _log.error("what was missed cannot be fetched, and is not scored: %s", error)
            packets, self._joined = [], True
        if not packets:
            self._fetching, self._failures = None, 0
        return packets

    def _missed(self, clock: Clock) -> Iterator[Packet]:
        """The archive is in order of generation, so the bookmark moves only at the very end."""
        assert self.bookmark is not None
        taken, count = self.bookmark, 0
        reached = Bookmark(taken.received, taken.keys.copy())
        for start, stop in self._ranges(clock, taken.received):
            for packet in archived(self._connection, self._parameters, start, stop):
                if taken.lacks(packet):
                    count += 1
                    reached.move_to(packet)
                    yield packet
        self._fetched, self._overlaps = Bookmark(reached.received, reached.keys.copy()), True
        self.bookmark = reached
        if count:
            _log.info("%d packets that were missed came from the archive", count)

    def _ranges(self, clock: Clock, received: int) -> Iterator[tuple[int, int | None]]:
        """Where the missed packets lie: after the latest row, and about the newest packet's time
        if the on-board clock has jumped meanwhile."""
        newest, closed = self._newest, clock.intake.closed
        elapsed = max(newest.received - received, 0) if newest and received else 0
        reach, stop = elapsed + _DAY, None
        if closed is not None:
            # After a reset, all the history of the mission lies ahead.
            stop = closed + reach if clock.is_behind else None
            yield closed + _MILLISECOND, stop
        if newest is None or (received and newest.received < received):
            return
        if closed is None or newest.generated < closed:
            # Near a leap second, a time that Yamcs gave is not quite the same when given back.
            end = newest.generated + _MINUTE
            yield newest.generated - reach, end if closed is None else min(end, closed)
        elif stop is not None and newest.generated >= stop:
            yield max(newest.generated - reach, stop), None
