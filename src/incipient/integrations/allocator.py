"""Reusing freed memory while a job runs on a Dask worker.

Dask starts its workers with MALLOC_TRIM_THRESHOLD_ set. glibc then takes every large array fresh
from the system, and the page faults make scoring half as slow again.
"""

import ctypes
import os
import platform
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
# Where glibc's threshold starts, and what it rises to when left alone.
_FIRST_MMAP, _MOST_MMAP = 1 << 17, 1 << 25
_lock, _jobs = threading.Lock(), set[int]()


@contextmanager
def reusing_memory() -> Iterator[None]:
    """When the last such job ends, the memory goes back and the worker's own setting returns."""
    trim = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    if not trim.isdecimal() or platform.libc_ver()[0] != "glibc":
        yield
        return
    libc = ctypes.CDLL(None)
    mmap = os.environ.get("MALLOC_MMAP_THRESHOLD_", "")
    with _lock:
        _jobs.add(threading.get_ident())
        libc.mallopt(_M_MMAP_THRESHOLD, _MOST_MMAP)
        libc.mallopt(_M_TRIM_THRESHOLD, 2 * _MOST_MMAP)
    try:
        yield
    finally:
        with _lock:
            _jobs.discard(threading.get_ident())
            if not _jobs:
                libc.mallopt(_M_MMAP_THRESHOLD, int(mmap) if mmap.isdecimal() else _FIRST_MMAP)
                libc.mallopt(_M_TRIM_THRESHOLD, int(trim))
                libc.malloc_trim(0)
