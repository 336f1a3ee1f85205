"""Options of the estimates that give a starting model."""

from dataclasses import dataclass

from seisdb.options.base import option
from seisdb.options.shared import Computing


@dataclass(frozen=True, kw_only=True)
class Wadati(Computing):
    """The ratio needs no option of its own."""


@dataclass(frozen=True, kw_only=True)
class EstimateCurves(Computing):
    branches: int | None = option(
        None,
        "Number of straight branches of the travel-time curve, and so of layers; by default "
        "chosen from the data.",
        minimum=1,
        maximum=4,
    )
    max_distance: float | None = option(
        None, "Maximum epicentral distance of the picks that are used, km.", above=0
    )
