"""Many series at once, such as one for each spacecraft."""

from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from incipient import _progress
from incipient._types import PathLike
from incipient._urls import as_path
from incipient.archives.scoring import Job, runner_for, warn_of_some
from incipient.archives.summary import Summary
from incipient.detectors.saved import Fitted
from incipient.errors import InputError, collecting_warnings

NAME = "{name}"
# Each series in progress has a thread in this process, which mostly waits for workers.
_MOST_AT_ONCE = 64


def score_fleet(
    detector: Fitted | Mapping[str, Fitted],
    series: Mapping[str, PathLike | Iterable[PathLike]],
    *,
    output: PathLike | None = None,
    events: PathLike | None = None,
    report: PathLike | None = None,
    client: Any = None,
    part_rows: int | None = None,
    **reading: Any,
) -> dict[str, Summary]:
    """Run `score_files` on each of several named series, and with a `client` on many at a time.

    Parameters
    ----------
    detector : a fitted detector, or {name: detector}
    series : {name: paths of files or folders}
    output, events, report : path, optional
        "{name}" stands for the series' name, as in "scores/{name}.parquet".
    client, part_rows, **reading
        As for `score_files`.

    Returns
    -------
    {name: Summary}
        A series that fails does not stop the others. Its summary has no rows, and gives the reason
        in `failures`.

    Examples
    --------
    >>> import numpy as np, incipient as inc
    >>> history, day = np.random.default_rng(0).normal(size=(2, 3000, 2))
    >>> day[2000:, 1] += 8
    >>> np.savetxt("day.csv", day, delimiter=",", header="vbat,temp", comments="")
    >>> detector = inc.AutoDetector().fit(inc.Telemetry(history, ["vbat", "temp"]))
    >>> score_fleet(detector, {"sat-1": "day.csv"}, events="{name}.json")["sat-1"].rows
    3000
    """
    jobs = plan_fleet(detector, series, (output, events, report), part_rows, reading)
    summaries = run_fleet(jobs, client)
    failures = (reason for summary in summaries.values() for reason in summary.failures.values())
    warn_of_some(list(dict.fromkeys(failures)), "file(s) could not be scored")
    return summaries


def plan_fleet(
    detector: Fitted | Mapping[str, Fitted],
    series: Mapping[str, PathLike | Iterable[PathLike]],
    outputs: tuple[PathLike | None, ...],
    part_rows: int | None,
    reading: dict[str, Any],
) -> dict[str, Job]:
    if not isinstance(series, Mapping):
        raise InputError("series must map each name to its files")
    for path in outputs:
        if path is not None and NAME not in str(path):
            raise InputError(f"each series needs a file of its own: put {NAME} in the path {path}")
    jobs = {}
    for name, files in series.items():
        if any(outputs) and (Path(str(name)).name != str(name) or str(name) in ("", "..")):
            raise InputError(f"{name!r} cannot be part of a file's name")
        if isinstance(detector, Mapping) and name not in detector:
            raise InputError(f"there is no detector for {name!r}")
        own = tuple(path and as_path(str(path).replace(NAME, str(name))) for path in outputs)
        chosen = detector[name] if isinstance(detector, Mapping) else detector
        jobs[name] = Job.of(chosen, files, own, part_rows, reading)
    return jobs


def run_fleet(jobs: dict[str, Job], client: Any) -> dict[str, Summary]:
    runner = runner_for(client)

    def run(job: Job) -> tuple[Summary, list[str]]:
        with collecting_warnings() as messages:
            try:
                return job.run(runner), messages
            except InputError as error:
                return Summary(failures=dict.fromkeys(job.paths, str(error))), messages

    summaries, warnings = {}, []
    pool = ThreadPoolExecutor(min(2 * runner.threads, _MOST_AT_ONCE))
    try:
        with _progress.task("Scoring series", len(jobs)) as advance:
            outcomes = (pool.map if runner.remote else map)(run, jobs.values())
            for name, (summary, messages) in zip(jobs, outcomes, strict=True):
                summaries[name] = summary
                warnings += messages
                advance(1)
    finally:
        runner.cancel()
        pool.shutdown(cancel_futures=True)
    warn_of_some(warnings, "warnings about the files")
    return summaries
