"""The association of picks into events."""

from seisdb.store.schema import columns as shared
from seisdb.store.schema.columns import INTEGER, REAL, TEXT, Column, table

TABLES = {
    "associations": table(
        "One row for every pick that had no event when a run of associate began.",
        Column("pick_id", INTEGER, "", "The pick"),
        Column("event_id", INTEGER, "", "The event that it was given to, if any"),
        shared.NETWORK,
        shared.STATION,
        shared.PHASE,
        Column(
            "status", TEXT, "", "associated, unassociated, small_event, or why it was not tried"
        ),
    ),
    "false_events": table(
        "The events that associate found among the real and among shifted picks, by their size.",
        Column("n_picks", INTEGER, "", "Number of picks of an event"),
        Column("n_events", INTEGER, "", "Events with that many picks"),
        Column("n_shifted", INTEGER, "", "Such events among picks with shifted times"),
        Column("false_share", REAL, "", "Estimated false share of events with that many or more"),
        Column("status", TEXT, "", "kept or small_event"),
    ),
}
