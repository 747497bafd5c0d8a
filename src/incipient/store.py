"""Model and state files: a zip of one JSON document and plain arrays. Only `load` is public."""

import io
import json
import math
import tokenize
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, BinaryIO, TypeVar

import numpy as np

import incipient
from incipient import _registry
from incipient._atomic import write_atomically
from incipient._migrations import upgraded
from incipient._records import decode, encode, expect
from incipient._types import PathLike
from incipient._urls import as_path
from incipient.errors import InputError

if TYPE_CHECKING:
    from incipient.detectors.saved import SavedDetector

__all__ = ["load"]

_FORMAT = 2
_DOCUMENT = "incipient.json"
# Far above any real model, and low enough that a hostile file cannot exhaust memory.
_MOST_BYTES = 2**30
_MOST_DOCUMENT_BYTES = 2**26
_MOST_ARRAYS = 200_000
_DAMAGE = (
    *(ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RuntimeError),
    *(EOFError, SyntaxError, tokenize.TokenError, OSError, zipfile.BadZipFile, zlib.error),
)

T = TypeVar("T")


class _RefusedError(Exception):
    """A file that is not damaged, but is not for us."""


def load(path: PathLike) -> Any:
    """Open a model written by an estimator's `save`. Nothing in the file is ever executed.

    Parameters
    ----------
    path : path

    Returns
    -------
    estimator
        The fitted detector or classifier that was saved.

    Examples
    --------
    >>> import incipient as inc
    >>> inc.DecomposedKL(window=50).fit(inc.simulate.small_satellite()).save("eps.model")
    >>> load("eps.model").window_
    50
    """
    return _read(path, "model", _estimator)


def load_for_scoring(path: PathLike) -> "SavedDetector | None":
    """A detector's model without its estimator, which is quicker. None for a classifier."""
    from incipient.detection.model import Model
    from incipient.detectors.saved import SavedDetector

    def build(document: dict[str, Any], arrays: list[np.ndarray]) -> SavedDetector | None:
        if document["estimator"]["estimator"] not in (*_registry.DETECTORS, "ensemble"):
            _estimator(document, arrays)  # tells a classifier from damage
            return None

        def estimator() -> Any:
            with _naming_faults(path, "model"):
                return _estimator(document, arrays)

        return _checked(SavedDetector(decode(Model, document["learned"], arrays), estimator))

    return _read(path, "model", build)


def _estimator(document: dict[str, Any], arrays: list[np.ndarray]) -> Any:
    estimator = decode(Any, document["estimator"], arrays)
    estimator._restore(decode(estimator._Learned, document["learned"], arrays))
    return _checked(estimator) if hasattr(estimator, "monitor") else estimator


def _checked(detector: Any) -> Any:
    """Each record has checked itself. Scoring no rows shows that they also fit each other."""
    detector.monitor().flush()
    return detector


def save_model(path: PathLike, estimator: Any, learned: Any) -> None:
    """Write an estimator's settings and its `_Learned` record, which `_restore` takes back."""
    _write(path, "model", estimator=estimator, learned=learned)


def save_record(path: PathLike, content: str, record: Any) -> None:
    _write(path, content, record=record)


def load_record(path: PathLike, content: str, kind: type[T]) -> T:
    return _read(path, content, lambda document, arrays: decode(kind, document["record"], arrays))


def _write(path: PathLike, content: str, **parts: Any) -> None:
    arrays: list[np.ndarray] = []
    document = {"format": _FORMAT, "content": content, "written_by": incipient.__version__}
    document |= {name: encode(part, arrays) for name, part in parts.items()}
    text = json.dumps(document | {"arrays": len(arrays)}, allow_nan=False)
    size = len(text) + sum(array.nbytes + 128 for array in arrays)
    if size > _MOST_BYTES or len(text) > _MOST_DOCUMENT_BYTES or len(arrays) > _MOST_ARRAYS:
        raise InputError(f"cannot write {path}: the {content} is too large to be opened again")
    with write_atomically(path) as stream, zipfile.ZipFile(stream, "w") as archive:
        # ZipInfo's fixed date makes equal models equal files.
        archive.writestr(zipfile.ZipInfo(_DOCUMENT), text, zipfile.ZIP_DEFLATED)
        for position, array in enumerate(arrays):
            with archive.open(zipfile.ZipInfo(f"{position}.npy"), "w") as member:
                plain = np.asarray(array, array.dtype.newbyteorder("<"), order="C")
                np.lib.format.write_array(member, plain, (1, 0), allow_pickle=False)


def _read(
    path: PathLike, content: str, build: Callable[[dict[str, Any], list[np.ndarray]], T]
) -> T:
    try:
        stream = as_path(path).open("rb")
    except OSError as error:
        raise InputError(f"cannot open the {content} {path}: {error.strerror}") from error
    with _naming_faults(path, content), stream:
        return build(*_unpack(stream, content))


@contextmanager
def _naming_faults(path: PathLike, content: str) -> Iterator[None]:
    try:
        yield
    except _RefusedError as refusal:
        raise InputError(f"{path} {refusal}") from None
    except _DAMAGE as error:
        raise InputError(f"{path} is a damaged {content} file ({error})") from error


def _unpack(stream: BinaryIO, content: str) -> tuple[dict[str, Any], list[np.ndarray]]:
    foreign = _RefusedError(f"is not an incipient {content} file")
    if stream.read(2) != b"PK":
        raise foreign
    oversized = _RefusedError(f"is too large for a {content} file (over {_MOST_BYTES >> 20} MiB)")
    if stream.seek(0, io.SEEK_END) > 2 * _MOST_BYTES:
        raise oversized
    with zipfile.ZipFile(stream) as archive:
        members = archive.infolist()
        if _DOCUMENT not in archive.namelist():
            raise foreign
        if (
            len(members) > _MOST_ARRAYS + 1
            or sum(member.file_size for member in members) > _MOST_BYTES
            or archive.getinfo(_DOCUMENT).file_size > _MOST_DOCUMENT_BYTES
        ):
            raise oversized
        document = json.loads(_member(archive, _DOCUMENT))
        version = document["format"]
        expect(type(version) is int and version >= 1, "the format number is a positive integer")
        if version > _FORMAT:
            raise _RefusedError(
                f"has format {version}, newer than the {_FORMAT} that this release reads: "
                "upgrade incipient"
            )
        if document["content"] != content:
            raise _RefusedError(f"holds a {str(document['content'])[:40]}, not a {content}")
        names = (f"{position}.npy" for position in range(document["arrays"]))
        return upgraded(document), [_array(_member(archive, name)) for name in names]


def _member(archive: zipfile.ZipFile, name: str) -> bytes:
    info = archive.getinfo(name)
    expect(info.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED), "the zip is plain")
    with archive.open(info) as member:
        # A read with a size never inflates more than that, whatever the member really holds.
        return member.read(info.file_size + 1)


def _array(data: bytes) -> np.ndarray:
    """An .npy member, whose header is believed only as far as the bytes bear it out."""
    stream = io.BytesIO(data)
    expect(np.lib.format.read_magic(stream) == (1, 0), "arrays are in .npy format 1.0")
    shape, fortran, dtype = np.lib.format.read_array_header_1_0(stream)
    expect(dtype.kind in "biuf" and not fortran, "arrays hold plain numbers")
    expect(math.prod(shape) * dtype.itemsize == len(data) - stream.tell(), "arrays are whole")
    expect(max(shape, default=0) <= _MOST_BYTES, "arrays have a possible shape")
    return np.frombuffer(data, dtype, offset=stream.tell()).reshape(shape).copy()
