"""Data that name their events by the user's ids, and so may be imported before those events."""

from seisdb.columns import Columns
from seisdb.store.catalog import Store
from seisdb.store.runs import IMPORT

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
    links = LINKS[table]
    found = ", ".join(f"coalesce(data.{key}, {key}_match.event_id) AS {key}" for key in links)
    joins = " ".join(
        f"LEFT JOIN named AS {key}_match ON {key}_match.source_id = data.{source}"
        for key, source in links.items()
    )
    imported = f"(FROM {table} WHERE run_id IN (SELECT run_id FROM runs WHERE kind = '{IMPORT}'))"
    return catalog.query(f"""
        WITH named AS (
            SELECT source_id, min(event_id) AS event_id FROM events
            GROUP BY source_id HAVING count(*) = 1
        )
        SELECT data.* REPLACE ({found})
        FROM {imported if run is None else catalog.written(run, table)} AS data {joins}
        ORDER BY datum_id
    """)
