"""Find what is wrong with a run's files."""

import hashlib
from collections.abc import Collection, Iterator
from pathlib import Path

from seisdb.store.runs import StoredRun
from seisdb.store.schema import TABLES


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def size_faults(run: StoredRun, tables: Collection[str]) -> Iterator[str]:
    """Missing and cut files. This is quick enough to do before every query."""
    for table in run.tables.keys() & tables:
        try:
            size = run.path(table).stat().st_size
        except OSError as error:
            yield f"{table}.parquet cannot be read ({error.strerror})"
        else:
            if size != (written := run.tables[table].get("bytes", size)):
                yield f"{table}.parquet has {size:,} bytes instead of {written:,}"


def checksum_faults(run: StoredRun, tables: Collection[str]) -> Iterator[str]:
    """Files that are not, bit for bit, what the run wrote."""
    for table in sorted(run.tables.keys() & tables):
        try:
            found = checksum(run.path(table))
        except OSError as error:
            yield f"{table}.parquet cannot be read ({error.strerror})"
        else:
            if found != run.tables[table]["sha256"]:
                yield f"{table}.parquet has changed since it was written: its checksum differs"


def schema_faults(run: StoredRun) -> Iterator[str]:
    """Whole files that disagree with the run's record or with the declared types."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    from seisdb.store.commit import ARROW_TYPES

    for table, recorded in run.tables.items():
        try:
            with run.path(table).open("rb") as file:
                found = pq.ParquetFile(file)
                schema, rows = found.schema_arrow, found.metadata.num_rows
        except (OSError, pa.ArrowException):
            yield f"{table}.parquet is not a Parquet file"
            continue
        if rows != recorded["rows"]:
            yield f"{table}.parquet has {rows:,} rows, but its record says {recorded['rows']:,}"
        if schema.names != recorded["columns"]:
            yield f"{table}.parquet has other columns than its record lists"
        # A later seisdb may have added tables and columns, which are no fault.
        for column in TABLES[table].columns if table in TABLES else ():
            if column.name in schema.names:
                kind = schema.field(column.name).type
                if kind != ARROW_TYPES[column.type]:
                    yield f"{table}.{column.name} is stored as {kind}, not as {column.type}"
    for path in sorted(run.folder.glob("*.parquet")):
        if path.stem not in run.tables and not path.name.startswith("."):
            yield f"{path.name} is not in its record"
