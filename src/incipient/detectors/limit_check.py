"""Limit checking: a fixed low and high limit for each channel."""

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from incipient._text import listed
from incipient._types import Floats, Ints
from incipient.detection.calibration.tails import combine
from incipient.detection.fitting.nominal import Nominal, channel_names
from incipient.detection.fitting.plan import Plan
from incipient.detection.method import History, Measures
from incipient.detection.model import Model
from incipient.detectors.band import Band, as_margin
from incipient.detectors.base import Detector
from incipient.errors import InputError, warn
from incipient.numerics.windows import Windows

_Limits = dict[str, tuple[float, float]]


@dataclass(frozen=True)
class _Fixed(Band):
    variant: ClassVar[str] = "limits"

    given: bool = False

    @property
    def by_channel(self) -> bool:
        return self.given

    def _watched(self, windows: Windows) -> Windows:
        return windows

    def measure(self, windows: Windows) -> Measures:
        measures = super().measure(windows)
        if self.given:  # one value outside settles the verdict, whatever else is missing
            measures.size[measures.statistics["excess"] > 0] = np.iinfo(np.int32).max
        return measures


@dataclass(eq=False, repr=False)
class LimitCheck(Detector):
    """Alarms when a value leaves its channel's limits: what operators use today.

    Its statistic, `excess`, is how far the window's furthest value lies outside its channel's band,
    in widths of the band. It is negative inside.

    Parameters
    ----------
    limits : {channel: (low, high)}, optional
        In the channels' own units; None leaves a side open. A window alarms exactly when it holds a
        value outside them, whatever `false_alarm_rate` and `rule` are, and `window="auto"` is one
        row. Only these channels are watched, unless `channels` names others, which get the limits
        of the published rule. By default all limits are learned: the calibrated rule widens every
        channel's nominal range by the one share that gives the false-alarm rate.
    margin : float
        Under the published rule, the share of the nominal range that is added on each side.

    The settings that all detectors share are described in `Detector`. `lags` is unused.

    Attributes
    ----------
    limits_ : {channel: (low, high)}
        The limits beyond which a value alarms, however they came about.

    Examples
    --------
    >>> from incipient import Telemetry
    >>> nominal = Telemetry(np.random.default_rng(0).normal(7.8, 0.1, 500), ["vbat"])
    >>> detector = LimitCheck({"vbat": (7.0, 8.4)}).fit(nominal)
    >>> detector.predict(Telemetry([7.9, 6.9, 8.4], ["vbat"])).tolist()
    [0, 1, 0]
    """

    limits: Mapping[Any, Sequence[float | None]] | None = None
    _: KW_ONLY
    margin: float = 0.1

    _Reference = _Fixed
    _filtered = False
    _standardised = False

    def _fewest_rows(self) -> int:
        return 1

    def _automatic_window(self, nominal: Nominal, columns: Ints) -> int:
        return super()._automatic_window(nominal, columns) if self.limits is None else 1

    def _plans(self, nominal: Nominal) -> list[Plan]:
        plans = super()._plans(nominal)
        if self.limits is None:
            return plans
        given, names = _checked(self.limits, nominal.given), nominal.schema.channels
        if unknown := [name for name in given if name not in nominal.given]:
            raise InputError(
                f"limits names {listed(unknown)}, but the data has {listed(nominal.given)}"
            )
        if unwatched := [name for name in given if name not in names]:
            warn(f"the limits of {listed(unwatched)} are not checked, since channels leaves it out")
        columns = plans[0].columns
        if self.channels is None:
            columns = columns[[names[j] in given for j in columns]]
        learn = partial(self._learn, given=given)
        return [
            replace(plans[0], learn=learn, columns=columns, calibrated=False, keeps_constants=True)
        ]

    def _learn(self, history: History, given: _Limits | None = None) -> _Fixed:
        margin, seen = as_margin(self.margin), Windows.whole(history.rows).channel_moments()
        lowest, highest = np.nan_to_num(seen.lowest[0]), np.nan_to_num(seen.highest[0])
        extent = highest - lowest
        room = 0.0 if history.calibrated else margin * extent
        low, high = lowest - room, highest + room
        for j, name in enumerate(history.channels if given else ()):
            low[j], high[j] = (given or {}).get(name, (low[j], high[j]))
        if outside := [
            history.channels[j] for j in np.flatnonzero((lowest < low) | (highest > high))
        ]:
            warn(f"the nominal data itself goes outside the limits of {listed(outside)}")
        unit = np.where(np.isfinite(high - low), high - low, extent)
        return _Fixed(low, high, np.where(unit > 0, unit, 1.0), given is not None)

    def _restore(self, model: Model) -> None:
        super()._restore(model)
        member = model.probes[0]
        limits = np.empty((len(member.columns), 2))
        limits[np.delete(np.arange(len(limits)), member.varying)] = member.constants[:, None]
        if isinstance(band := member.reference, _Fixed):
            room = _alarming_excess(model) * band.unit
            limits[member.varying] = np.column_stack([band.low - room, band.high + room])
        pairs = zip(member.columns, limits.tolist(), strict=True)
        self.limits_ = {self.channels_[j]: (low, high) for j, (low, high) in pairs}

    def _findings(self) -> list[str]:
        origin = "learned" if self.limits is None else "as given"
        shown = [f"{name!r} {a:.6g} to {b:.6g}" for name, (a, b) in self.limits_.items()]
        more = f", and {len(shown) - 8} more" if len(shown) > 8 else ""
        return [f"Limits, {origin}: {', '.join(shown[:8])}{more}", *super()._findings()]


def _alarming_excess(model: Model) -> float:
    """The excess above which a window alarms."""
    curves = model.probes[0].curves
    if not curves:
        return 0.0 if curves is None else math.inf
    curve, needed = curves["excess"], model.rules.threshold * np.log(10)
    trials: Floats = np.linspace(0, 1, 1025)
    low, high = curve.knots[0], curve.knots[-1]
    for _ in range(5):
        evidence = low + (high - low) * trials
        above = np.searchsorted(combine(curve(evidence), model.tests), needed, "right")
        low, high = evidence[np.clip([above - 1, above], 0, len(trials) - 1)]
    return float(low) - 0.5


def _checked(limits: Any, channels: list[str]) -> _Limits:
    if not isinstance(limits, Mapping) or not limits:
        raise InputError(
            f"limits must give channels their low and high limits, as in {{'vbat': (7.0, 8.4)}}, "
            f"not {limits!r}"
        )
    checked = {}
    for name, pair in zip(channel_names(list(limits), channels), limits.values(), strict=True):
        sides = list(pair) if isinstance(pair, Sequence | np.ndarray) else []
        if len(sides) != 2 or not all(s is None or isinstance(s, numbers.Real) for s in sides):
            raise InputError(f"the limits of {name!r} must be (low, high), not {pair!r}")
        low = -math.inf if sides[0] is None else float(sides[0])
        high = math.inf if sides[1] is None else float(sides[1])
        if not low <= high or low == math.inf or high == -math.inf:
            raise InputError(f"the limits of {name!r} leave no value between them: {pair!r}")
        checked[name] = low, high
    return checked
