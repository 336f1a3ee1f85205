"""Options of the commands that trace rays and invert for interfaces."""

from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar, Literal

from seisdb.errors import SeisdbError
from seisdb.options.base import WIDEST_KM, option
from seisdb.options.fitting import Marching, Regularised
from seisdb.options.local import JointInversion


@dataclass(frozen=True, kw_only=True)
class InvertInterfaces(JointInversion, Regularised):
    UNKNOWNS: ClassVar[tuple[str, ...]] = ("interfaces", *JointInversion.UNKNOWNS)

    solve: tuple[str, ...] = option(
        ("interfaces", "velocities", "hypocentres", "station_terms"),
        "Unknowns to solve for; the rest stay fixed. Also: vp, vs, origin_times.",
        metavar="UNKNOWNS",
    )
    iterations: int = option(8, "Most iterations; it stops when the fit settles.", minimum=1)
    spacing_km: float | None = option(
        None,
        "Distance between a surface's nodes; by default from the rays.",
        above=0,
        maximum=WIDEST_KM,
    )
    layers: int | None = option(
        None,
        "Merge a layered start to this many layers; by default 4, if it has over 6.",
        minimum=2,
    )
    interfaces_km: tuple[float, ...] = option(
        (), "Or merge it to layers with interfaces at these depths.", minimum=-10, maximum=2000
    )
    moho: int | None = option(
        None,
        "The interface that reflects PmP and SmS; by default the first over Vp 7.5, or the last.",
        minimum=1,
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
        None, "Use this run's model, events and origins together.", metavar="RUN"
    )
    search: Literal["joined", "gradient", "spiral", "bending"] = option(
        "joined", "How rays are aimed through layers and interfaces."
    )
