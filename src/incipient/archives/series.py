"""Which of the files given can be one series."""

import itertools
from dataclasses import replace

from incipient._text import listed
from incipient.archives.sources import Log, Source, check_one_spacecraft
from incipient.detection.model import Model
from incipient.errors import InputError


def as_series(model: Model, sources: list[Source], log: Log) -> list[Source]:
    """The sources that fit together. The others are logged as failures."""
    if all(source.relative for source in sources) and _restarts(sources):
        log.warnings[
            "the time has no date and starts again, so the rows were kept in their order, "
            "without times"
        ] = None
        keep = {"conflicts": "keep"}
        sources = [replace(s, first=None, keywords=s.keywords | keep) for s in sources]
    check_one_spacecraft(sources)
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
    present.update(model.schema.empty)
    return [name for name in model.schema.channels if name not in present]


def _restarts(sources: list[Source]) -> bool:
    """Sorting by a clock that starts again with each file would shuffle the rows."""
    return any(
        one.last is None or other.first is None or other.first < one.last
        for one, other in itertools.pairwise(sources)
    )
