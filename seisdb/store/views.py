"""The SQL of the views that show every run's rows as one table."""

import json
from collections.abc import Sequence

from seisdb.store.corrections import bulletin_sql, corrected_rows, imported_origins
from seisdb.store.runs import StoredRun
from seisdb.store.schema import TABLES
from seisdb.store.sql import MACROS, SAFE_WINDOWS
from seisdb.store.stored_rows import constant_rows, newest_rows, stored_rows

_CURRENT = "current_"
# The stored tables that a view reads, besides its own.
BEHIND = {
    "relocations": {"origins"},
    "bulletin": {"events", "origins", "magnitudes"},
    "agency_origins": {"origins", "replaced_origins"},
    **{name: {name.removeprefix(_CURRENT)} for name in TABLES if name.startswith(_CURRENT)},
    "current_picks": {"picks", "associations"},
}


def view_sql(name: str, runs: Sequence[StoredRun], corrected: bool) -> str:
    """Return the query behind a table's view. `runs` is oldest first.

    With `corrected`, the imported tables show their corrections, as the current_ views always do.
    """
    if name == "runs":
        return constant_rows(name, [_run_row(run) for run in runs])
    if name == "run_inputs":
        roles = [(run.id, role, ids) for run in runs for role, ids in run.inputs.items()]
        return constant_rows(name, [(run, role, one) for run, role, ids in roles for one in ids])
    if name == "relocations":
        return _relocations(runs)
    if name == "bulletin":
        return bulletin_sql(runs)
    if name == "current_origins":
        return imported_origins(runs)
    if corrected or name in BEHIND:
        return corrected_rows(name.removeprefix(_CURRENT), runs)
    return newest_rows(name, runs)


def script(runs: Sequence[StoredRun], names: Sequence[str]) -> str:
    """The statements that give plain DuckDB these views, as they are now."""
    macros = [f"CREATE OR REPLACE MACRO {name}{body};" for name, body in MACROS.items()]
    views = [f"CREATE OR REPLACE VIEW {one} AS {view_sql(one, runs, False)};" for one in names]
    return "\n".join([*macros, *views, SAFE_WINDOWS])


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
