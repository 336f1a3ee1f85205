"""Options of the tests that show how far a run can be trusted."""

from dataclasses import dataclass
from typing import Literal

from seisdb.errors import SeisdbError
from seisdb.options.base import REQUIRED, option
from seisdb.options.shared import Threaded


@dataclass(frozen=True, kw_only=True)
class ResolutionTest(Threaded):
    run: str = option(REQUIRED, "The inversion to test.", positional=True, metavar="RUN")
    seed: int = option(0, "Seed of every random choice.", minimum=0)


@dataclass(frozen=True, kw_only=True)
class Shift(ResolutionTest):
    random_km: float | None = option(
        None,
        "Move each event this far in a random direction; by default from the network.",
        minimum=0,
    )
    systematic_km: tuple[float, ...] = option(
        (),
        "Also move them all east, north and down; by default as far again, down.",
        metavar="E,N,Z",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.systematic_km) not in (0, 3):
            raise SeisdbError("--systematic-km takes three numbers: east, north and down.")


@dataclass(frozen=True, kw_only=True)
class Split(ResolutionTest):
    subsets: int | None = option(
        None, "Deal the events at random into this many subsets, not into odd and even.", minimum=2
    )


@dataclass(frozen=True, kw_only=True)
class Synthetic(ResolutionTest):
    amplitude: float | None = option(
        None,
        "Size of the anomaly, as a fraction; by default 0.05, or 0.4 for Q.",
        minimum=-0.5,
        maximum=0.5,
    )
    noise: tuple[float, ...] = option(
        (), "Deviation of the noise, s: one value, or P,S. By default that of the run.", minimum=0
    )
    shift_km: float | None = option(
        None, "Move the sources up to this far across; by default a node spacing.", minimum=0
    )
    shift_depth_km: float | None = option(
        None, "And up to this far in depth; by default a node spacing.", minimum=0
    )
    retune: bool = option(False, "Choose damping and smoothing afresh, instead of the run's.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.noise) > 2:
            raise SeisdbError("--noise takes one value, or two: P,S.")


@dataclass(frozen=True, kw_only=True)
class Checkerboard(Synthetic):
    cell_km: float | None = option(None, "Width of a cell; by default four node spacings.", above=0)
    cell_depth_km: float | None = option(
        None, "Height of a cell, or 0 for columns; by default four levels.", minimum=0
    )


@dataclass(frozen=True, kw_only=True)
class Placed(Synthetic):
    at: tuple[float, ...] = option(
        (), "Its centre; by default where the rays are densest.", metavar="LON,LAT,DEPTH"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.at and (len(self.at) != 3 or abs(self.at[1]) > 90):
            raise SeisdbError("--at takes a longitude, a latitude and a depth in km.")


@dataclass(frozen=True, kw_only=True)
class Spike(Placed):
    every: int | None = option(
        None,
        "Put a spike on every Nth node, each way; by default 5, or just one with --at.",
        minimum=2,
    )


@dataclass(frozen=True, kw_only=True)
class Body(Placed):
    shape: Literal["sphere", "slab", "polygon"] | None = option(
        None, "The body; by default a polygon if one is given, else a sphere."
    )
    radius_km: float | None = option(None, "Of the sphere; by default 2.5 node spacings.", above=0)
    strike: float = option(0.0, "Of the slab, degrees east of north; it dips to the right.")
    dip: float = option(45.0, "Of the slab, degrees.", minimum=0, maximum=90)
    thickness_km: float | None = option(None, "Of the slab; by default 3 node spacings.", above=0)
    polygon: str | None = option(
        None, "Outline of an upright prism: 'longitude latitude' lines, or GeoJSON.", metavar="FILE"
    )
    top_km: float | None = option(None, "Cut the body off above this depth.")
    bottom_km: float | None = option(None, "Cut the body off below this depth.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.shape and (self.shape == "polygon") != (self.polygon is not None):
            raise SeisdbError("--polygon FILE goes with --shape polygon, and with no other shape.")
