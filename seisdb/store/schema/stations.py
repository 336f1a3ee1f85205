"""Stations, their instruments and their waveforms."""

from seisdb.store.schema import columns as shared
from seisdb.store.schema.columns import INTEGER, REAL, REALS, TEXT, TIME, Column, table

TABLES = {
    "stations": table(
        "Where each station stood, and when.",
        shared.NETWORK,
        shared.STATION,
        shared.LATITUDE,
        shared.LONGITUDE,
        Column("elevation_m", REAL, "m", "Height above sea level; null is taken as 0"),
        Column("start_time", TIME, "UTC", "Start of this epoch; null for no limit"),
        Column("end_time", TIME, "UTC", "End of this epoch, exclusive; null for no limit"),
        Column("label", TEXT, "", "Another name for it, where the file gives one"),
        Column("location", TEXT, "", "For a sensor that lies apart from its station; else null"),
        Column("sensor_depth_m", REAL, "m", "Depth below the ground; elevation_m allows for it"),
        key=("network", "station", "start_time", "location"),
    ),
    "waveforms": table(
        "Waveform files, which stay where they are: one row for each unbroken piece of a channel.",
        shared.NETWORK,
        shared.STATION,
        *shared.CHANNEL,
        Column("start_time", TIME, "UTC", "First sample"),
        Column("end_time", TIME, "UTC", "Last sample"),
        Column("sampling_rate_hz", REAL, "Hz", "Sampling rate"),
        Column("path", TEXT, "", "The file"),
        Column("format", TEXT, "", "ObsPy's name for its format"),
        Column("size_bytes", INTEGER, "", "Its size when it was indexed"),
        Column("modified_time", TIME, "UTC", "Its last change then; null if seisdb unpacked it"),
        *shared.ORIENTATION,
        Column("sensor", TEXT, "", "SAC's kinst or idep, which tells sensors with one id apart"),
        key=("path",),
    ),
    "channel_aliases": table(
        "The true names of channels that their waveform files misname. `spectra` applies them.",
        Column("recorded_id", TEXT, "", "NETWORK.STATION.LOCATION.CHANNEL, as in the file"),
        Column("seed_id", TEXT, "", "The same, as the responses have it"),
        key=("recorded_id",),
    ),
    "responses": table(
        "Each channel's orientation and response to ground velocity, all stages included.",
        shared.NETWORK,
        shared.STATION,
        *shared.CHANNEL,
        Column("start_time", TIME, "UTC", "Start of this epoch; null for no limit"),
        Column("end_time", TIME, "UTC", "End of this epoch, exclusive; null for no limit"),
        *shared.ORIENTATION,
        Column("frequency_hz", REALS, "Hz", "Where the response is given; null if it is unknown"),
        Column("amplitude", REALS, "counts/(m/s)", "Its amplitude"),
        Column("phase_rad", REALS, "rad", "Its phase, unwrapped"),
        Column(
            "sensitivity_ratio",
            REAL,
            "",
            "Null if the overall sensitivity agrees with the stages; else its ratio to them, or 1 "
            "if only their units differ",
        ),
        key=("network", "station", "location", "channel", "start_time"),
    ),
}
