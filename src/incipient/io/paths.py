"""The files that the paths given stand for."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from incipient._types import PathLike
from incipient._urls import Url, as_path
from incipient.errors import InputError


def as_paths(source: Any) -> list[Path]:
    single = isinstance(source, str | bytes) or hasattr(source, "read")
    given = list(source) if isinstance(source, Iterable) and not single else [source]
    if not given or not all(isinstance(path, str | os.PathLike | Url) for path in given):
        raise InputError("read needs the path of a file, or a list of paths")
    # Unlike Path.expanduser, this leaves a name such as "~$book.xlsx" alone.
    expand = os.path.expanduser
    return [as_path(path if isinstance(path, Url) else expand(path)) for path in given]


def partitions(path: Path) -> dict[str, str]:
    """What folders named in the manner of Hive, such as sat=a/, say of the file in them."""
    folders = (folder.partition("=") for folder in path.absolute().parts[:-1])
    return {unquote(key): unquote(value) for key, _, value in folders if key and value}


def files_below(folder: Path) -> list[Path]:
    """Every file in and below a folder; none if it is not one."""
    if isinstance(folder, Url):
        return folder.files() if folder.is_dir() else []
    return [file for file in folder.rglob("*") if not file.is_dir()]


def list_files(given: PathLike | Iterable[PathLike]) -> list[Path]:
    """Each file once. A folder stands for those in and below it, by name, but for hidden ones."""
    files: dict[Path, Path] = {}
    for path in as_paths(given):
        found = [path]
        if path.is_dir():
            found = sorted(
                file
                for file in files_below(path)
                if not any(part.startswith((".", "_")) for part in file.parts[len(path.parts) :])
            )
            if not found:
                raise InputError(f"the directory {path} has no files")
        for file in found:
            files.setdefault(file if isinstance(file, Url) else Path(os.path.realpath(file)), file)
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
        try:
            yield found
        except InputError as error:
            for path, used in zip(paths, found, strict=True):
                error.args = (str(error).replace(str(used), str(path)),)
            raise
