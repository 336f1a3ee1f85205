"""Correlations of ambient noise, and dispersion."""

from seisdb.store.schema import columns as shared
from seisdb.store.schema.columns import INTEGER, REAL, REALS, TEXT, TIME, Column, table

TABLES = {
    "correlations": table(
        "Noise correlations. A positive lag means that B records the wave later.",
        *shared.PAIR,
        Column("components", TEXT, "", "Such as ZZ"),
        Column("method", TEXT, "", "How the records were correlated"),
        Column("distance_km", REAL, "km", "Distance between the stations"),
        Column("lag_start_s", REAL, "s", "Lag of the first sample"),
        Column("lag_step_s", REAL, "s", "Step between samples"),
        Column("samples", REALS, "", "The correlation"),
        Column("start_time", TIME, "UTC", "Its day, or a stack's first; null if imported"),
        Column("n_windows", INTEGER, "", "Windows that went into it"),
        Column("n_stacked", INTEGER, "", "In a stack, the correlations that went into it"),
        Column("stack", TEXT, "", "In a stack: linear, pws or tf-pws"),
        Column("peak_lag_s", REAL, "s", "In a stack, the envelope's peak among surface waves"),
        Column("snr", REAL, "", "That peak over the standard deviation of later lags"),
        Column("path", TEXT, "", "The file, if imported"),
        key=("path",),
    ),
    "substacks": table(
        "Stacks of one part of the year, with the lags of the whole stack in correlations.",
        *shared.PAIR,
        Column("components", TEXT, "", "Such as ZZ"),
        Column("part", TEXT, "", "A season, such as DJF, or a month, such as 01"),
        Column("n_stacked", INTEGER, "", "The correlations that went into it"),
        Column("snr", REAL, "", "As in correlations"),
        Column("samples", REALS, "", "The stack"),
    ),
    "dispersion": table(
        "Surface-wave velocities between pairs of stations.",
        shared.DATUM,
        *shared.PAIR,
        shared.WAVE,
        Column("kind", TEXT, "", "group or phase"),
        shared.PERIOD,
        Column("velocity_km_s", REAL, "km/s", "Velocity"),
        shared.STATUS,
        Column("snr", REAL, "", "Signal-to-noise ratio at this period"),
        Column("uncertainty_km_s", REAL, "km/s", "Standard error, from the spread of sub-stacks"),
        Column("distance_km", REAL, "km", "Distance between the stations"),
        key=("datum_id",),
    ),
    "path_terms": table(
        "Station corrections of surface-wave maps, for the stations that need them.",
        shared.STATION,
        shared.WAVE,
        Column("kind", TEXT, "", "group or phase"),
        shared.PERIOD,
        Column(
            "term", TEXT, "", "delay, at either end of a path; or clock, taken off at station_a"
        ),
        Column("term_s", REAL, "s", "Added to the predicted time"),
        Column("error_s", REAL, "s", "Its standard error"),
    ),
}
