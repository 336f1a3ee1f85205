"""Columns as NumPy or Arrow arrays.

These conversions work on raw buffers, because pyarrow's own (`pa.array`, `pa.scalar`, `to_numpy`)
import pandas, which takes longer than most commands' work.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from seisdb.arrays import Flags, Integers, Labels

Columns = dict[str, NDArray[Any]]
TIME = pa.timestamp("us")
_NUMPY_TYPES = {pa.float64(): "float64", pa.int64(): "int64", TIME: "datetime64[us]"}


@dataclass(frozen=True)
class Coded:
    """A text column with few distinct values: row i is labels[codes[i]], or null if negative."""

    codes: Integers
    labels: Labels

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: Any) -> "Coded":
        return Coded(self.codes[rows], self.labels)

    def decode(self) -> Labels:
        """Return every row's text, or None."""
        return np.append(self.labels, np.array([None]))[np.maximum(self.codes, -1)]


def encode(values: Any) -> Coded:
    """Number the distinct texts of a column."""
    if isinstance(values, Coded):
        return values
    if not isinstance(values, pa.Array | pa.ChunkedArray):
        numbers: dict[str, int] = {}
        codes = [-1 if text is None else numbers.setdefault(text, len(numbers)) for text in values]
        return Coded(np.array(codes, np.int32), np.array(list(numbers), object))
    encoded = _whole(values.dictionary_encode())
    labels = np.array(encoded.dictionary.to_pylist(), object)
    return Coded(to_numpy(encoded.indices).astype(np.int32), labels)


def to_numpy(column: Any) -> NDArray[Any]:
    """Convert an Arrow column. Null becomes NaN, NaT, -1 (integers), False or None (text)."""
    kind = column.type
    if pa.types.is_dictionary(kind) or kind in (pa.string(), pa.large_string()):
        return encode(column).decode()
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return _numbers(column, pa.float64(), np.nan)
    if pa.types.is_integer(kind):
        return _numbers(column, pa.int64(), -1)
    if pa.types.is_boolean(kind):
        return _numbers(column, pa.int64(), 0).astype(bool)
    if pa.types.is_timestamp(kind):
        return _numbers(column, TIME, np.datetime64("NaT", "us"))
    if pa.types.is_list(kind) and pa.types.is_floating(kind.value_type):
        rows = (to_numpy(row.values) if row.is_valid else None for row in column)
        return np.fromiter(rows, object, len(column))
    return np.fromiter(column.to_pylist(), object, len(column))


def to_columns(table: pa.Table) -> Columns:
    """Convert every column of an Arrow table."""
    return {name: to_numpy(table[name]) for name in table.column_names}


def to_arrow(values: Any, kind: pa.DataType | None = None) -> Any:
    """Convert an array, list or Coded column. NaN, NaT, None and masked values become null."""
    if isinstance(values, pa.Array | pa.ChunkedArray):
        array = _from_numpy(to_numpy(values)) if pa.types.is_floating(values.type) else values
    elif kind is not None and pa.types.is_list(kind):
        array = _from_rows(list(values))
    elif isinstance(values, Coded) or kind == pa.string():
        array = _from_text(encode(values))
    else:
        array = _from_numpy(values if isinstance(values, np.ndarray) else _from_list(values))
    if kind in (None, array.type) or (kind == pa.string() and pa.types.is_dictionary(array.type)):
        return array
    if array.null_count == len(array):
        return pa.nulls(len(array), kind)
    if kind == pa.bool_():  # Arrow's cast, which refuses other losses, takes any number for true
        raise pa.ArrowInvalid(f"{array.type} is not true or false")
    return array.cast(kind)


def by_column(rows: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    """Turn rows into columns, with None where a row lacks one."""
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name) for row in rows] for name in names}


def to_table(columns: Mapping[str, Any] | pa.Table) -> pa.Table:
    """Gather columns in an Arrow table."""
    if isinstance(columns, pa.Table):
        return columns
    return pa.Table.from_arrays([to_arrow(values) for values in columns.values()], list(columns))


def _whole(column: Any) -> pa.Array:
    if not isinstance(column, pa.ChunkedArray):
        return column
    return pa.concat_arrays(column.chunks) if column.num_chunks else pa.nulls(0, column.type)


def _numbers(column: Any, kind: pa.DataType, null: Any) -> NDArray[Any]:
    if len(column) == 0:
        return np.empty(0, _NUMPY_TYPES[kind])
    array = _whole(column if column.type == kind else column.cast(kind))
    validity, data = array.buffers()
    rows = slice(array.offset, array.offset + len(array))
    values = np.frombuffer(data, _NUMPY_TYPES[kind], rows.stop)[rows].copy()
    if array.null_count:
        values[np.unpackbits(np.frombuffer(validity, np.uint8), bitorder="little")[rows] == 0] = (
            null
        )
    return values


def _from_list(values: Any) -> NDArray[Any]:
    present = np.array([value for value in values if value is not None])
    if present.dtype.kind == "U":
        return np.array(values, object)
    if present.dtype.kind == "O":
        present = present.astype("datetime64[us]")
    missing = np.array([value is None for value in values], bool)
    filled = np.zeros(len(missing), present.dtype)
    filled[~missing] = present
    return np.ma.masked_array(filled, missing) if missing.any() else filled


def _from_numpy(values: NDArray[Any]) -> pa.Array:
    if values.ndim != 1:
        raise ValueError(f"a column has one dimension, not {values.ndim}")
    if values.dtype.kind in "OU":
        return _from_text(encode(values))
    missing = np.ma.getmaskarray(values)
    data = np.ascontiguousarray(np.ma.getdata(values))
    if data.dtype.kind == "b":
        return pa.Array.from_buffers(pa.bool_(), len(data), [_bits(~missing), _bits(data)])
    if data.dtype.kind == "M":
        data, given = data.astype("datetime64[us]", copy=False), data
        if data is not given and np.any((data != given) & ~np.isnat(given)):
            raise pa.ArrowInvalid("a time is finer than a microsecond")
    if data.dtype.kind in "fM":
        missing = missing | np.isnan(data)
    buffers = [_bits(~missing) if missing.any() else None, pa.py_buffer(data.view(np.uint8))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(data.dtype), len(data), buffers)


def _from_rows(rows: list[Any]) -> pa.Array:
    """Make a column of lists of numbers. A row may be None."""
    present = [np.asarray(() if row is None else row, float) for row in rows]
    offsets = np.cumsum([0, *map(len, present)]).astype(np.int32)
    buffers = [_bits(np.array([row is not None for row in rows], bool)), pa.py_buffer(offsets)]
    numbers = _from_numpy(np.concatenate([np.empty(0), *present]))
    return pa.Array.from_buffers(pa.list_(pa.float64()), len(rows), buffers, children=[numbers])


def _from_text(column: Coded) -> pa.Array:
    # Arrow's dictionaries may not be empty where DuckDB reads them.
    texts = [str.encode(label) for label in column.labels] or [b""]
    offsets = np.cumsum([0, *map(len, texts)]).astype(np.int32)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(texts))]
    labels = pa.Array.from_buffers(pa.string(), len(texts), buffers)
    codes = np.ma.masked_array(np.maximum(column.codes, 0).astype(np.int32), column.codes < 0)
    return pa.DictionaryArray.from_arrays(_from_numpy(codes), labels)


def _bits(flags: Flags) -> pa.Buffer:
    return pa.py_buffer(np.packbits(flags, bitorder="little"))
