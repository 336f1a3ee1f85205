"""Write a query's result as a table, CSV, JSON or Parquet, to stdout or a file."""

import csv
import json
import math
import re
import sys
from collections.abc import Iterator, Mapping
from decimal import Decimal
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any

from seisdb.cli import text
from seisdb.errors import SeisdbError
from seisdb.options.catalog import Output
from seisdb.progress import log
from seisdb.store.catalog import Store
from seisdb.store.output_files import output_file

_TERMINAL_ROWS = 1000


def write_result(catalog: Store, sql: str, parameters: Mapping[str, Any], options: Output) -> None:
    """Run a query and write its rows. A file appears whole or not at all."""
    form = options.format or _form_of(options.output)
    if options.output is None:
        if form == "parquet" and sys.stdout.isatty():
            raise SeisdbError("Parquet is not for a terminal. Add -o FILE.")
        _write(catalog, sql, parameters, form, sys.stdout)
        return
    with (
        output_file(catalog, options.output, options.force) as draft,
        draft.open("w", encoding="utf-8", newline="") as file,
    ):
        _write(catalog, sql, parameters, "guarded csv" if form == "csv" else form, file)


def as_json(value: Any, indent: int | None = None) -> str:
    """Write strict JSON: times in ISO 8601, and null for what is not finite."""
    return json.dumps(_plain(value), indent=indent, ensure_ascii=False)


def _write(catalog: Store, sql: str, parameters: Mapping[str, Any], form: str, file: Any) -> None:
    if form == "parquet":
        import pyarrow.parquet as pq

        pq.write_table(catalog.arrow(sql, parameters), file.buffer, compression="zstd")
    else:
        with catalog.cursor(sql, parameters) as result:
            _WRITERS[form](result, file)


def _header(result: Any) -> list[str]:
    return [column[0] for column in result.description]


def _form_of(path: str | None) -> str:
    if path is None:
        return "table"
    suffix = Path(path).suffix.lower().lstrip(".")
    return suffix if suffix in ("json", "parquet") else "csv"


def _rows(result: Any) -> Iterator[tuple[Any, ...]]:
    while batch := result.fetchmany(10_000):
        yield from batch


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None
    if value is None or isinstance(value, int | str):
        return value
    return value.isoformat() if hasattr(value, "isoformat") else str(value)


def _write_table(result: Any, file: IO[str]) -> None:
    rows = _rows(result)
    shown = list(islice(rows, _TERMINAL_ROWS if file.isatty() else None))
    print(text.table(_header(result), shown), file=file)
    if next(rows, None) is not None:
        log.info("These are the first %d rows. --format csv gives them all.", len(shown))


def _write_csv(result: Any, file: IO[str]) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(_header(result))
    writer.writerows(_rows(result))


def _write_guarded_csv(result: Any, file: IO[str]) -> None:
    """A file may be opened in a spreadsheet, where an apostrophe keeps a formula as text."""
    from seisdb.formats.text.spellings import FORMULA

    runs = re.compile(FORMULA).match
    csv.writer(file, lineterminator="\n").writerows(
        [f"'{cell}" if isinstance(cell, str) and runs(cell) else cell for cell in row]
        for row in chain([_header(result)], _rows(result))
    )


def _write_json(result: Any, file: IO[str]) -> None:
    names: list[str] = []
    for name in _header(result):
        while name in names:  # An object cannot hold a key twice.
            name += "_"
        names.append(name)
    holds_json = [str(column[1]) == "JSON" for column in result.description]
    file.write("[")
    for number, row in enumerate(_rows(result)):
        record = {
            name: json.loads(value) if nested and value else value
            for name, nested, value in zip(names, holds_json, row, strict=True)
        }
        file.write((",\n " if number else "") + as_json(record))
    file.write("]\n")


_WRITERS = {
    "table": _write_table,
    "csv": _write_csv,
    "guarded csv": _write_guarded_csv,
    "json": _write_json,
}
