from typing import Any

from incipient._types import Floats, Ints

def extremes(series: tuple[Any, ...], threads: int, /) -> Floats: ...
def departures(
    series: tuple[Any, ...],
    limits: Floats,
    release: float,
    recent: float,
    creep: float,
    joint: float,
    start: Ints,
    stop: Ints,
    threads: int,
    /,
) -> tuple[Floats, Floats]: ...
