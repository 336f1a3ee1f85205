"""Local magnitudes, and the scales that a network calibrates for itself."""

from seisdb.store.schema import columns as shared
from seisdb.store.schema.columns import INTEGER, REAL, TEXT, Column, table

_TYPE = Column("magnitude_type", TEXT, "", "ML")
_COMPONENT = Column("component", TEXT, "", "H, or Z where there is only a vertical reading")
_DISTANCE = Column("distance_km", REAL, "km", "From the hypocentre, with the station at sea level")

TABLES = {
    "magnitudes": table(
        "One row for every event of a run that computes magnitudes.",
        shared.EVENT,
        _TYPE,
        Column("magnitude", REAL, "", "Mean of the station magnitudes that are used"),
        Column("error", REAL, "", "Its standard error"),
        Column("n_stations", INTEGER, "", "Number of those stations"),
        Column("status", TEXT, "", "ok, or why it has no magnitude"),
    ),
    "station_magnitudes": table(
        "One row for each event and station that has a reading of amplitude.",
        shared.EVENT,
        shared.NETWORK,
        shared.STATION,
        _COMPONENT,
        _TYPE,
        Column("magnitude", REAL, "", "With the station's correction; null with no sound reading"),
        Column("amplitude_mm", REAL, "mm", "Geometric mean of the channels' amplitudes"),
        _DISTANCE,
        Column("status", TEXT, "", "used, or why it is not in the event's mean"),
    ),
    "magnitude_curve": table(
        "A calibrated distance correction. It is linear in log distance between its nodes.",
        _DISTANCE,
        Column("minus_log_a0", REAL, "", "Added to log10 of the amplitude in mm"),
        Column("error", REAL, "", "Its standard error"),
        Column("n_readings", INTEGER, "", "Fitted readings that lie nearest to this node"),
    ),
    "magnitude_terms": table(
        "The station corrections of a calibrated scale.",
        shared.NETWORK,
        shared.STATION,
        _COMPONENT,
        Column("term", REAL, "", "Added to the station's magnitude; negative at a loud site"),
        Column("error", REAL, "", "Its standard error"),
        Column("n_readings", INTEGER, "", "Fitted readings"),
    ),
}
