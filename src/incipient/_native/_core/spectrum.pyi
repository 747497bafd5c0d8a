from incipient._types import Floats, Ints

def of_windows(
    rows: Floats,
    start: Ints,
    stop: Ints,
    origin: int,
    centre: Floats,
    axes: Floats,
    padding: Floats,
    wanted: Floats | None,
    threads: int,
    /,
) -> tuple[Ints, Floats, Floats, Floats, Floats]: ...
def extremes(matrices: Floats, threads: int, /) -> tuple[Floats, Floats]: ...
def project(rows: Floats, centre: Floats, axes: Floats, threads: int, /) -> Floats: ...
