"""Options of the commands that use distant earthquakes."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from seisdb.errors import SeisdbError
from seisdb.options.base import WIDEST_KM, option
from seisdb.options.fitting import Marching, Regularised, parse_unknowns
from seisdb.options.headings import headings
from seisdb.options.shared import Computing


@dataclass(frozen=True, kw_only=True)
class Teleseismic(Computing):
    """How relative residuals are formed and cleaned."""

    data: Literal["all", "delays", "picks"] = option(
        "all", "Use the imported delay times, the picks, or both."
    )
    phases: tuple[str, ...] = option((), "Use only these phases, such as P,PcP.")
    residuals: Literal["mean", "plane"] = option(
        "mean",
        "How relative residuals are formed: by removing each event's mean residual, or its "
        "best-fitting plane wave.",
    )
    earth_model: Literal["ak135", "jb", "iasp91", "prem"] = option(
        "ak135", "The global reference model; jb is Jeffreys-Bullen."
    )
    elevation: bool = option(True, "Correct for the stations' elevations.")
    surface_vp: float | None = option(
        None,
        "Vp for the elevation correction, km/s; by default estimated from the trend of residuals "
        "with elevation.",
        minimum=0.1,
        maximum=10,
    )
    min_distance_deg: float = option(
        15.0, "Minimum epicentral distance, degrees.", minimum=0, maximum=180
    )
    min_stations: int = option(
        5, "Minimum number of stations for each phase of an event.", minimum=2
    )
    max_shift: float = option(
        1.5,
        "Reject an event's phase if its slowness vector differs from the predicted one by more "
        "than this, s/deg. The limit for S is √3 times larger.",
        above=0,
    )
    max_residual: float | None = option(
        None,
        "Reject data that differ from their plane wave by more than this, s; by default chosen "
        "from the data. The limit for S is √3 times larger.",
        above=0,
    )

    HEADINGS = headings(
        main="phases",
        data="data min_distance_deg min_stations max_shift max_residual",
        processing="residuals earth_model elevation surface_vp",
    )


@dataclass(frozen=True, kw_only=True)
class Array(Teleseismic):
    contrast: tuple[float, ...] = option(
        (6.4, 7.8),
        "Vp above and below the dipping interface, km/s.",
        minimum=0.1,
        maximum=15,
        metavar="ABOVE,BELOW",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.contrast) != 2 or self.contrast[0] == self.contrast[1]:
            raise SeisdbError("--contrast takes two different velocities: above, then below.")


@dataclass(frozen=True, kw_only=True)
class InvertTeleseismic(Teleseismic, Regularised, Marching):
    solver: Literal["fmm", "msfm", "mpfmm"] = option(
        "fmm",
        "Eikonal solver: fmm is fast marching, msfm its multistencil form, and mpfmm its "
        "multi-point form.",
    )
    method: Literal["marching", "blocks"] = option(
        "marching",
        "marching uses nodes, and traces the rays again in each iteration by fast marching; "
        "blocks is damped least squares in blocks.",
    )
    model: str | None = option(
        None,
        "Take the reference model, and the layers of any blocks, from this run.",
        metavar="RUN",
    )
    solve: tuple[str, ...] = option(
        (),
        "Unknowns to solve for: velocities, vp, vs, station_terms. By default the velocities, and"
        " station corrections as large as the data support.",
        metavar="UNKNOWNS",
    )
    spacing_km: float | None = option(
        None,
        "Spacing of the nodes, or width of the blocks, km; by default chosen from the array.",
        above=0,
        maximum=WIDEST_KM,
    )
    depths_km: tuple[float, ...] = option(
        (),
        "Depths of the nodes, or of the blocks' boundaries starting at 0, km; by default chosen "
        "from the array's aperture.",
        minimum=0,
        maximum=2000,
    )
    rotation: float = option(0.0, "Rotate the grid clockwise by this angle, degrees.")
    prior_term_s: float | None = option(
        None,
        "Prior standard deviation of the station corrections, s; by default half the RMS residual.",
        above=0,
    )
    loss: Literal["huber", "l2"] = option(
        "l2",
        "Misfit function: l2 is least squares on the cleaned data; huber also gives the remaining"
        " outliers less weight.",
    )
    iterations: int = option(6, "Maximum number of iterations.", minimum=1)
    march_km: float | None = option(
        None,
        "Horizontal spacing of the travel-time grid, km; by default the node spacing, or half of "
        "it.",
        above=0,
        maximum=WIDEST_KM,
    )

    HEADINGS = headings(
        inputs="model", grid="depths_km rotation", inversion="solve iterations prior_term_s"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        parse_unknowns(self.solve or _UNKNOWNS, _UNKNOWNS)
        depths = self.depths_km
        if len(depths) == 1 or any(lower <= upper for upper, lower in pairwise(depths)):
            raise SeisdbError("--depths-km takes two or more depths, each below the one before.")
        if self.method == "blocks" and depths and depths[0] != 0:
            raise SeisdbError("For blocks, --depths-km gives the layers' boundaries, from 0.")

    @property
    def unknowns(self) -> set[str]:
        return parse_unknowns(self.solve or _UNKNOWNS, _UNKNOWNS)


_UNKNOWNS = ("vp", "vs", "station_terms")
