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
        "Number of branches, and so of layers; by default from the data.",
        minimum=1,
        maximum=4,
    )
    max_distance: float | None = option(
        None, "Set aside picks of stations farther than this from the epicentre, km.", above=0
    )
