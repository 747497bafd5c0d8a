"""The five-channel system of the decomposed-KL paper (Eq. 29)."""

import numpy as np

from incipient._types import Floats
from incipient.numerics.arrays import as_choice, as_count

_FAULTS = {"f1": 0.09, "f2": 0.20, "f3": 0.09}
# The paper's text says 1, but its table and its signal-to-noise ratio of 20 dB need 0.1.
_NOISE = 0.1


def decomposed_kl_system(
    rows: int = 60_000,
    fault: str | None = None,
    *,
    onset: int | None = None,
    size: float | None = None,
    random_state: int | np.random.Generator | None = 0,
) -> Floats:
    """(rows, 5) of independent Gaussian rows, with a fault from row `onset` (by default halfway).

    "f1" is an offset on channel 0, "f2" a gain on a source of channels 3 and 4, and "f3" a gain on
    channel 2. `size` defaults to the paper's: 0.09, 0.20 and 0.09.
    """
    rng = np.random.default_rng(random_state)
    s1, s2, s3, s4, s5 = rng.standard_normal((5, as_count(rows, "rows")))
    f = {name: np.zeros(rows) for name in _FAULTS}
    if fault is not None:
        as_choice(fault, "fault", tuple(_FAULTS))
        first = rows // 2 if onset is None else as_count(onset, "onset", 0)
        f[fault][first:] = _FAULTS[fault] if size is None else size
    signals = [
        s1 + s2 + f["f1"],
        s1 - s5,
        (1 + f["f3"]) * (s2 - s3),
        s1 - (1 + f["f2"]) * s4,
        s1 + s3 + (1 + f["f2"]) * s4,
    ]
    return np.column_stack(signals) + _NOISE * rng.standard_normal((rows, 5))
