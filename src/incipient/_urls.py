"""Files in an object store, named by URL and reached through PyArrow's or fsspec's file systems."""

import functools
import io
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any, BinaryIO, cast
from urllib.parse import unquote

from incipient.errors import InputError

_URL = re.compile(r"(?P<scheme>[a-z][a-z0-9+.-]+)://(?P<host>[^/]*)", re.IGNORECASE)
# The AWS library's own limits keep a caller waiting for most of a minute.
_CONNECT_SECONDS, _SILENT_SECONDS, _ATTEMPTS = 2, 5, 2
_BUFFER_BYTES = 1 << 16


def as_path(given: Any) -> Path:
    """A `Path`, or for a URL a `Url`, which has as much of its interface as the readers use."""
    if isinstance(given, Url):
        return cast(Path, given)
    if not isinstance(given, str) or not (match := _URL.match(given)):
        return Path(given)
    scheme, rest = match["scheme"].lower(), given[match.start("host") :]
    if scheme == "file" and match["host"] in ("", "localhost"):
        return Path(unquote(given[match.end() :]))
    if ":" in rest.rpartition("@")[0].partition("/")[0]:
        raise InputError(
            f"a password in a URL ({scheme}://…) would show in messages: give it in the environment"
        )
    return cast(Path, Url(f"{scheme}://{rest.rstrip('/')}"))


@dataclass(frozen=True, order=True)
class Url:
    """Only its text is sent to a worker, which connects with its own credentials."""

    text: str

    def __str__(self) -> str:
        return self.text

    @property
    def parts(self) -> tuple[str, ...]:
        return tuple(self.text.partition("://")[2].split("/"))

    @property
    def name(self) -> str:
        return self.parts[-1]

    def absolute(self) -> "Url":
        return self

    resolve = absolute

    def is_fifo(self) -> bool:
        return False

    def is_file(self) -> bool:
        return self._info().type.name == "File"

    def is_dir(self) -> bool:
        return self._info().type.name == "Directory"

    def exists(self) -> bool:
        return self._info().type.name != "NotFound"

    def stat(self) -> Any:
        return SimpleNamespace(st_size=self._info().size)

    def files(self) -> list["Url"]:
        """Those in and below this folder."""
        from pyarrow.fs import FileSelector

        with self._reaching() as (system, path):
            found = system.get_file_info(FileSelector(path, recursive=True))
        names = (each.path.removeprefix(path).lstrip("/") for each in found if each.is_file)
        return [Url(f"{self}/{name}") for name in names]

    def open(self, mode: str = "rb") -> BinaryIO:
        assert mode == "rb"
        with self._reaching() as (system, path):
            return io.BufferedReader(_Reader(system.open_input_file(path)), _BUFFER_BYTES)

    def upload(self, source: BinaryIO) -> None:
        with self._reaching() as (system, path), system.open_output_stream(path, None) as target:
            shutil.copyfileobj(source, target, 1 << 20)

    def _info(self) -> Any:
        with self._reaching() as (system, path):
            return system.get_file_info(path)

    @contextmanager
    def _reaching(self) -> Iterator[tuple[Any, str]]:
        try:
            yield _locate(self.text)
        except FileNotFoundError as error:
            raise FileNotFoundError(2, "No such file or directory", self.text) from error
        except (OSError, ValueError, ImportError, NotImplementedError) as error:
            raise InputError(f"cannot reach {self}: {error}") from error


def _locate(url: str) -> tuple[Any, str]:
    """A PyArrow file system, and the path in it."""
    from pyarrow import fs

    scheme, _, path = url.partition("://")
    if scheme == "s3":
        setting = os.environ.get
        endpoint = setting("AWS_ENDPOINT_URL_S3") or setting("AWS_ENDPOINT_URL")
        return _s3(endpoint, setting("AWS_REGION") or setting("AWS_DEFAULT_REGION")), path
    if scheme in ("gs", "gcs", "abfs", "abfss", "hdfs"):
        return fs.FileSystem.from_uri(url)
    try:
        from fsspec.core import url_to_fs
    except ImportError:
        raise ImportError(f"{scheme}:// needs the package fsspec") from None
    system, path = url_to_fs(url)
    return fs.PyFileSystem(fs.FSSpecHandler(system)), path


@functools.cache
def _s3(endpoint: str | None, region: str | None) -> Any:
    from pyarrow import fs

    scheme, _, host = (endpoint or "").rpartition("://")
    return fs.S3FileSystem(
        scheme=scheme or None,
        endpoint_override=host.rstrip("/") or None,
        region=region,
        connect_timeout=_CONNECT_SECONDS,
        request_timeout=_SILENT_SECONDS,
        retry_strategy=fs.AwsStandardS3RetryStrategy(_ATTEMPTS),
    )


class _Reader(io.RawIOBase):
    """A PyArrow file as one of Python's, in which a position may lie past the end."""

    def __init__(self, file: Any) -> None:
        self._file, self._size, self._position = file, file.size(), 0

    def readable(self) -> bool:
        return True

    seekable = readable

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        position = (0, self._position, self._size)[whence] + offset
        if position < 0:
            raise OSError(22, "Invalid argument")
        self._position = position
        return position

    def readinto(self, buffer: Any) -> int:
        wanted = min(len(buffer), self._size - self._position)
        data = self._file.read_at(wanted, self._position) if wanted > 0 else b""
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)

    def readall(self) -> bytes:
        """In one request."""
        return self.read(max(self._size - self._position, 0)) or b""

    def close(self) -> None:
        self._file.close()
        super().close()
