"""Simulated systems with known faults: the papers' own, and a small satellite."""

from incipient.simulate.decomposed import decomposed_kl_system
from incipient.simulate.projection import local_projection_system
from incipient.simulate.satellite import SATELLITE_LIMITS, small_satellite
from incipient.simulate.solar_array import solar_array
from incipient.simulate.wheel import wheel_voltage

__all__ = [
    "SATELLITE_LIMITS",
    "decomposed_kl_system",
    "local_projection_system",
    "small_satellite",
    "solar_array",
    "wheel_voltage",
]
