"""The detector that chooses its own members."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from incipient._text import listed
from incipient._types import Floats, Ints
from incipient.detection.filters.step_response import answers
from incipient.detection.fitting.nominal import Nominal
from incipient.detection.fitting.plan import Plan
from incipient.detection.fitting.window_length import common_period, typical_segment
from incipient.detectors.base import Detector, parse_span
from incipient.detectors.decomposed_kl import DecomposedKL
from incipient.detectors.ensemble import member_lines, member_plans
from incipient.detectors.grouping import find_commands, group_channels, has_memory
from incipient.detectors.novelty import Novelty
from incipient.detectors.residuals import Residuals
from incipient.errors import InputError
from incipient.telemetry.spans import Span

# Rows in the windows of each kind of member. A short history gets a shorter first one.
_QUICK, _QUICKEST, _SHAPE, _FAINT, _FAINTEST = 20, 10, 48, 75, 1200
# A member joins only if the history holds this many of its windows.
_WINDOWS_FOR_QUICK, _WINDOWS_FOR_SHAPE, _WINDOWS_FOR_FAINT = 20, 20, 40
# A shift in level is by far the commonest fault, so the quick test for it gets this many parts of
# the false-alarm rate where every other gets one.
_SHIFT_WEIGHT = 5.0


@dataclass(kw_only=True, eq=False, repr=False)
class AutoDetector(Detector):
    """Picks its members, windows and filters from the nominal data. `describe()` says which.

    Every channel is watched over a short window, alone and against what related channels predict
    of it. As the history allows, it adds a watch for a new range or shape, and decomposed KL over
    windows of up to 1,200 rows. Many channels are split into groups of related ones.

    Parameters
    ----------
    false_alarm_rate : float
        Lower by default than for a single detector, since its windows are short and many.
    window : rows, a duration or "auto"
        That of the quickest members, and so of the results.
    commands : names, positions or "auto"
        Channels of 0 and 1 that are context: what other channels do in answer to them is nominal,
        and they alarm only on a value that is neither. "auto" takes every such channel.
    """

    false_alarm_rate: float = 0.001
    persistence: int | str = "auto"
    commands: Sequence[str | int] | str = "auto"

    _rules = ("calibrated",)
    _steps_in_a_window = 4
    _windows_to_close = 10

    def _quickest(self, nominal: Nominal) -> Span:
        rows = min(
            max(nominal.rows // _WINDOWS_FOR_QUICK, _QUICKEST), _QUICK, typical_segment(nominal)
        )
        return parse_span(self.window, "window") or Span(max(rows, 2, self._least_rows() or 1))

    def _plans(self, nominal: Nominal) -> list[Plan]:
        columns = nominal.columns(self.channels)
        commands = self._commands(nominal, columns)
        watched = np.setdiff1d(columns, commands)
        states = np.column_stack([nominal.column(j) for j in commands]) if commands.size else None
        plans: list[Plan] = []
        for group in group_channels(nominal, watched):
            heeded = _heeded(nominal, group, states, commands)
            first, *rest = member_plans(self, self._members(nominal, group), nominal)
            first = replace(first, weights={"shift": _SHIFT_WEIGHT})
            plans += [_with_commands(plan, heeded) for plan in (first, *rest)]
        # One member also sees to it that every command stays 0 or 1, and keeps arriving.
        plans[0] = _with_commands(plans[0], commands)
        return plans

    def _commands(self, nominal: Nominal, columns: Ints) -> Ints:
        if isinstance(self.commands, str) and self.commands == "auto":
            return find_commands(nominal, np.setdiff1d(columns, self._differenced(nominal)))
        given = nominal.columns(self.commands) if len(self.commands) else columns[:0]
        for j in given:
            values = nominal.column(j)
            if not np.isin(values[np.isfinite(values)], (0, 1)).all():
                raise InputError(f"command {nominal.schema.channels[j]!r} must hold only 0 and 1")
        if np.isin(columns, given).all():
            raise InputError("every channel is among the commands, which leaves none to watch")
        return given

    def _members(self, nominal: Nominal, group: Ints) -> list[Detector]:
        names = [nominal.schema.channels[j] for j in group]
        quick = self._quickest(nominal)
        quick_rows, segment = nominal.convert(quick, False).size, typical_segment(nominal)
        members: list[Detector] = [Residuals(window=quick.setting, channels=names)]
        slow = [j for j in group if has_memory(nominal.column(j))]
        if slow and self.lags:
            members.append(Residuals(window=quick.setting, channels=names, lags=0))
        shape = max(_SHAPE, quick_rows)
        if slow and segment >= _WINDOWS_FOR_SHAPE * shape:
            members.append(
                Novelty(window=shape, channels=[nominal.schema.channels[j] for j in slow])
            )
        period = (
            common_period([nominal.column(j) for j in slow[:: len(slow) // 8 + 1]])
            if slow
            else None
        )
        window = min(nominal.rows // _WINDOWS_FOR_FAINT, _FAINTEST, segment)
        faint = []
        while window >= max(_FAINT, 2 * quick_rows, 3 * len(group)):
            # Whole periods have the same mean and spread wherever they start.
            faint.append(
                round(window // period * period) if period and period <= window else window
            )
            window //= 4
        return members + [DecomposedKL(window=rows, channels=names) for rows in reversed(faint)]

    def _findings(self) -> list[str]:
        probes = self._fitted.probes
        commands = sorted({j for probe in probes for j in probe.columns[probe.commands]})
        filtered = {
            j
            for probe in probes
            if probe.dynamics is not None
            for j in probe.columns[probe.varying[probe.dynamics.taps[1:].any(axis=0)]]
        }
        lines = [*member_lines(self), f"Dynamics filtered out of {len(filtered):,} of the channels"]
        if commands:
            lines.append(
                f"Commands, used as context: {listed(self.channels_[j] for j in commands)}"
            )
        return lines + super()._findings()


def _heeded(nominal: Nominal, group: Ints, states: Floats | None, commands: Ints) -> Ints:
    """The commands that some channel of the group answers to."""
    if states is None:
        return commands
    return commands[sorted({c for j in group for c, _ in answers(nominal.column(j), states)})]


def _with_commands(plan: Plan, commands: Ints) -> Plan:
    columns = np.append(plan.columns, np.setdiff1d(commands, plan.columns))
    return replace(plan, columns=columns, commands=tuple(commands.tolist()))
