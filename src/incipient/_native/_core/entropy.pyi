from incipient._types import Floats, Ints

LARGEST_SAMPLE: float

def multiscale(
    values: Floats,
    bounds: Ints,
    scales: Ints,
    m: int,
    r: float,
    relative: bool,
    strict: bool,
    huffman: bool,
    threads: int,
    /,
) -> tuple[Floats, Ints]: ...
def huffman_mean(values: Floats, bounds: Ints, threads: int, /) -> Floats: ...
