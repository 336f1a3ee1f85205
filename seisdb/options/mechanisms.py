"""Options of the search for focal mechanisms."""

from dataclasses import dataclass

from seisdb.options.base import option
from seisdb.options.fitting import Marching
from seisdb.options.headings import headings


@dataclass(frozen=True, kw_only=True)
class Mechanisms(Marching):
    model: str | None = option(
        None, "Take the rays' directions from this run's velocity model.", metavar="RUN"
    )
    from_: str | None = option(
        None, "Use this run's velocity model, events and origins.", metavar="RUN"
    )
    max_distance: float | None = option(
        None, "Maximum epicentral distance of the data that are used, km.", above=0
    )
    min_polarities: int = option(
        8, "Minimum number of stations with a polarity for an event to be solved.", minimum=1
    )
    polarities_only: bool = option(False, "Use no S/P amplitude ratios.")

    HEADINGS = headings(main="from model", data="max_distance min_polarities polarities_only")
