"""What writing and reading a pack share. A pack is a zip file of runs' folders."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from seisdb.columns import to_arrow
from seisdb.store.integrity import checksum
from seisdb.store.runs import WHOLE

MANIFEST = "seisdb-pack.json"
PACK_FORMAT = 1


def table_files(record: dict[str, Any]) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """For each file of a run: its table, its path in the run's folder, and its record."""
    for key, folder in (("tables", ""), (WHOLE, f"{WHOLE}/")):
        for table, facts in record.get(key, {}).items():
            yield table, f"{folder}{table}.parquet", facts


def with_texts(rows: pa.Table, column: str, change: Callable[[str], str]) -> pa.Table:
    texts = [text and change(text) for text in rows[column].to_pylist()]
    values = to_arrow(texts, pa.string()).cast(pa.string())
    return rows.set_column(rows.column_names.index(column), column, values)


def read_table(path: Path) -> pa.Table:
    with path.open("rb") as file:
        return pq.ParquetFile(file).read()


def rewrite(rows: pa.Table, path: Path, facts: dict[str, Any]) -> None:
    """Write a table anew, and bring its record up to date."""
    with path.open("wb") as file:
        pq.write_table(rows, file, compression="zstd", store_schema=False)
    facts |= {"sha256": checksum(path), "bytes": path.stat().st_size}
