from incipient._types import Floats

BLOCKS: int

def nearest(rows: Floats, first: int, block: int, past: int, threads: int, /) -> Floats: ...
