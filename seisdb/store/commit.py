"""Write a run so that it appears whole or not at all: stage it, flush it, rename its folder."""

import errno
import hashlib
import json
import math
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from seisdb import columns as arrow
from seisdb.errors import SeisdbError
from seisdb.store import schema
from seisdb.store.folder import MARKER, REMOVED, RUNS, run_folder, run_ids
from seisdb.store.runs import RECORD, WHOLE, StoredRun
from seisdb.store.schema.columns import FLAG, INTEGER, REAL, REALS, TEXT, TIME
from seisdb.store.staging import workspace, write_error

ARROW_TYPES = {
    INTEGER: pa.int64(),
    REAL: pa.float64(),
    TEXT: pa.string(),
    FLAG: pa.bool_(),
    TIME: arrow.TIME,
    REALS: pa.list_(pa.float64()),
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
        kind, values = ARROW_TYPES[column.type], given.get(column.name)
        if isinstance(values, str):
            values = arrow.Coded(np.zeros(length, np.int32), np.array([values], object))
        elif np.isscalar(values):
            values = np.full(length, values)
        try:
            filled = pa.nulls(length, kind) if values is None else arrow.to_arrow(values, kind)
        except pa.ArrowInvalid as error:
            raise ValueError(f"{name}.{column.name} would lose a value: {error}") from None
        arrays.append(filled)
    return pa.Table.from_arrays(arrays, declared.names)


def write_run(
    root: Path,
    name: str,
    record: dict[str, Any],
    tables: Mapping[str, Any],
    misfit_of: Callable[[Path], Any],
) -> StoredRun:
    """Commit tables and their record as the next version of `name`."""
    try:
        mark_format(root, record.get("notes", {}).get("format", 1))
        with workspace(root) as staged:
            written = {key: _write_table(staged, key, table) for key, table in tables.items()}
            misfit = misfit_of(staged / "residuals.parquet") if "residuals" in tables else None
            now = datetime.now(UTC).replace(tzinfo=None).isoformat(timespec="microseconds")
            facts: dict[str, Any] = {"created_at": now, "tables": written, "misfit": misfit}
            if names := [key for key in written if key.startswith(f"{WHOLE}/")]:
                facts[WHOLE] = {Path(key).name: written.pop(key) for key in names}
                flush_folder(staged / WHOLE)
            _write_json(staged / RECORD, {**record, **facts})
            flush_folder(staged)
            run = StoredRun.load(staged)
            _require_inputs(root, run)
            run = replace(run, folder=_publish(staged, root, name))
    except OSError as error:
        raise write_error(root, error) from None
    try:
        flush_folder(root / RUNS)
    except OSError as error:
        raise SeisdbError(
            f"{run.id} is written, but the disk did not confirm it: {error.strerror}. "
            "Run `seisdb check`."
        ) from None
    return run


def adopt_run(
    root: Path, staged: Path, record: dict[str, Any], name: str, version: int
) -> StoredRun:
    """Commit a folder whose tables were written elsewhere, as that version if it is free."""
    run = StoredRun.load(staged)
    try:
        mark_format(root, max(run.notes.get("format", 1), 1 + bool(run.whole)))
        _write_json(staged / RECORD, record)
        _require_inputs(root, run := StoredRun.load(staged))
        run = replace(run, folder=_publish(staged, root, name, version))
        flush_folder(root / RUNS)
    except OSError as error:
        raise write_error(root, error) from None
    return run


def mark_format(root: Path, needed: int) -> None:
    """Make the folder a catalog of at least this format."""
    marker = root / MARKER
    if not marker.exists() or json.loads(marker.read_bytes())["format_version"] < needed:
        with workspace(root) as staged:
            _write_json(staged / MARKER, {"format_version": needed})
            (staged / MARKER).replace(root / MARKER)
        flush_folder(root.parent)
    if not (root / RUNS).is_dir():
        (root / RUNS).mkdir(exist_ok=True)
        flush_folder(root)


def _require_inputs(root: Path, run: StoredRun) -> None:
    for needed in sorted(run.input_ids):
        if not run_folder(root, needed).is_dir():
            raise SeisdbError(f"{needed} was removed while this job read it. No run was added.")


def _write_json(path: Path, content: Mapping[str, Any]) -> None:
    """Write a JSON file through to the disk."""
    with path.open("w", encoding="utf-8") as file:
        json.dump(_plain(content), file, indent=1)
        file.flush()
        flush_to_disk(file.fileno())


def _write_table(folder: Path, key: str, columns: Any) -> dict[str, Any]:
    folder, name = (folder / key).parent, Path(key).name
    if not folder.exists():
        folder.mkdir()
    parts = columns if isinstance(columns, Iterator) else iter([columns])
    table, rows = conform(name, next(parts)), 0
    with (folder / f"{name}.parquet").open("w+b") as file:
        # Without Arrow's own schema in the file, dictionary columns read back as plain text.
        how = {"compression": "zstd", "store_schema": False, "use_dictionary": _repetitive(name)}
        with pq.ParquetWriter(file, table.schema, **how) as writer:
            while table is not None:
                writer.write_table(table, row_group_size=245_760)
                rows += table.num_rows
                table = next((conform(name, part) for part in parts), None)
        file.flush()
        flush_to_disk(file.fileno())
        file.seek(0)
        checksum, size = hashlib.file_digest(file, "sha256").hexdigest(), file.tell()
    return {"rows": rows, "columns": schema.TABLES[name].names, "sha256": checksum, "bytes": size}


def _repetitive(name: str) -> list[str]:
    """The columns worth a dictionary. Trying one for measurements would double the time."""
    return [column.name for column in schema.TABLES[name].columns if column.type == TEXT]


def next_version(root: Path, name: str) -> int:
    # In this order, a run that is being removed is seen on one shelf or the other.
    ids = [one.partition("@") for shelf in (RUNS, REMOVED) for one in run_ids(root / shelf)]
    return 1 + max((int(n) for own, _, n in ids if own == name), default=0)


def _publish(staged: Path, root: Path, name: str, version: int | None = None) -> Path:
    while True:
        run_id, version = f"{name}@{version or next_version(root, name)}", None
        target = run_folder(root, run_id)
        try:
            staged.rename(target)
        except OSError as error:
            if error.errno not in (errno.ENOTEMPTY, errno.EEXIST):
                raise
            continue  # Another job took this version first.
        if not run_folder(root, run_id, REMOVED).exists():
            return target
        staged = target  # Another job took it, and lost it again, since we looked.


def flush_to_disk(descriptor: int) -> None:
    """On macOS, fsync leaves the data in the drive's cache."""
    os.fsync(descriptor)
    if sys.platform == "darwin":
        import fcntl

        with suppress(OSError):  # Not every file system can do more.
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)


def flush_folder(folder: Path) -> None:
    """Make a folder's list of files outlast a power cut, where the file system can."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
    except PermissionError:  # a parent that we may pass through, but not list; or Windows
        return
    try:
        flush_to_disk(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):
            raise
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
