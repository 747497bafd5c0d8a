"""Where the work on files is done: here, or on a cluster."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from incipient import _progress

T = TypeVar("T")
R = TypeVar("R")


class Runner:
    """Does each job in this thread. `integrations.dask.DaskRunner` sends them to workers."""

    threads = 1
    remote = False

    def map(
        self, work: Callable[[T], R], jobs: Sequence[T], description: str, *, bulky: bool = False
    ) -> Iterator[R]:
        """The outcome of each job, in order. Few are held at a time if they are `bulky`."""
        with _progress.task(description, len(jobs)) as advance:
            for outcome in self._outcomes(work, jobs, bulky):
                advance(1)
                yield outcome

    def cancel(self) -> None:
        """Give up the jobs that any thread is waiting for."""

    def _outcomes(self, work: Callable[[T], R], jobs: Sequence[T], bulky: bool) -> Iterator[R]:
        return map(work, jobs)
