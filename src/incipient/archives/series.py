"""Which of the files given can be one series."""

import itertools
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from incipient._text import listed
from incipient._types import PathLike
from incipient.archives.sources import Log, Source
from incipient.detection.model import Model
from incipient.errors import InputError
from incipient.telemetry.reading.files import as_paths


def list_files(given: PathLike | Iterable[PathLike]) -> list[Path]:
    """Each file once. A folder stands for those in and below it, by name, but for hidden ones."""
    files: dict[Path, Path] = {}
    for path in as_paths(given):
        found = [path]
        if path.is_dir():
            found = sorted(
                file
                for file in path.rglob("*")
                if not file.is_dir()
                and not any(part.startswith((".", "_")) for part in file.relative_to(path).parts)
            )
            if not found:
                raise InputError(f"the folder {path} has no files")
        for file in found:
            files.setdefault(Path(os.path.realpath(file)), file)
    return list(files.values())


@contextmanager
def rereadable(paths: list[Path]) -> Iterator[list[Path]]:
    """The paths, with each pipe copied to a temporary file, as files are opened several times."""
    with ExitStack() as stack:
        found = list(paths)
        for place, path in enumerate(paths):
            if path.is_fifo():
                found[place] = Path(stack.enter_context(tempfile.TemporaryDirectory()), path.name)
                with path.open("rb") as pipe, found[place].open("wb") as copy:
                    shutil.copyfileobj(pipe, copy)
        yield found


def as_series(model: Model, sources: list[Source], log: Log) -> list[Source]:
    """The sources that fit together. The others are logged as failures."""
    if all(source.relative for source in sources) and _restarts(sources):
        log.warnings[
            "the time has no date and starts again, so the rows were kept in their order, "
            "without times"
        ] = None
        keep = {"conflicts": "keep"}
        sources = [replace(s, first=None, keywords=s.keywords | keep) for s in sources]
    best = max(map(_clock, sources), default=0)
    for source in sources:
        if _clock(source) < best:
            lack = "dates" if source.first is not None else "times"
            log.fail(source.path, f"{source.path} has no {lack}, unlike the other files")
        elif source.first is None and model.needs_time:
            log.fail(
                source.path, f"{source.path} has no times, and the model's window is a duration"
            )
        elif source.first is None and (missing := _missing(model, [source])):
            log.fail(source.path, f"{source.path} has no channel {listed(missing)}")
    sources = [source for source in sources if source.path not in log.failures]
    if not sources:
        raise nothing_to_score(log)
    if missing := _missing(model, sources):
        one = len(sources) == 1
        where = f"{sources[0].path} has no" if one else "none of the files has the"
        raise InputError("; ".join([f"{where} channel {listed(missing)}", *_first_failure(log)]))
    return sources


def nothing_to_score(log: Log) -> InputError:
    reason = next(iter([*log.failures.values(), *log.warnings]), "there are no rows of data")
    many = len(log.failures) > 1
    return InputError(f"none of the files can be scored; the first: {reason}" if many else reason)


def _first_failure(log: Log) -> list[str]:
    return list(log.failures.values())[:1]


def _clock(source: Source) -> int:
    return 0 if source.first is None else 1 if source.relative else 2


def _missing(model: Model, sources: list[Source]) -> list[str]:
    present = {name for source in sources for name in source.schema.channels}
    return [name for name in model.schema.channels if name not in present]


def _restarts(sources: list[Source]) -> bool:
    """Sorting by a clock that starts again with each file would shuffle the rows."""
    return any(
        one.last is None or other.first is None or other.first < one.last
        for one, other in itertools.pairwise(sources)
    )
