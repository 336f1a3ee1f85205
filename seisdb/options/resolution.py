"""Options of the tests that show how far a run can be trusted."""

from dataclasses import dataclass
from typing import Literal

from seisdb.errors import SeisdbError
from seisdb.options.base import REQUIRED, option
from seisdb.options.headings import headings
from seisdb.options.shared import Threaded


@dataclass(frozen=True, kw_only=True)
class ResolutionTest(Threaded):
    run: str = option(REQUIRED, "The inversion to test.", positional=True, metavar="RUN")
    seed: int = option(
        0, "Seed of the random numbers. The same seed gives the same result.", minimum=0
    )

    HEADINGS = headings(general="seed")


@dataclass(frozen=True, kw_only=True)
class Shift(ResolutionTest):
    random_km: float | None = option(
        None,
        "Shift each event this far in a random direction, km; by default chosen from the size of "
        "the network.",
        minimum=0,
    )
    systematic_km: tuple[float, ...] = option(
        (),
        "Also shift all events this far east, north and down, km; by default downwards, by the "
        "random distance.",
        metavar="E,N,Z",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.systematic_km) not in (0, 3):
            raise SeisdbError("--systematic-km takes three numbers: east, north and down.")


@dataclass(frozen=True, kw_only=True)
class Split(ResolutionTest):
    subsets: int | None = option(
        None,
        "Divide the events at random into this many subsets, instead of into odd and even events.",
        minimum=2,
    )


@dataclass(frozen=True, kw_only=True)
class Synthetic(ResolutionTest):
    amplitude: float | None = option(
        None,
        "Amplitude of the anomaly, as a fraction; by default 0.05, or 0.4 for Q, or 0.02 for "
        "anisotropy.",
        minimum=-0.5,
        maximum=0.5,
    )
    fast_azimuth: float | None = option(
        None,
        "Test the anisotropy of a run made with --anisotropy: the pattern's positive parts are "
        "fast at this azimuth, degrees, and its negative parts at right angles to it.",
        minimum=0,
        maximum=180,
    )
    noise: tuple[float, ...] = option(
        (),
        "Standard deviation of the added noise, s: one value, or P,S. By default that of the "
        "tested run.",
        minimum=0,
    )
    shift_km: float | None = option(
        None,
        "Displace the sources horizontally by up to this distance before inverting, km; by "
        "default one node spacing.",
        minimum=0,
    )
    shift_depth_km: float | None = option(
        None,
        "Displace the sources in depth by up to this distance, km; by default one node spacing.",
        minimum=0,
    )
    retune: bool = option(
        False, "Choose damping and smoothing again, instead of using the tested run's."
    )

    HEADINGS = headings(simulation="noise shift_km shift_depth_km", inversion="retune")

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.noise) > 2:
            raise SeisdbError("--noise takes one value, or two: P,S.")


@dataclass(frozen=True, kw_only=True)
class Checkerboard(Synthetic):
    cell_km: float | None = option(
        None, "Width of a cell, km; by default four node spacings.", above=0
    )
    cell_depth_km: float | None = option(
        None,
        "Height of a cell, km, or 0 for vertical columns; by default four levels of nodes.",
        minimum=0,
    )


@dataclass(frozen=True, kw_only=True)
class Placed(Synthetic):
    at: tuple[float, ...] = option(
        (), "Centre of the anomaly; by default where the rays are densest.", metavar="LON,LAT,DEPTH"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.at and (len(self.at) != 3 or abs(self.at[1]) > 90):
            raise SeisdbError("--at takes a longitude, a latitude and a depth in km.")


@dataclass(frozen=True, kw_only=True)
class Spike(Placed):
    every: int | None = option(
        None,
        "Put a spike on every Nth node in each direction; by default 5, or a single spike with "
        "--at.",
        minimum=2,
    )


@dataclass(frozen=True, kw_only=True)
class Body(Placed):
    shape: Literal["sphere", "slab", "polygon"] | None = option(
        None, "Shape of the body; by default a polygon if one is given, or else a sphere."
    )
    radius_km: float | None = option(
        None, "Radius of the sphere, km; by default 2.5 node spacings.", above=0
    )
    strike: float = option(
        0.0, "Strike of the slab, degrees east of north. It dips to the right of the strike."
    )
    dip: float = option(45.0, "Dip of the slab, degrees.", minimum=0, maximum=90)
    thickness_km: float | None = option(
        None, "Thickness of the slab, km; by default 3 node spacings.", above=0
    )
    polygon: str | None = option(
        None,
        "Outline of a vertical prism, as 'longitude latitude' lines or GeoJSON.",
        metavar="FILE",
    )
    top_km: float | None = option(None, "Cut the body off above this depth, km.")
    bottom_km: float | None = option(None, "Cut the body off below this depth, km.")

    HEADINGS = headings(shape="radius_km strike dip thickness_km polygon top_km bottom_km")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.shape and (self.shape == "polygon") != (self.polygon is not None):
            raise SeisdbError("--polygon FILE goes with --shape polygon, and with no other shape.")
