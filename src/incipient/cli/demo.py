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
from incipient.cli.summary import moment, say_scores
from incipient.cli.terminal import progress_bars, say
from incipient.detection.events.event import Event
from incipient.detectors.auto import AutoDetector
from incipient.errors import InputError
from incipient.report import write_report
from incipient.simulate.satellite import ORBIT_ROWS, SATELLITE_LIMITS, small_satellite
from incipient.telemetry.series import Telemetry
from incipient.telemetry.spans import describe_duration

# Orbits: to learn from, to score, and among those before the fault begins.
_NOMINAL, _SCORED, _HEALTHY = 60, 8, 4
_FILES = "nominal.csv", "faulty.csv", "satellite.model", "scores.csv", "events.json", "report.html"


@click.command("demo")
@click.option(
    "--out",
    type=PATH,
    default="incipient-demo",
    show_default=True,
    metavar="DIR",
    help="Folder for the data, the model and the results.",
)
def command(out: Path) -> None:
    """Simulate a small satellite whose reaction wheel begins to wear, and catch the fault."""
    whole = small_satellite(_NOMINAL + _SCORED, _NOMINAL + _HEALTHY)
    nominal, faulty = whole[: _NOMINAL * ORBIT_ROWS], whole[_NOMINAL * ORBIT_ROWS :]
    nominal_csv, faulty_csv, model, scores, events_json, report = _claim(out, nominal)
    say(f"All data here is simulated: {len(whole.channels)} channels of a small satellite.")
    say(f"Learning from {_NOMINAL} healthy orbits, then scoring the next {_SCORED}.")
    with progress_bars():
        detector = AutoDetector().fit(nominal)
    for path, telemetry in ((nominal_csv, nominal), (faulty_csv, faulty)):
        with write_atomically(path) as stream:
            stream.write(_as_csv(telemetry))
    detector.save(model)
    found = score_files(detector, faulty_csv, output=scores, events=events_json)
    write_report(report, detector, faulty, title="Simulated satellite with a wearing wheel")

    say()
    for line in [*_outcome(faulty, _HEALTHY * ORBIT_ROWS, found.events), _limits(faulty)]:
        say(line)
    say()
    say_scores(found.windows, found.alarms, found.invalid, found.events)
    say()
    say(f"Open {report} in a browser to see what changed. To repeat this from the files:")
    say(_shell("fit", nominal_csv, "-o", model))
    outputs = "-o", scores, "--events", events_json, "--report", report
    say(_shell("score", model, faulty_csv, *outputs))


def _claim(folder: Path, nominal: Telemetry) -> list[Path]:
    """The paths to write. Files that are there already must be those of an earlier demo."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from error
    paths = [folder / name for name in _FILES]
    check_outputs(paths, [])
    header, ours = _as_csv(nominal[:0]), False
    if paths[0].is_file():
        with paths[0].open("rb") as stream:
            ours = stream.read(len(header)) == header
    if not ours and (taken := [path for path in paths if path.exists()]):
        raise InputError(f"the demo would replace {taken[0]}: give --out another folder")
    return paths


def _as_csv(telemetry: Telemetry) -> bytes:
    """Names, units, and then values that read back to the same bits."""
    assert telemetry.time is not None
    times = np.datetime_as_string(telemetry.time, "s", "UTC").tolist()
    rows = [
        ["time", *telemetry.channels],
        ["UTC", *(telemetry.units[name] for name in telemetry.channels)],
        *([t, *map(repr, row)] for t, row in zip(times, telemetry.values.tolist(), strict=True)),
    ]
    return "".join(",".join(row) + "\n" for row in rows).encode()


def _outcome(faulty: Telemetry, fault: int, events: list[Event]) -> list[str]:
    """What became of a fault that began at row `fault`. Only an event raised after it counts."""
    assert faulty.time is not None
    began = faulty.time[fault]
    lines = [
        f"The fault began at {moment(fault, began)}: the wheel's bearing started to wear, and its "
        "friction crept up."
    ]
    later = [event for event in events if event.raised > fault]
    if not later:
        lines.append("It was not caught: no event was raised after it began.")
    else:
        first = min(later, key=lambda event: event.raised)
        raised = faulty.time[first.raised - 1]
        delay = describe_duration(int((raised - began).astype(np.int64)))
        lines.append(
            f"It was caught at {moment(first.raised, raised)}, {delay} later, on "
            f"{' and '.join(first.channels[:2])}."
        )
    if early := len(events) - len(later):
        lines.append(f"False alarms, raised before it began: {early}.")
    return lines


def _limits(telemetry: Telemetry) -> str:
    low, high = np.transpose([SATELLITE_LIMITS[name] for name in telemetry.channels])
    outside = ((telemetry.values < low) | (telemetry.values > high)).any(axis=0)
    if outside.any():
        names = ", ".join(np.array(telemetry.channels)[outside])
        return f"A limit check would have alarmed too, on {names}."
    return "Every channel stayed inside its limits throughout, so a limit check saw nothing."


def _shell(*words: str | Path) -> str:
    return "  incipient " + " ".join(w if isinstance(w, str) else _quoted(w) for w in words)


def _quoted(path: Path) -> str:
    """A path as one word of a POSIX shell that no command takes for an option."""
    text = f"./{path}" if str(path).startswith("-") else str(path)
    if text.isprintable():
        return shlex.quote(text)
    return "$'" + "".join(f"\\x{byte:02x}" for byte in os.fsencode(text)) + "'"
