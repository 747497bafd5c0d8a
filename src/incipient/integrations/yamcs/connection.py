"""One instance of a Yamcs server, reached so that no request waits for ever."""

import copy
import functools
from typing import Any

from incipient.errors import import_extra

# For a connection, and for each next part of an answer. The client itself sets no limit.
TIMEOUT_SECONDS = 15.0


class Connection:
    """`client` is a `YamcsClient`, or a function that makes one and so can log in again."""

    def __init__(self, client: Any, instance: str, processor: str = "realtime") -> None:
        self.errors = import_extra("yamcs.client", "yamcs", "the Yamcs adapter")
        self.instance, self.processor_name = instance, processor
        self._given = client
        self._client: Any = None

    @property
    def client(self) -> Any:
        if self._client is None:
            # A copy, so that the caller's own requests keep their own limits.
            client = copy.copy(self._given() if callable(self._given) else self._given)
            client.ctx = copy.copy(client.ctx)
            client.ctx.request = functools.partial(client.ctx.request, timeout=TIMEOUT_SECONDS)
            self._client = client
        return self._client

    @property
    def processor(self) -> Any:
        return self.client.get_processor(self.instance, self.processor_name)

    @property
    def archive(self) -> Any:
        return self.client.get_archive(self.instance)

    def close(self) -> None:
        """The next request connects afresh."""
        client, self._client = self._client, None
        if client is not None and callable(self._given):
            client.close()

    @property
    def failures(self) -> tuple[type[Exception], ...]:
        """What a request raises when the server or the network is at fault."""
        return self.errors.YamcsError, OSError

    def is_outage(self, error: Exception) -> bool:
        """Whether waiting may cure the failure, as it cannot cure a wrong name or a refusal."""
        if isinstance(error, ValueError) or str(error).startswith(("401", "403")):
            return False
        return isinstance(error, self.failures)
