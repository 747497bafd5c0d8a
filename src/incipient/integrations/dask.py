"""Work on files, sent to the workers of a Dask cluster (the extra `dask`).

There is nothing to call here: give a `Client` to `score_files` or `score_fleet`.
"""

import itertools
import logging
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial
from typing import Any

from incipient.errors import InputError, import_extra, warn
from incipient.integrations.allocator import reusing_memory
from incipient.integrations.runners import R, Runner, T

__all__: list[str] = []

# Jobs sent ahead of the one awaited, for each thread: enough that none is idle.
_AHEAD, _AHEAD_IF_BULKY = 64, 2
_CONNECT_SECONDS, _POLL_SECONDS = 4, 1.0


def _distributed() -> Any:
    return import_extra("distributed", "dask", "working on a cluster")


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A client of the scheduler at `address`."""
    distributed = _distributed()
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # failures come as exceptions
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, ImportError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from error
    with client:
        yield client


class DaskRunner(Runner):
    """Every job can be done again from its arguments, so a lost worker costs only time."""

    remote = True

    def __init__(self, client: Any) -> None:
        if not isinstance(client, _distributed().Client):
            raise InputError(f"client must be a dask.distributed.Client, not {client!r:.60}")
        self._client, self._cancelled = client, threading.Event()
        threads = sum(client.nthreads().values())
        if not threads:
            warn("the Dask cluster has no workers yet, so the work waits for some")
        self.threads = max(threads, 2)

    def cancel(self) -> None:
        self._cancelled.set()

    def _outcomes(self, work: Callable[[T], R], jobs: Sequence[T], bulky: bool) -> Iterator[R]:
        # As a task's result, the model in `work` is sent once, and outlives the worker that has it.
        shared = self._submit(partial(_same, work))
        # Inside a partial, a job's lists and paths are not searched for Dask's own keys.
        coming = (self._submit(partial(_apply, job), shared) for job in jobs)
        sent = deque(
            itertools.islice(coming, self.threads * (_AHEAD_IF_BULKY if bulky else _AHEAD))
        )
        try:
            while sent:
                outcome = self._await(sent[0])
                sent.popleft().release()
                sent.extend(itertools.islice(coming, 1))
                yield outcome
        finally:
            for future in (*sent, shared):
                future.release()

    def _submit(self, call: Callable[..., Any], *arguments: Any) -> Any:
        return self._client.submit(call, *arguments, pure=False)

    def _await(self, future: Any) -> Any:
        while not self._cancelled.is_set():
            try:
                return future.result(_POLL_SECONDS)
            except TimeoutError:
                if future.status == "error":
                    raise
            except _distributed().KilledWorker as error:
                raise InputError(
                    "one task killed several Dask workers in turn: see their logs, and give them "
                    "more memory or set a smaller part_rows (--part-rows) or --max-values"
                ) from error
            except (ImportError, RuntimeError) as error:
                # The scheduler wraps what it could not import in a RuntimeError.
                if isinstance(error, RuntimeError) and "deserialization" not in str(error):
                    raise
                raise InputError(
                    "the Dask cluster cannot load the work: install this version of incipient for "
                    "the scheduler and every worker"
                ) from error
            except CancelledError as error:
                raise InputError(f"the Dask scheduler gave up the work: {error}") from error
        raise InputError("scoring was cancelled")


def _same(value: T) -> T:
    return value


def _apply(job: T, work: Callable[[T], R]) -> R:
    with reusing_memory():
        return work(job)
