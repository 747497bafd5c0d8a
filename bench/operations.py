"""The default detector on public data, counted by the events that an operator would be sent.

python -m bench.operations [labelled] [spacecraft] [review]
"""

import re
import sys
import warnings
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

import incipient as inc
from bench.datasets import Run, lasp, lightsail, smap, smd
from bench.harness import print_table
from incipient.evaluation import Evaluation, evaluate, pool

SLACK = 60  # rows, as in `evaluate`
FAULT_ROWS = 150
POWER_AND_THERMAL = re.compile(r"Battery \d (Temp|Voltage)|.[XY] (Temp|Int Sol Voltage)")
limit_check = partial(inc.LimitCheck, false_alarm_rate=0.001)


def sent(result: inc.Result) -> list[inc.Event]:
    return [event for event in result.events() if event.kind != "no data"]


def against_labels(make: Callable, runs: Iterable[Run]) -> Evaluation:
    return pool(
        evaluate(make().fit(run.nominal).detect(run.scored), run.labels, channels=run.guilty)
        for run in runs
    )


def events_a_day(detector: inc.AutoDetector | inc.LimitCheck, telemetry: inc.Telemetry) -> float:
    days = np.ptp(telemetry.time) / np.timedelta64(1, "D")
    return len(sent(detector.detect(telemetry))) / days


def faults_named(
    detector: inc.AutoDetector | inc.LimitCheck, history: inc.Telemetry, later: inc.Telemetry
) -> list[float]:
    """The shares of simulated offsets, and of stuck values, whose event names their channel.

    Each battery and panel channel gets each fault at three places, one fault at a time. An offset
    is one standard deviation toward the median, and never leaves the history's range.
    """
    rng, named = np.random.default_rng(0), []
    for name in 3 * list(filter(POWER_AND_THERMAL.fullmatch, later.channels)):
        column, start = later.channels.index(name), rng.integers(100, len(later) - FAULT_ROWS)
        past, own = history.values[:, column], later.values[start : start + FAULT_ROWS, column]
        sign = 1 if np.nanmedian(own) <= np.nanmedian(past) else -1
        offset = np.clip(own + sign * np.nanstd(past), np.nanmin(past), np.nanmax(past))
        for fault in (offset, own[0]):
            values = later.values[: start + FAULT_ROWS].copy()
            values[start:, column] = fault
            faulty = inc.Telemetry(
                values, later.channels, later.time[: len(values)], labels=later.labels
            )
            events = sent(detector.detect(faulty))
            named.append(any(e.raised >= start and name in e.channels[:3] for e in events))
    return np.reshape(named, (-1, 2)).mean(axis=0).tolist()


def reviewed(run: Run) -> tuple[list[inc.Event], list[inc.Event]]:
    """The events sent without a review, and with each false one marked expected once it ends."""
    detector = inc.AutoDetector().fit(run.nominal)
    plain = sent(detector.detect(run.scored))
    ended = sorted((e for e in plain if not e.standing), key=lambda event: event.cleared)
    lessons = [event for event in ended if not is_near(event, run).any()]
    told, known = [], {event.id: event for event in plain}
    for event in sorted(plain, key=lambda event: event.raised):
        while lessons and lessons[0].cleared <= event.raised:
            if (lesson := lessons.pop(0)) in told:
                detector.remember(run.scored, lesson, "harmless")
                known = {each.id: each for each in detector.detect(run.scored).events()}
        if not known.get(event.id, event).expected:
            told.append(event)
    return plain, told


def is_near(event: inc.Event, run: Run) -> np.ndarray:
    """For each anomaly, whether the event was raised near it."""
    start, stop = np.transpose(run.labels)
    return (start - SLACK <= event.raised) & (event.raised < stop + SLACK)


def labelled() -> None:
    rows = []
    for name, detector, make, runs in (
        ("SMAP", "the default", inc.AutoDetector, smap()),
        ("SMAP", "a limit check", limit_check, smap(commands=False)),
        ("SMD", "the default", inc.AutoDetector, smd()),
        ("SMD", "a limit check", limit_check, smd()),
    ):
        e = against_labels(make, runs)
        counts = f"{e.found} of {e.anomalies}", e.events_elsewhere, f"{e.events_per_anomaly:.1f}"
        guilty = f"{e.first_channel_guilty:.0%}" if e.attributed else ""
        shares = guilty, f"{e.false_alarm_rate:.1%}"
        rows.append([name, detector, f"{e.raised_f_score():.2f}", *counts, *shares])
    header = "set", "detector", "F0.5", "anomalies found", "false events", "events for each found"
    print_table((*header, "first channel guilty", "nominal rows in alarm"), rows)


def spacecraft() -> None:
    history, later = lightsail()
    rows = []
    for name, make in ("the default", inc.AutoDetector), ("a limit check", limit_check):
        detector = make().fit(history)
        shares = *faults_named(detector, history, later), detector.predict(later).mean()
        rows.append([name, f"{events_a_day(detector, later):.1f}", *map("{:.0%}".format, shares)])
    header = "LightSail 2", "events a day", "offsets named", "stuck values named", "rows in alarm"
    print_table(header, rows)
    for name in ("WheelTemperature.csv.zip", "BusVoltage.csv"):
        history, later = lasp(name)
        events = sent(inc.AutoDetector().fit(history).detect(later))
        print(f"{name}, {np.ptp(later.time) / np.timedelta64(365, 'D'):.1f} years:")
        for event in events:
            print(f"  {event.raised_time.astype('M8[D]')} {event.summary}")
    print()


def review() -> None:
    rows = []
    for name, runs in ("SMAP", smap()), ("SMD", smd()):
        false, found = np.zeros((2, 2), int)
        for run in runs:
            for i, events in enumerate(reviewed(run)):
                near = np.reshape([is_near(e, run) for e in events], (-1, len(run.labels)))
                false[i] += np.sum(~near.any(axis=1))
                found[i] += np.sum(near.any(axis=0))
        rows.append([name, false[0], false[0] - false[1], found[0], found[0] - found[1]])
    print_table(("set", "false events", "saved", "anomalies found", "lost"), rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    PARTS = {part.__name__: part for part in (labelled, spacecraft, review)}
    for chosen in sys.argv[1:] or PARTS:
        PARTS[chosen]()
