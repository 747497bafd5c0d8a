"""Making the next item while the last one is used."""

import contextvars
from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")


def ahead(items: Iterator[T]) -> Generator[T, None, None]:
    """The items, which are never None, made on another thread. Closing this waits for it."""
    context = contextvars.copy_context()

    def fetch() -> T | None:
        return context.run(next, items, None)

    with ThreadPoolExecutor(1) as maker:
        coming = maker.submit(fetch)
        while (item := coming.result()) is not None:
            coming = maker.submit(fetch)
            yield item
