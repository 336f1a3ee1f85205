"""Lists of stations and picks in JSON, as PhaseNet, GaMMA and EQTransformer keep them."""

import json
import re
from typing import Any

import pyarrow as pa

from seisdb.columns import by_column, to_arrow
from seisdb.errors import FileError, NotDataError
from seisdb.formats.contents import Contents, Format
from seisdb.formats.tables.frames import read_frame
from seisdb.formats.text.source import Source

_START = re.compile(rb'\s*(\[|\{\s*"[^"]{1,40}"\s*:)\s*\{\s*"')


def _read(source: Source) -> Contents:
    try:
        given = json.loads(source.data)
    except RecursionError:
        raise NotDataError(source.path, None, "the JSON is nested past the limit.") from None
    except ValueError as error:
        raise FileError(source.path, None, f"this is not valid JSON ({error}).") from None
    rows = list(given.values()) if isinstance(given, dict) else given
    if not all(isinstance(row, dict) for row in rows):
        raise NotDataError(source.path, None, "this JSON is no list of stations or picks.")
    for name, row in given.items() if isinstance(given, dict) else ():
        row.setdefault("station", name)
        if isinstance(place := row.pop("coords", None), list):
            row |= zip(("latitude", "longitude", "elevation_m"), place, strict=False)
    if len({key for row in rows for key in row}) > 200:
        raise NotDataError(source.path, None, "this JSON is no list of stations or picks.")
    columns = by_column(rows)
    cells = [
        to_arrow(list(map(_text, one)), pa.string()).cast(pa.string()) for one in columns.values()
    ]
    return read_frame(
        source.path, pa.Table.from_arrays(cells, list(map(_text, columns))), source.reading
    )


def _text(value: Any) -> str | None:
    return (
        None
        if value is None or isinstance(value, dict | list)
        else str(value).encode(errors="replace").decode()
    )


FORMATS = (Format("json", lambda source: bool(_START.match(source.opening)), _read),)
