"""Options of double-difference relocation."""

from dataclasses import dataclass
from typing import Literal

from seisdb.errors import SeisdbError
from seisdb.options.base import option
from seisdb.options.fitting import Marching, Modelled
from seisdb.options.headings import headings

NEIGHBOURS = 8


@dataclass(frozen=True, kw_only=True)
class Relocate(Modelled, Marching):
    data: tuple[Literal["correlation", "catalog", "picks"], ...] = option(
        ("correlation", "catalog", "picks"),
        "Differential times to use: cross-correlation times, imported or from the newest run of "
        "correlate; imported catalog times; and times formed from the picks of events that have "
        "no imported catalog times.",
        metavar="KINDS",
    )
    neighbours: int = option(
        NEIGHBOURS, "Number of nearest events with which each event's picks are paired.", minimum=1
    )
    max_separation_km: float | None = option(
        None,
        "Maximum separation of a pair of events, km; by default chosen from the residuals.",
        above=0,
    )
    max_correlation_separation_km: float | None = option(
        None, "Maximum separation of a pair for cross-correlation times alone, km.", above=0
    )
    correlation_weight: float | None = option(
        None,
        "Factor on the weight (inverse variance) of cross-correlation times; by default estimated"
        " from the residuals.",
        above=0,
    )
    catalog_weight: float | None = option(
        None,
        "Factor on the weight of catalog times; by default estimated from the residuals.",
        above=0,
    )
    cutoff: float = option(
        3.5,
        "With --loss huber, a residual of more than this many standard deviations is an outlier.",
        minimum=2,
    )
    prior_shift_km: float | None = option(
        None,
        "Prior standard deviation of an event's shift in one stage, km; by default chosen from "
        "the rays.",
        above=0,
    )
    free_centroids: bool = option(False, "Let the centroid of each cluster move.")
    iterations: int = option(
        12, "Maximum number of iterations in each of the three stages.", minimum=1
    )

    HEADINGS = headings(
        main="from model subset data max_separation_km",
        data="neighbours max_correlation_separation_km correlation_weight catalog_weight cutoff",
        hypocentres="prior_shift_km free_centroids",
        inversion="iterations",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.data:
            raise SeisdbError("--data needs at least one of correlation, catalog and picks.")
