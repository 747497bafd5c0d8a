"""A spacecraft that closes on its target in hops, under the control of 14 thrusters."""

import numbers

import numpy as np

from incipient._types import Floats
from incipient.errors import InputError
from incipient.numerics.arrays import as_choice
from incipient.telemetry.series import Telemetry

_STATE_UNITS = {
    **dict.fromkeys(("x", "y", "z"), "m"),
    **dict.fromkeys(("roll", "pitch", "yaw"), "rad"),
    **dict.fromkeys(("vx", "vy", "vz"), "m/s"),
    **dict.fromkeys(("roll_rate", "pitch_rate", "yaw_rate"), "rad/s"),
}
#: The twelve channels of position and attitude, which the kernel subspace paper differences.
RENDEZVOUS_STATES = tuple(_STATE_UNITS)

_STEP = 0.125  # seconds
_ORBIT_RATE = 1.13e-3  # rad/s
_INERTIA = np.array([2000.0, 2000, 2000, 1500, 3000, 3000])  # kg, then kg m²
_THRUST, _PULSE_LEVELS = 25.0, 16  # newtons, and the pulse widths that fit in one step
# Where each thruster sits, in metres from the centre of mass, and the way that it pushes. The
# along-track ones sit above the centre, so every burn calls on the pitch thrusters, 9 to 14.
_PLACES, _PUSHES = np.hsplit(
    np.array(
        [
            *([-1.5, y, -0.5, 1, 0, 0] for y in (0.8, -0.8)),
            *([1.5, y, -0.5, -1, 0, 0] for y in (0.8, -0.8)),
            *([0, -0.9 * push, z, 0, push, 0] for push in (1, -1) for z in (0.8, -0.8)),
            *([x, 0, 0.9 * push, 0, 0, -push] for x in (1.5, -1.5, 0.9) for push in (1, -1)),
        ]
    ),
    2,
)
_EFFECTS = _THRUST * np.hstack([_PUSHES, np.cross(_PLACES, _PUSHES)]).T / _INERTIA[:, None]
_FAULTY, _FADE_PERIOD, _WEAKENED = 8, 300.0, 0.3
# A hop is a burn, a coast, a braking burn and a hold, of equal lengths.
_HOP_ROWS, _HOP_ACCELERATION = 160, 0.012
_BANDWIDTH = np.array([0.2, 0.2, 0.2, 0.5, 0.5, 0.5])  # of the controller, rad/s
# Standard deviations: of the accelerations from sloshing fuel, of the navigation errors, of thrust.
_DISTURBANCE = np.array([2e-4, 2e-4, 2e-4, 1e-4, 1e-4, 1e-4])
_NAVIGATION = np.repeat([2e-3, 5e-5, 2e-4, 2e-5], 3)
_THRUST_SCATTER = 0.02


def rendezvous(
    seconds: float = 862.5,
    fault: str | None = None,
    *,
    onset: float = 250.0,
    start: str = "2031-03-01",
    random_state: int | np.random.Generator | None = 0,
) -> Telemetry:
    """Simulate a rendezvous, with or without one of the kernel subspace paper's thruster faults.

    Parameters
    ----------
    seconds : float
        The length of the flight.
    fault : None, "fading" or "weak"
        A fault of the pitch thruster `thruster_9`. With "fading" its thrust drops to nothing, and
        then comes and goes with a period of 300 s, unknown to the controller. With "weak" it drops
        to 30% and the other thrusters make up for it, so that the spacecraft moves as before.
    onset : float
        The second at which the fault begins.
    start : str
        The time of the first row.
    random_state : int, Generator or None
        The seed.

    Returns
    -------
    Telemetry
        27 channels at 8 Hz: `RENDEZVOUS_STATES`, the along-track `command`, and 14 pulse widths.

    Examples
    --------
    >>> rendezvous(10, "weak", onset=5).values.shape
    (80, 27)
    """
    from scipy.signal import lfilter

    if not isinstance(seconds, numbers.Real) or not 0 < float(seconds) < np.inf:
        raise InputError(f"seconds must be a positive number, not {seconds!r}")
    if not isinstance(onset, numbers.Real) or np.isnan(float(onset)):
        raise InputError(f"onset must be a number of seconds, not {onset!r}")
    if fault is not None:
        as_choice(fault, "fault", ("fading", "weak"))
    rng, settling = np.random.default_rng(random_state), 3 * _HOP_ROWS
    rows = np.arange(-settling, round(seconds / _STEP))

    def red_noise(sizes: Floats, memory: float) -> Floats:
        noise = rng.standard_normal((len(rows), len(sizes))) * sizes * np.sqrt(2 * memory)
        return lfilter([1 / memory], [1, 1 / memory - 1], noise, axis=0)

    quarter = (rows + rng.integers(_HOP_ROWS)) % _HOP_ROWS // (_HOP_ROWS // 4)
    command = np.array([1.0, 0, -1, 0])[quarter]
    errors = red_noise(_NAVIGATION, 80)
    thrust = 1 + _THRUST_SCATTER * rng.standard_normal((len(rows), len(_PLACES)))
    since = rows * _STEP - onset
    if fault == "fading":
        thrust[since >= 0, _FAULTY] *= np.sin(np.pi * since[since >= 0] / _FADE_PERIOD) ** 2
    elif fault == "weak":
        thrust[since >= 0, _FAULTY] *= _WEAKENED
    known = (since >= 0) & (fault == "weak")
    states, pulses = _fly(command, errors, red_noise(_DISTURBANCE, 16), thrust, known)

    values = np.column_stack([states, command, pulses])[settling:]
    units = _STATE_UNITS | {"command": ""} | {f"thruster_{i + 1}": "" for i in range(len(_PLACES))}
    time = np.datetime64(start, "ms") + round(1000 * _STEP) * np.arange(len(values))
    return Telemetry(values, units, time, units=_STATE_UNITS)


def _fly(
    command: Floats, errors: Floats, disturbance: Floats, thrust: Floats, known: np.ndarray
) -> tuple[Floats, Floats]:
    """The measured states and the commanded pulse widths, in the target's orbital frame."""
    ahead = _HOP_ACCELERATION * command
    speed = _STEP * (np.cumsum(ahead) - ahead)
    speed -= speed.min()
    wanted = np.zeros((len(command), 12))
    wanted[:, 0], wanted[:, 6] = _STEP * np.cumsum(speed), speed
    wanted[:, 0] -= wanted[-1, 0] + 20
    gains = np.hstack([np.diag(_BANDWIDTH**2), np.diag(1.4 * _BANDWIDTH)])
    drift = np.zeros((6, 12))  # the Clohessy-Wiltshire equations: x along track, z down
    drift[[0, 1, 2, 2], [8, 1, 2, 6]] = (
        np.array([2, -_ORBIT_RATE, 3 * _ORBIT_RATE, -2]) * _ORBIT_RATE
    )
    tables = _selection(1.0), _selection(_WEAKENED)

    measured, pulses = np.empty(wanted.shape), np.empty(thrust.shape)
    state, owed = wanted[0].copy(), np.zeros(thrust.shape[1])
    for i in range(len(command)):
        measured[i] = state + errors[i]
        demand = gains @ (wanted[i] - measured[i]) - drift @ measured[i]
        demand[0] += ahead[i]
        # What a pulse of whole width cannot deliver is carried over to the next.
        owed += np.minimum(np.maximum(np.append(demand, -demand), 0) @ tables[int(known[i])], 1)
        pulses[i] = np.floor(owed * _PULSE_LEVELS) / _PULSE_LEVELS
        owed -= pulses[i]
        state[6:] += _STEP * (_EFFECTS @ (pulses[i] * thrust[i]) + drift @ state + disturbance[i])
        state[:6] += _STEP * state[6:]
    return measured, pulses


def _selection(health: float) -> Floats:
    """(12, 14): the least pulse widths that give a unit acceleration each way along each axis."""
    from scipy.optimize import nnls

    effects = _EFFECTS.copy()
    effects[:, _FAULTY] *= health
    count = effects.shape[1]
    system = np.vstack([effects, 1e-5 * np.eye(count)])
    goals = np.vstack([np.eye(6), -np.eye(6)])
    return np.array([nnls(system, np.append(goal, np.zeros(count)))[0] for goal in goals])
