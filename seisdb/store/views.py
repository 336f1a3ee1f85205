"""The SQL of the views that show every run's rows as one table."""

import glob
import json
from collections import defaultdict
from collections.abc import Mapping, Sequence

from seisdb.store.runs import StoredRun
from seisdb.store.schema import TABLES
from seisdb.store.schema.columns import RUN_ID
from seisdb.store.sql import identifier, literal


def view_sql(name: str, runs: Sequence[StoredRun]) -> str:
    """Return the query behind a table's view. `runs` is oldest first."""
    if name == "runs":
        return _constant_rows(name, [_run_row(run) for run in runs])
    if name == "run_inputs":
        roles = [(run.id, role, ids) for run in runs for role, ids in run.inputs.items()]
        return _constant_rows(name, [(run, role, one) for run, role, ids in roles for one in ids])
    if name == "relocations":
        return _relocations(runs)
    return _newest_rows(name, runs)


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
    return " UNION ALL ".join(scans) or _constant_rows(name, [])


def misfit_sql(residuals: str) -> str:
    """Return a query for the unweighted misfit, on the fitted data and on the held out."""
    fitted, held_out = "FILTER (status IN ('used', 'outlier'))", "FILTER (status = 'held_out')"
    return f"""
        SELECT count(residual) {fitted} AS n, min(unit) AS unit,
            sqrt(avg(residual ^ 2) {fitted}) AS rms, avg(abs(residual)) {fitted} AS mean_abs,
            sqrt(avg(residual ^ 2) {held_out}) AS held_out_rms,
            avg(abs(residual)) {held_out} AS held_out_mean_abs
        FROM {residuals}
    """


def _newest_rows(name: str, runs: Sequence[StoredRun]) -> str:
    """Hide the imported rows that a later import replaced.

    Only an import that changed rows, or that ran beside another and so did not see its rows, can
    repeat a key. Usually there is none, and the view is a plain scan.
    """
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


def _relocations(runs: Sequence[StoredRun]) -> str:
    # The start is the row as its run wrote it, even if a later import has replaced it.
    return f"""
        SELECT new.run_id, new.event_id, new.time, new.latitude, new.longitude, new.depth_km,
            new.status, new.start_run_id, old.time AS start_time, old.latitude AS start_latitude,
            old.longitude AS start_longitude, old.depth_km AS start_depth_km,
            great_circle_km(old.latitude, old.longitude, new.latitude, new.longitude) AS shift_h_km,
            new.depth_km - old.depth_km AS shift_z_km,
            (epoch_us(new.time) - epoch_us(old.time)) / 1e6 AS shift_t_s
        FROM ({stored_rows("origins", [run for run in runs if not run.is_import])}) AS new
        LEFT JOIN ({stored_rows("origins", runs)}) AS old
        ON old.run_id = new.start_run_id AND old.event_id = new.event_id
    """


def _run_row(run: StoredRun) -> tuple[object, ...]:
    parameters, summary = json.dumps(run.parameters), json.dumps(run.summary)
    named = run.id, run.name, run.version, run.kind, run.created_at
    return *named, parameters, run.seconds, summary, run.notes.get("note"), run.verdict


def records_sql(types: Mapping[str, str], records: Sequence[Mapping[str, object]]) -> str:
    """Return a query for these rows. Thousands parse far faster as JSON than as VALUES."""
    plain = {name: "VARCHAR" if kind == "JSON" else kind for name, kind in types.items()}
    rows = f"from_json_strict({literal(json.dumps(records))}, {literal(json.dumps([plain]))})"
    typed = ", ".join(
        f"row.{identifier(name)}::{types[name]} AS {identifier(name)}" for name in types
    )
    return f"SELECT {typed} FROM (SELECT unnest({rows}) AS row)"


def _constant_rows(name: str, rows: Sequence[Sequence[object]]) -> str:
    types = {column.name: column.type for column in (RUN_ID, *TABLES[name].columns)}
    return records_sql(types, [dict(zip(types, row, strict=True)) for row in rows])
