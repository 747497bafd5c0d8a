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
    """Simulate independent Gaussian rows of 5 related channels, with or without a fault.

    Parameters
    ----------
    rows : int
    fault : None, "f1", "f2" or "f3"
        "f1" is an offset on channel 0, "f2" a gain on a source of channels 3 and 4, and "f3" a gain
        on channel 2.
    onset : int, optional
        The first faulty row; by default halfway.
    size : float, optional
        The size of the fault; by default the paper's 0.09, 0.20 and 0.09.
    random_state : int, Generator or None
        The seed.

    Returns
    -------
    array (rows, 5)

    Examples
    --------
    >>> added = decomposed_kl_system(4, "f1") - decomposed_kl_system(4)
    >>> added[:, 0].round(2).tolist()
    [0.0, 0.0, 0.09, 0.09]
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
