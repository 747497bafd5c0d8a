"""Simulated systems with known faults: the papers' own, a small satellite and a spacecraft."""

from incipient.simulate.decomposed import decomposed_kl_system
from incipient.simulate.projection import local_projection_system
from incipient.simulate.rendezvous import RENDEZVOUS_STATES, rendezvous
from incipient.simulate.satellite import SATELLITE_LIMITS, small_satellite
from incipient.simulate.solar_array import solar_array
from incipient.simulate.spacecraft import spacecraft
from incipient.simulate.wheel import wheel_voltage

__all__ = [
    "RENDEZVOUS_STATES",
    "SATELLITE_LIMITS",
    "decomposed_kl_system",
    "local_projection_system",
    "rendezvous",
    "small_satellite",
    "solar_array",
    "spacecraft",
    "wheel_voltage",
]
