"""Outputs that appear whole or not at all."""

import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from incipient._types import PathLike
from incipient._urls import Url, as_path
from incipient.errors import InputError


@contextmanager
def write_atomically(path: PathLike) -> Iterator[BinaryIO]:
    """Yield a file that takes the place of `path` once the block ends without an error.

    Until then an earlier file at `path` is untouched. A failure to write raises `InputError`.
    """
    given = as_path(path)
    try:
        if isinstance(given, Url):
            # An object store shows nothing of an upload until it is complete.
            with tempfile.NamedTemporaryFile() as held:
                with Path(held.name).open("wb") as stream:
                    yield stream
                given.upload(held)
            return
        if given.exists() and not given.is_file():
            # A pipe or a device has no earlier contents to protect, and must not be replaced.
            with given.open("wb") as stream:
                yield stream
            return
        target = given.resolve()
        draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
        try:
            with draft.open("xb") as stream:
                yield stream
                if not stream.closed:
                    stream.flush()
                    os.fsync(stream.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error
