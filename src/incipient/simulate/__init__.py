"""Simulated systems with known faults: the papers' own, and a small satellite."""

from incipient.simulate.decomposed import decomposed_kl_system
from incipient.simulate.satellite import SATELLITE_LIMITS, small_satellite

__all__ = ["SATELLITE_LIMITS", "decomposed_kl_system", "small_satellite"]
