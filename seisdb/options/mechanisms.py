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
    other_models: tuple[str, ...] = option(
        (), "Runs whose models are as plausible. They take turns with the first.", metavar="RUN,..."
    )
    max_distance: float | None = option(
        None, "Maximum epicentral distance of the data that are used, km.", above=0
    )
    min_polarities: int = option(
        8, "Minimum number of stations with a polarity for an event to be solved.", minimum=1
    )
    min_error_rate: float = option(
        0.0,
        "Take at least this fraction of the polarities to be wrong, whatever the estimate.",
        minimum=0,
        below=0.2,
        metavar="FRACTION",
    )
    polarities_only: bool = option(False, "Use no S/P amplitude ratios.")

    HEADINGS = headings(
        main="from model",
        inputs="other_models",
        data="max_distance min_polarities min_error_rate polarities_only",
    )
