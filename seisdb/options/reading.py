"""The options that settle how a user's files are read."""

from dataclasses import dataclass
from typing import Literal

from seisdb.errors import SeisdbError
from seisdb.options.base import option
from seisdb.options.headings import headings
from seisdb.options.shared import Named


@dataclass(frozen=True, kw_only=True)
class Reading(Named):
    """What a file cannot say for itself. Each option applies to every file of the import."""

    skip_bad: bool = option(
        False, "Import the rest of a faulty file, and keep its bad lines in rejected_lines."
    )
    columns: tuple[str, ...] = option(
        (),
        "Name a table's columns, as in station=Code,time=When; or all of them in order, for a "
        "file with no header.",
        metavar="NAME=HEADER,...",
    )
    date_order: Literal["ymd", "dmy", "mdy"] | None = option(
        None, "The order of day, month and year in a table's dates, such as 01/02/2008."
    )
    utc_offset: float = option(
        0.0,
        "Hours by which times that state no zone are ahead of UTC.",
        minimum=-14,
        maximum=14,
        metavar="HOURS",
    )
    elevation_unit: Literal["m", "km"] | None = option(
        None, "The unit of station elevations in text and SAC; by default the format's own."
    )
    swap_lat_lon: bool = option(False, "The files give longitude for latitude, and the reverse.")
    blank_longitude: Literal["east", "west"] | None = option(
        None,
        "The hemisphere of a longitude that has no E or W, in SIMULPS, HYPOINVERSE and HASH files.",
    )
    grid_origin: tuple[float, ...] = option(
        (),
        "Where a MOD file's grid is: the origin of its x and y, and any anticlockwise rotation. "
        "For DSurfTomo, the second node from the north-west, and the steps in degrees.",
        minimum=-360,
        maximum=360,
        metavar="LAT,LON,...",
    )
    depths_from: Literal["ground", "sea-level"] | None = option(
        None,
        "Where the depths of a 3-D model or of a Moho map count from; by default what the file "
        "says, or else sea level.",
    )
    encoding: str | None = option(
        None, "The encoding of text that is not Unicode; by default cp1252.", metavar="NAME"
    )

    HEADINGS = headings(
        main="skip_bad",
        files="columns date_order utc_offset elevation_unit swap_lat_lon blank_longitude "
        "grid_origin depths_from encoding",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.grid_origin) not in (0, 2, 3, 4) or abs((*self.grid_origin, 0)[0]) > 90:
            raise SeisdbError("--grid-origin takes LAT,LON[,ROTATION] or LAT,LON,DLAT,DLON.")
        try:
            b"a".decode(self.encoding or "ascii", errors="replace")
        except (LookupError, ValueError):
            raise SeisdbError(
                f'--encoding must name a code page, such as cp1251, not "{self.encoding}".'
            ) from None


DEFAULTS = Reading()
