"""The cross-correlation of events' waveforms."""

from seisdb.store.schema import columns as shared
from seisdb.store.schema.columns import INTEGER, REAL, TEXT, TIME, Column, table

TABLES = {
    "correlated_events": table(
        "One row for every event of a run of correlate.",
        shared.EVENT,
        Column("time", TIME, "UTC", "The origin time that the run's travel times count from"),
        Column("status", TEXT, "", "linked, or why it has no differential time"),
        Column("n_times", INTEGER, "", "Its differential times"),
    ),
    "correlation_windows": table(
        "One row for each wave of an event at a station that has a record or a pick of it.",
        shared.EVENT,
        shared.NETWORK,
        shared.STATION,
        shared.PHASE,
        Column("time", TIME, "UTC", "The onset"),
        Column("onset", TEXT, "", "picked, predicted, or replaced if the pick was far off"),
        Column("channels", TEXT, "", "The channels that could be used"),
        Column("snr", REAL, "", "RMS of the best channel over that of its noise"),
        shared.STATUS,
        Column("digest", INTEGER, "", "A number that changes whenever its waveform files do"),
    ),
    "correlation_lags": table(
        "One row for every pair of windows that was correlated, whether or not it gave a time.",
        Column("event_a", INTEGER, "", "The earlier event"),
        Column("event_b", INTEGER, "", "The later event"),
        shared.NETWORK,
        shared.STATION,
        shared.PHASE,
        Column("dt_s", REAL, "s", "Travel time of a minus that of b, by the station's own clock"),
        Column("coefficient", REAL, "", "Height of the highest peak"),
        Column("status", TEXT, "", "used, or why it is not among the differential times"),
        Column("peak_status", TEXT, "", "The same, by the tests of the peak alone"),
        Column("second_peak", REAL, "", "Height of the second highest peak"),
        Column("frequency_hz", REAL, "Hz", "Dominant frequency of the peak"),
        Column("freedom", REAL, "", "Number of independent samples in the windows"),
        Column("n_triplets", INTEGER, "", "Closed triplets that it belongs to"),
        Column("closure_s", REAL, "s", "RMS of their sums"),
        Column("same_polarity", TEXT, "", "Channels that clearly recorded the same polarity"),
        Column("opposite_polarity", TEXT, "", "Channels that clearly recorded the opposite"),
        Column("turned", TEXT, "", "Channels whose sign was changed, since they were reversed"),
    ),
    "families": table(
        "Repeating events: one row for each member of a family.",
        Column("family", INTEGER, "", "The family's number; 1 is the largest"),
        shared.EVENT,
        shared.SOURCE,
        Column("time", TIME, "UTC", "Origin time"),
        Column("n_events", INTEGER, "", "Members of the family"),
        Column("interval_days", REAL, "d", "Time since the member before"),
        Column("coefficient", REAL, "", "Mean coefficient of its times with the other members"),
    ),
}
