"""Telling what sort of channel each one is, from its values alone."""

from collections.abc import Callable, Mapping

import numpy as np

from incipient._types import Floats
from incipient.telemetry.fill_values import FillValues
from incipient.telemetry.series import Telemetry

TYPES = ("measurement", "state", "counter", "angle", "constant", "command", "empty")
MEASUREMENT, STATE, COUNTER, ANGLE, CONSTANT, COMMAND, EMPTY = TYPES

# Ground systems pass values through float32, which moves them by up to this share of their size.
FLOAT32_PRECISION = float(np.finfo(np.float32).eps)
TURNS = (2 * np.pi, 360.0)
_TURN_OF_UNIT = {"rad": TURNS[0], "deg": TURNS[1], "degrees": TURNS[1], "°": TURNS[1]}
# A smooth ramp in one of these units is a measurement on its way somewhere.
_NEVER_COUNTED = {"V", "mV", "A", "mA", "W", "K", "C", "°C", "degC", "Pa", "bar", "rpm"}
_MOST_CODES = 16
# A quantised measurement chatters between neighbouring values, and a state stays for longer.
_LEAST_DWELL = 4
_FEWEST_FLAGS = 4
_SAMPLE = 4096


def guess_types(telemetry: Telemetry) -> dict[str, str]:
    """The type of each channel, as `AutoDetector` would guess it from this history."""
    values = telemetry._values
    numeric = [j for j, name in enumerate(telemetry.channels) if name not in telemetry.labels]
    if fills := FillValues.learn(values, np.array(numeric, np.int64)):
        values = fills.apply(values)
    types = guess_columns(
        lambda j: values[:, j], telemetry.channels, telemetry.labels, telemetry.units
    )
    return dict(zip(telemetry.channels, types, strict=True))


def guess_columns(
    column: Callable[[int], Floats],
    names: list[str],
    labels: Mapping[str, object],
    units: Mapping[str, str],
) -> list[str]:
    """The types of channels whose values are fetched one column at a time."""
    types, resting, samples = [], [], []
    for j, name in enumerate(names):
        values = np.ascontiguousarray(column(j))
        samples.append(values[:: len(values) // 512 + 1].copy())
        values = values[np.isfinite(values)]
        with np.errstate(all="ignore"):
            types.append(_guess(values, name in labels, units.get(name, "")))
        if types[-1] == CONSTANT and values[0] in (0, 1) and name not in labels:
            resting.append(j)
    for first in find_quaternions(np.array(samples).T):
        if MEASUREMENT in types[first : first + 4] or COUNTER in types[first : first + 4]:
            types[first : first + 4] = [ANGLE] * 4
    # A flag that never switched may as well be a measurement at rest, whose first move matters.
    # It counts as a command only in a table that is mostly such flags.
    flags = types.count(COMMAND) + len(resting)
    if flags + types.count(EMPTY) == len(names):
        types = [STATE if each == COMMAND else each for each in types]
    if max(_FEWEST_FLAGS, len(names) // 2 + 1) <= flags and len(resting) < len(names):
        for j in resting:
            types[j] = COMMAND
    return types


def find_quaternions(rows: Floats) -> list[int]:
    """The first of each four neighbouring columns that make a unit vector."""
    firsts, first = [], 0
    while first + 4 <= rows.shape[1]:
        four = rows[:, first : first + 4]
        # Before the attitude is known, all four are often zero.
        four = np.clip(four[np.isfinite(four).all(axis=1) & four.any(axis=1)], -2, 2)
        if len(four) >= 8 and _is_unit_vector(four):
            firsts.append(first)
            first += 3
        first += 1
    return firsts


def _is_unit_vector(four: Floats) -> bool:
    squares = four * four
    error = np.quantile(np.abs(squares.sum(axis=1) - 1), 0.9)
    # Flags have such a sum too, and so has a channel that rests at one beside small ones.
    moving = ((squares > 0) & (squares < 1)).mean(axis=0) > 0.5
    if error > 0.03 or moving.sum() < 2:
        return False
    return bool(error < 0.2 * squares.std(axis=0).max() or (moving.all() and error < 1e-3))


def turn_of(values: Floats, unit: str = "") -> float | None:
    """The full turn of an angle, if its unit tells or it was seen to wrap."""
    low, high = values.min(), values.max()
    if (turn := _TURN_OF_UNIT.get(unit)) and high - low <= 1.01 * turn:
        return turn
    for turn in TURNS:
        starts = (abs(low - start) < 0.1 * turn for start in (0, -turn / 2))
        if unit in _NEVER_COUNTED or not (0.85 * turn < high - low <= 1.01 * turn and any(starts)):
            continue
        steps = np.diff(values)
        wraps, short = np.abs(steps) > turn / 2, np.abs(wrapped(steps, turn))
        # A wrap is an ordinary step once it is taken the short way round.
        usual = np.quantile(short, 0.95)
        if wraps.any() and usual < turn / 5 and np.median(short[wraps]) <= 2 * usual:
            whole = turn < 7 and (values == np.round(values)).all()
            return None if whole else turn
    return None


def wrapped(angles: Floats, turn: float | Floats) -> Floats:
    """Angles within half a turn of zero."""
    return angles - turn * np.round(angles / turn)


def _guess(values: Floats, labelled: bool, unit: str) -> str:
    if not len(values):
        return EMPTY
    low, high = values.min(), values.max()
    two_valued = bool(((values == low) | (values == high)).all())
    if low == high or (two_valued and _one_is_rounded(low, high)):
        return CONSTANT
    if labelled:
        return STATE
    if two_valued and (low, high) == (0, 1):
        return COMMAND
    if turn_of(values, unit):
        return ANGLE
    whole = bool((values[:_SAMPLE] % 1 == 0).all() and (values == np.round(values)).all())
    steps = np.diff(values)
    if unit not in _NEVER_COUNTED and any(_counts(sign * steps, whole) for sign in (1, -1)):
        return COUNTER
    return STATE if whole and not unit and _are_codes(values, steps) else MEASUREMENT


def _one_is_rounded(low: float, high: float) -> bool:
    return low % 1 != 0 and high - low <= FLOAT32_PRECISION * abs(low)


def _counts(steps: Floats, whole: bool) -> bool:
    """Whether it rises, apart from a few large falls."""
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    if rises < (4 if whole else max(30, len(steps) // 2)) or falls > 0.15 * rises:
        return False
    if not falls:
        return True
    return bool(np.median(-steps[steps < 0]) > 4 * np.median(steps[steps > 0]))


def _are_codes(values: Floats, steps: Floats) -> bool:
    if len(np.unique(values[:: len(values) // _SAMPLE + 1])) > _MOST_CODES:
        return False
    entries = np.append(0, np.flatnonzero(steps) + 1)
    codes, visits = np.unique(values[entries], return_counts=True)
    if len(codes) > _MOST_CODES or (len(codes) == 2 and codes[0] < 0):
        return False  # two levels about zero are a square wave
    if np.median(np.diff(entries, append=len(values))) >= _LEAST_DWELL:
        return True
    spacing = np.diff(codes)  # that of a bit field is very uneven
    return bool(spacing.max() >= 4 * spacing.min() and visits.min() >= 3)
