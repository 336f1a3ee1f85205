"""Any table as CSV or Parquet, and one with places as GeoJSON or as text for GMT."""

import json
import math
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import pyarrow as pa

from seisdb.formats.text.spellings import FORMULA
from seisdb.formats.writers.fields import UnfitError
from seisdb.progress import counted, log

_ID_COLUMNS = {"event_id", "pick_id", "datum_id"}


def write_csv(table: pa.Table, path: Path) -> None:
    """An apostrophe keeps a formula as text. A list's numbers share a cell, parted by blanks."""
    import pyarrow.compute as compute
    from pyarrow import csv

    def as_cells(column: Any) -> Any:
        if pa.types.is_list(column.type):
            column = compute.binary_join(column.cast(pa.list_(pa.string())), " ")
        if column.type == pa.string():
            return compute.replace_substring_regex(column, f"^{FORMULA}", r"'\0")
        return column

    with path.open("wb") as file:
        file.write(f"{','.join(table.column_names)}\n".encode())
        for batch in table.to_batches(100_000):
            cells = pa.RecordBatch.from_arrays(list(map(as_cells, batch)), table.column_names)
            csv.write_csv(cells, file, csv.WriteOptions(include_header=False))


def write_parquet(table: pa.Table, path: Path) -> None:
    from pyarrow import parquet

    parquet.write_table(table, path, compression="zstd")


def geojson(table: pa.Table) -> Iterator[str]:
    """A point for each row (RFC 7946), with the columns that hold anything as its properties."""
    filled = [name for name in table.column_names if table[name].null_count < len(table)]
    yield '{"type": "FeatureCollection", "features": ['
    for number, row in enumerate(_placed_rows(table)):
        point = {"type": "Point", "coordinates": [row["longitude"], row["latitude"]]}
        properties = {name: _property(name, row[name]) for name in filled}
        feature = {"type": "Feature", "geometry": point, "properties": properties}
        yield ("," if number else " ") + json.dumps(feature, ensure_ascii=False)
    yield "]}"


def points(table: pa.Table) -> Iterator[str]:
    """Longitude, latitude, and then each column of measures that holds anything."""
    measures = [
        field.name
        for field in table.schema
        if pa.types.is_floating(field.type) and table[field.name].null_count < len(table)
    ]
    first = [name for name in ("depth_km", "magnitude") if name in measures]
    names = list(dict.fromkeys(["longitude", "latitude", *first, *measures]))
    yield f"# {' '.join(names)}"
    for row in _placed_rows(table):
        yield " ".join("NaN" if row[name] is None else f"{row[name]:.9g}" for name in names)


def _placed_rows(table: pa.Table) -> Iterator[dict[str, Any]]:
    if "latitude" not in table.column_names:
        raise UnfitError("this table has no latitude and longitude. Name another with --table.")
    if unplaced := table["latitude"].null_count:
        log.warning("Left out %s with no place.", counted(unplaced, "row"))
    for batch in table.to_batches(10_000):
        yield from (row for row in batch.to_pylist() if row["latitude"] is not None)


def _property(name: str, value: Any) -> Any:
    if isinstance(value, datetime):
        return value.isoformat(timespec="microseconds") + "Z"
    if isinstance(value, float) and not math.isfinite(value):
        return None
    # JavaScript would round an id of 63 bits.
    return str(value) if name in _ID_COLUMNS and value is not None else value
