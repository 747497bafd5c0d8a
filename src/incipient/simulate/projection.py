"""The four-channel system of the local-projection paper (Eq. 20)."""

import numpy as np

from incipient._types import Floats
from incipient.numerics.arrays import as_choice, as_count

_FAULTS = {"f1": 0.35, "f2": 0.25, "f3": 0.05}
# The paper gives only a signal-to-noise ratio of 20 dB. This deviation is close to that on the
# first three channels, and reproduces its table.
_NOISE = 0.15


def local_projection_system(
    rows: int = 60_000,
    fault: str | None = None,
    *,
    onset: int | None = None,
    size: float | None = None,
    random_state: int | np.random.Generator | None = 0,
) -> Floats:
    """Simulate independent Gaussian rows of 4 related channels, with or without a fault.

    Parameters
    ----------
    rows : int
    fault : None, "f1", "f2" or "f3"
        "f1" is an offset on channel 1, "f2" a gain on a source of channel 2, and "f3" a gain on the
        part of channel 3 that comes from channel 0.
    onset : int, optional
        The first faulty row; by default halfway.
    size : float, optional
        The size of the fault; by default the paper's 0.35, 0.25 and 0.05.
    random_state : int, Generator or None
        The seed.

    Returns
    -------
    array (rows, 4)

    Examples
    --------
    >>> added = local_projection_system(4, "f1") - local_projection_system(4)
    >>> added[:, 1].round(2).tolist()
    [0.0, 0.0, 0.35, 0.35]
    """
    rng = np.random.default_rng(random_state)
    s1, s2, s3, s4 = rng.standard_normal((4, as_count(rows, "rows")))
    e1, e2, e3, e4 = _NOISE * rng.standard_normal((4, rows))
    f1, f2, f3 = sizes = np.zeros((3, rows))
    if fault is not None:
        which = list(_FAULTS).index(as_choice(fault, "fault", tuple(_FAULTS)))
        first = rows // 2 if onset is None else as_count(onset, "onset", 0)
        sizes[which, first:] = _FAULTS[fault] if size is None else size
    x1 = s1 + s2 + e1
    x3 = s1 - (1 + f2) * s4 + e3
    return np.column_stack([x1, s2 - s3 + f1 + e2, x3, (1 + f3) * x1 + x3 + e4])
