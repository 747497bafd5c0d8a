from incipient._types import Floats, Ints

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
