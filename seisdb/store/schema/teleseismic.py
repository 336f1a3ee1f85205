"""Delays and slownesses of distant earthquakes."""

from seisdb.store.schema import columns as shared
from seisdb.store.schema.columns import INTEGER, REAL, TEXT, Column, table

TABLES = {
    "delays": table(
        "Teleseismic delays.",
        shared.DATUM,
        shared.EVENT,
        shared.SOURCE,
        shared.NETWORK,
        shared.STATION,
        shared.PHASE,
        Column("delay_s", REAL, "s", "Observed minus predicted time"),
        shared.UNCERTAINTY,
        key=("datum_id",),
    ),
    "array_slowness": table(
        "The array diagram: each distant event's slowness vector, which points to the source.",
        shared.EVENT,
        shared.PHASE,
        Column("n_stations", INTEGER, "", "Stations that the plane wave was fitted to"),
        *(
            Column(f"{kind}_{name}", REAL, unit, f"The {kind} {meaning} at the array's centre")
            for kind in ("predicted", "observed")
            for name, unit, meaning in (
                ("slowness_s_deg", "s/deg", "slowness"),
                ("back_azimuth_deg", "deg", "back-azimuth"),
            )
        ),
        Column("shift_east_s_deg", REAL, "s/deg", "Observed minus predicted vector, east"),
        Column("shift_north_s_deg", REAL, "s/deg", "Observed minus predicted vector, north"),
        Column(
            "error_s_deg", REAL, "s/deg", "Standard error of the vector, in its worst direction"
        ),
        Column("status", TEXT, "", "used, or wrong_slowness"),
    ),
    "array_shift": table(
        "The mean of an array diagram, and the dipping interface that would explain it.",
        *(
            column
            for name, unit, meaning in (
                ("shift_s_deg", "s/deg", "Length of the mean shift"),
                ("shift_azimuth_deg", "deg", "Its direction"),
                ("dip_deg", "deg", "Dip of the interface"),
                ("dip_azimuth_deg", "deg", "The direction in which it deepens"),
            )
            for column in (
                Column(name, REAL, unit, meaning),
                Column(f"error_{name}", REAL, unit, "Its standard error"),
            )
        ),
        Column("n_waves", INTEGER, "", "Pairs of an event and a phase that were used"),
    ),
}
