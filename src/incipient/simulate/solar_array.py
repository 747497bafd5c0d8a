"""The solar array of the mode-mixture paper (Eq. 24 and 25)."""

import numbers

import numpy as np

from incipient._types import Floats
from incipient.errors import InputError
from incipient.numerics.arrays import as_choice, as_count

_FAULTS = {"pointing": 10.0, "circuit": 0.05}
_IN_PARALLEL = _IN_SERIES = 108
# The paper gives no cell. These are round figures for a triple-junction one, in volts and amperes.
_OPEN_VOLTAGE, _PEAK_VOLTAGE = 2.70, 2.41
_SHORT_CURRENT, _PEAK_CURRENT = 0.52, 0.50
# The paper's "±5%", read as three standard deviations.
_NOISE = 0.05 / 3


def cell_current(voltage: Floats) -> Floats:
    """Amperes from one cell facing the Sun, at the reference 25 °C and 1,000 W/m²."""
    shortfall = 1 - _PEAK_CURRENT / _SHORT_CURRENT
    m2 = (_PEAK_VOLTAGE / _OPEN_VOLTAGE - 1) / np.log(shortfall)
    # The paper omits this minus sign, without which the curve misses the peak-power point.
    m1 = shortfall * np.exp(-_PEAK_VOLTAGE / (m2 * _OPEN_VOLTAGE))
    return _SHORT_CURRENT * (1 - m1 * np.expm1(voltage / (m2 * _OPEN_VOLTAGE)))


def solar_array(
    rows: int = 10_000,
    fault: str | None = None,
    *,
    onset: int | None = None,
    size: float | None = None,
    dwell: int = 5000,
    irregular: bool = False,
    noise: float = _NOISE,
    random_state: int | np.random.Generator | None = 0,
) -> Floats:
    """Simulate a solar array in sunlight and eclipse, held by the bus at its peak-power voltage.

    Parameters
    ----------
    rows : int
    fault : None, "pointing" or "circuit"
        "pointing" turns the array from the Sun, and "circuit" loses some of the cells in each
        string. Neither shows in eclipse.
    onset : int, optional
        The first faulty row; by default halfway.
    size : float, optional
        Degrees for "pointing" (by default 10), and the share of the cells for "circuit" (0.05).
    dwell : int
        The rows between changes of light. Sunlight comes first.
    irregular : bool
        Whether the changes come at random, `dwell` rows apart on average.
    noise : float
        The standard deviation of a reading as a share of its value, so the current in eclipse is
        exactly zero.
    random_state : int, Generator or None
        The seed.

    Returns
    -------
    array (rows, 2)
        Amperes and volts.

    Examples
    --------
    >>> solar_array(4, dwell=2, noise=0)[:, 0].round().tolist()
    [54.0, 54.0, 0.0, 0.0]
    """
    rng, row = np.random.default_rng(random_state), np.arange(as_count(rows, "rows"))
    as_count(dwell, "dwell")
    _check(noise, "noise", 1)
    f = {name: np.zeros(rows) for name in _FAULTS}
    if fault is not None:
        as_choice(fault, "fault", tuple(_FAULTS))
        size = _FAULTS[fault] if size is None else size
        _check(size, "size", 90 if fault == "pointing" else 0.5)
        f[fault][rows // 2 if onset is None else as_count(onset, "onset", 0) :] = size
    gain = 1 + noise * rng.standard_normal((rows, 2))
    changes = np.cumsum(rng.random(rows) < 1 / dwell) if irregular else row // dwell
    # A string's blocking diode keeps it from drawing current.
    cell = np.maximum(cell_current(_PEAK_VOLTAGE / (1 - f["circuit"])), 0)
    current = _IN_PARALLEL * np.cos(np.radians(f["pointing"])) * cell * (changes % 2 == 0)
    return np.column_stack([current, np.full(rows, _IN_SERIES * _PEAK_VOLTAGE)]) * gain


def _check(value: float, name: str, most: float) -> None:
    if not isinstance(value, numbers.Real) or not 0 <= float(value) <= most:
        raise InputError(f"{name} must be a number from 0 to {most:g}, not {value!r}")
