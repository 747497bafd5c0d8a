"""From the windows of one chunk of rows to their p-values, alarms and explanations."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from incipient._native import core
from incipient._types import Bools, Floats, Ints
from incipient.detection.events.evidence import MOST_CHANNELS, Absences, Explanations
from incipient.detection.model import Model
from incipient.detection.result import Result
from incipient.detection.scoring.grid import NO_ROWS, Frame, WindowEnds
from incipient.detection.scoring.member import Member, WindowEvidence

# Gives the result once told where the last alarm before the chunk stopped. That decides which
# alarms are explained, and is all that a chunk needs of those before it.
Verdicts = Callable[[int], Result]


def score_windows(
    model: Model, frame: Frame, ends: WindowEnds, fresh: int, threads: int
) -> Verdicts:
    """The frame's rows from `fresh` on are new."""
    k, single = len(ends.stop), len(model.probes) == 1
    best, leader = np.full(k, -1.0), np.zeros(k, np.int64)
    start = ends.starts(model.grid.window, frame)
    statistics: dict[str, Floats] = {}
    details: dict[str, np.ndarray] = {}
    touched: Counter[str] = Counter()
    counted: set[bytes] = set()
    absences: list[tuple[Ints, Ints, Bools]] = []
    covered = np.zeros(len(model.schema.channels), bool)
    for number, probe in enumerate(model.probes):
        look = probe.look(frame, ends, threads, fresh)
        if number:
            look.valid[_excused(model, probe, look, ends.stop - start, absences)] = False
        surprise = probe.strongest(look)
        if number:
            leader[surprise > best] = number
            np.maximum(best, surprise, out=best)
        else:
            best = surprise
        if probe.columns.tobytes() not in counted:  # members on the same channels touch the same
            counted.add(probe.columns.tobytes())
            touched.update(look.touched)
        complete = look.valid.all()
        if look.measures is not None:
            prefix = "" if single else f"{probe.name}."
            for name, found in look.measures.statistics.items():
                statistics[prefix + name] = (
                    found if complete else np.where(look.valid, found, np.nan)
                )
            details |= {prefix + name: found for name, found in look.measures.details.items()}
        # The shortest probe on a channel tells when it is absent; a longer one would lag.
        if not complete and not covered[probe.columns].all():
            which, gone = probe.absent(look)
            absences.append((probe.columns, which, gone & ~covered[probe.columns]))
        covered[probe.columns] = True

    p_value, score = core.calibration.combine(best, model.tests, threads)
    alarm = score > model.rules.threshold
    start_time, stop_time = _times(model, frame, ends, start)
    only = look if single else None

    def verdicts(alarm_stop: int) -> Result:
        chosen = _worth_explaining(
            model, np.flatnonzero(alarm), start, ends.stop, frame, alarm_stop
        )
        return Result(
            start=start + frame.origin,
            stop=ends.stop + frame.origin,
            valid=best >= 0,
            score=score,
            p_value=p_value,
            alarm=alarm,
            statistics=statistics,
            details=details,
            start_time=start_time,
            stop_time=stop_time,
            channels=model.schema.channels,
            rows=frame.origin + len(frame.values),
            touched=dict(touched),
            _late=ends.late,
            _rules=model.rules,
            _explanations=_explain(model, frame, ends, chosen, leader[chosen], only, threads),
            _absences=_merge_absences(absences, len(model.schema.channels)),
        )

    return verdicts


def _excused(
    model: Model,
    probe: Member,
    look: WindowEvidence,
    rows: Ints,
    absences: list[tuple[Ints, Ints, Bools]],
) -> Bools:
    """The windows, of `rows` rows each, for which a probe after the first must not vouch."""
    excused = rows < model.probes[0].min_samples
    if not probe.window.timed and probe.window_rows > model.grid_rows:
        # Part of a long window is no fair sample of it, least of all of an orbit.
        excused |= look.plain.stop - look.plain.start < probe.window_rows
    for columns, which, gone in absences:
        excused[which[gone[:, np.isin(columns, probe.columns)].any(axis=1)]] = True
    return excused


def _worth_explaining(
    model: Model, alarms: Ints, start: Ints, stop: Ints, frame: Frame, alarm_stop: int
) -> Ints:
    """The alarms that may begin an event, and enough of the rest to follow it as it goes on."""
    if not alarms.size:
        return alarms
    stops = stop[alarms] + frame.origin
    before = np.append(alarm_stop, stops[:-1])
    stride = max(1, model.grid_rows // 2)
    return alarms[(start[alarms] + frame.origin >= before) | (stops // stride != before // stride)]


def _explain(
    model: Model,
    frame: Frame,
    ends: WindowEnds,
    chosen: Ints,
    leader: Ints,
    only: WindowEvidence | None,
    threads: int,
) -> Explanations:
    notes = Explanations.blank(chosen)
    for number in sorted(set(leader.tolist())):
        probe, these = model.probes[number], np.flatnonzero(leader == number)
        if only is None:
            # Looked at again, so that only one probe's filtered rows are in memory at a time.
            look = probe.look(frame, ends.take(chosen[these]), threads, len(frame.values))
            found = probe.explain(look, np.arange(len(these)))
        else:
            found = probe.explain(only, chosen)
        shares, notes.kind[these], onset = found
        order = np.argsort(-shares, axis=1, kind="stable")[:, :MOST_CHANNELS]
        notes.channels[these, : order.shape[1]] = probe.columns[order]
        notes.shares[these, : order.shape[1]] = np.take_along_axis(shares, order, axis=1)
        notes.onset[these] = onset
        if frame.time is not None:
            notes.onset_time[these] = frame.time[onset - frame.origin]
    return notes


def _merge_absences(found: list[tuple[Ints, Ints, np.ndarray]], width: int) -> Absences:
    if not found:
        return Absences(NO_ROWS, np.zeros((0, (width + 7) // 8), np.uint8))
    window = np.unique(np.concatenate([which for _, which, _ in found]))
    gone = np.zeros((len(window), width), bool)
    for columns, which, own in found:
        gone[np.ix_(np.searchsorted(window, which), columns)] |= own
    return Absences(window, np.packbits(gone, axis=1))


def _times(
    model: Model, frame: Frame, ends: WindowEnds, start: Ints
) -> tuple[np.ndarray, np.ndarray] | tuple[None, None]:
    if frame.time is None:
        return None, None
    if ends.time is None:
        first, last = frame.time[start], frame.time[ends.stop - 1]
    else:
        first, last = ends.time - model.grid.window.size, ends.time
    return first.view("datetime64[ns]"), last.view("datetime64[ns]")
