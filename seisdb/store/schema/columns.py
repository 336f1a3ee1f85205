"""What describes a table, and the columns that several tables share."""

from typing import NamedTuple

INTEGER, REAL, TEXT, TIME, REALS = "BIGINT", "DOUBLE", "VARCHAR", "TIMESTAMP", "DOUBLE[]"
FLAG = "BOOLEAN"


class Column(NamedTuple):
    name: str
    type: str
    unit: str
    meaning: str


class Table(NamedTuple):
    """A table. Among imported rows with the same `key`, the newest hides the others."""

    meaning: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()
    stored: bool = True

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]


def table(meaning: str, *columns: Column, key: tuple[str, ...] = (), stored: bool = True) -> Table:
    return Table(meaning, columns, key, stored)


RUN_ID = Column("run_id", TEXT, "", "The run that wrote the row, as name@version")
EVENT = Column("event_id", INTEGER, "", "The event")
SOURCE = Column("source_id", TEXT, "", "The event's id in the user's file")
DATUM = Column("datum_id", INTEGER, "", "The datum's id, from its content")
NETWORK = Column("network", TEXT, "", "Network code; empty when unknown")
STATION = Column("station", TEXT, "", "Station code")
PHASE = Column("phase", TEXT, "", "Phase name, such as P, S or Pn")
LATITUDE = Column("latitude", REAL, "deg", "WGS84 latitude")
LONGITUDE = Column("longitude", REAL, "deg", "WGS84 longitude, -180 to 180")
DEPTH = Column("depth_km", REAL, "km", "Depth below sea level")
UNCERTAINTY = Column("uncertainty_s", REAL, "s", "One standard deviation")
GAP = Column("gap_deg", REAL, "deg", "Largest azimuthal gap between the picked stations")
FREQUENCY = Column("frequency_hz", REAL, "Hz", "Frequency")
PERIOD = Column("period_s", REAL, "s", "Period")
TSTAR = Column("tstar_s", REAL, "s", "Travel time over Q, summed along the ray")
STATUS = Column("status", TEXT, "", "Whether the measurement is usable, or why not")
SITE_METHOD = Column("method", TEXT, "", "inversion, ratio, hv or noise-hv")
PAIR = (
    Column("station_a", TEXT, "", "First station"),
    Column("station_b", TEXT, "", "Second station"),
)
CHANNEL = (
    Column("location", TEXT, "", "Location code"),
    Column("channel", TEXT, "", "Channel code"),
)
ORIENTATION = (
    Column("azimuth_deg", REAL, "deg", "The channel's direction, clockwise from north"),
    Column("dip_deg", REAL, "deg", "Its angle below the horizontal; -90 is up"),
)
ORIGIN = (Column("time", TIME, "UTC", "Origin time"), LATITUDE, LONGITUDE, DEPTH)
WAVE = Column("wave", TEXT, "", "rayleigh or love")
MAP = (Column("quantity", TEXT, "", "For a run of several maps, which one"), WAVE, PERIOD)
NODE_RAYS = Column("n_rays", INTEGER, "", "Fitted rays that touch the node")
GRID_POSITION = (
    Column("across_km", REAL, "km", "Position in the grid; east, unless it is rotated"),
    Column("along_km", REAL, "km", "Position in the grid; north, or along a section"),
)
RESOLVED = Column("resolved", FLAG, "", "Whether the data, and not the prior, decide its value")
START_RUN = Column("start_run_id", TEXT, "", "The run whose origin this one started from")
