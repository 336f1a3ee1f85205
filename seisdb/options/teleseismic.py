"""Options of the commands that use distant earthquakes."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from seisdb.errors import SeisdbError
from seisdb.options.base import WIDEST_KM, option
from seisdb.options.fitting import Marching, Regularised, parse_unknowns
from seisdb.options.shared import Computing


@dataclass(frozen=True, kw_only=True)
class Teleseismic(Computing):
    """How relative residuals are formed and cleaned."""

    data: Literal["all", "delays", "picks"] = option("all", "Use imported delays, picks, or all.")
    phases: tuple[str, ...] = option((), "Use only these phases, such as P,PcP.")
    residuals: Literal["mean", "plane"] = option(
        "mean", "Remove each event's mean from the global model's residuals, or its plane wave."
    )
    earth_model: Literal["ak135", "jb", "iasp91", "prem"] = option(
        "ak135", "The global model; jb is Jeffreys-Bullen."
    )
    elevation: bool = option(True, "Correct for the stations' elevations.")
    surface_vp: float | None = option(
        None,
        "Vp for that correction, km/s; by default from residual against elevation.",
        minimum=0.1,
        maximum=10,
    )
    min_distance_deg: float = option(15.0, "Set aside nearer events.", minimum=0, maximum=180)
    min_stations: int = option(5, "Set aside an event's phase with fewer stations.", minimum=2)
    max_shift: float = option(
        1.5, "Set aside a plane wave this far from the predicted, s/deg; √3 times for S.", above=0
    )
    max_residual: float | None = option(
        None,
        "Set aside data this far from their plane wave, s; √3 times for S. Default: from the data.",
        above=0,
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
            raise SeisdbError("--contrast takes two different speeds: above, then below.")


@dataclass(frozen=True, kw_only=True)
class InvertTeleseismic(Teleseismic, Regularised, Marching):
    solver: Literal["fmm", "msfm", "mpfmm"] = option("fmm", "Eikonal solver.")
    method: Literal["marching", "blocks"] = option(
        "marching", "marching retraces rays through nodes; blocks is damped least squares."
    )
    model: str | None = option(
        None, "Take the reference, and any blocks, from this run's layers.", metavar="RUN"
    )
    solve: tuple[str, ...] = option(
        (),
        "Unknowns: velocities, vp, vs, station_terms. By default velocities, and terms as large as "
        "the data support.",
        metavar="UNKNOWNS",
    )
    spacing_km: float | None = option(
        None,
        "Distance between nodes, or width of the blocks; by default from the array.",
        above=0,
        maximum=WIDEST_KM,
    )
    depths_km: tuple[float, ...] = option(
        (),
        "Depths of the nodes, or of the layers' boundaries from 0; by default from the aperture.",
        minimum=0,
        maximum=2000,
    )
    rotation: float = option(0.0, "Turn the grid this many degrees clockwise from north.")
    prior_term_s: float | None = option(
        None, "Expected size of a station term; by default half the residuals' RMS.", above=0
    )
    loss: Literal["huber", "l2"] = option(
        "l2", "l2 is least squares on the cleaned data; huber then goes on to resist outliers."
    )
    iterations: int = option(6, "Most iterations.", minimum=1)
    march_km: float | None = option(
        None,
        "Horizontal spacing of the marching grid; by default the nodes', or half.",
        above=0,
        maximum=WIDEST_KM,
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
