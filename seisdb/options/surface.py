"""Options of the inversions of surface-wave dispersion."""

from dataclasses import dataclass
from typing import Literal

from seisdb.errors import SeisdbError
from seisdb.options.base import WIDEST_KM, option
from seisdb.options.fitting import check_depths
from seisdb.options.headings import headings
from seisdb.options.shared import Threaded


@dataclass(frozen=True, kw_only=True)
class DispersionChoice(Threaded):
    wave: Literal["rayleigh", "love"] | None = option(None, "Use only this type of wave.")
    kind: Literal["group", "phase"] | None = option(None, "Use only this kind of velocity.")
    period: tuple[float, ...] = option((), "Use only these periods, s.", above=0)
    loss: Literal["huber", "l2"] = option(
        "huber", "Misfit function: huber gives outliers less weight, and l2 is least squares."
    )

    HEADINGS = headings(data="wave kind period", inversion="loss")


@dataclass(frozen=True, kw_only=True)
class InvertSurface(DispersionChoice):
    from_: str | None = option(None, "Use this run's dispersion data.", metavar="RUN")
    anisotropy: bool = option(
        False,
        "Also solve for azimuthal anisotropy. It is kept only in the maps where it helps to "
        "predict unseen paths.",
    )
    holdout: float = option(
        0.0,
        "Fraction of the data to leave out of the fit and only predict, as a test of the result.",
        minimum=0,
        below=1,
        metavar="FRACTION",
    )
    spacing_km: float | None = option(
        None,
        "Spacing of the map's nodes (B-spline knots), km; by default chosen from the path "
        "coverage.",
        above=0,
        maximum=WIDEST_KM,
    )
    damping: float | None = option(
        None,
        "Damping towards the mean velocity. By default it is chosen by cross-validation.",
        minimum=0,
    )
    smoothing: float | None = option(
        None,
        "Smoothing between neighbouring nodes. By default it is chosen by cross-validation.",
        minimum=0,
    )
    iterations: int = option(
        4,
        "Maximum number of iterations with bent rays. The inversion stops earlier once the misfit"
        " stops falling.",
        minimum=1,
    )
    solver: Literal["fmm", "msfm", "mpfmm"] = option(
        "fmm",
        "Eikonal solver: fmm is fast marching, msfm its multistencil form, and mpfmm its "
        "multi-point form.",
    )
    seed: int = option(
        0, "Seed of the random numbers. The same seed gives the same result.", minimum=0
    )

    HEADINGS = headings(inversion="iterations", travel_times="solver", general="seed")


@dataclass(frozen=True, kw_only=True)
class InvertVs(DispersionChoice):
    from_: str | None = option(
        None,
        "Invert this run's velocity maps, or the median curve of its dispersion data.",
        metavar="RUN",
    )
    pair: tuple[str, ...] = option(
        (), "Invert the dispersion curve between these two stations.", metavar="A,B"
    )
    model: str | None = option(
        None,
        "Start from this run's layers; by default from a model estimated from the curve.",
        metavar="RUN",
    )
    vp_vs: float | None = option(
        None, "Fixed Vp/Vs; by default the starting model's, or 1.75.", above=1.2
    )
    uncertainty: float = option(
        0.01,
        "Minimum standard deviation of a measured velocity, as a fraction.",
        above=0,
        maximum=0.5,
    )
    damping: float | None = option(
        None,
        "Damping towards the starting model, as 1 over the expected change: 4 expects 25%. By "
        "default it is 4, or with --direct it is chosen by cross-validation.",
        above=0,
    )
    smoothing: float | None = option(
        None,
        "Smoothing, as 1 over the expected difference between neighbours: 10 expects 10%. By "
        "default it is 10, or with --direct it is chosen by cross-validation.",
        minimum=0,
    )
    direct: bool = option(
        False, "Invert the times of all the paths for a 3-D model, with no maps in between."
    )
    anisotropy: bool = option(False, "With --direct, also solve for azimuthal anisotropy.")
    radial: bool = option(
        False, "With --direct, solve for Vsv and Vsh, from Rayleigh and Love waves."
    )
    holdout: float = option(
        0.0,
        "With --direct, the fraction of station pairs to leave out of the fit and only predict.",
        minimum=0,
        below=1,
        metavar="FRACTION",
    )
    spacing_km: float | None = option(
        None,
        "With --direct, the horizontal spacing of the nodes, km; by default chosen from the paths.",
        above=0,
        maximum=WIDEST_KM,
    )
    depths_km: tuple[float, ...] = option(
        (),
        "With --direct, the depths of the nodes, km; by default chosen from the wavelengths.",
        minimum=-20,
        maximum=2000,
    )
    iterations: int = option(
        8, "With --direct, the maximum number of iterations on each set of rays.", minimum=1
    )
    seed: int = option(
        0, "Seed of the random numbers. The same seed gives the same result.", minimum=0
    )

    HEADINGS = headings(
        main="from pair model direct anisotropy radial holdout",
        data="uncertainty",
        grid="spacing_km depths_km",
        velocities="vp_vs",
        inversion="damping smoothing iterations",
        general="seed",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.pair) not in (0, 2):
            raise SeisdbError("--pair takes two stations: A,B.")
        if self.direct and self.pair:
            raise SeisdbError("--direct inverts all the pairs together, so it takes no --pair.")
        for name in ("anisotropy", "radial", "holdout", "spacing_km", "depths_km"):
            if getattr(self, name) and not self.direct:
                raise SeisdbError(f"--{name.replace('_', '-')} needs --direct.")
        check_depths(self.depths_km)

    @property
    def column_strength(self) -> tuple[float, float]:
        """The damping and smoothing of a single column."""
        return self.damping or 4.0, 10.0 if self.smoothing is None else self.smoothing
