"""A simulated spacecraft with a channel of every type, and short ways to ask about it."""

import numpy as np
from scipy.signal import lfilter

import incipient as inc

NAMES = ["bat1", "bat2", "bat3", "volts", "rpm", "frames", "yaw", "mode", "rail", "heater"]
UNITS = {"bat1": "°C", "bat2": "°C", "bat3": "°C", "volts": "V", "rpm": "rpm"}
MODES = ("IDLE", "SCIENCE", "DOWNLINK", "SAFE")


def spacecraft(rows, seed, first=0):
    """As a dict of arrays, to be spoilt and then given to `table`."""
    rng, row = np.random.default_rng(seed), np.arange(first, first + rows)
    warmth = (
        6 + 3 * np.sin(2 * np.pi * row / 540) + lfilter([0.1], [1, -0.95], rng.normal(size=rows))
    )
    batteries = {f"bat{i}": warmth + 0.2 * rng.normal(size=rows) for i in (1, 2, 3)}
    return batteries | {
        "volts": 7.4 + lfilter([0.04], [1, -0.5], rng.normal(size=rows)),
        "rpm": 3000 + 20 * rng.normal(size=rows),
        "frames": (row * 7.0) % 65536,
        "yaw": (row * 1.3 + 0.2 * rng.normal(size=rows)) % 360,
        "mode": (np.cumsum(rng.random(rows) < 1 / 90) % 3).astype(float),
        "rail": np.full(rows, 3.3),
        "heater": (row // 70 % 2).astype(float),
    }


def table(channels, seconds=None):
    values = np.column_stack(list(channels.values()))
    seconds = 10 * np.arange(len(values)) if seconds is None else seconds
    time = np.datetime64("2030-01-01", "s") + seconds
    return inc.Telemetry(values, list(channels), time, labels={"mode": MODES}, units=UNITS)


def told(result):
    return [(event.kind, event.channels[0]) for event in result.events()]
