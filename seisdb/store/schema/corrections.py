"""Corrections to the imported data, the data as corrected, and the bulletin."""

from seisdb.store.schema import columns as shared
from seisdb.store.schema import earthquakes, stations
from seisdb.store.schema.columns import INTEGER, REAL, TEXT, Column, Table, table

_IMPORTED = stations.TABLES | earthquakes.TABLES
_OF = {
    name: {column.name: column for column in _IMPORTED[name].columns}
    for name in ("events", "origins")
}
_ORIGIN = (
    shared.EVENT,
    *shared.ORIGIN,
    *map(_OF["origins"].__getitem__, ("error_h_km", "error_z_km", "gap_deg", "n_picks", "rms_s")),
)


def _current(name: str) -> Table:
    meaning = f"The imported {name} as the next run would read them, with all edits and merges."
    return table(meaning, *_IMPORTED[name].columns, stored=False)


TABLES = {
    "edits": table(
        "Each value that an edit or a merge changed.",
        Column("table_name", TEXT, "", "stations, events, origins or picks"),
        Column("row_id", INTEGER, "", "The pick_id or event_id, or a hash of a station's key"),
        Column("column_name", TEXT, "", "The column; or excluded, or merged_into"),
        Column("old_value", TEXT, "", "Its value before"),
        Column("new_value", TEXT, "", "Its value after"),
        Column("reason", TEXT, "", "Why"),
    ),
    "matches": table(
        "The pairs of events that a merge took, or might have taken, for one.",
        Column("event_id", INTEGER, "", "The event of the run named earlier, which is kept"),
        Column("other_event_id", INTEGER, "", "The event of the run named later"),
        shared.SOURCE,
        Column("other_source_id", TEXT, "", "The other event's id in its file"),
        Column("status", TEXT, "", "Joined: matched or doubtful. Kept apart: possible"),
        Column("probability", REAL, "", "That the two are one event"),
        Column("shared_picks", INTEGER, "", "Phases that both have at one station within 0.5 s"),
        Column("dt_s", REAL, "s", "The other's origin time less the kept one's"),
        Column("distance_km", REAL, "km", "Between the two epicentres"),
    ),
    "replaced_origins": table("Origins that a later file of the same import revised.", *_ORIGIN),
    "agency_origins": table(
        "Every origin that was ever imported, under the event that it now belongs to.",
        *_ORIGIN,
        stored=False,
    ),
    **{f"current_{name}": _current(name) for name in ("stations", "events", "origins", "picks")},
    "bulletin": table(
        "Each event with its preferred origin and magnitude. `run_id` is the event's import.",
        shared.EVENT,
        _OF["events"]["source_id"],
        *_ORIGIN[1:],
        _OF["origins"]["quality"],
        Column("magnitude", REAL, "", "An edited one or Mw; else the newest ML; else the file's"),
        *map(_OF["events"].__getitem__, ("magnitude_type", "event_type")),
        Column("origin_run_id", TEXT, "", "The run that the origin is from"),
        Column("magnitude_error", REAL, "", "Standard error of a computed magnitude"),
        Column("magnitude_run_id", TEXT, "", "The run that the magnitude is from"),
        stored=False,
    ),
}
