"""`incipient demo`."""

import os
import shlex
from pathlib import Path

import click
import numpy as np

from incipient._atomic import write_atomically
from incipient.archives.scoring import score_files
from incipient.cli.options import PATH
from incipient.cli.paths import check_outputs
from incipient.cli.review_files import read_plan
from incipient.cli.summary import moment, say_events
from incipient.cli.terminal import progress_bars, say
from incipient.detection.events.event import Event
from incipient.detectors.auto import AutoDetector
from incipient.errors import InputError, collecting_warnings
from incipient.io.files import read
from incipient.report import write_report
from incipient.simulate.satellite import ORBIT_ROWS, SATELLITE_LIMITS
from incipient.simulate.spacecraft import spacecraft
from incipient.telemetry.series import Telemetry
from incipient.telemetry.spans import describe_duration

# In orbits: the history ends, a thermostat is turned up, and the new data runs from and to.
_HISTORY, _SETPOINT, _FIRST, _LAST = 40, 40.5, 41, 51
_BURN, _FAULT = 42.75, 46
# The plan allows for the thruster to cool.
_PLAN_ROWS = -6, 180
_WORN, _WARMED = "wheel_2_current", "tracker_temp"
_INPUTS = "nominal.csv", "faulty.csv", "plan.csv"
_OUTPUTS = "satellite.model", "scores.csv", "events.json", "report.html"


@click.command("demo")
@click.option(
    "--out",
    type=PATH,
    default="incipient-demo",
    show_default=True,
    metavar="DIR",
    help="Folder for the data, the plan, the model and the results.",
)
def command(out: Path) -> None:
    """Simulate a spacecraft whose reaction wheel begins to wear, and catch the fault."""
    whole = spacecraft(_LAST, fault_orbit=_FAULT, burn_orbit=_BURN, setpoint_orbit=_SETPOINT)
    nominal, faulty = whole[: _row(_HISTORY)], whole[_row(_FIRST) :]
    nominal_csv, faulty_csv, plan_csv, model, scores, events, report = _claim(out, whole)
    say(f"All data here is simulated: {len(whole.channels)} channels of a small spacecraft.")
    say(f"Learning from {_HISTORY} healthy orbits, then scoring {_LAST - _FIRST} later ones.")
    say(
        "In those, a thermostat has been turned up, a thruster fires as planned, and a wheel wears."
    )
    for path, text in [
        (nominal_csv, _as_csv(nominal)),
        (faulty_csv, _as_csv(faulty)),
        (plan_csv, _plan(whole)),
    ]:
        with write_atomically(path) as stream:
            stream.write(text)
    with progress_bars(), collecting_warnings() as notes:
        detector = AutoDetector().fit(read(nominal_csv))
        detector.save(model)
        planned = read_plan(plan_csv, detector.channels_, {})
        summary = score_files(detector, faulty_csv, output=scores, events=events, planned=planned)
        result = detector.detect(faulty, planned)
        write_report(report, detector, faulty, result, title="Simulated spacecraft")
    for note in dict.fromkeys(notes):
        say(f"Note: {note}")

    say()
    say_events(summary.events)
    say()
    for line in [*_outcome(faulty, _row(_FAULT - _FIRST), summary.events), _limits(faulty)]:
        say(line)
    if false := sum(not (e.expected or {_WORN, _WARMED} & {*e.channels}) for e in summary.events):
        say(f"False events, with no cause in the simulation: {false}.")
    say()
    say(f"Open {report} in a browser, mark the warmer tracker as expected and save the review.")
    say("To repeat this from the files, and then to teach the model your review:")
    say(_shell("fit", nominal_csv, "-o", model))
    outputs = "-o", scores, "--events", events, "--report", report
    say(_shell("score", model, faulty_csv, "--planned", plan_csv, *outputs))
    say(_shell("label", model, faulty_csv, "--review", "review.csv"))


def _row(orbit: float) -> int:
    return round(orbit * ORBIT_ROWS)


def _claim(folder: Path, telemetry: Telemetry) -> list[Path]:
    """The paths to write. Files that are there already must be those of an earlier demo."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from error
    paths = [folder / name for name in (*_INPUTS, *_OUTPUTS)]
    check_outputs(paths, [])
    # The first release's demo had the small satellite's channels, and wrote no plan.
    headers = {
        ",".join(["time", *telemetry.channels]): paths,
        ",".join(["time", *SATELLITE_LIMITS]): [p for p in paths if p.name != "plan.csv"],
    }
    ours: list[Path] = []
    if paths[0].is_file():
        with paths[0].open(encoding="utf-8", errors="replace") as stream:
            ours = headers.get(stream.readline(4096).rstrip("\n"), [])
    if taken := [path for path in paths if path.exists() and path not in ours]:
        raise InputError(f"the demo would replace {taken[0]}: give --out another folder")
    return paths


def _as_csv(telemetry: Telemetry) -> bytes:
    """Names, units, and then words or values that read back to the same bits."""
    assert telemetry.time is not None
    columns = [["time", "UTC", *np.datetime_as_string(telemetry.time, "s", "UTC").tolist()]]
    for name, values in zip(telemetry.channels, telemetry.values.T, strict=True):
        if labels := telemetry.labels.get(name):
            cells = [labels[code] for code in values.astype(int).tolist()]
        else:
            cells = [repr(v).removesuffix(".0").removesuffix("nan") for v in values.tolist()]
        columns.append([name, telemetry.units.get(name, ""), *cells])
    return "".join(",".join(row) + "\n" for row in zip(*columns, strict=True)).encode()


def _plan(whole: Telemetry) -> bytes:
    assert whole.time is not None
    start, stop = np.datetime_as_string(whole.time[_row(_BURN) + np.array(_PLAN_ROWS)], "s", "UTC")
    return f"start,stop,name\n{start},{stop},orbit raising\n".encode()


def _outcome(faulty: Telemetry, fault: int, events: list[Event]) -> list[str]:
    """What became of a fault that began at row `fault`. Only a later event on the wheel counts."""
    assert faulty.time is not None
    began = faulty.time[fault]
    opening = (
        f"The fault began at {moment(fault, began)}: the bearing of wheel 2 started to wear, and "
        "its friction crept up by 5%."
    )
    raised = [event.raised for event in events if event.raised > fault and _WORN in event.channels]
    if not raised:
        return [opening, f"It was not caught: no later event names {_WORN}."]
    time = faulty.time[min(raised) - 1]
    delay = describe_duration(int((time - began).astype(np.int64)))
    return [opening, f"It was caught at {moment(min(raised), time)}, {delay} later, on {_WORN}."]


def _limits(telemetry: Telemetry) -> str:
    (low, high), current = SATELLITE_LIMITS["wheel_current"], telemetry.select(_WORN).values
    if current.min() < low or current.max() > high:
        return f"A limit check would have alarmed too, on {_WORN}."
    return (
        f"That channel stayed inside its limits of {low} to {high} A, so a limit check saw nothing."
    )


def _shell(*words: str | Path) -> str:
    return "  incipient " + " ".join(w if isinstance(w, str) else _quoted(w) for w in words)


def _quoted(path: Path) -> str:
    """A path as one word of a POSIX shell that no command takes for an option."""
    text = f"./{path}" if str(path).startswith("-") else str(path)
    if text.isprintable():
        return shlex.quote(text)
    return "$'" + "".join(f"\\x{byte:02x}" for byte in os.fsencode(text)) + "'"
