"""The kernel's findings as departures: in the channels' units, one a channel, with their causes."""

import numpy as np

from incipient._types import Bools, Floats, Ints
from incipient.detection.calibration import control_limits as limit
from incipient.detection.events.evidence import DEPARTURE, Basis, Finding
from incipient.detection.scoring.series import Series, View

_FIELDS = (
    "window series statistic pattern size news step joint value usual onset peak deviation level"
)
FROM_KERNEL = np.dtype([(name, np.float64) for name in _FIELDS.split()])
# The kernel's patterns, for a measurement, a counter and a state.
_OF_LEVEL = (Finding.SHIFT, Finding.SPIKE)
_FINDINGS = np.array(
    [
        [*_OF_LEVEL, Finding.NOISIER, Finding.QUIETER, Finding.STUCK, Finding.SHAPE],
        [Finding.RATE] * 4 + [Finding.STALL, Finding.RATE],
        [Finding.SWITCHING] * 6,
    ]
)
_LARGEST_SIZE = 1e30
# Noise added to a channel makes it rougher too, by at least this share of its residual's rise.
_OWN_NOISE = 0.4
# A channel that spikes moves by at least this share of its residual's spike in a single row.
_OWN_JUMP = 0.25


def strength(departures: np.ndarray) -> Floats:
    return np.maximum(departures["size"], departures["step"])


def described(
    raw: np.ndarray, series: Series, limits: Floats, view: View, sorts: Ints
) -> np.ndarray:
    """A departure for each of the kernel's. `sorts` is 1 for a counter and 2 for a state."""
    which, peak = raw["series"].astype(np.int64), raw["peak"].astype(np.int64)
    channel, unit = series.channel[which], 1 / series.weights[which, 0]
    table = np.zeros(len(raw), DEPARTURE)
    table["window"], table["channel"], table["onset"] = raw["window"], channel, raw["onset"]
    for name in ("size", "news", "step"):
        table[name] = np.minimum(raw[name], _LARGEST_SIZE)
    table["finding"] = finding = _FINDINGS[sorts[channel], raw["pattern"].astype(np.int64)]
    lately = (raw["size"] <= 1) | (raw["step"] > 1)
    table["basis"] = np.where(series.residual[which], Basis.RELATED, lately * Basis.RECENT)
    table["cause"] = -1
    low, high = limits[limit.EXTREME, :, limit.LEVEL_1]
    centre = limits[limit.MEAN, limit.HIGH, limit.LEVEL_1][which]
    table["spread"] = (low + high)[which] / 2 * unit
    table["level"] = np.nan_to_num(raw["level"] - centre) * unit

    # A level is told as the channel's value, beside the value that would have been in line.
    statistic, now = raw["statistic"].astype(np.int64), series.at(view, which, peak)
    of_level = np.isin(statistic, limit.LEVELS) & (finding != Finding.SPIKE)
    base = np.where(of_level, raw["usual"], now - raw["deviation"])
    short = of_level & (limit.SPANS[statistic] <= limit.BLOCK)
    deviation = np.where(short, raw["value"] - base, raw["deviation"])
    offset = view.typed[peak, channel] - now * unit
    offset = np.where(np.isfinite(offset), offset, series.centre[channel])
    base = np.where(np.isfinite(base), base, centre)
    table["usual"], table["value"] = offset + base * unit, offset + (base + deviation) * unit

    spread = np.isin(finding, (Finding.NOISIER, Finding.QUIETER, Finding.SHAPE))
    for name in ("value", "usual"):
        table[name][spread] = (raw[name] * unit)[spread]
    if (noisier := finding == Finding.NOISIER).any():
        table[noisier] = _with_noise_weighed(table[noisier], raw[noisier], series, limits, view)
    if (spiked := (finding == Finding.SPIKE) & series.residual[which]).any():
        table[spiked] = _with_spikes_weighed(table[spiked], peak[spiked], series, view)
    still = np.isin(finding, (Finding.STUCK, Finding.STALL))
    table["value"][still] = view.rows[peak[still], channel[still]]
    table["usual"][still] = limits[limit.EXTREME, limit.HIGH, limit.RUN][which[still]]
    return table


def by_channel(table: np.ndarray, series: Series, smooth: Ints) -> np.ndarray:
    """One departure for each window and column, in that order, with its cause if it has one."""
    width, finding = len(series.centre), table["finding"]
    key = table["window"] * width + table["channel"]
    plain = (table["basis"] != Basis.RELATED) & (strength(table) > 1)
    # What a channel shows by itself says more than its level does.
    telling = plain & ~np.isin(finding, (*_OF_LEVEL, Finding.RATE, Finding.SHAPE))
    decisive = plain & np.isin(finding, (Finding.STUCK, Finding.RESTART, Finding.UNSEEN))
    order = np.lexsort((strength(table), telling, decisive, key))
    table, key, plain = table[order], key[order], plain[order]
    firsts = np.flatnonzero(np.diff(key, prepend=-1))
    merged = table[np.append(firsts[1:], len(table)) - 1]
    for name in ("size", "news", "step"):
        merged[name] = np.maximum.reduceat(table[name], firsts)
    _find_causes(merged, key[firsts], np.logical_or.reduceat(plain, firsts), series, smooth)
    return merged


def _find_causes(table: np.ndarray, key: Ints, plain: Bools, series: Series, smooth: Ints) -> None:
    """A fault in one channel also spoils the predictions that are made from it, though less."""
    moved = np.isin(table["finding"], _OF_LEVEL) & (table["spread"] > 0)
    claim = np.abs(table["value"] - table["usual"]) / table["spread"]
    claim = np.where(moved, claim, strength(table) / 2)
    claim /= np.where(np.isin(table["channel"], smooth), 2, 1)
    dependent = np.flatnonzero(~plain)
    best = np.zeros(len(dependent))
    for predictor in series.predictors[table["channel"][dependent]].T:
        wanted = table["window"][dependent] * len(series.centre) + predictor
        other = np.minimum(np.searchsorted(key, wanted), len(key) - 1)
        explains = (predictor >= 0) & (key[other] == wanted) & (claim[other] > best)
        explains &= plain[other] | (claim[other] > claim[dependent])
        table["cause"][dependent[explains]] = predictor[explains]
        best[explains] = claim[other[explains]]


def _block_until(rows: Ints) -> Ints:
    return np.maximum(rows[:, None] + np.arange(-limit.BLOCK, 1), 0)


def _with_spikes_weighed(table: np.ndarray, peak: Ints, series: Series, view: View) -> np.ndarray:
    """A residual also spikes when a predictor does, and then the channel itself does not jump."""
    own = series.own[table["channel"]]
    steps = np.abs(np.diff(series.at(view, own[:, None], _block_until(peak))))
    jump = steps.max(axis=1) / series.weights[own, 0]  # unknown, if a value is missing
    deviation = np.abs(table["value"] - table["usual"])
    still = jump < _OWN_JUMP * deviation
    table["finding"][still] = Finding.RELATION
    table["value"][still], table["usual"][still] = deviation[still], table["spread"][still] / 3
    return table


def _with_noise_weighed(
    table: np.ndarray, raw: np.ndarray, series: Series, limits: Floats, view: View
) -> np.ndarray:
    """A residual is also rough when the relation has changed. Noise shows in the channel too."""
    which = raw["series"].astype(np.int64)
    rows = _block_until(raw["peak"].astype(np.int64))
    rises = []
    for each in (series.own[series.channel[which]], which):
        steps = np.abs(np.diff(series.at(view, each[:, None], rows)))
        unit = 1 / series.weights[each, 0]
        now = unit * np.nansum(steps, axis=1) / np.maximum(np.isfinite(steps).sum(axis=1), 1)
        usual = unit * limits[limit.MEAN, limit.HIGH, limit.ROUGH_20, each]
        rises.append(now**2 - usual**2)
    other = ~np.isin(raw["statistic"], [*limit.ROUGHNESS, limit.SPREAD_80])
    table["value"][other], table["usual"][other] = now[other], usual[other]
    changed = (rises[0] < _OWN_NOISE * rises[1]) | (raw["statistic"] == limit.SPREAD_80)
    table["finding"][changed & series.residual[which]] = Finding.RELATION
    return table
