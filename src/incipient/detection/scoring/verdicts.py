"""From the windows of one chunk of rows to their p-values, alarms and departures."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from incipient._native import core
from incipient._types import Bools, Floats, Ints
from incipient.detection.events.evidence import NO_DEPARTURES, absences, concatenate
from incipient.detection.model import Model
from incipient.detection.result import Result
from incipient.detection.scoring.grid import NO_ROWS, Frame, WindowEnds
from incipient.detection.scoring.member import Member, WindowEvidence

# Gives the result once told where the members' last alarm before the chunk stopped. That decides
# which alarms are explained, and is all that a chunk needs of those before it.
Verdicts = Callable[[int], Result]


@dataclass
class _Members:
    """What the members found in a chunk's windows."""

    surprise: Floats  # the highest of any; -1 where none has a valid window
    leader: Ints
    statistics: dict[str, Floats] = field(default_factory=dict)
    details: dict[str, np.ndarray] = field(default_factory=dict)
    touched: Counter[str] = field(default_factory=Counter)
    # Some columns, the windows in which any had stopped, and which had.
    absent: list[tuple[Ints, Ints, Bools]] = field(default_factory=list)
    only: WindowEvidence | None = None  # of a lone member


def score_windows(
    model: Model, frame: Frame, ends: WindowEnds, fresh: int, threads: int
) -> Verdicts:
    """The frame's rows from `fresh` on are new."""
    start, rules = ends.starts(model.grid.window, frame), model.rules
    for charts in model.charts:
        frame = replace(frame, values=charts.inputs.without_fills(frame.values))
    members = _ask_members(model, frame, ends, start, fresh, threads)
    surprise, charted, alone = members.surprise, list[np.ndarray](), None
    if model.charts:
        surprise, charted = _ask_charts(model, members, frame, ends, start, fresh, threads)
        alone = core.calibration.combine(
            np.where(surprise < 0, -1, members.surprise), model.tests, 1
        )[1]
    p_value, score = core.calibration.combine(surprise, model.tests, threads)
    start_time, stop_time = _times(model, frame, ends, start)

    def verdicts(alarm_stop: int) -> Result:
        alarms = np.flatnonzero(
            (score if alone is None else alone) > rules.threshold + rules.margin
        )
        chosen = _worth_explaining(model, alarms, start, ends.stop, frame, alarm_stop)
        tables = [*charted, *_explain(model, members, frame, ends, chosen, threads)]
        departures = concatenate(tables) if tables else NO_DEPARTURES
        if len(tables) > 1:
            departures = departures[np.argsort(departures["window"], kind="stable")]
        return Result(
            start=start + frame.origin,
            stop=ends.stop + frame.origin,
            valid=surprise >= 0,
            score=score,
            p_value=p_value,
            alarm=score > rules.threshold,
            statistics=members.statistics,
            details=members.details,
            start_time=start_time,
            stop_time=stop_time,
            channels=model.schema.channels,
            rows=frame.origin + len(frame.values),
            touched=dict(members.touched),
            _late=ends.late,
            _members_alone=alone,
            _context=model.event_context,
            _departures=departures,
            _absences=_merge_absences(members.absent, len(model.schema.channels)),
        )

    return verdicts


def _ask_charts(
    model: Model,
    members: _Members,
    frame: Frame,
    ends: WindowEnds,
    start: Ints,
    fresh: int,
    threads: int,
) -> tuple[Floats, list[np.ndarray]]:
    """The surprise of members and charts together, and the charts' departures."""
    first = model.grid.newest(ends, start, frame)
    surprise, size, tables = np.full(len(start), -1.0), np.zeros(len(start)), []
    members.touched.clear()
    for charts in model.current_charts:
        look = charts.look(frame, start, first, ends.stop, fresh, threads)
        surprise, size = np.maximum(surprise, look.surprise), np.maximum(size, look.size)
        members.touched.update(look.touched)
        tables += [look.departures] if len(look.departures) else []
        if look.absent is not None:
            which = np.flatnonzero(look.absent.any(axis=1))
            members.absent.append((charts.inputs.columns, which, look.absent[which]))
    valid = surprise >= 0
    members.statistics["charts.size"] = np.where(valid, size, np.nan)
    # Whatever the history's tail allows, a departure beyond its limit is an alarm.
    least = model.rules.threshold * np.log(10) + np.log(model.tests) + 1e-6
    surprise = np.maximum(surprise, np.where(size > 1, least * size, 0))
    return np.where(valid, np.maximum(surprise, members.surprise), -1), tables


def _ask_members(
    model: Model, frame: Frame, ends: WindowEnds, start: Ints, fresh: int, threads: int
) -> _Members:
    found = _Members(np.full(len(start), -1.0), np.zeros(len(start), np.int64))
    single = len(model.probes) == 1 and not model.charts
    counted: set[bytes] = set()
    covered = np.zeros(len(model.schema.channels), bool)
    for charts in model.charts:
        covered[charts.inputs.columns] = True
    for number, member in enumerate(model.current_members):
        own, places = _ends_of(member, ends, frame)
        look = member.look(frame, own, threads, fresh)
        if number or model.charts:
            look.valid[_too_short(model, member, look)] = False
            if isinstance(places, slice):
                look.valid[_excused(model, member, ends.stop - start, found.absent)] = False
        surprise = member.strongest(look)[places]
        if number:
            found.leader[surprise > found.surprise] = number
            np.maximum(found.surprise, surprise, out=found.surprise)
        else:
            found.surprise = surprise
        if member.columns.tobytes() not in counted:  # members on the same channels touch the same
            counted.add(member.columns.tobytes())
            found.touched.update(look.touched)
        complete = look.valid.all()
        if look.measures is not None:
            prefix = "" if single else f"{member.name}."
            for name, values in look.measures.statistics.items():
                values = values if complete else np.where(look.valid, values, np.nan)
                found.statistics[prefix + name] = values[places]
            found.details |= {
                prefix + name: each[places] for name, each in look.measures.details.items()
            }
        # The shortest member on a channel tells when it is absent; a longer one would lag.
        if not complete and not covered[member.columns].all():
            which, gone = member.absent(look)
            found.absent.append((member.columns, which, gone & ~covered[member.columns]))
        covered[member.columns] = True
        found.only = look if single else None
    return found


def _ends_of(member: Member, ends: WindowEnds, frame: Frame) -> tuple[WindowEnds, slice | Ints]:
    """Where the member's own windows end, and which of those serves each of ours."""
    if member.stride == 1:
        return ends, slice(None)
    stop = np.maximum(ends.stop - (ends.stop + frame.origin) % member.stride, 0)
    if frame.breaks.size:  # nothing holds over from before a gap
        floors = np.append(0, frame.breaks)[np.searchsorted(frame.breaks, ends.stop)]
        stop = np.where(stop > floors, stop, np.minimum(floors + 1, ends.stop))
    moves = np.diff(stop, prepend=-1) > 0
    return WindowEnds(stop[moves], None, ends.late[moves]), np.cumsum(moves) - 1


def _too_short(model: Model, member: Member, look: WindowEvidence) -> Bools:
    """Part of a long window is no fair sample of it, least of all of an orbit."""
    long = not member.window.timed and member.window_rows > model.grid_rows
    return long & (look.plain.stop - look.plain.start < member.window_rows)


def _excused(
    model: Model, member: Member, rows: Ints, absent: list[tuple[Ints, Ints, Bools]]
) -> Bools:
    """The windows, of `rows` rows each, for which a member after the first must not vouch."""
    excused = rows < (0 if model.charts else model.probes[0].min_samples)
    for columns, which, gone in absent:
        excused[which[gone[:, np.isin(columns, member.columns)].any(axis=1)]] = True
    return excused


def _worth_explaining(
    model: Model, alarms: Ints, start: Ints, stop: Ints, frame: Frame, alarm_stop: int
) -> Ints:
    """The alarms that may begin an event, and enough of the rest to follow it as it goes on."""
    if not alarms.size:
        return alarms
    stops = stop[alarms] + frame.origin
    before = np.append(alarm_stop, stops[:-1])
    stride = max(model.grid_rows // 2, min(member.stride for member in model.probes))
    return alarms[(start[alarms] + frame.origin >= before) | (stops // stride != before // stride)]


def _explain(
    model: Model, members: _Members, frame: Frame, ends: WindowEnds, chosen: Ints, threads: int
) -> list[np.ndarray]:
    tables, leader = [], members.leader[chosen]
    for number in sorted(set(leader.tolist())):
        member, these = model.current_members[number], chosen[leader == number]
        if members.only is None:
            # Looked at again, so that only one member's filtered rows are in memory at a time.
            own, places = _ends_of(member, ends.take(these), frame)
            look = member.look(frame, own, threads, len(frame.values))
            table = member.departures(look, np.arange(len(own.stop))[places])
        else:
            table = member.departures(members.only, these)
        table["window"] = these[table["window"]]
        if model.charts:  # which see plain departures sooner, and know what is news
            table["size"] = table["news"] = 0
        if frame.time is not None:
            table["onset_time"] = frame.time[table["onset"] - frame.origin]
        tables.append(table)
    return tables


def _merge_absences(found: list[tuple[Ints, Ints, np.ndarray]], width: int) -> np.ndarray:
    window = np.unique(np.concatenate([which for _, which, _ in found])) if found else NO_ROWS
    gone = np.zeros((len(window), width), bool)
    for columns, which, own in found:
        gone[np.ix_(np.searchsorted(window, which), columns)] |= own
    return absences(window, gone)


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
