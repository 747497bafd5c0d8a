"""Scoring files of any size and number."""

from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from incipient._atomic import write_atomically
from incipient._native import thread_count
from incipient._text import listed
from incipient._types import PathLike
from incipient._urls import as_path
from incipient.archives.pieces import Pieces, reread_here, reread_on_workers, stitched, streamed
from incipient.archives.planning import plan_parts
from incipient.archives.series import as_series, nothing_to_score
from incipient.archives.sources import Log, Source, UnforeseenError, examine, probe
from incipient.archives.summary import Summary
from incipient.detection.events.event import Event
from incipient.detection.events.publishing import in_order
from incipient.detection.events.tracker import Tracker
from incipient.detection.model import Model
from incipient.detection.pace import other_pace
from incipient.detection.tables import ScoresWriter, events_json
from incipient.detectors.saved import Fitted
from incipient.errors import InputError, warn
from incipient.integrations.runners import Runner
from incipient.io.options import Options
from incipient.io.paths import list_files, rereadable
from incipient.numerics.arrays import as_count

_MOST_WARNINGS = 20
# Scores under one of these names would be CSV all the same, which no program would expect.
_OTHER_FORMATS = (".xlsx", ".xls", ".json", ".jsonl", ".html", ".npy", ".npz", ".h5", ".feather")


def score_files(
    detector: Fitted,
    files: PathLike | Iterable[PathLike],
    *,
    output: PathLike | None = None,
    events: PathLike | None = None,
    report: PathLike | None = None,
    client: Any = None,
    part_rows: int | None = None,
    planned: Any = None,
    **reading: Any,
) -> Summary:
    """Score files as one series, in bounded memory, as `detector.detect(read(files))` would.

    Files with times may come in any order and may overlap. One that cannot be used is left out
    whole, with a warning, and is named in `Summary.failures`; if none can, `InputError` is raised.

    Parameters
    ----------
    detector : a fitted detector
    files : paths of files or folders
    output, events, report : path, optional
        Where to write the scores of every window (.parquet, .csv.gz or else CSV), the events (JSON)
        and the report (HTML). Each takes its name only when it is whole.
    client : dask.distributed.Client, optional
        Its workers read and score parts of the series, and must see the files at the same paths.
        This process writes the outputs.
    part_rows : int, optional
        The rows in such a part, as nearly as the files allow; by default chosen from their size.
    planned : list, optional
        Planned activities, as `detect` takes them.
    **reading
        The keywords of `read`.

    Returns
    -------
    Summary

    Examples
    --------
    >>> import numpy as np, incipient as inc
    >>> history, day = np.random.default_rng(0).normal(size=(2, 3000, 2))
    >>> day[2000:, 1] += 8
    >>> np.savetxt("day.csv", day, delimiter=",", header="vbat,temp", comments="")
    >>> detector = inc.AutoDetector().fit(inc.Telemetry(history, ["vbat", "temp"]))
    >>> score_files(detector, ["day.csv"], output="scores.parquet").events[0].channels
    ['temp']
    """
    detector = detector if planned is None else detector._planning(planned)
    job = Job.of(detector, files, (output, events, report), part_rows, reading)
    summary = job.run(runner_for(client))
    warn_of_some(list(summary.failures.values()), "file(s) could not be scored")
    return summary


def runner_for(client: Any) -> Runner:
    if client is None:
        return Runner()
    from incipient.integrations.dask import DaskRunner

    return DaskRunner(client)


def warn_of_some(messages: list[str], rest: str) -> None:
    for message in messages[:_MOST_WARNINGS]:
        warn(message)
    if len(messages) > _MOST_WARNINGS:
        warn(f"{len(messages) - _MOST_WARNINGS:,} more {rest}")


@dataclass(frozen=True)
class Job:
    """One series to score. `outputs` are the paths of the scores, the events and the report."""

    detector: Fitted
    paths: list[Path]
    outputs: tuple[PathLike | None, ...]
    part_rows: int | None
    reading: dict[str, Any]

    @classmethod
    def of(
        cls,
        detector: Fitted,
        files: PathLike | Iterable[PathLike],
        outputs: tuple[PathLike | None, ...],
        part_rows: int | None,
        reading: dict[str, Any],
    ) -> "Job":
        """Check what a caller gave, before any long work."""
        if not hasattr(detector, "_planning"):
            raise InputError(f"a fitted detector is needed, not {detector!r:.60}")
        reading = {key: value for key, value in reading.items() if value is not None}
        Options.of(**reading)
        if str(outputs[0]).lower().endswith(_OTHER_FORMATS):
            raise InputError(f"cannot write {outputs[0]}: scores are .csv, .csv.gz or .parquet")
        paths = list_files(files)
        taken = {path.resolve() for path in paths}
        for target in (as_path(path).resolve() for path in outputs if path is not None):
            if target in taken and (target.is_file() or not target.exists()):
                raise InputError(f"cannot write {target}: it is also an input or another output")
            taken.add(target)
        rows = None if part_rows is None else as_count(part_rows, "part_rows")
        return cls(detector, paths, outputs, rows, reading)

    def run(self, runner: Runner) -> Summary:
        """Trust the heads of the files. If they prove wrong, read all through and start again."""
        model = self.detector._fitted
        with rereadable(self.paths) as paths:
            given = list(enumerate(path.absolute() if runner.remote else path for path in paths))
            head = partial(probe, model.schema, self.reading)
            sources, heads = _gather(runner.map(head, given, "Opening files"), Log())
            summary = None
            # A clock without dates may start again, which only the last row of a file can show.
            if sum(source.relative for source in sources) < 2:
                try:
                    summary, log = self._attempt(sources, heads, runner, trusting=True)
                except UnforeseenError:
                    summary = None
            if summary is None:
                sources, checked = _gather(runner.map(examine, sources, "Checking files"), heads)
                summary, log = self._attempt(sources, checked, runner, trusting=False)
        warn_of_some(list(log.warnings), "warnings about the files")
        named = {path: self.paths[number] for number, path in given}
        return replace(
            summary,
            files=[path for used, path in named.items() if used not in log.failures],
            failures={
                path: log.failures[used] for used, path in named.items() if used in log.failures
            },
        )

    def _attempt(
        self, sources: list[Source], known: Log, runner: Runner, trusting: bool
    ) -> tuple[Summary, Log]:
        model, log = self.detector._fitted, Log()
        log.absorb(known)
        sources = as_series(model, sources, log)
        if runner.remote:
            parts = plan_parts(model, sources, runner, self.part_rows, thin=trusting)
            pieces = stitched(model, parts, runner, log)
            reread = partial(reread_on_workers, model, parts, runner)
        else:
            pieces = streamed(model, sources, thread_count(self.detector.n_jobs), log)
            reread = partial(reread_here, model, sources)
        with closing(pieces):
            return self._write(pieces, reread, log), log

    def _write(self, pieces: Pieces, reread: Callable[..., Any], log: Log) -> Summary:
        """No output takes its name until all have been written, so a full disk replaces none."""
        model, (scores_path, events_path, report_path) = self.detector._fitted, self.outputs
        tracker, events = Tracker.begin(model), list[Event]()
        windows = alarms = valid = 0
        intervals, timed = list[int](), False
        touched, report = Counter[str](), None
        if report_path is not None:
            from incipient.report import ReportBuilder

            title = listed((path.name for path in self.paths), 3)
            report = ReportBuilder(self.detector, title=title, reread=reread)
        with ExitStack() as drafts:
            scores = None
            if scores_path is not None:
                scores = drafts.enter_context(ScoresWriter.to(scores_path))
            for result in pieces:
                events += tracker.feed(result)
                windows += len(result)
                intervals += filter(None, [result._interval])
                timed |= result.stop_time is not None
                alarms += int(result.alarm.sum())
                valid += int(result.valid.sum())
                touched.update(result.touched)
                if scores is not None:
                    scores.write(result)
                if report is not None:
                    report.add(result)
            if not tracker.rows:
                raise nothing_to_score(log)
            if not timed and windows and any(activity.timed for activity in model.plan):
                raise InputError(
                    "planned activities are given by times, but the telemetry has none"
                )
            mismatch = other_pace(model.interval, int(np.median(intervals)) if intervals else 0)
            if not valid:
                raise InputError(
                    f"nothing could be scored: {mismatch or _why_not(model, tracker.rows, windows)}"
                )
            if mismatch:
                log.warnings[mismatch] = None
            events = in_order(events + tracker.open_events(), model.event_context)
            if scores is not None:
                scores.finish()
            if events_path is not None:
                stream = drafts.enter_context(write_atomically(events_path))
                stream.write(events_json(events))
                stream.flush()
            if report is not None and report_path is not None:
                report.write(report_path, events)
        return Summary(
            rows=tracker.rows,
            windows=windows,
            alarms=alarms,
            invalid=windows - valid,
            events=events,
            touched=dict(touched),
        )


def _why_not(model: Model, rows: int, windows: int) -> str:
    if not windows:
        return f"{rows:,} rows do not fill one window of {model.grid.window}"
    return f"none of the {windows:,} windows has enough values of the model's channels"


def _gather(found: Iterable[tuple[Source | None, Log]], known: Log) -> tuple[list[Source], Log]:
    sources, log = [], Log()
    log.absorb(known)
    for source, own in found:
        sources += [] if source is None else [source]
        log.absorb(own)
    return sources, log
