"""Values that are nearly right: they pass the first checks, and so reach the later ones."""

import numpy as np

WHOLE = (0, 1, 2, 3, -1, 7, 1000, 2**16, 2**20, 10**8, 2**31 - 1, 2**40, 2**62, 2**63 - 1, -(2**63))
REAL = (0.0, -1.0, 0.5, 2.0, 1e-300, 5e-324, 1e9, 1e300, -1e300, 1.7e308, np.inf, -np.inf, np.nan)


def mutate_number(rng, value):
    if isinstance(value, bool):
        return not value
    if isinstance(value, int):
        return rng.choice((*WHOLE, value - 1, value + 1, 2 * value))
    return rng.choice((*REAL, -value))


def mutate_array(rng, array):
    array = array.copy()
    if array.size and rng.random() < 0.6:
        flat = array.reshape(-1)
        at = rng.randrange(flat.size)
        where = rng.choice((at, at, slice(at, None), slice(None)))
        flat[where] = np.array(rng.choice(REAL if array.dtype.kind == "f" else WHOLE)).astype(
            array.dtype
        )
        return array
    if not array.ndim:
        return array[None]
    axis = rng.randrange(array.ndim)
    every = np.arange(array.shape[axis])
    picks = (every[:0], every[:1], every[:-1], every[1:], every[::-1], np.tile(every, 2))
    return rng.choice(
        (
            *(array.take(pick, axis) for pick in picks),
            *(array.T, array.ravel(), array[None], np.zeros((), array.dtype)),
            array.astype(np.int64 if array.dtype.kind == "f" else np.float64),
        )
    )
