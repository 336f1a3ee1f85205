"""Options of the association of picks into events."""

from dataclasses import dataclass

from seisdb.options.base import WIDEST_KM, option
from seisdb.options.headings import headings
from seisdb.options.shared import Threaded


@dataclass(frozen=True, kw_only=True)
class Associate(Threaded):
    model: str | None = option(
        None,
        "Use this run's layers, and its station corrections if it has any; by default the newest "
        "1-D inversion, else the imported model, else layers fitted to the picks.",
        metavar="RUN",
    )
    terms: str | None = option(None, "Use this run's station corrections.", metavar="RUN")
    max_false: float = option(
        0.01,
        "Largest estimated share of false events. It decides how many picks an event needs.",
        above=0,
        below=1,
        metavar="FRACTION",
    )
    min_picks: int | None = option(
        None, "Number of picks that an event needs, instead of what --max-false gives.", minimum=5
    )
    margin_km: float | None = option(
        None,
        "How far beyond the stations to search, km; by default half the network's radius.",
        minimum=0,
        maximum=WIDEST_KM,
    )
    max_depth: float | None = option(
        None,
        "Greatest depth to search, km; by default chosen from the network's radius.",
        maximum=800,
    )
    seed: int = option(
        0, "Seed of the random numbers. The same seed gives the same result.", minimum=0
    )

    HEADINGS = headings(
        main="model max_false min_picks",
        inputs="terms",
        hypocentres="margin_km max_depth",
        general="seed",
    )
