"""Options of the commands that measure spectra and interpret them."""

from dataclasses import dataclass
from typing import Literal

from seisdb.errors import SeisdbError
from seisdb.options.base import WIDEST_KM, option
from seisdb.options.fitting import Marching, Regularised
from seisdb.options.headings import headings
from seisdb.options.shared import Computing, GroundMotion

_BOTH_ENDS = "at the source; a second value applies under the stations."


def _check_range(flag: str, ends: tuple[float, ...]) -> None:
    if ends and (len(ends) != 2 or ends[0] > ends[1]):
        raise SeisdbError(f"{flag} takes two numbers, the lower first: LOW,HIGH.")


@dataclass(frozen=True, kw_only=True)
class Windowed(Computing):
    channels: tuple[str, ...] = option(
        (), "Use only these channels, such as HH? or CL.*.EH?.", metavar="PATTERNS"
    )
    bandwidth: float = option(
        40.0,
        "Bandwidth b of the Konno-Ohmachi smoothing. A smaller one smooths more.",
        minimum=5,
        maximum=100,
    )

    HEADINGS = headings(data="channels", processing="bandwidth")


@dataclass(frozen=True, kw_only=True)
class Measure(GroundMotion, Windowed):
    phase: Literal["S", "P"] = option("S", "The wave to measure.")
    window: float | None = option(
        None,
        "Length of the signal window; by default chosen from the distance and the signal's energy.",
        above=0,
        metavar="SECONDS",
    )
    sac_scale: bool = option(False, "Also divide each SAC file's samples by its header's scale.")

    HEADINGS = headings(inputs="model", processing="units gain sac_scale")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.gain != 1 and self.units is None:
            raise SeisdbError("--gain needs --units, to say what the samples measure.")


@dataclass(frozen=True, kw_only=True)
class FromSpectra(Computing):
    spectra: str | None = option(
        None, "Use this run of `spectra measure`; by default the newest.", metavar="RUN"
    )
    component: Literal["H", "Z"] | None = option(
        None, "Horizontal or vertical component; by default H for S, and Z for P."
    )
    min_snr: float = option(
        3.0, "Use only frequencies with at least this signal-to-noise ratio.", minimum=0
    )
    band: tuple[float, ...] = option(
        (), "Use only these frequencies, Hz.", above=0, metavar="LOW,HIGH"
    )
    spreading: float = option(
        1.0,
        "Exponent of geometrical spreading: amplitudes fall as distance to this power.",
        minimum=0,
        maximum=3,
    )

    HEADINGS = headings(main="spectra", data="component min_snr band", source="spreading")

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_range("--band", self.band)


@dataclass(frozen=True, kw_only=True)
class FitSource(FromSpectra):
    shared_corner: bool = option(False, "Give all of an event's records one corner frequency.")
    tstar_range: tuple[float, ...] = option(
        (),
        "Bounds of t*, s; by default it only has to be zero or more.",
        minimum=0,
        metavar="LOW,HIGH",
    )
    model: str | None = option(
        None,
        "Take velocity and density from this run's model; by default the newest.",
        metavar="RUN",
    )
    vs: tuple[float, ...] = option((), f"S velocity, km/s, {_BOTH_ENDS}", above=0, maximum=20)
    vp: tuple[float, ...] = option((), f"P velocity, km/s, {_BOTH_ENDS}", above=0, maximum=20)
    density: tuple[float, ...] = option((), f"Density, kg/m³, {_BOTH_ENDS}", minimum=100)
    radiation: float | None = option(
        None,
        "Mean radiation coefficient; by default 0.63 for S and 0.52 for P.",
        above=0,
        maximum=1,
    )
    free_surface: float = option(2.0, "Amplification at the free surface.", above=0)

    HEADINGS = headings(inputs="model", source="tstar_range vs vp density radiation free_surface")

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_range("--tstar-range", self.tstar_range)
        if max(map(len, (self.vs, self.vp, self.density))) > 2:
            raise SeisdbError("--vs, --vp and --density take one value, or two: SOURCE,STATIONS.")


@dataclass(frozen=True, kw_only=True)
class Site(FromSpectra, Windowed):
    method: Literal["inversion", "ratio", "hv", "noise-hv"] | None = option(
        None,
        "Generalised inversion, ratio to a reference, or H/V of earthquakes or of noise. "
        "By default inversion, or noise-hv if there are no events.",
    )
    reference: tuple[str, ...] = option(
        (),
        "Reference stations, whose mean (geometric) amplification is set to 1; by default all.",
        metavar="STATIONS",
    )
    q: tuple[float, ...] = option(
        (), "Fix Q(f) at Q0 f^N instead of solving for it.", metavar="Q0,N"
    )
    window: float | None = option(
        None,
        "Length of a window for noise-hv; by default 60, if the records are long enough.",
        above=0,
        metavar="SECONDS",
    )

    HEADINGS = headings(processing="window", source="q")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.q and (len(self.q) != 2 or self.q[0] <= 0 or abs(self.q[1]) > 3):
            raise SeisdbError("--q takes Q at 1 Hz and its exponent, such as 120,0.8.")
        if self.method == "ratio" and not self.reference:
            raise SeisdbError("--method ratio needs --reference STATION.")


@dataclass(frozen=True, kw_only=True)
class InvertQ(Regularised, Marching, FromSpectra):
    data: Literal["tstar", "spectra"] | None = option(
        None, "Invert t*, or spectral amplitudes; by default whichever was stored last."
    )
    tstar: str | None = option(
        None, "Use this run's t*; by default the newest, or all that were imported.", metavar="RUN"
    )
    sites: str | None = option(
        None,
        "Correct the spectra by this run of `spectra site`; by default the newest.",
        metavar="RUN",
    )
    fix_sites: bool = option(False, "Keep the site terms as they are, instead of refining them.")
    frequencies: tuple[float, ...] = option(
        (), "Invert the spectra at these frequencies, Hz; by default half an octave apart.", above=0
    )
    model: str | None = option(None, "Trace the rays in this run's velocity model.", metavar="RUN")
    from_: str | None = option(None, "Use this run's velocity model and origins.", metavar="RUN")
    q_start: str | None = option(
        None,
        "Start from this run's layered Q model; by default the newest, or else a uniform Q.",
        metavar="RUN",
    )
    spacing_km: float | None = option(
        None,
        "Horizontal spacing of the nodes, km; by default chosen from the ray coverage.",
        above=0,
        maximum=WIDEST_KM,
    )
    depths_km: tuple[float, ...] = option(
        (), "Depths of the nodes, km; by default chosen from the ray coverage."
    )
    iterations: int = option(
        10,
        "Maximum number of iterations. The inversion stops earlier once the misfit stops falling.",
        minimum=1,
    )

    HEADINGS = headings(
        main="from model data spacing_km",
        inputs="tstar spectra sites q_start",
        data="frequencies",
        grid="depths_km",
        inversion="iterations fix_sites",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.depths_km) == 1 or list(self.depths_km) != sorted(set(self.depths_km)):
            raise SeisdbError("--depths-km needs two or more depths, in increasing order.")
        if (self.tstar or self.data == "tstar") and (self.spectra or self.data == "spectra"):
            raise SeisdbError("Invert either t* or spectra, not both.")
