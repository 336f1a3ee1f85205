"""Options of the joint inversion."""

from dataclasses import dataclass
from typing import Literal

from seisdb.errors import SeisdbError
from seisdb.options.base import WIDEST_KM, option
from seisdb.options.fitting import Marching, Regularised, check_depths
from seisdb.options.headings import headings
from seisdb.options.local import PickFitting


@dataclass(frozen=True, kw_only=True)
class InvertJoint(PickFitting, Regularised, Marching):
    data: tuple[Literal["picks", "differential", "delays", "dispersion"], ...] = option(
        (),
        "Kinds of data to use: local picks, their differential times, teleseismic delays and "
        "dispersion. By default all that the catalog holds.",
        metavar="KINDS",
    )
    holdout: float = option(
        0.1,
        "Fraction of each kind of data to leave out of the fit and only predict, as a test.",
        minimum=0,
        below=1,
        metavar="FRACTION",
    )
    spacing_km: float | None = option(
        None,
        "Horizontal spacing of the nodes, km; by default the finest that any kind of data needs.",
        above=0,
        maximum=WIDEST_KM,
    )
    depths_km: tuple[float, ...] = option(
        (),
        "Depths of the nodes, km; by default down to the greatest that any kind of data sees.",
        minimum=-20,
        maximum=2000,
    )
    iterations: int = option(
        8,
        "Maximum number of iterations. The inversion stops earlier once the misfit stops falling.",
        minimum=1,
    )

    HEADINGS = headings(
        main="from model data holdout",
        grid="spacing_km depths_km",
        inversion="iterations damping smoothing",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        check_depths(self.depths_km)
        if "differential" in self.data and "picks" not in self.data:
            raise SeisdbError("--data differential needs the picks too: add picks.")
