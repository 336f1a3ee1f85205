"""Tables whose columns have types: Parquet files, and the frames of pandas or Arrow."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import pyarrow as pa

from seisdb.errors import FileError
from seisdb.formats.archives import MOST_BYTES
from seisdb.formats.contents import Contents
from seisdb.formats.tables.headers import Header
from seisdb.formats.tables.rows import read_sheet
from seisdb.formats.tables.sheet import Sheet
from seisdb.options.reading import Reading

PARQUET = "parquet"
_VALUE_BYTES = 4  # the least that a value takes in memory


def is_parquet(data: bytes) -> bool:
    return data.startswith(b"PAR1") and b"\0" in data


def read_parquet(path: str, data: bytes, reading: Reading) -> Contents:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        layout = file.metadata
        stored = sum(layout.row_group(n).total_byte_size for n in range(layout.num_row_groups))
        if max(stored, _VALUE_BYTES * layout.num_rows * layout.num_columns) > MOST_BYTES:
            raise FileError(path, None, f"it expands past the limit of {MOST_BYTES / 1e9:g} GB.")
        table = file.read()
        table.validate(full=True)
    except (pa.ArrowException, OSError, ValueError) as error:
        raise FileError(path, None, f"this is not valid Parquet ({error}).") from None
    return _read_table(path, table, reading)


def read_frame(label: str, frame: Any, reading: Reading) -> Contents:
    """Read a pandas DataFrame, with its index if that has a name, or an Arrow table."""
    if isinstance(frame, pa.Table):
        return _read_table(label, frame, reading)
    frame = frame.reset_index(drop=not any(frame.index.names))
    columns = [_as_arrow(column) for _, column in frame.items()]
    return _read_table(label, pa.Table.from_arrays(columns, list(map(str, frame.columns))), reading)


def _as_arrow(column: Any) -> Any:
    try:
        return pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # mixed types, or objects such as UTCDateTime
        return pa.array(column.astype(str).where(column.notna(), None), from_pandas=True)


def _read_table(path: str, table: pa.Table, reading: Reading) -> Contents:
    header = Header(path, None, table.column_names, reading)
    return read_sheet(Sheet(header, table, partial(_places, table)))


def _places(table: pa.Table, rows: Sequence[int]) -> Iterator[tuple[int, str]]:
    for row in rows:
        yield row + 1, ",".join(str(column[row]) for column in table.columns)
