"""The results of a series of files, piece by piece and in order."""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from functools import partial
from typing import Any

from incipient import _progress
from incipient._ahead import ahead
from incipient.archives.merging import Chunks, gathered, in_order
from incipient.archives.parts import Part, reread_part, score_part
from incipient.archives.sources import Log, Source
from incipient.detection.model import Model
from incipient.detection.result import Result
from incipient.detection.scoring.stream import Stream
from incipient.integrations.runners import Runner

Pieces = Generator[Result, None, None]


def streamed(model: Model, sources: list[Source], threads: int, log: Log) -> Pieces:
    """Read and scored here, a chunk at a time."""
    stream = Stream.begin(model)
    with _progress.task("Scoring", len(sources)) as advance:

        def read(source: Source) -> Chunks:
            yield from source.rows(log, skippable=True)
            advance(1)

        chunks = in_order(sources, model.schema.channels, read, log)
        with closing(chunks), closing(ahead(chunks) if threads > 1 else chunks) as coming:
            for rows in gathered(coming, model):
                result, stream = stream.push(model, *rows, threads)
                yield result


def stitched(model: Model, parts: list[Part], runner: Runner, log: Log) -> Pieces:
    """Read and scored by workers, but for the seams between parts."""
    stream = Stream.begin(model)
    for scored in runner.map(partial(score_part, model), parts, "Scoring", bulky=True):
        log.absorb(scored.log)
        model.schema.note_labels(scored.log.new_labels)
        if scored.head.size:
            result, stream = stream.push(model, *scored.head)
            yield result
        if scored.rest is not None:
            result, stream = scored.rest
            yield result


def reread_here(
    model: Model, sources: list[Source], work: Callable[[int, Chunks], Any]
) -> Iterator[Any]:
    """The outcome of a report's work on the rows that `streamed` read."""
    log = Log()  # what there is to say of the files has been said
    with _progress.task("Drawing", len(sources)) as advance:

        def read(source: Source) -> Chunks:
            yield from source.rows(log, skippable=True)
            advance(1)

        with closing(in_order(sources, model.schema.channels, read, log)) as chunks:
            yield work(0, chunks)


def reread_on_workers(
    model: Model, parts: list[Part], runner: Runner, work: Callable[[int, Chunks], Any]
) -> Iterator[Any]:
    """The outcome of a report's work on each part. Only thinned series come back."""
    return runner.map(partial(reread_part, model, work), parts, "Drawing", bulky=True)
