"""The compiled kernels, and the choice of instruction set and threads that they run with."""

import functools
import numbers
import os

from incipient._native import _core as core
from incipient.errors import InputError

__all__ = ["core", "instruction_sets", "prepare_spectra", "thread_count", "use_instruction_set"]

# The widest matrix whose eigenvalues need no LAPACK: kMostInLanes in csrc/spectrum/spectrum.cpp.
_MOST_IN_LANES = 80


def instruction_sets() -> tuple[str, ...]:
    """The instruction sets that this CPU can run, narrowest first."""
    return ("baseline", "avx2", "avx512")[: core.runtime.widest_isa() + 1]


def use_instruction_set(name: str) -> None:
    """Make every later kernel call in this process use one instruction set."""
    usable = instruction_sets()
    if name not in usable:
        raise InputError(f"INCIPIENT_ISA is {name!r}, but this CPU runs: {', '.join(usable)}")
    core.runtime.use_isa(usable.index(name))


def prepare_spectra(width: int) -> None:
    """Hand the kernels SciPy's LAPACK if matrices so wide need it. SciPy is slow to import."""
    if width > _MOST_IN_LANES:
        _hand_over_lapack()


@functools.cache
def _hand_over_lapack() -> None:
    from incipient._native import _lapack

    core.runtime.use_lapack(_lapack.routines())


def thread_count(n_jobs: int | None) -> int:
    """Threads for `n_jobs`: None is one, -1 every CPU that the process may use, -2 all but one."""
    if n_jobs is None:
        return 1
    if not isinstance(n_jobs, numbers.Integral) or n_jobs == 0:
        raise InputError(f"n_jobs must be a whole number other than 0, not {n_jobs!r}")
    if n_jobs == 1:
        return 1
    affinity = getattr(os, "sched_getaffinity", None)
    allowed = len(affinity(0)) if affinity else os.cpu_count() or 1
    return min(int(n_jobs), allowed) if n_jobs > 0 else max(1, allowed + 1 + int(n_jobs))


if forced := os.environ.get("INCIPIENT_ISA"):
    use_instruction_set(forced.lower())
