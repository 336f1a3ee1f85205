"""Options of the inversions of surface-wave dispersion."""

from dataclasses import dataclass
from typing import Literal

from seisdb.errors import SeisdbError
from seisdb.options.base import WIDEST_KM, option
from seisdb.options.shared import Threaded


@dataclass(frozen=True, kw_only=True)
class DispersionChoice(Threaded):
    wave: Literal["rayleigh", "love"] | None = option(None, "Use only this wave.")
    kind: Literal["group", "phase"] | None = option(None, "Use only this kind of velocity.")
    period: tuple[float, ...] = option((), "Use only these periods, s.", above=0)
    loss: Literal["huber", "l2"] = option("huber", "huber resists outliers; l2 is least squares.")


@dataclass(frozen=True, kw_only=True)
class InvertSurface(DispersionChoice):
    from_: str | None = option(None, "Use this run's dispersion data.", metavar="RUN")
    holdout: float = option(
        0.0, "Share of the data to predict but not fit.", minimum=0, below=1, metavar="FRACTION"
    )
    spacing_km: float | None = option(
        None,
        "Distance between the B-spline's knots; by default from the paths.",
        above=0,
        maximum=WIDEST_KM,
    )
    damping: float | None = option(
        None, "Pull towards the mean. Default: cross-validated.", minimum=0
    )
    smoothing: float | None = option(
        None, "Tie between neighbours. Default: cross-validated.", minimum=0
    )
    iterations: int = option(
        4, "Most iterations with bent rays; it stops when the fit settles.", minimum=1
    )
    solver: Literal["fmm", "msfm", "mpfmm"] = option("fmm", "Eikonal solver.")
    seed: int = option(0, "Seed of every random choice.", minimum=0)


@dataclass(frozen=True, kw_only=True)
class InvertVs(DispersionChoice):
    from_: str | None = option(
        None, "This run's maps, or the median curve of its dispersion data.", metavar="RUN"
    )
    pair: tuple[str, ...] = option((), "Invert the curve of these two stations.", metavar="A,B")
    model: str | None = option(
        None, "Start from this run's layers; by default from the curve itself.", metavar="RUN"
    )
    vp_vs: float | None = option(None, "Vp/Vs; by default the model's, or 1.75.", above=1.2)
    uncertainty: float = option(
        0.01, "Least deviation of a velocity, as a fraction.", above=0, maximum=0.5
    )
    damping: float = option(4.0, "Pull towards the start: 4 expects changes of 1/4.", above=0)
    smoothing: float = option(10.0, "Tie between layers: 10 expects steps of 1/10.", minimum=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.pair) not in (0, 2):
            raise SeisdbError("--pair takes two stations: A,B.")
