import numpy as np
from numpy.typing import NDArray

from incipient._types import Ints

def squared_distances(features: NDArray[np.float32], threads: int, /) -> NDArray[np.float32]: ...
def held_out_decisions(
    features: NDArray[np.float32],
    distances: NDArray[np.float32],
    bounds: Ints,
    fold: Ints,
    folds: int,
    penalty: float,
    gamma: float,
    cache_bytes: int,
    /,
) -> NDArray[np.float32]: ...
