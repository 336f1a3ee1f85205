"""Write a run so that it appears whole or not at all: stage it, flush it, rename its folder."""

import hashlib
import json
import math
import os
import shutil
import uuid
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from seisdb import columns as arrow
from seisdb.store import schema
from seisdb.store.runs import FOLDER_PREFIX, RECORD, Run

_ARROW_TYPES = {
    schema.INTEGER: pa.int64(),
    schema.REAL: pa.float64(),
    schema.TEXT: pa.string(),
    schema.TIME: arrow.TIME,
    schema.REALS: pa.list_(pa.float64()),
}


def conform(name: str, table: Any) -> pa.Table:
    """Give a table its declared columns and types. A single value fills its whole column."""
    declared = schema.TABLES.get(name)
    if declared is None or not declared.stored:
        raise ValueError(f"the schema has no stored table {name}")
    if isinstance(table, pa.Table):
        table = dict(zip(table.column_names, table.columns, strict=True))
    if undeclared := set(table) - set(declared.names):
        raise ValueError(f"the schema of {name} has no column {', '.join(sorted(undeclared))}")
    given = {key: values for key, values in table.items() if values is not None}
    length = max((len(values) for values in given.values() if not np.isscalar(values)), default=1)
    arrays = []
    for column in declared.columns:
        kind, values = _ARROW_TYPES[column.type], given.get(column.name)
        if isinstance(values, str):
            values = arrow.Coded(np.zeros(length, np.int32), np.array([values], object))
        elif np.isscalar(values):
            values = np.full(length, values)
        arrays.append(pa.nulls(length, kind) if values is None else arrow.to_arrow(values, kind))
    return pa.Table.from_arrays(arrays, declared.names)


def write_run(root: Path, name: str, record: dict[str, Any], tables: Mapping[str, Any]) -> Run:
    """Commit tables and their record as the next version of `name`."""
    staged = root / "staging" / uuid.uuid4().hex
    try:
        staged.mkdir(parents=True)
        written = {key: _write_table(staged, key, table) for key, table in tables.items()}
        now = datetime.now(UTC).replace(tzinfo=None).isoformat(timespec="microseconds")
        write_json(staged / RECORD, {**record, "created_at": now, "tables": written})
        _flush_folder(staged)
        return Run.load(_publish(staged, root / "runs", name))
    finally:
        shutil.rmtree(staged, ignore_errors=True)


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    """Write a JSON file through to the disk."""
    with path.open("w", encoding="utf-8") as file:
        json.dump(_plain(content), file, indent=1)
        file.flush()
        os.fsync(file.fileno())


def _write_table(folder: Path, name: str, columns: Any) -> dict[str, Any]:
    parts = columns if isinstance(columns, Iterator) else iter([columns])
    table, rows = conform(name, next(parts)), 0
    with (folder / f"{name}.parquet").open("w+b") as file:
        # Without Arrow's own schema in the file, dictionary columns read back as plain text.
        with pq.ParquetWriter(file, table.schema, compression="zstd", store_schema=False) as writer:
            while table is not None:
                writer.write_table(table, row_group_size=245_760)
                rows += table.num_rows
                table = next((conform(name, part) for part in parts), None)
        file.flush()
        os.fsync(file.fileno())
        file.seek(0)
        checksum = hashlib.file_digest(file, "sha256").hexdigest()
    return {"rows": rows, "columns": schema.TABLES[name].names, "sha256": checksum}


def _publish(staged: Path, runs: Path, name: str) -> Path:
    runs.mkdir(exist_ok=True)
    prefix = f"{FOLDER_PREFIX}{name}@"
    while True:
        taken = [folder.name.removeprefix(prefix) for folder in runs.glob(f"{prefix}*")]
        version = 1 + max((int(text) for text in taken if text.isdecimal()), default=0)
        target = runs / f"{prefix}{version}"
        try:
            staged.rename(target)
        except OSError:
            if not target.exists():
                raise
            continue  # Another job took this version first.
        _flush_folder(runs)
        return target


def _flush_folder(folder: Path) -> None:
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _plain(value: Any) -> Any:
    """Reduce a value to strict JSON, which has no NumPy types and no NaN."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
