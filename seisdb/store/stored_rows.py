"""The SQL for the rows that runs wrote, and for rows that are given."""

import glob
import json
from collections import defaultdict
from collections.abc import Mapping, Sequence

from seisdb.store.runs import StoredRun, current
from seisdb.store.schema import TABLES
from seisdb.store.schema.columns import RUN_ID
from seisdb.store.sql import identifier, literal


def stored_rows(name: str, runs: Sequence[StoredRun]) -> str:
    """Return a query for all the rows that these runs wrote to a table, in the declared types."""
    files = defaultdict(list)
    for run in runs:
        if name in run.tables:
            files[tuple(run.tables[name]["columns"])].append(glob.escape(str(run.path(name))))
    scans = []
    for present, paths in files.items():
        columns = ", ".join(
            f"{identifier(column) if column in present else 'NULL'}::{kind} AS {identifier(column)}"
            for column, kind, _, _ in TABLES[name].columns
        )
        # Hive partitioning would also take any "key=value" in the catalog's own path as a column.
        scans.append(
            rf"SELECT regexp_extract(filename, '=([^=/\\]+)[/\\][^/\\]+$', 1) AS run_id, {columns} "
            f"FROM read_parquet({literal(paths)}, filename = true, hive_partitioning = false)"
        )
    return " UNION ALL ".join(scans) or constant_rows(name, [])


def newest_rows(name: str, runs: Sequence[StoredRun]) -> str:
    """Hide the imported rows that a later import replaced.

    Only an import that changed rows, or that ran beside another and so did not see its rows, can
    repeat a key. Usually there is none, and the view is a plain scan.
    """
    if name == "events":  # which other tables join by their id alone
        runs = current(runs)
    imports = [run for run in runs if run.is_import]
    replacing = [
        run
        for position, run in enumerate(imports)
        if name in run.tables
        and (name in run.notes.get("replaces", ()) or run.notes.get("imports_seen") != position)
    ]
    key = TABLES[name].key
    if not key or not replacing:
        return stored_rows(name, runs)
    order = literal([run.id for run in imports])
    same_key = " AND ".join(f"old.{column} IS NOT DISTINCT FROM new.{column}" for column in key)
    return f"""
        SELECT * FROM ({stored_rows(name, runs)}) AS old
        ANTI JOIN ({stored_rows(name, replacing)}) AS new
        ON {same_key} AND list_position({order}, old.run_id) < list_position({order}, new.run_id)
    """


def records_sql(types: Mapping[str, str], records: Sequence[Mapping[str, object]]) -> str:
    """Return a query for these rows. Thousands parse far faster as JSON than as VALUES."""
    plain = {name: "VARCHAR" if kind == "JSON" else kind for name, kind in types.items()}
    rows = f"from_json_strict({literal(json.dumps(records))}, {literal(json.dumps([plain]))})"
    typed = ", ".join(
        f"row.{identifier(name)}::{types[name]} AS {identifier(name)}" for name in types
    )
    return f"SELECT {typed} FROM (SELECT unnest({rows}) AS row)"


def constant_rows(name: str, rows: Sequence[Sequence[object]]) -> str:
    types = {column.name: column.type for column in (RUN_ID, *TABLES[name].columns)}
    return records_sql(types, [dict(zip(types, row, strict=True)) for row in rows])
