"""OpenC3 COSMOS: a row for each packet, which stops at its last value."""

from collections.abc import Sequence
from itertools import pairwise

from incipient.io.dialects.base import Dialect


def recognise(names: Sequence[str]) -> Dialect | None:
    pairs = (pair for pair in pairwise(names[:5]) if " ".join(pair).lower() == "target packet")
    keys = next(pairs, ("TARGET", "PACKET"))
    if not set(keys) <= set(names):
        return None
    return Dialect("COSMOS", aside=keys, keys=keys, packet=keys[1], short_rows="pad")
