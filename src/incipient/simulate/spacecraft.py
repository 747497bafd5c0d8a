"""A whole small spacecraft, with channels of every type and the events of an operator's day."""

import numpy as np

from incipient._types import Floats
from incipient.simulate.satellite import ORBIT_ROWS, ROW_SECONDS, Orbits, wheel_current
from incipient.telemetry.series import Telemetry

#: How long a burn lasts, in orbits: ten minutes.
BURN_ORBITS = 60 / ORBIT_ROWS
_MODES = "burn", "downlink", "imaging", "standby"
_BURN, _DOWNLINK, _IMAGING, _STANDBY = range(4)

#: A channel's true values, its sensor's noise and its unit.
_Channels = dict[str, tuple[Floats, float, str]]


def spacecraft(
    orbits: float = 8,
    *,
    fault_orbit: float | None = None,
    burn_orbit: float | None = None,
    setpoint_orbit: float | None = None,
    start: str = "2031-03-01",
    random_state: int | np.random.Generator | None = 0,
) -> Telemetry:
    """Simulate the housekeeping of a spacecraft in low orbit, with a row every 10 s.

    The 36 channels include measurements, states, counters, an angle, a command, constants and one
    that is empty. An orbit takes 94 minutes.

    Parameters
    ----------
    orbits : float
    fault_orbit : float, optional
        When the bearing of wheel 2 begins to wear. Its friction creeps up by 5% in three orbits.
    burn_orbit : float, optional
        When the thruster fires for ten minutes.
    setpoint_orbit : float, optional
        When the star tracker's thermostat is turned up by 3 °C, which does no harm.
    start : the time of the first row, in UTC
    random_state : int or Generator

    Returns
    -------
    Telemetry

    Examples
    --------
    >>> spacecraft(2, burn_orbit=1).values.shape
    (1128, 36)
    """
    run = Orbits(orbits, random_state)
    orbit = run.orbit

    def since(when: float | None) -> Floats:
        return (orbit >= (np.inf if when is None else when)).astype(float)

    burning = since(burn_orbit) - since(None if burn_orbit is None else burn_orbit + BURN_ORBITS)
    mode = np.where(burning, _BURN, _timetable(run))
    wheels = _wheels(run, fault_orbit)
    channels = _power(run, mode, np.sum([wheels[f"wheel_{n}_current"][0] for n in (1, 2, 3)], 0))
    channels |= wheels | _attitude(run, burning, since(setpoint_orbit)) | _avionics(run, mode)

    true, noise, units = zip(*channels.values(), strict=True)
    values = np.column_stack(true) + run.rng.standard_normal((len(orbit), len(true))) * noise
    values = values[orbit >= 0].round(4)
    return Telemetry(
        values,
        channels,
        np.datetime64(start, "s") + ROW_SECONDS * np.arange(len(values)),
        labels={"mode": _MODES, "lighting": ("eclipse", "sunlit")},
        units={name: unit for name, unit in zip(channels, units, strict=True) if unit},
    )


def _timetable(run: Orbits) -> Floats:
    """Each orbit has some minutes of imaging in sunlight, and later a downlink."""
    number, phase = np.divmod(run.orbit - run.orbit[0], 1)
    mode = np.full(len(phase), _STANDBY, float)
    for activity, earliest in ((_IMAGING, 0.05), (_DOWNLINK, 0.55)):
        begin, length = run.rng.uniform(0, 1, (int(number[-1]) + 1, 2))[number.astype(int)].T
        begin = earliest + 0.15 * begin
        mode[(phase >= begin) & (phase < begin + 0.07 + 0.04 * length)] = activity
    return mode


def _power(run: Orbits, mode: Floats, wheels: Floats) -> _Channels:
    sun, swing = run.sun, 0.1 * np.cos(2 * np.pi * run.orbit) + run.wander(0.01, 30)
    wings = sun * (1.45 + swing), sun * (1.4 + swing)
    load = wheels + 1.1 + 0.4 * (mode == _IMAGING) + 0.6 * (mode == _DOWNLINK) + run.wander(0.02, 8)
    battery = wings[0] + wings[1] - load
    voltage = 7.6 + 0.6 * run.lagged(battery, 400) + 0.06 * battery
    warmth = 8 + 10 * run.lagged(sun, 150) + run.wander(0.2, 200)
    return {
        "lighting": ((sun > 0.5) * 1.0, 0, ""),
        "array_1_current": (wings[0], 0.008, "A"),
        "array_2_current": (wings[1], 0.008, "A"),
        "array_temp": (-35 + 90 * run.lagged(sun, 60), 0.3, "°C"),
        "load_current": (load, 0.008, "A"),
        "battery_current": (battery, 0.008, "A"),
        "battery_voltage": (voltage, 0.004, "V"),
        "bus_voltage": (voltage - 0.05 * load, 0.004, "V"),
        **{f"battery_{n}_temp": (warmth + 0.4 * n, 0.05, "°C") for n in (1, 2, 3)},
    }


def _wheels(run: Orbits, fault_orbit: float | None) -> _Channels:
    channels: _Channels = {}
    for n in (1, 2, 3):
        speed = 3000 + 1300 * np.sin(4 * np.pi * run.orbit + 2 * n) + run.wander(120, 60)
        current = wheel_current(speed, run.orbit, fault_orbit if n == 2 else None)
        heat = 14 + 5 * run.lagged(run.sun, 200) + 50 * run.lagged(current, 120)
        channels[f"wheel_{n}_speed"] = speed, 4.0, "rpm"
        channels[f"wheel_{n}_current"] = current, 0.002, "A"
        channels[f"wheel_{n}_temp"] = heat + run.wander(0.1, 50), 0.05, "°C"
    return channels


def _attitude(run: Orbits, burning: Floats, raised: Floats) -> _Channels:
    return {
        "array_angle": ((360 * run.orbit + run.wander(0.2, 5)).round(2) % 360, 0, "deg"),
        "pointing_error": (
            0.05 + 0.3 * run.lagged(burning, 3) + run.wander(0.004, 5),
            0.002,
            "deg",
        ),
        "tracker_temp": (12 + 3 * run.lagged(raised, 30) + run.wander(0.1, 20), 0.05, "°C"),
        "thruster_current": (0.01 + 0.45 * burning, 0.002, "A"),
        "thruster_temp": (20 + 160 * run.lagged(burning, 6) + run.wander(0.3, 20), 0.2, "°C"),
    }


def _avionics(run: Orbits, mode: Floats) -> _Channels:
    rows, sending, imaging = len(mode), 1.0 * (mode == _DOWNLINK), 1.0 * (mode == _IMAGING)
    return {
        "mode": (mode, 0, ""),
        "camera_on": (imaging, 0, ""),
        "camera_current": (0.02 + 0.4 * imaging, 0.003, "A"),
        "radio_current": (0.08 + 0.6 * sending, 0.003, "A"),
        "radio_temp": (15 + 12 * run.lagged(sending, 30) + run.wander(0.1, 20), 0.05, "°C"),
        "cpu_load": (30 + 25 * imaging + 10 * sending, 1.5, "%"),
        "uptime": (86_400.0 + ROW_SECONDS * np.arange(rows), 0, "s"),
        "packet_count": (run.rng.integers(8, 13, rows).cumsum() % 2.0**14, 0, ""),
        "reference_voltage": (np.full(rows, 2.5), 0, "V"),
        "software_version": (np.full(rows, 412.0), 0, ""),
        "spare_temp": (np.full(rows, np.nan), 0, "°C"),
    }
