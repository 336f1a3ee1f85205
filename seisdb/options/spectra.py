"""Options of the commands that measure spectra and interpret them."""

from dataclasses import dataclass
from typing import Literal

from seisdb.errors import SeisdbError
from seisdb.options.base import WIDEST_KM, option
from seisdb.options.fitting import Marching, Regularised
from seisdb.options.shared import Computing

_BOTH_ENDS = "at the source; a second value holds under the stations."


def _check_range(flag: str, ends: tuple[float, ...]) -> None:
    if ends and (len(ends) != 2 or ends[0] > ends[1]):
        raise SeisdbError(f"{flag} takes two numbers, the lower first: LOW,HIGH.")


@dataclass(frozen=True, kw_only=True)
class Windowed(Computing):
    channels: tuple[str, ...] = option(
        (), "Use only these channels, such as HH? or CL.*.EH?.", metavar="PATTERNS"
    )
    bandwidth: float = option(
        40.0, "Konno and Ohmachi's b; a smaller one smooths more.", minimum=5, maximum=100
    )


@dataclass(frozen=True, kw_only=True)
class Measure(Windowed):
    phase: Literal["S", "P"] = option("S", "The wave to measure.")
    window: float | None = option(
        None,
        "Length of the window; by default from distance and energy.",
        above=0,
        metavar="SECONDS",
    )
    units: Literal["displacement", "velocity", "acceleration"] | None = option(
        None, "The samples are this ground motion, in m and s. No response is then removed."
    )
    gain: float = option(1.0, "With --units, samples per SI unit: 100 for cm/s².", above=0)
    sac_scale: bool = option(False, "Also divide each SAC file's samples by its header's scale.")
    model: str | None = option(
        None, "Predict missing picks in this run's model; by default the newest.", metavar="RUN"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.gain != 1 and self.units is None:
            raise SeisdbError("--gain needs --units, to say what the samples measure.")


@dataclass(frozen=True, kw_only=True)
class FromSpectra(Computing):
    spectra: str | None = option(
        None, "Use this run of `spectra measure`; by default the newest.", metavar="RUN"
    )
    component: Literal["H", "Z"] | None = option(None, "By default H for S, and Z for P.")
    min_snr: float = option(3.0, "Use only frequencies with this signal-to-noise ratio.", minimum=0)
    band: tuple[float, ...] = option(
        (), "Use only these frequencies, Hz.", above=0, metavar="LOW,HIGH"
    )
    spreading: float = option(
        1.0, "Amplitudes fall as distance to this power.", minimum=0, maximum=3
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_range("--band", self.band)


@dataclass(frozen=True, kw_only=True)
class FitSource(FromSpectra):
    shared_corner: bool = option(False, "Give all of an event's records one corner frequency.")
    tstar_range: tuple[float, ...] = option(
        (),
        "Bounds of t*, s; by default it is only kept from going negative.",
        minimum=0,
        metavar="LOW,HIGH",
    )
    model: str | None = option(
        None, "Take speed and density from this run's model; by default the newest.", metavar="RUN"
    )
    vs: tuple[float, ...] = option((), f"Speed of S, km/s, {_BOTH_ENDS}", above=0, maximum=20)
    vp: tuple[float, ...] = option((), f"Speed of P, km/s, {_BOTH_ENDS}", above=0, maximum=20)
    density: tuple[float, ...] = option((), f"Density, kg/m³, {_BOTH_ENDS}", minimum=100)
    radiation: float | None = option(
        None, "Mean radiation pattern; by default 0.63 for S and 0.52 for P.", above=0, maximum=1
    )
    free_surface: float = option(2.0, "Amplification at the free surface.", above=0)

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
        (), "Stations whose geometric mean is 1; by default all.", metavar="STATIONS"
    )
    q: tuple[float, ...] = option((), "Take Q as Q0 f^N instead of solving for it.", metavar="Q0,N")
    window: float | None = option(
        None,
        "For noise-hv, a window's length; by default 60, if the records allow.",
        above=0,
        metavar="SECONDS",
    )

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
    from_: str | None = option(None, "Use this run's model and origins together.", metavar="RUN")
    q_start: str | None = option(
        None, "Start from this run's layered Q; by default the newest, else uniform.", metavar="RUN"
    )
    spacing_km: float | None = option(
        None,
        "Horizontal distance between nodes; by default from the rays.",
        above=0,
        maximum=WIDEST_KM,
    )
    depths_km: tuple[float, ...] = option(
        (), "Depths of the levels of nodes, km; by default from the rays."
    )
    iterations: int = option(10, "Most iterations; it stops when the fit settles.", minimum=1)

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.depths_km) == 1 or list(self.depths_km) != sorted(set(self.depths_km)):
            raise SeisdbError("--depths-km needs two or more depths, in increasing order.")
        if (self.tstar or self.data == "tstar") and (self.spectra or self.data == "spectra"):
            raise SeisdbError("Invert either t* or spectra, not both.")
