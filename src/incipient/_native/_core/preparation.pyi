from collections.abc import Sequence

from incipient._types import Floats, Ints

# A row of `steps` holds the whole numbers of a Recipe (csrc/preparation/prepare.hpp), in order.
# The counts are of held, wild, filled, detrended and differenced values.
def prepare(
    values: Floats,
    time: Ints | None,
    steps: Ints,
    centre: Floats,
    wild_limit: Floats,
    max_gap: int,
    origin: int,
    fresh: int,
    threads: int,
    /,
) -> tuple[Floats, tuple[int, int, int, int, int]]: ...

# Writes `columns` to the contiguous `out`, from its column `first` on. None is a column of NaN.
def interleave(
    columns: Sequence[Floats | None], out: Floats, first: int, threads: int, /
) -> None: ...
