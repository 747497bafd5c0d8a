"""Power and reaction-wheel housekeeping of a small satellite in low orbit."""

from types import MappingProxyType

import numpy as np
from scipy.signal import lfilter

from incipient._types import Floats
from incipient.errors import InputError
from incipient.telemetry.series import Telemetry

#: The operators' low and high limits of each channel.
SATELLITE_LIMITS = MappingProxyType(
    {
        "array_current": (-0.1, 2.6),
        "battery_current": (-1.6, 1.6),
        "bus_voltage": (7.0, 8.4),
        "battery_temp": (0.0, 30.0),
        "wheel_speed": (500.0, 5500.0),
        "wheel_current": (0.02, 0.30),
        "wheel_temp": (5.0, 45.0),
    }
)
_UNITS = ("A", "A", "V", "°C", "rpm", "A", "°C")
_SENSOR_NOISE = np.array([0.008, 0.008, 0.004, 0.05, 4.0, 0.002, 0.05])
ROW_SECONDS, ORBIT_ROWS = 10, 564  # a row every 10 s, and an orbit of 94 minutes
_ECLIPSE = 0.36
# The bearing's friction rises by this share over this many orbits, and then stays.
_FRICTION_RISE, _RISE_ORBITS = 0.05, 3


class Orbits:
    """The rows of a simulation, after three orbits before orbit 0 in which its lags settle."""

    def __init__(self, orbits: float, random_state: int | np.random.Generator | None) -> None:
        if not orbits > 0:
            raise InputError(f"orbits must be positive, not {orbits!r}")
        self.rng = np.random.default_rng(random_state)
        self.orbit = np.arange(-3 * ORBIT_ROWS, round(orbits * ORBIT_ROWS)) / ORBIT_ROWS
        height = np.cos(2 * np.pi * self.orbit) + np.cos(np.pi * _ECLIPSE)
        self.sun = np.clip(25 * height + 0.5, 0, 1)

    @staticmethod
    def lagged(x: Floats, rows: float) -> Floats:
        return lfilter([1 / rows], [1, 1 / rows - 1], x)

    def wander(self, size: float, rows: float) -> Floats:
        """Noise with the standard deviation `size`, correlated over about `rows`."""
        noise = self.rng.standard_normal(len(self.orbit))
        return size * np.sqrt(2 * rows) * self.lagged(noise, rows)


def wheel_current(speed: Floats, orbit: Floats, fault_orbit: float | None) -> Floats:
    wear = 0 if fault_orbit is None else np.clip((orbit - fault_orbit) / _RISE_ORBITS, 0, 1)
    return 0.03 + (1 + _FRICTION_RISE * wear) * (0.02 + 3e-5 * speed)


def small_satellite(
    orbits: float = 8,
    fault_orbit: float | None = None,
    *,
    start: str = "2031-03-01",
    random_state: int | np.random.Generator | None = 0,
) -> Telemetry:
    """Seven channels in engineering units, every 10 s, in orbits of 94 minutes.

    From `fault_orbit` on, the wheel's bearing wears: its friction creeps up by 5%, so the wheel
    draws a few milliamps more at the same speed. Every channel stays inside `SATELLITE_LIMITS`.

    Parameters
    ----------
    orbits : float
    fault_orbit : float, optional
        By default there is no fault.
    start : str
        The time of the first row, in ISO 8601.
    random_state : int or Generator

    Returns
    -------
    Telemetry

    Examples
    --------
    >>> small_satellite(orbits=2).values.shape
    (1128, 7)
    """
    run = Orbits(orbits, random_state)
    orbit, sun, lagged, wander = run.orbit, run.sun, run.lagged, run.wander
    array = sun * (1.9 + 0.2 * np.cos(2 * np.pi * orbit) + wander(0.02, 30))
    speed = 3000 + 1300 * np.sin(4 * np.pi * orbit) + wander(120, 60)
    wheel = wheel_current(speed, orbit, fault_orbit)
    battery = array - wheel - (1.1 + wander(0.04, 8))
    voltage = 7.7 + 0.9 * lagged(battery, 400) + 0.09 * battery
    battery_temp = 8 + 10 * lagged(sun, 150) + wander(0.2, 200)
    wheel_temp = 14 + 5 * lagged(sun, 200) + 50 * lagged(wheel, 120) + wander(0.2, 200)
    true = np.column_stack([array, battery, voltage, battery_temp, speed, wheel, wheel_temp])
    values = (true + run.rng.standard_normal(true.shape) * _SENSOR_NOISE)[orbit >= 0].round(4)
    time = np.datetime64(start, "s") + ROW_SECONDS * np.arange(len(values))
    units = dict(zip(SATELLITE_LIMITS, _UNITS, strict=True))
    return Telemetry(values, SATELLITE_LIMITS, time, units=units)
