"""The default detector, for a whole spacecraft."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from incipient._native import thread_count
from incipient._text import listed
from incipient._types import Ints
from incipient.detection.expectation import related_channels
from incipient.detection.fitting.charts import ChartFit
from incipient.detection.fitting.coverage import FEWEST_WINDOWS
from incipient.detection.fitting.history import ChartPlan
from incipient.detection.fitting.nominal import Nominal
from incipient.detection.fitting.plan import Plan
from incipient.detection.fitting.window_length import common_period, typical_segment
from incipient.detection.model import Model
from incipient.detection.sensitivity import (
    blind_channels,
    blindness,
    describe_history,
    smallest_shifts,
)
from incipient.detectors.base import Detector, parse_span
from incipient.detectors.decomposed_kl import DecomposedKL
from incipient.detectors.ensemble import member_lines
from incipient.detectors.grouping import group_channels
from incipient.errors import InputError, warn
from incipient.numerics.arrays import as_choice
from incipient.telemetry.channel_types import COMMAND, CONSTANT, EMPTY, MEASUREMENT, TYPES
from incipient.telemetry.spans import Span

# Rows in a window. A short history gets a shorter one.
_WINDOW, _SHORTEST, _WINDOWS_WANTED = 20, 10, 20
# Rows in the windows of decomposed KL, of which the history must hold so many.
_FAINT, _FAINTEST, _WINDOWS_FOR_FAINT = 75, 1200, 40
_STEPS_FOR_FAINT = 8


@dataclass(kw_only=True, eq=False, repr=False)
class AutoDetector(Detector):
    """Watches every channel in the way that suits it, with no settings needed.

    A measurement gets control charts of its level, noise and shape, alone and against what related
    channels predict of it. Counters, angles, states and constants get checks of their own. Related
    channels that are stationary are also watched by decomposed KL, which finds faint faults.

    Parameters
    ----------
    false_alarm_rate : float
        Lower by default than for a single detector, since its windows are short and many.
    window : rows, a duration or "auto"
        The length of a result's windows. The charts use many lengths, whatever this is.
    channel_types : {name or position: type}, optional
        Overrides the guess: "measurement", "state", "counter", "angle", "constant", "command", or
        "empty" for a channel that is not to be watched.
    set_aside : bool
        Whether to leave fill values and anomalous stretches out of the history.
    commands : names, positions or "auto"
        Channels of 0 and 1 that are context: what other channels do in answer to them is nominal,
        and they alarm only on a value that is neither. "auto" takes every such channel.

    Attributes
    ----------
    channel_types_ : {name: type}
    set_aside_ : list of Event
        What was left out of the history. Positions count rows through all of its stretches.
    sensitivity_ : {name: float}
        For each measurement, roughly the smallest lasting shift that is caught, in its unit.

    Examples
    --------
    >>> import incipient as inc
    >>> telemetry = inc.simulate.small_satellite(orbits=28, fault_orbit=24)
    >>> detector = inc.AutoDetector().fit(telemetry[:12_000])
    >>> detector.detect(telemetry[12_000:]).events()[0].channels[0]
    'wheel_current'
    """

    false_alarm_rate: float = 0.001
    persistence: int | str = "auto"
    commands: Sequence[str | int] | str = "auto"
    channel_types: Mapping[str | int, str] | None = None
    set_aside: bool = True

    _rules = ("calibrated",)
    _steps_in_a_window = 4
    _most_set_aside: ClassVar[float] = 0.06  # of a channel's history
    _trimmed: ClassVar[int] = 0

    def _designs(self, nominal: Nominal) -> list[Plan | ChartFit]:
        columns = nominal.columns(self.channels)
        as_choice(self.rule, "rule", self._rules)
        if self.set_aside not in (True, False):
            raise InputError(f"set_aside must be True or False, not {self.set_aside!r}")
        guess_commands = isinstance(self.commands, str) and self.commands == "auto"
        plan = ChartPlan(
            columns=columns,
            window=self._window(nominal),
            min_samples=self._least_rows(),
            cleaning=self._cleaning(nominal, columns),
            types=self._given_types(nominal, guess_commands),
            guess_commands=guess_commands,
            most_set_aside=self._most_set_aside if self.set_aside else 0.0,
            trimmed=self._trimmed,
        )
        self._check_lags()
        fit = ChartFit(plan, nominal, thread_count(self.n_jobs))
        related = fit.steadily_related
        groups = group_channels(fit.screened, related) if related.size else []
        return [fit, *(p for group in groups for p in self._faint(fit, group) if len(group) > 1)]

    def _window(self, nominal: Nominal) -> Span:
        rows = min(max(nominal.rows // _WINDOWS_WANTED, _SHORTEST), _WINDOW)
        window = parse_span(self.window, "window") or Span(max(rows, self._least_rows() or 1))
        rows = nominal.convert(window, timed=False).size
        if (self._least_rows() or 0) > rows:
            raise InputError(
                f"a window of {window} cannot hold min_samples={self.min_samples}: make it longer"
            )
        if nominal.rows < (needed := FEWEST_WINDOWS * max(rows, _SHORTEST)):
            raise InputError(
                f"too little nominal history: a window of {window} needs at least {needed:,} rows, "
                f"but there are {nominal.rows:,}; give more history or a shorter window"
            )
        return window

    def _given_types(self, nominal: Nominal, guess_commands: bool) -> dict[int, str]:
        if not isinstance(self.channel_types, Mapping | None):
            raise InputError(
                f"channel_types must map channels to types, not {self.channel_types!r}"
            )
        commands = (
            () if guess_commands or not len(self.commands) else nominal.columns(self.commands)
        )
        types = {int(j): COMMAND for j in commands}
        for name, kind in (self.channel_types or {}).items():
            types[int(nominal.columns([name])[0])] = as_choice(
                kind, f"the type of {name!r} in channel_types", TYPES
            )
        return types

    def _faint(self, fit: ChartFit, group: Ints) -> list[Plan]:
        """Decomposed KL on a group of channels, over the two longest windows that fit."""
        history = fit.screened
        names = [history.schema.channels[j] for j in group]
        period = common_period([history.column(j)[-16384:] for j in group[:: len(group) // 4 + 1]])
        longest = min(history.rows // _WINDOWS_FOR_FAINT, _FAINTEST, typical_segment(history))
        least = max(_FAINT, 2 * history.convert(fit.plan.window, False).size, 3 * len(group))
        plans = []
        for rows in (rows for rows in (longest // 4, longest) if rows >= least):
            # Whole periods have the same mean and spread wherever they start.
            window = round(rows // period * period) if period and period <= rows else rows
            member = DecomposedKL(
                window=window, channels=names, lags=self.lags, cleaning=self.cleaning
            )
            stride = window // _STEPS_FOR_FAINT
            plans.append(
                replace(
                    member._plans(history)[0], history=history, stride=stride, most_windows=2000
                )
            )
        return plans

    def fit(self, X: Any, y: Any = None) -> Self:
        super().fit(X, y)
        if self.set_aside_:
            names = listed(
                dict.fromkeys(name for each in self.set_aside_ for name in each.channels)
            )
            warn(
                f"left some fill values, wild values or anomalous stretches of {names} "
                "out of the history; set_aside_ lists them"
            )
        if blind := blind_channels(self._fitted):
            warn(blindness(blind))
        return self

    def _restore(self, model: Model) -> None:
        super()._restore(model)
        self.channel_types_ = model.channel_types or _types_without_charts(model)
        self.set_aside_ = [each.as_event(model.schema) for each in model.set_aside]
        self.sensitivity_ = smallest_shifts(model)

    def _findings(self) -> list[str]:
        model, lines = self._fitted, []
        counts = Counter(self.channel_types_.values())
        lines.append(
            "Channel types: " + ", ".join(f"{counts[t]:,} {t}" for t in TYPES if counts[t])
        )
        titles = {
            COMMAND: "Commands, used as context",
            CONSTANT: "Constant, so any change will alarm",
            EMPTY: "Empty, so not watched",
        }
        for kind in (each for each in TYPES if counts[each] and each != MEASUREMENT):
            names = (name for name, own in self.channel_types_.items() if own == kind)
            lines.append(f"{titles.get(kind, kind.title() + 's')}: {listed(names)}")
        if related := sum(int(charts.series.residual.sum()) for charts in model.charts):
            groups = len(related_channels(model))
            within = f", in {groups:,} groups" if groups > 1 else ""
            lines.append(
                f"Compared with what related channels predict: {related:,} channels{within}"
            )
        return [*lines, *member_lines(self), *describe_history(model)]


def _types_without_charts(model: Model) -> dict[str, str]:
    """A model of format 1 knows only measurements, constants and commands."""
    types = [CONSTANT] * len(model.schema.channels)
    for member in model.probes:
        for kind, columns in ((MEASUREMENT, member.varying), (COMMAND, member.commands)):
            for j in member.columns[columns]:
                types[j] = kind
    return dict(zip(model.schema.channels, types, strict=True))
