"""Options of export."""

from dataclasses import dataclass
from typing import Literal

from seisdb.options.base import REQUIRED, WIDEST_KM, Options, option
from seisdb.options.headings import headings

Format = Literal[
    "quakeml",
    "nordic",
    "stationxml",
    "velest",
    "velest-phases",
    "velest-stations",
    "velest-model",
    "hypodd",
    "hypodd-phases",
    "hypodd-events",
    "hypodd-stations",
    "hypodd-cc",
    "hypodd-ct",
    "lotos",
    "lotos-stations",
    "lotos-rays",
    "lotos-model",
    "nonlinloc",
    "nonlinloc-obs",
    "nonlinloc-stations",
    "netcdf",
    "vtk",
    "xyz",
    "geojson",
    "gmt-meca",
    "sac",
    "csv",
    "parquet",
]


@dataclass(frozen=True, kw_only=True)
class Export(Options):
    run: str = option(REQUIRED, "The run to export.", positional=True, metavar="RUN")
    output: str = option(
        REQUIRED, "The file, or the folder for a set of files.", short="-o", metavar="FILE"
    )
    format: Format | None = option(  # noqa: RUF009
        None,
        "By default the suffix decides. These write a folder: velest, hypodd, lotos, nonlinloc "
        "and sac. One file of a set is named as for import, such as hypodd-stations.",
        metavar="FORMAT",
    )
    table: str | None = option(
        None,
        "The table for csv, parquet, geojson or xyz; by default the one that the file is named "
        "after, or else the run's main result.",
    )
    quantity: tuple[str, ...] = option(
        (), "Write only these variables of a model, such as vp_anomaly.", metavar="NAMES"
    )
    depths: tuple[float, ...] = option(
        (),
        "Read the model at these depths, km; by default at its own levels.",
        minimum=-100,
        below=6371,
        metavar="KM,...",
    )
    spacing_km: float | None = option(
        None,
        "Maximum spacing of the exported grid, km; by default half the node spacing.",
        minimum=1e-4,
        maximum=WIDEST_KM,
    )
    code_width: Literal[4, 6] | None = option(
        None, "The width of station codes that your VELEST is built for; by default 4 if they fit."
    )
    mask: bool = option(False, "Write NaN where no data sample the model.")
    skip_bad: bool = option(
        False, "Leave out the picks whose phase or code the format cannot hold, and say so."
    )
    force: bool = option(False, "Replace files that exist.")

    HEADINGS = headings(model="quantity depths spacing_km mask", general="code_width skip_bad")
