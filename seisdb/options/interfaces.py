"""Options of the commands that trace rays and invert for interfaces."""

from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar, Literal

from seisdb.errors import SeisdbError
from seisdb.options.base import WIDEST_KM, option
from seisdb.options.fitting import Marching, Regularised
from seisdb.options.headings import headings
from seisdb.options.local import JointInversion


@dataclass(frozen=True, kw_only=True)
class InvertInterfaces(JointInversion, Regularised):
    UNKNOWNS: ClassVar[tuple[str, ...]] = ("interfaces", *JointInversion.UNKNOWNS)

    solve: tuple[str, ...] = option(
        ("interfaces", "velocities", "hypocentres", "station_terms"),
        "Unknowns to solve for; the rest stay fixed. station_terms are the station corrections. "
        "Other choices: vp, vs, origin_times.",
        metavar="UNKNOWNS",
    )
    iterations: int = option(
        8,
        "Maximum number of iterations. The inversion stops earlier once the misfit stops falling.",
        minimum=1,
    )
    spacing_km: float | None = option(
        None,
        "Spacing of an interface's nodes, km; by default chosen from the ray coverage.",
        above=0,
        maximum=WIDEST_KM,
    )
    layers: int | None = option(
        None,
        "Merge the starting model's layers into this many; by default 4, if it has more than 6.",
        minimum=2,
    )
    interfaces_km: tuple[float, ...] = option(
        (),
        "Merge the starting model's layers so that the interfaces lie at these depths, km.",
        minimum=-10,
        maximum=2000,
    )
    moho: int | None = option(
        None,
        "Number of the interface that reflects PmP and SmS; by default the first with Vp above "
        "7.5 km/s beneath it, or else the deepest.",
        minimum=1,
    )

    HEADINGS = headings(
        main="from model subset spacing_km",
        grid="layers interfaces_km moho",
        inversion="iterations",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.layers and self.interfaces_km:
            raise SeisdbError("Give --layers or --interfaces-km, not both.")
        if any(a >= b for a, b in pairwise(self.interfaces_km)):
            raise SeisdbError("--interfaces-km needs its depths in increasing order.")


@dataclass(frozen=True, kw_only=True)
class TraceRays(Marching):
    model: str | None = option(None, "Use this run's velocity model.", metavar="RUN")
    from_: str | None = option(
        None, "Use this run's velocity model, events and origins.", metavar="RUN"
    )
    search: Literal["joined", "gradient", "spiral", "bending"] = option(
        "joined", "Method of two-point ray tracing through layers and interfaces."
    )

    HEADINGS = headings(travel_times="search")
