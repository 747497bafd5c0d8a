"""Text cells grouped by how they are spelled.

A column of a million cells has a handful of shapes, such as `9999-99-99` or `-9.99 V`. Matching a
pattern once for each shape, and then reading whole groups as arrays, gives the freedom of regular
expressions at the speed of NumPy.
"""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from incipient._types import Ints

_ZERO, _NINE = b"09"


def characters(cells: pa.Array) -> tuple[NDArray[np.uint8], NDArray[np.int32]]:
    """The bytes of a string array, and the offset in them of each cell and of the end."""
    _, offsets, data = cells.buffers()
    bounds = np.frombuffer(offsets, np.int32, len(cells) + 1, 4 * cells.offset)
    text = np.frombuffer(data or b"", np.uint8)[bounds[0] : bounds[-1]]
    return text, bounds - bounds[0]


def as_numpy(cells: pa.Array, dtype: type) -> np.ndarray:
    """A view of the numbers in an Arrow array, with anything at its nulls.

    PyArrow's own conversion imports pandas where that is installed, which can take longer than
    reading the file.
    """
    start = np.dtype(dtype).itemsize * cells.offset
    return np.frombuffer(cells.buffers()[1] or b"", dtype, len(cells), start if len(cells) else 0)


def is_filled(cells: pa.Array) -> NDArray[np.bool_]:
    """Which cells are not null."""
    if cells.null_count in (0, len(cells)):
        return np.full(len(cells), not cells.null_count)
    bits = np.frombuffer(cells.buffers()[0], np.uint8)[cells.offset // 8 :]
    first = cells.offset % 8
    return np.unpackbits(bits, count=first + len(cells), bitorder="little")[first:].view(bool)


def groups(codes: np.ndarray) -> Iterator[Ints]:
    """The ascending positions of each code that occurs, in the order of the codes."""
    if len(codes):
        narrow = codes.astype(np.int16) if codes.max() < 2**15 else codes  # sorted by radix
        order = np.argsort(narrow, kind="stable")
        yield from np.split(order, np.flatnonzero(np.diff(narrow[order])) + 1)


def by_shape(cells: pa.Array, *, leading_zeros: bool = False) -> Iterator[tuple[str, Ints]]:
    """An example and the rows of each group of cells that differ only in their digits.

    With `leading_zeros`, a number that starts with 0 has a shape of its own. Nulls count as "".
    """
    if not len(cells):
        return
    if cells.null_count:
        cells = cells.fill_null("")
    text, bounds = characters(cells)
    digit = text - _ZERO < 10
    if leading_zeros:
        inner = np.concatenate([[False], digit])
        inner[bounds] = False
        digit &= inner[:-1] | (text != _ZERO)
    shapes = text + digit * (_NINE - text)
    buffers = [None, pa.py_buffer(bounds), pa.py_buffer(shapes)]
    encoded = pa.Array.from_buffers(pa.binary(), len(cells), buffers).dictionary_encode()
    for rows in groups(as_numpy(encoded.indices, np.int32)):
        yield cells[int(rows[0])].as_py(), rows


def read_digits(text: NDArray[np.uint8], starts: np.ndarray, count: int) -> Ints:
    """The whole numbers of `count` digits that begin at `starts`. Too large ones overflow."""
    number = np.zeros(len(starts), np.int64)
    for place in range(count):
        number *= 10
        number += text[place:][starts] - _ZERO
    return number
