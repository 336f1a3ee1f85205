"""Data that name their events by the user's ids, and so may be imported before those events."""

from seisdb.columns import Columns
from seisdb.store.catalog import Store
from seisdb.store.runs import IMPORT, StoredRun

# For each table, its event columns and the columns that hold the user's ids for them.
LINKS = {
    "differential_times": {"event_a": "source_a", "event_b": "source_b"},
    "delays": {"event_id": "source_id"},
    "tstar": {"event_id": "source_id"},
}


def read_with_event_ids(catalog: Store, table: str, run: str | None = None) -> Columns:
    """Return differential_times, delays or tstar with their events found, ordered by datum_id.

    These are the imported rows, or those of one run. An event unknown at import is looked up by
    its source_id now. It is -1 if no event has that id, or if several have.
    """
    return catalog.query(f"{with_event_ids(catalog, table, run)} ORDER BY datum_id")


def with_event_ids(catalog: Store, table: str, run: str | None = None) -> str:
    """The query for those rows, in any order."""
    links = LINKS[table]
    found = ", ".join(f"coalesce(data.{key}, {key}_match.event_id) AS {key}" for key in links)
    joins = " ".join(
        f"LEFT JOIN named AS {key}_match ON {key}_match.source_id = data.{source}"
        for key, source in links.items()
    )
    imported = f"(FROM {table} WHERE run_id IN (SELECT run_id FROM runs WHERE kind = '{IMPORT}'))"
    return f"""
        WITH named AS (
            SELECT source_id, min(event_id) AS event_id FROM events
            GROUP BY source_id HAVING count(*) = 1
        )
        SELECT data.* REPLACE ({found})
        FROM {imported if run is None else catalog.written(run, table)} AS data {joins}
    """


def measuring_run(catalog: Store) -> StoredRun | None:
    """The newest run that measured differential times from waveforms."""
    return next(reversed(catalog.runs("correlated_events")), None)


def differential_times_sql(catalog: Store) -> str:
    """A query for the imported differential times and the newest measured ones, in any order.

    `time_a` and `time_b` are the origin times that a measured time counts from; they are null for
    an imported one. An imported correlation time is `superseded` if it was measured too.
    """
    imported = with_event_ids(catalog, "differential_times")
    if (run := measuring_run(catalog)) is None:
        blank = "NULL::TIMESTAMP AS time_a, NULL::TIMESTAMP AS time_b, false AS superseded"
        return f"SELECT *, {blank} FROM ({imported})"
    events = catalog.written(run, "correlated_events")
    return f"""
        WITH measured AS (
            SELECT data.*, a.time AS time_a, b.time AS time_b
            FROM {catalog.written(run, "differential_times")} AS data
            JOIN {events} AS a ON a.event_id = event_a JOIN {events} AS b ON b.event_id = event_b
        )
        SELECT *, false AS superseded FROM measured
        UNION ALL BY NAME
        SELECT *, kind = 'correlation' AND datum_id IN (
            SELECT old.datum_id FROM ({imported}) AS old JOIN measured AS new
                ON least(old.event_a, old.event_b) = least(new.event_a, new.event_b)
                AND greatest(old.event_a, old.event_b) = greatest(new.event_a, new.event_b)
                AND old.phase[1] = new.phase
            WHERE old.station = new.station AND (old.network = new.network
                    OR '' IN (coalesce(old.network, ''), new.network))
                OR replace(replace(old.station, '.', ''), '_', '') = new.network || new.station
        ) AS superseded
        FROM ({imported})
    """
