"""Options of the commands that fit the picks of local earthquakes."""

from dataclasses import dataclass
from typing import ClassVar, Literal

from seisdb.errors import SeisdbError
from seisdb.options.base import REQUIRED, WIDEST_KM, option
from seisdb.options.fitting import Marching, Modelled, Regularised, check_depths, parse_unknowns
from seisdb.options.headings import headings

_BOUNDS = "Bounds of {}, optionally by depth below the stations; by default wide ones for rock."


@dataclass(frozen=True, kw_only=True)
class PickFitting(Modelled):
    pick_error: float | None = option(
        None,
        "Standard deviation of a P pick of weight 1, s; by default estimated from the residuals.",
        above=0,
    )
    s_minus_p: tuple[str, ...] = option(
        (), "Fit only S-P times at these stations, or at 'all'. Use it where a clock is wrong."
    )
    fix_place: tuple[str, ...] = option(
        ("shot", "blast"), "Hold the hypocentres fixed for events with these types or source ids."
    )
    fix_time: tuple[str, ...] = option(
        ("shot",), "Hold the origin times fixed for events with these types or source ids."
    )
    prior_epicentre_km: float | None = option(
        None,
        "Prior standard deviation of each epicentre about its starting position, east and north, "
        "km.",
        above=0,
    )
    prior_depth_km: float | None = option(
        None, "Prior standard deviation of each depth about its starting value, km.", above=0
    )
    prior_time_s: float | None = option(
        None, "Prior standard deviation of each origin time about its starting value, s.", above=0
    )

    HEADINGS = headings(
        data="pick_error s_minus_p",
        hypocentres="fix_place fix_time prior_epicentre_km prior_depth_km prior_time_s",
    )

    @property
    def unknowns(self) -> set[str]:
        return {"hypocentres"}


@dataclass(frozen=True, kw_only=True)
class Locate(PickFitting, Marching):
    fix_depth: float | None = option(
        None, "Hold every event at this depth, km.", minimum=-10, maximum=800
    )
    keep_depth: bool = option(False, "Hold each event at its starting depth.")
    ignore_origins: bool = option(
        False,
        "Locate from the grid search alone, without also trying each event's starting origin.",
    )
    keep: str | None = option(
        None,
        "Reuse this run's locations for the events whose data have not changed.",
        metavar="RUN",
    )

    source_terms: bool = option(
        False,
        "Use source-specific station corrections, which vary with the event's place. They "
        "sharpen a catalog that has no waveforms.",
    )

    HEADINGS = headings(
        main="source_terms", inputs="keep", hypocentres="fix_depth keep_depth ignore_origins"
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
        "Unknowns to solve for; the rest stay fixed. station_terms are the station corrections. "
        "Other choices: vp, vs, origin_times.",
        metavar="UNKNOWNS",
    )
    prior_term_s: float | None = option(
        None,
        "Prior standard deviation of the station corrections, s; by default estimated from the "
        "data.",
        above=0,
    )

    HEADINGS = headings(inversion="solve iterations prior_term_s")

    def __post_init__(self) -> None:
        super().__post_init__()
        parse_unknowns(self.solve, self.UNKNOWNS)

    @property
    def unknowns(self) -> set[str]:
        return parse_unknowns(self.solve, self.UNKNOWNS)


@dataclass(frozen=True, kw_only=True)
class Invert1D(JointInversion):
    iterations: int = option(
        40,
        "Maximum number of iterations. With fewer than 15, the first search for a better starting"
        " model is skipped.",
        minimum=1,
    )
    low_velocity: Literal["auto", "forbid", "allow"] = option(
        "auto",
        "Whether low-velocity layers may form. auto keeps those of the starting model, and adds "
        "others only if the picks clearly need them.",
    )
    keep_moho: bool = option(
        False, "Keep the Moho depth of the starting model, even if another fits the picks better."
    )
    vp_bounds: tuple[str, ...] = option((), _BOUNDS.format("Vp"), metavar="[KM/]LOW/HIGH,...")
    vs_bounds: tuple[str, ...] = option((), _BOUNDS.format("Vs"), metavar="[KM/]LOW/HIGH,...")
    vp_vs_bounds: tuple[str, ...] = option((), _BOUNDS.format("Vp/Vs"), metavar="[KM/]LOW/HIGH,...")
    vp_vs: float | None = option(None, "Fix Vp/Vs at this value in every layer.", above=1)
    keep_vp_vs: bool = option(False, "Fix each layer's Vp/Vs at the starting model's.")
    prior_velocity_km_s: float | None = option(
        None,
        "Prior standard deviation of each layer's Vp, km/s, with that of Vs in proportion; by "
        "default 30% of the velocity.",
        above=0,
    )
    layer_damping: tuple[float, ...] = option(
        (),
        "One damping factor for each layer, which divides its prior standard deviation; 999 holds"
        " the layer fixed. By default those of the model's file.",
        above=0,
    )
    reference_station: str | None = option(
        None,
        "Hold this station's corrections at zero. By default the mean of all corrections is zero.",
        metavar="STATION",
    )
    split_km: float | None = option(
        None, "Before inverting, split the layers so that none is thicker than this, km.", above=0
    )
    merge_km_s: float | None = option(
        None,
        "After inverting, merge neighbouring layers whose Vp differs by less than this, km/s, and"
        " invert again.",
        above=0,
    )
    starts: tuple[str, ...] = option(
        (), "Invert from each of these starting models.", metavar="RUN,..."
    )
    ensemble: int = option(
        0, "Also invert from this many randomly perturbed starting models.", minimum=0
    )
    perturb_speeds: float = option(
        0.1,
        "Maximum change of a perturbed model's velocities, as a fraction.",
        minimum=0,
        maximum=0.5,
    )
    perturb_tops: float = option(
        0.3,
        "Maximum shift of a perturbed model's layer tops, as a fraction of the layer's thickness.",
        minimum=0,
        below=0.5,
    )

    HEADINGS = headings(
        main="model from subset holdout",
        grid="split_km merge_km_s keep_moho",
        velocities="low_velocity vp_bounds vs_bounds vp_vs_bounds vp_vs keep_vp_vs "
        "prior_velocity_km_s layer_damping",
        inversion="iterations reference_station",
        ensemble="starts ensemble perturb_speeds perturb_tops",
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
        "Unknowns to solve for; the rest stay fixed. station_terms are the station corrections. "
        "Other choices: vp, vs, origin_times, and vp_vs, which fits S-P times for Vp/Vs in place "
        "of Vs.",
        metavar="UNKNOWNS",
    )
    iterations: int = option(
        8,
        "Maximum number of iterations. The inversion stops earlier once the misfit stops falling.",
        minimum=1,
    )
    spacing_km: float | None = option(
        None,
        "Horizontal spacing of the nodes, km; by default chosen from the ray coverage.",
        above=0,
        maximum=WIDEST_KM,
    )
    depths_km: tuple[float, ...] = option(
        (),
        "Depths of the nodes, km; by default chosen from the ray coverage.",
        minimum=-20,
        maximum=2000,
    )
    interpolation: Literal["linear", "cubic"] = option(
        "linear", "Interpolation between the nodes: trilinear or tricubic."
    )

    HEADINGS = headings(
        main="from model subset spacing_km", grid="depths_km interpolation", inversion="iterations"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if {"vs", "vp_vs"} <= self.unknowns:
            raise SeisdbError("--solve takes vs or vp_vs, not both: try --solve vp,vp_vs,...")
        check_depths(self.depths_km)


@dataclass(frozen=True, kw_only=True)
class Invert3D(Imaging):
    rotation: float = option(0.0, "Rotate the grid clockwise by this angle, degrees.")
    grids: int = option(
        1,
        "Average this many inversions, on grids rotated evenly through 90°.",
        minimum=1,
        maximum=16,
    )

    differential: bool = option(
        False,
        "Double-difference tomography: also fit cross-correlation and catalog differential times, "
        "which sharpen the image among the events.",
    )

    anisotropy: bool = option(
        False,
        "Also solve for the azimuthal anisotropy of P. It is kept only if it helps to predict "
        "unseen events.",
    )

    HEADINGS = headings(data="differential", velocities="anisotropy", grid="rotation grids")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.differential and "hypocentres" not in self.unknowns:
            raise SeisdbError("--differential moves the events, so --solve must have hypocentres.")
        if self.anisotropy and (self.differential or self.grids > 1):
            raise SeisdbError("--anisotropy cannot be combined with --differential or --grids.")
        if self.anisotropy and "vp" not in self.unknowns:
            raise SeisdbError(
                "--anisotropy needs vp in --solve, or changes of Vp would pass for anisotropy."
            )


@dataclass(frozen=True, kw_only=True)
class Invert2D(Imaging):
    profile: str = option(
        REQUIRED, "The two ends of the profile, degrees.", metavar="LON/LAT/LON/LAT"
    )
    swath_km: float | None = option(
        None,
        "Use the events and stations in a band this wide about the profile, km; by default a "
        "third of its length.",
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
