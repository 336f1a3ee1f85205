"""Options of the commands that fit the picks of local earthquakes."""

from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar, Literal

from seisdb.errors import SeisdbError
from seisdb.options.base import REQUIRED, WIDEST_KM, option
from seisdb.options.fitting import Marching, Modelled, Regularised, parse_unknowns

_BOUNDS = "Bounds of {}, by depth below the stations; by default those of rock."


@dataclass(frozen=True, kw_only=True)
class PickFitting(Modelled):
    pick_error: float | None = option(
        None, "Deviation of a P pick of weight 1, s; by default from the residuals.", above=0
    )
    s_minus_p: tuple[str, ...] = option(
        (), "Fit only S-P times at these stations, whose clocks are bad, or at 'all'."
    )
    fix_place: tuple[str, ...] = option(
        ("shot", "blast"), "Keep the hypocentres of events with these types or source ids."
    )
    fix_time: tuple[str, ...] = option(
        ("shot",), "Keep the origin times of events with these types or source ids."
    )
    prior_epicentre_km: float | None = option(
        None, "Prior deviation of each epicentre from its start, east and north.", above=0
    )
    prior_depth_km: float | None = option(None, "Prior deviation of each depth.", above=0)
    prior_time_s: float | None = option(None, "Prior deviation of each origin time.", above=0)

    @property
    def unknowns(self) -> set[str]:
        return {"hypocentres"}


@dataclass(frozen=True, kw_only=True)
class Locate(PickFitting, Marching):
    fix_depth: float | None = option(
        None, "Hold every event at this depth, km.", minimum=-10, maximum=800
    )
    keep_depth: bool = option(False, "Hold each event at its starting depth.")
    ignore_origins: bool = option(False, "Do not try the starting origins beside the search's.")
    keep: str | None = option(
        None, "Keep this run's results for the events whose data are unchanged.", metavar="RUN"
    )


@dataclass(frozen=True, kw_only=True)
class JointInversion(PickFitting):
    UNKNOWNS: ClassVar[tuple[str, ...]] = (
        "vp",
        "vs",
        "hypocentres",
        "origin_times",
        "station_terms",
    )

    solve: tuple[str, ...] = option(
        ("velocities", "hypocentres", "station_terms"),
        "Unknowns to solve for; the rest stay fixed. Also: vp, vs, origin_times.",
        metavar="UNKNOWNS",
    )
    prior_term_s: float | None = option(
        None, "Prior deviation of the station terms from zero; by default from the data.", above=0
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        parse_unknowns(self.solve, self.UNKNOWNS)

    @property
    def unknowns(self) -> set[str]:
        return parse_unknowns(self.solve, self.UNKNOWNS)


@dataclass(frozen=True, kw_only=True)
class Invert1D(JointInversion):
    iterations: int = option(
        40, "Most iterations; under 15 it only descends, without scouting first.", minimum=1
    )
    low_velocity: Literal["auto", "forbid", "allow"] = option(
        "auto", "Low-velocity layers. auto keeps the start's, and adds more only on clear evidence."
    )
    keep_moho: bool = option(
        False, "Keep the start's Moho depth, even if the picks ask for another."
    )
    vp_bounds: tuple[str, ...] = option((), _BOUNDS.format("Vp"), metavar="[KM/]LOW/HIGH,...")
    vs_bounds: tuple[str, ...] = option((), _BOUNDS.format("Vs"), metavar="[KM/]LOW/HIGH,...")
    vp_vs_bounds: tuple[str, ...] = option((), _BOUNDS.format("Vp/Vs"), metavar="[KM/]LOW/HIGH,...")
    vp_vs: float | None = option(None, "Fix Vp/Vs at this value in every layer.", above=1)
    keep_vp_vs: bool = option(False, "Fix each layer's Vp/Vs at the starting model's.")
    prior_velocity_km_s: float | None = option(
        None, "Prior deviation of each layer's Vp, and Vs in proportion; by default 30%.", above=0
    )
    layer_damping: tuple[float, ...] = option(
        (), "Divides each layer's prior deviation; 999 holds it. Default: the model's own.", above=0
    )
    reference_station: str | None = option(
        None, "Hold this station's terms at zero, instead of their mean.", metavar="STATION"
    )
    split_km: float | None = option(None, "First split layers to at most this thickness.", above=0)
    merge_km_s: float | None = option(
        None, "Then merge neighbours whose Vp differs by less, and invert again.", above=0
    )
    starts: tuple[str, ...] = option((), "Invert from each of these models.", metavar="RUN,...")
    ensemble: int = option(0, "Invert from this many perturbed starts as well.", minimum=0)
    perturb_speeds: float = option(
        0.1, "Largest change of a perturbed start's speeds, as a fraction.", minimum=0, maximum=0.5
    )
    perturb_tops: float = option(
        0.3, "Largest move of its layer tops, as a fraction of the thickness.", minimum=0, below=0.5
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self.bounds()

    def bounds(self) -> dict[str, tuple[tuple[float, ...], ...]]:
        """For each quantity, rows of a depth with the least and greatest value there."""
        return {
            name: _parse_bounds(
                f"--{name.replace('_', '-')}-bounds", getattr(self, f"{name}_bounds")
            )
            for name in ("vp", "vs", "vp_vs")
        }


@dataclass(frozen=True, kw_only=True)
class Imaging(JointInversion, Regularised, Marching):
    UNKNOWNS: ClassVar[tuple[str, ...]] = (*JointInversion.UNKNOWNS, "vp_vs")

    solve: tuple[str, ...] = option(
        ("velocities", "hypocentres", "station_terms"),
        "Unknowns to solve for; the rest stay fixed. Also: vp, vs, origin_times, and vp_vs, "
        "which fits S-P times for Vp/Vs in place of Vs.",
        metavar="UNKNOWNS",
    )
    iterations: int = option(8, "Most iterations; it stops when the fit settles.", minimum=1)
    spacing_km: float | None = option(
        None,
        "Horizontal distance between nodes; by default from the rays.",
        above=0,
        maximum=WIDEST_KM,
    )
    depths_km: tuple[float, ...] = option(
        (), "Depths of the levels of nodes; by default from the rays.", minimum=-20, maximum=2000
    )
    interpolation: Literal["linear", "cubic"] = option("linear", "Trilinear or tricubic.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if {"vs", "vp_vs"} <= self.unknowns:
            raise SeisdbError("--solve takes vs or vp_vs, not both: try --solve vp,vp_vs,...")
        if len(self.depths_km) == 1 or any(a >= b for a, b in pairwise(self.depths_km)):
            raise SeisdbError("--depths-km needs two or more depths, in increasing order.")


@dataclass(frozen=True, kw_only=True)
class Invert3D(Imaging):
    rotation: float = option(0.0, "Turn the grid clockwise by this angle, degrees.")
    grids: int = option(
        1,
        "Average this many inversions, on grids turned evenly through 90°.",
        minimum=1,
        maximum=16,
    )


@dataclass(frozen=True, kw_only=True)
class Invert2D(Imaging):
    profile: str = option(REQUIRED, "The section's two ends.", metavar="LON/LAT/LON/LAT")
    swath_km: float | None = option(
        None,
        "Use events and stations in a band this wide; by default a third of its length.",
        above=0,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        parse_profile(self.profile)


def _parse_bounds(flag: str, texts: tuple[str, ...]) -> tuple[tuple[float, ...], ...]:
    try:
        rows = sorted(
            (0.0, *map(float, text.split("/")))[-3:] for text in texts if text.count("/") < 3
        )
        if len(rows) == len(texts) and all(0 < low < high < 1e3 for _, low, high in rows):
            return tuple(rows)
    except ValueError:
        pass
    raise SeisdbError(
        f"{flag} takes LOW/HIGH, or a list of DEPTH/LOW/HIGH, with 0 < LOW < HIGH; "
        f'not "{",".join(texts)}".'
    )


def parse_profile(text: str) -> tuple[float, float, float, float]:
    """Return the longitude and latitude of a profile's start, then those of its end."""
    try:
        lon_a, lat_a, lon_b, lat_b = (float(part) for part in text.split("/"))
    except ValueError:
        raise SeisdbError(f'--profile must be LON/LAT/LON/LAT, not "{text}".') from None
    if not (abs(lon_a) <= 360 and abs(lon_b) <= 360 and abs(lat_a) <= 90 and abs(lat_b) <= 90):
        raise SeisdbError(f"--profile {text} is not LON/LAT/LON/LAT: it lies off the Earth.")
    if lat_a == lat_b and (lon_a - lon_b) % 360 == 0:
        raise SeisdbError(f"--profile {text} has both ends at one place.")
    return lon_a, lat_a, lon_b, lat_b
