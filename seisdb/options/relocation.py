"""Options of double-difference relocation."""

from dataclasses import dataclass
from typing import Literal

from seisdb.errors import SeisdbError
from seisdb.options.base import option
from seisdb.options.fitting import Marching, Modelled


@dataclass(frozen=True, kw_only=True)
class Relocate(Modelled, Marching):
    data: tuple[Literal["correlation", "catalog", "picks"], ...] = option(
        ("correlation", "catalog", "picks"),
        "Imported correlation times, imported catalog times, and pairs formed from the picks of "
        "events that have no imported catalog times.",
        metavar="KINDS",
    )
    neighbours: int = option(8, "Nearest events to pair each one's picks with.", minimum=1)
    max_separation_km: float | None = option(
        None, "Greatest separation of a pair; by default from the residuals.", above=0
    )
    max_correlation_separation_km: float | None = option(
        None, "The same for correlation times alone.", above=0
    )
    correlation_weight: float | None = option(
        None, "Factor on their inverse variance; by default from the residuals.", above=0
    )
    catalog_weight: float | None = option(None, "The same for catalog times.", above=0)
    cutoff: float = option(
        3.5, "With --loss huber, a residual of more deviations than this is an outlier.", minimum=2
    )
    prior_shift_km: float | None = option(
        None, "Prior deviation of an event's move in a stage; by default from the rays.", above=0
    )
    free_centroids: bool = option(False, "Let each cluster move as a whole.")
    iterations: int = option(12, "Most iterations in each of the three stages.", minimum=1)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.data:
            raise SeisdbError("--data needs at least one of correlation, catalog and picks.")
