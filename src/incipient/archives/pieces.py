"""The results of a series of files, piece by piece and in order."""

import contextvars
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial

from incipient import _progress
from incipient.archives.merging import Chunks, in_order
from incipient.archives.parts import Part, score_part
from incipient.archives.runners import Runner
from incipient.archives.sources import Log, Rows, Source
from incipient.detection.model import Model
from incipient.detection.result import Result
from incipient.detection.stream import Stream

# With the rows of each, where this process has read them.
Pieces = Generator[tuple[Result, Rows | None], None, None]


def streamed(model: Model, sources: list[Source], threads: int, log: Log) -> Pieces:
    """Read and scored here, a chunk at a time."""
    stream = Stream.begin(model)
    with _progress.task("Scoring", len(sources)) as advance:

        def read(source: Source) -> Chunks:
            yield from source.rows(log, skippable=True)
            advance(1)

        chunks = in_order(sources, model.schema.channels, read, log)
        with closing(_ahead(chunks) if threads > 1 else chunks) as coming:
            for rows in coming:
                result, stream = stream.push(model, *rows, threads)
                yield result, rows


def _ahead(chunks: Chunks) -> Chunks:
    """Reads each chunk while the one before it is scored."""
    fetch = partial(contextvars.copy_context().run, next, chunks, None)
    with closing(chunks), ThreadPoolExecutor(1) as reader:
        coming = reader.submit(fetch)
        while (rows := coming.result()) is not None:
            coming = reader.submit(fetch)
            yield rows


def stitched(model: Model, parts: list[Part], runner: Runner, log: Log) -> Pieces:
    """Read and scored by workers, but for the seams between parts."""
    stream = Stream.begin(model)
    for scored in runner.map(partial(score_part, model), parts, "Scoring", bulky=True):
        log.absorb(scored.log)
        if scored.head.size:
            result, stream = stream.push(model, *scored.head)
            yield result, None
        if scored.rest is not None:
            result, stream = scored.rest
            yield result, None
