"""Options of the commands that draw."""

from dataclasses import dataclass
from typing import Literal

from seisdb.errors import SeisdbError
from seisdb.options.base import REQUIRED, Options, option
from seisdb.options.local import parse_profile


@dataclass(frozen=True, kw_only=True)
class Plot(Options):
    what: tuple[str, ...] = option(
        REQUIRED,
        "A run, after the kind of figure if you want to choose it.",
        positional=True,
        metavar="[KIND] RUN",
    )
    output: str | None = option(
        None, "A .png, .pdf or .svg file; by default RUN-KIND.png.", short="-o", metavar="FILE"
    )
    quantity: str | None = option(
        None, "What a grid shows, such as vp, vs, vp_vs, qp, group_velocity or interface_2."
    )
    values: Literal["percent", "absolute", "resolution", "coverage", "error"] | None = option(
        None, "How it is shown; by default percent for Vp and Vs, and else absolute."
    )
    depth_km: tuple[float, ...] = option((), "Depths of the slices; by default six resolved ones.")
    period: tuple[float, ...] = option((), "Periods of surface-wave maps, s.", above=0)
    frequency: tuple[float, ...] = option((), "Frequencies of Q models, Hz.", above=0)
    limit: float | None = option(None, "The colours span ± this many percent.", above=0)
    min_rays: int | None = option(None, "Mask nodes with fewer rays; 0 masks nothing.", minimum=0)
    min_resolution: float | None = option(
        None, "Mask nodes of lower resolution.", minimum=0, maximum=1
    )
    mask: str | None = option(None, "Mask what this test does not trust.", metavar="RUN")
    profile: str | None = option(
        None,
        "A section's two ends; by default along and across the data.",
        metavar="LON/LAT/LON/LAT",
    )
    swath_km: float | None = option(None, "A section shows events in a band this wide.", above=0)
    exaggeration: float = option(1.0, "Stretch a section's depths this many times.", above=0)
    station: tuple[str, ...] = option((), "The stations to show, or the source of wavefronts.")
    event: str | None = option(None, "The event to show, by its event_id or source_id.")
    pair: tuple[str, ...] = option((), "The two stations of a correlation.", metavar="A,B")
    dpi: float = option(150.0, "Dots per inch.", minimum=30, maximum=1200)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.what:
            raise SeisdbError("Name a run to plot.")
        if self.profile is not None:
            parse_profile(self.profile)
        if len(self.pair) not in (0, 2):
            raise SeisdbError("--pair needs two stations, as A,B.")
        if max(len(self.depth_km), len(self.period), len(self.frequency), len(self.station)) > 48:
            raise SeisdbError("A figure holds up to 48 panels.")


@dataclass(frozen=True, kw_only=True)
class Report(Options):
    runs: tuple[str, ...] = option(
        REQUIRED, "One run, or several to compare as well.", positional=True, metavar="RUN..."
    )
    output: str | None = option(
        None, "The .html file; by default RUN-report.html.", short="-o", metavar="FILE"
    )
