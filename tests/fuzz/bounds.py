"""What every fuzzer shares: how long it goes on, and the time and memory that one case may take."""

import faulthandler
import os
import resource
import sys
import time
import warnings
from contextlib import contextmanager
from pathlib import Path

# `make fuzz` multiplies the number of cases.
EFFORT = int(os.environ.get("INCIPIENT_FUZZ", "1"))
# An honest case takes milliseconds and a few megabytes.
_SLOW_SECONDS, _HUNG_SECONDS, _SPARE_BYTES = 10, 300, 2**30
_MAPPED = Path("/proc/self/statm")


@contextmanager
def bounded():
    """On Linux a runaway allocation raises MemoryError. A hang ends the process with a trace."""
    before = resource.getrlimit(resource.RLIMIT_AS)
    if _MAPPED.exists() and before[0] == resource.RLIM_INFINITY:
        mapped = int(_MAPPED.read_text().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (mapped + _SPARE_BYTES, before[1]))
    faulthandler.dump_traceback_later(_HUNG_SECONDS, exit=True, file=sys.__stderr__)
    began = time.process_time()
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        faulthandler.cancel_dump_traceback_later()
        resource.setrlimit(resource.RLIMIT_AS, before)
    if time.process_time() - began > _SLOW_SECONDS:
        raise TimeoutError("the case all but hung")
