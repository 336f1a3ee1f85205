"""The SQL that applies edits and merges to imported rows, and that chooses each event's origin."""

from collections.abc import Sequence

from seisdb.store.magnitudes import with_preferred_magnitudes
from seisdb.store.runs import MERGE, PREFER, StoredRun, association_in_force, event_sources
from seisdb.store.schema import TABLES
from seisdb.store.sql import identifier, literal
from seisdb.store.stored_rows import newest_rows, stored_rows

EXCLUDED, MERGED_INTO = "excluded", "merged_into"
# What `edits.row_id` holds for a row as it was imported. Catalogs keep these for ever.
ROW_IDS = {
    "picks": "pick_id",
    "events": "event_id",
    "origins": "event_id",
    "stations": """(md5_number_upper(concat(
        network, '|', station, '|', location, '|', epoch_us(start_time))) >> 1)::BIGINT""",
}
_OF_EVENTS = {
    **dict.fromkeys(("picks", "amplitudes", "delays", "tstar", "agency_origins"), ("event_id",)),
    "differential_times": ("event_a", "event_b"),
}


def in_force(runs: Sequence[StoredRun]) -> list[StoredRun]:
    """The edits and merges, oldest first. A later merge of the same runs replaces an earlier."""
    merges = {frozenset(run.inputs.get("merged", ())): run for run in runs if run.kind == MERGE}
    return [
        run for run in runs if run.is_correction and (run.kind != MERGE or run in merges.values())
    ]


def corrected_rows(name: str, runs: Sequence[StoredRun], with_row_id: bool = False) -> str:
    """A table with the corrections applied. With none, this is the query for the table itself."""
    rows = _agency_origins(runs) if name == "agency_origins" else newest_rows(name, runs)
    if with_row_id:
        rows = f"SELECT *, {ROW_IDS[name]} AS row_id FROM ({rows})"
    if not (edits := in_force(runs)):
        return _associated(rows, runs) if name == "picks" else rows
    is_imported = f"list_contains({_ids(event_sources(runs))}, run_id)"
    edited = {column for run in edits for column in run.notes["edited"].get(name, ())}
    if columns := [column for column in TABLES[name].columns if column.name in edited]:
        values = ", ".join(
            f"if(new.{key} IS NULL, old.{key}, new.{key}[1]::{column.type}) AS {key}"
            for column in columns
            for key in [identifier(column.name)]
        )
        rows = f"""SELECT old.* REPLACE ({values})
            FROM (SELECT *, if({is_imported}, {ROW_IDS[name]}, NULL) AS edited_id FROM ({rows})) old
            LEFT JOIN ({_newest_values(edits, name, [one.name for one in columns])}) AS new
            USING (edited_id)"""
    elif EXCLUDED in edited:
        rows = f"SELECT *, {ROW_IDS[name]} AS edited_id FROM ({rows})"
    if EXCLUDED in edited:
        rows = f"""FROM ({rows}) ANTI JOIN ({_newest_values(edits, name, [EXCLUDED])})
            USING (edited_id)"""
    if columns or EXCLUDED in edited:
        rows = f"SELECT * EXCLUDE (edited_id) FROM ({rows})"
    if name == "picks":
        rows = _associated(rows, runs)
    if not any({EXCLUDED, MERGED_INTO} & {*run.notes["edited"].get("events", ())} for run in edits):
        return rows
    if name in ("events", "origins"):
        gone = f"SELECT gone_id FROM ({_departures(edits)})"
        return f"FROM ({rows}) WHERE NOT ({is_imported} AND event_id IN ({gone}))"
    for column in _OF_EVENTS.get(name, ()):
        rows = f"""SELECT old.* REPLACE (coalesce(heir_id, {column}) AS {column})
            FROM ({rows}) AS old LEFT JOIN ({_departures(edits)}) ON gone_id = {column}
            WHERE gone_id IS NULL OR heir_id IS NOT NULL"""
    return rows


def _associated(picks: str, runs: Sequence[StoredRun]) -> str:
    """Give the picks with no event those of the association. Only a later edit overrules it."""
    if (association := association_in_force(runs)) is None:
        return picks
    later = [run for run in in_force(runs) if run.id not in association.input_ids]
    return f"""SELECT old.* REPLACE (coalesce(old.event_id, new.event_id) AS event_id)
        FROM ({picks}) AS old LEFT JOIN (
            SELECT pick_id, event_id FROM ({stored_rows("associations", [association])})
            ANTI JOIN ({_newest_values(later, "picks", ["event_id"])}) ON edited_id = pick_id
            WHERE event_id IS NOT NULL
        ) AS new USING (pick_id)"""


def heirs_sql(runs: Sequence[StoredRun]) -> str:
    """The events that are gone, each with the one that it was merged into, if any."""
    return _departures(in_force(runs))


def _departures(edits: Sequence[StoredRun]) -> str:
    return f"""SELECT edited_id AS gone_id,
            if({EXCLUDED} IS NULL, {MERGED_INTO}[1]::BIGINT, NULL) AS heir_id
        FROM ({_newest_values(edits, "events", [EXCLUDED, MERGED_INTO])})"""


def _newest_values(edits: Sequence[StoredRun], table: str, columns: Sequence[str]) -> str:
    """Each value is wrapped in a list, so that a new value of null differs from no edit."""
    values = ", ".join(
        f"""arg_max([new_value], list_position({_ids(edits)}, run_id))
        FILTER (column_name = {literal(column)}) AS {identifier(column)}"""
        for column in columns
    )
    return f"""SELECT row_id AS edited_id, {values} FROM ({stored_rows("edits", edits)})
        WHERE table_name = {literal(table)} AND list_contains({literal(columns)}, column_name)
        GROUP BY row_id"""


def _ids(runs: Sequence[StoredRun]) -> str:
    return f"{literal([run.id for run in runs])}::VARCHAR[]"


def imported_origins(runs: Sequence[StoredRun]) -> str:
    """The origins that events came with, from their files or from an association."""
    sources = {run.id for run in event_sources(runs)}
    data = [run for run in runs if run.id in sources or run.is_correction]
    return corrected_rows("origins", data)


def _agency_origins(runs: Sequence[StoredRun]) -> str:
    imports = [run for run in runs if run.is_import]
    columns = ", ".join(["run_id", *TABLES["agency_origins"].names])
    both = " UNION ALL ".join(
        f"SELECT {columns} FROM ({stored_rows(name, imports)})"
        for name in ("origins", "replaced_origins")
    )
    return f"""SELECT DISTINCT ON (event_id, time, latitude, longitude, depth_km) * FROM ({both})
        ORDER BY list_position({_ids(imports)}, run_id)"""


def ranked_runs(runs: Sequence[StoredRun]) -> list[StoredRun]:
    """The runs whose origins the bulletin takes, the best first.

    Until `prefer` says otherwise, they are the relocations and then the other locations, each
    the newest first, unless they are unreliable.
    """
    if choices := [run for run in runs if run.kind == PREFER]:
        by_id = {run.id: run for run in runs}
        return [by_id[one] for one in choices[-1].inputs.get("preferred", ()) if one in by_id]
    trials = {one for run in runs for one in run.inputs.get("member", ())}
    located = [
        run
        for run in reversed(runs)
        if run.tables.keys() >= {"origins", "residuals"} and run.verdict != "unreliable"
        if run.id not in trials and not run.is_association
    ]
    return sorted(located, key=lambda run: "schedule" not in run.tables)


def preferred_origins(runs: Sequence[StoredRun]) -> str:
    """The rows of `origins` that the bulletin shows, one for each event that has any."""
    ranked = ranked_runs(runs)
    computed = stored_rows("origins", [run for run in ranked if not run.is_import])
    return f"""
        SELECT DISTINCT ON (event_id) *
        FROM (FROM ({computed}) WHERE status = 'located' UNION ALL FROM ({imported_origins(runs)}))
        ORDER BY list_position({_ids(ranked)}, run_id) NULLS LAST
    """


def bulletin_sql(runs: Sequence[StoredRun]) -> str:
    return f"""
        SELECT event.run_id, {", ".join(TABLES["bulletin"].names[:-3])},
            origin.run_id AS origin_run_id, magnitude_error, magnitude_run_id
        FROM ({with_preferred_magnitudes(corrected_rows("events", runs), runs)}) AS event
        LEFT JOIN ({preferred_origins(runs)}) AS origin USING (event_id)
        ORDER BY time, event_id
    """
