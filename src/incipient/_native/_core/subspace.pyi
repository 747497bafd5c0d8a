from incipient._types import Floats, Ints

_Kernel = tuple[int, float, float]

MOST_WINDOW_ROWS: int

def gram(x: Floats, y: Floats, kernel: _Kernel, threads: int, /) -> Floats: ...
def sums(
    rows: Floats, support: Floats, weights: Floats, kernel: _Kernel, threads: int, /
) -> Floats: ...
def sums_without(
    rows: Floats, support: Floats, weights: Floats, kernel: _Kernel, threads: int, /
) -> Floats: ...
def quadratic(rows: Floats, forms: Floats, threads: int, /) -> Floats: ...
def axes(
    rows: Floats, kernel: _Kernel, components: int, /
) -> tuple[Ints, Floats, Floats, float]: ...
def overlaps(
    rows: Floats, start: Ints, stop: Ints, kernel: _Kernel, projections: Floats, threads: int, /
) -> tuple[Ints, Floats]: ...
def predict(
    rows: Floats,
    breaks: Ints,
    channels: Floats,
    first: Ints,
    terms: Ints,
    weights: Floats,
    factors: Floats,
    ranges: bool,
    threads: int,
    /,
) -> Floats: ...
