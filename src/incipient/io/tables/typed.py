"""Tables whose cells have types: Parquet, NumPy files, and Arrow arrays in memory."""

import math
from collections.abc import Collection, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any

import numpy as np
import pyarrow as pa

from incipient import _progress
from incipient._ahead import ahead
from incipient.errors import InputError
from incipient.io.cells.members import MOST_MEMBERS
from incipient.io.options import Options, check_width, too_large
from incipient.io.tables.base import (
    SAMPLE_ROWS,
    Block,
    NoRowsError,
    Table,
    numbered,
    plain,
)
from incipient.io.text.streams import Source

BLOCK_CELLS = 1 << 21
_LEAST_BLOCK_ROWS = 1024


def _block_rows(columns: int) -> int:
    """Python's work on a block grows with its columns, so a wide table gets larger blocks."""
    rows = BLOCK_CELLS // max(columns, 1)
    return max(_LEAST_BLOCK_ROWS, rows, min(2 * rows, 4 * _LEAST_BLOCK_ROWS))


class ArrayTable(Table):
    """Columns in memory. `names` may be their number."""

    def __init__(
        self, source: str, options: Options, names: Sequence[object] | int, columns: Sequence[Any]
    ) -> None:
        super().__init__(source, options)
        self.name_columns(names)
        self._columns = [plain(cells) for cells in columns]
        self.sample = self._slice(range(len(columns)), 0, SAMPLE_ROWS)

    def _slice(self, wanted: Collection[int], start: int, count: int) -> Block:
        columns = {i: self._columns[i].slice(start, count) for i in wanted}
        return Block(columns, numbered(start + 1, min(count, len(self._columns[0]) - start)))

    def blocks(
        self, wanted: Collection[int], numeric: Collection[int] = ()
    ) -> Generator[Block, None, None]:
        if rows := len(self._columns[0]):
            yield self._slice(wanted, 0, rows)


class NumpyTable(Table):
    """A .npy file: a matrix, one channel, or records with named fields."""

    def __init__(self, file: Source, options: Options) -> None:
        super().__init__(str(file.path), options)
        self.findings.facts["format"] = "NumPy array"
        array = self._load(file)
        if array.dtype.names:
            fields = record_fields(array)
            self._columns = list(fields.values())
        elif array.ndim in (1, 2):
            matrix = array[:, None] if array.ndim == 1 else array
            matrix = matrix if options.transpose and array.ndim == 2 else matrix.T
            check_width(self.source, len(matrix))
            self._columns = list(matrix)
        else:
            self._columns = [array]
        if not array.size:
            raise NoRowsError(f"{self.source} has no rows of data")
        if any(
            c.ndim != 1 or c.dtype.kind not in ("biufMUS" if array.dtype.names else "biuf")
            for c in self._columns
        ):
            raise InputError(
                f"{self.source} must hold real numbers of shape (rows, channels) or (rows,), "
                f"not {array.dtype} of shape {array.shape}"
            )
        self.name_columns(list(fields) if array.dtype.names else len(self._columns))
        self.sample = self._slice(range(len(self._columns)), 0, SAMPLE_ROWS)

    def _load(self, file: Source) -> np.ndarray:
        try:
            with file.raw() as raw:
                modern = np.lib.format.read_magic(raw) > (1, 0)
                header = (
                    np.lib.format.read_array_header_2_0
                    if modern
                    else np.lib.format.read_array_header_1_0
                )
                shape, by_column, dtype = header(raw)
                if dtype.hasobject:
                    raise ValueError("it holds pickled objects, which are never loaded")
                if math.prod(shape) * dtype.itemsize > file.size - raw.tell():
                    raise ValueError("it is cut off")
                order: Any = "F" if by_column else "C"
                if not file.on_disk or not math.prod(shape):
                    return np.ndarray(shape, dtype, raw.read(), order=order)
                return np.asarray(np.memmap(file.path, dtype, "r", raw.tell(), shape, order))
        except Exception as error:  # NumPy lets through whatever a damaged header raises
            raise InputError(f"{self.source} cannot be read as a .npy file: {error}") from error

    def _slice(self, wanted: Collection[int], start: int, count: int) -> Block:
        columns = {i: from_numpy(self._columns[i][start : start + count]) for i in wanted}
        return Block(columns, numbered(start + 1, min(count, len(self._columns[0]) - start)))

    def blocks(
        self, wanted: Collection[int], numeric: Collection[int] = ()
    ) -> Generator[Block, None, None]:
        step = _block_rows(len(wanted))
        for start in range(0, len(self._columns[0]), step):
            yield self._slice(wanted, start, step)


def record_fields(records: np.ndarray) -> dict[str, np.ndarray]:
    """The fields of a record array. One that is a short vector gives one for each entry."""
    fields: dict[str, np.ndarray] = {}
    for name in records.dtype.names or ():
        values = records[name]
        if values.ndim == 2 and records.ndim == 1 and values.shape[1] <= MOST_MEMBERS:
            fields |= {f"{name}[{at}]": column for at, column in enumerate(values.T)}
        else:
            fields[name] = values
    return fields


def from_numpy(values: np.ndarray) -> pa.Array:
    """A one-dimensional array of numbers, times, text or mixed objects, as an Arrow array."""
    kind = values.dtype.kind
    if isinstance(values, np.ma.MaskedArray) and kind in "biuf":
        values, kind = np.ma.filled(values.astype(np.float64), np.nan), "f"
    if kind in "bf":
        buffers = [None, pa.py_buffer(np.ascontiguousarray(values, np.float64))]
        return pa.Array.from_buffers(pa.float64(), len(values), buffers)
    if kind in "mM" and np.datetime_data(values.dtype)[0] not in ("ms", "us", "ns"):
        values = values.astype(f"{kind}8[s]")
    elif kind == "S":
        values = np.char.decode(values, "utf-8", "replace")
    try:
        native = (
            values.astype(values.dtype.newbyteorder("="), copy=False) if kind in "iumM" else values
        )
        return plain(pa.array(native, from_pandas=True))
    except (pa.ArrowException, OverflowError, TypeError):
        if kind != "O":
            raise InputError(f"a channel cannot hold {values.dtype}") from None
        return pa.array([str(cell) for cell in values], pa.string())


class ParquetTable(Table):
    """A Parquet file, or some of its row groups."""

    def __init__(self, file: Source, options: Options, row_groups: range | None = None) -> None:
        super().__init__(str(file.path), options)
        self.findings.facts["format"] = "Parquet"
        self._file = file
        with self._opened() as parquet:
            schema, metadata = parquet.schema_arrow, parquet.metadata
            check_width(self.source, len(schema))
            sizes = [metadata.row_group(i).num_rows for i in range(metadata.num_row_groups)]
            self.group_rows, groups = tuple(sizes), range(len(sizes))
            self._groups = list(
                groups if row_groups is None else groups[row_groups.start : row_groups.stop]
            )
            self._skipped = sum(sizes[: row_groups.start if row_groups else 0])
            self._rows = sum(sizes[i] for i in self._groups)
            self._fields = schema.names
            if not sum(sizes) or not self._fields:
                raise NoRowsError(f"{self.source} has no rows of data")
            index = (schema.pandas_metadata or {}).get("index_columns", [])
            self.index_columns = {i for i, name in enumerate(schema.names) if name in index}
            self.name_columns(schema.names)
            # Always the file's first rows, so that every range of it is read the same way.
            first = next(parquet.iter_batches(SAMPLE_ROWS, use_threads=False))
            self.sample = self._block(range(len(schema)), first.columns, 1)

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        import pyarrow.parquet as pq

        try:
            with pa.OSFile(str(self._file.path)) if self._file.on_disk else self._file.raw() as raw:
                yield pq.ParquetFile(raw, buffer_size=1 << 16, pre_buffer=False)
        except (InputError, MemoryError):
            raise
        except (pa.ArrowException, OSError, ValueError, StopIteration, AttributeError) as error:
            raise InputError(f"{self.source} is a damaged Parquet file: {error}") from error

    def _block(self, wanted: Collection[int], columns: Sequence[pa.Array], first: int) -> Block:
        found = dict(zip(wanted, map(plain, columns), strict=True))
        for cells in found.values():
            cells.validate(full=pa.types.is_string(cells.type))
        return Block(found, numbered(first, len(columns[0])))

    def blocks(
        self, wanted: Collection[int], numeric: Collection[int] = ()
    ) -> Generator[Block, None, None]:
        if self._file.limited and 8 * self._rows * len(wanted) > self.options.size_limit():
            raise too_large(f"{self.source} unpacks to", self.options.size_limit())
        # PyArrow chooses columns by name, and takes a dot in one for a path into a structure.
        by_name = len(set(self._fields)) == len(self._fields) and not any(
            "." in f and f.partition(".")[0] in self._fields for f in self._fields
        )
        fields = [self._fields[i] for i in wanted] if by_name else None
        row = self._skipped + 1
        with (
            self._opened() as parquet,
            _progress.task(f"Reading {self._file.path.name}", self._rows) as advance,
            closing(self._batches(parquet, _block_rows(len(wanted)), fields)) as batches,
        ):
            for batch in batches:
                columns = batch.columns if by_name else [batch.column(i) for i in wanted]
                yield self._block(wanted, columns, row)
                row += len(batch)
                advance(len(batch))

    def _batches(
        self, parquet: Any, rows: int, fields: list[str] | None
    ) -> Generator[pa.RecordBatch, None, None]:
        """With a second CPU, each is decoded while the last is used. More decode columns too."""
        if self._rows:
            cpus = pa.cpu_count()
            batches = parquet.iter_batches(rows, self._groups, fields, use_threads=cpus > 2)
            yield from ahead(batches) if cpus > 1 and self._rows > rows else batches
