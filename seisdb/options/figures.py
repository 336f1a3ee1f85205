"""Options of the commands that draw."""

import re
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from seisdb.errors import SeisdbError, suggestion
from seisdb.options.base import REQUIRED, Options, option
from seisdb.options.headings import headings
from seisdb.options.local import parse_profile
from seisdb.options.shared import check_range, parse_region

_LINES = ("solid", "dashed", "dotted", "none")
_MOST_PANELS, _MOST_PROFILES = 48, 26


@dataclass(frozen=True, kw_only=True)
class Appearance(Options):
    """How any kind of figure looks."""

    region: str | None = option(
        None, "The region that maps show, degrees; by default that of the data.", metavar="W/E/S/N"
    )
    overlay: tuple[str, ...] = option(
        (),
        "Draw the lines or points of a GMT text or GeoJSON file, such as faults. Give it once for "
        "each file. The name may be followed by settings, as in "
        "faults.gmt,label=Thrusts,colour=red,line=dashed,width=1.",
        repeatable=True,
        metavar="FILE",
    )
    station_names: bool | None = option(
        None, "Name the stations; by default only on map and terms, and if there are 30 or fewer."
    )
    coastlines: bool = option(True, "Draw the shores of seas and lakes.")
    borders: bool = option(False, "Draw the borders between countries.")
    scale_bar: bool = option(True, "Draw a scale bar.")
    colour_map: str | None = option(
        None,
        "A colour map of Crameri or of matplotlib, such as roma or RdBu. Add _r to reverse it.",
        metavar="NAME",
    )
    colour_limits: tuple[float, ...] = option(
        (), "The values at the two ends of the colour bar.", metavar="LOW,HIGH"
    )
    contours: tuple[float, ...] = option(
        (), "Contour slices and sections: at this interval, or at each of several values."
    )
    width_cm: float | None = option(
        None, "Exact width of the figure, cm. The height follows.", minimum=2, maximum=200
    )
    height_cm: float | None = option(
        None, "Exact height of the figure, cm.", minimum=2, maximum=200
    )
    font_size: float | None = option(
        None,
        "Size of the axes' labels, points; by default 10, or 9 if a width or height is given.",
        minimum=3,
        maximum=72,
    )
    title: bool = option(
        True, "Write a title above the figure and a caption below. --no-title prints the caption."
    )
    letters: bool = option(False, "Letter the panels (a), (b), (c) and so on.")
    dpi: float | None = option(
        None,
        "Dots per inch of a PNG, and of the images within a PDF or SVG; by default 150, or 300 if "
        "a width or height is given.",
        minimum=30,
        maximum=1200,
    )

    HEADINGS = headings(
        map="region overlay station_names coastlines borders scale_bar",
        colours="colour_map colour_limits contours",
        page="width_cm height_cm font_size title letters dpi",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.region is not None:
            _, width, south, north = parse_region(self.region)
            if width == 0 or south == north:
                raise SeisdbError(f"--region {self.region} has no area.")
        for text in self.overlay:
            parse_overlay(text)
        check_range("--colour-limits", self.colour_limits or None)
        if len(self.contours) == 1 and self.contours[0] <= 0:
            raise SeisdbError("--contours takes an interval above 0, or two or more values.")

    @property
    def is_sized(self) -> bool:
        return bool(self.width_cm or self.height_cm)


@dataclass(frozen=True, kw_only=True)
class Plot(Appearance):
    what: tuple[str, ...] = option(
        REQUIRED,
        "The run to draw, after the kind of figure if you want to choose it.",
        positional=True,
        metavar="[KIND] RUN",
    )
    output: str | None = option(
        None, "A .png, .pdf or .svg file; by default RUN-KIND.png.", short="-o", metavar="FILE"
    )
    quantity: str | None = option(
        None, "The quantity of a model, such as vp, vs, vp_vs, qp, group_velocity or interface_2."
    )
    values: Literal["percent", "absolute", "resolution", "coverage", "error"] | None = option(
        None, "What is shown of it; by default percent for Vp and Vs, and otherwise absolute."
    )
    depth_km: tuple[float, ...] = option(
        (),
        "Depths of the slices, km; by default up to six resolved ones. A section's map shows the "
        "first.",
    )
    period: tuple[float, ...] = option((), "Periods of surface-wave maps, s.", above=0)
    frequency: tuple[float, ...] = option((), "Frequencies of Q models, Hz.", above=0)
    limit: float | None = option(None, "Anomalies' colours span ± this many percent.", above=0)
    min_rays: int | None = option(None, "Mask nodes with fewer rays; 0 masks nothing.", minimum=0)
    min_resolution: float | None = option(
        None, "Mask nodes of lower resolution.", minimum=0, maximum=1
    )
    mask: str | None = option(
        None, "Mask the nodes that this resolution test does not trust.", metavar="RUN"
    )
    profile: tuple[str, ...] | None = option(
        None,
        "The two ends of a section, degrees. Give it once for each section; by default there are "
        "two, along and across the data. Other maps show its trace.",
        repeatable=True,
        metavar="LON/LAT/LON/LAT",
    )
    swath_km: float | None = option(
        None, "A section shows the events and stations in a band this wide, km.", above=0
    )
    depth_range: tuple[float, ...] = option(
        (),
        "Depths of the top and bottom of the sections, km; by default those of the data.",
        minimum=-100,
        maximum=6371,
        metavar="TOP,BOTTOM",
    )
    exaggeration: float = option(1.0, "Vertical exaggeration of the sections.", above=0)
    station: tuple[str, ...] = option((), "The stations to show, or the source of wavefronts.")
    event: str | None = option(None, "The event to show, by its event_id or source_id.")
    pair: tuple[str, ...] = option((), "The two stations of a correlation.", metavar="A,B")

    HEADINGS = headings(
        main="output quantity depth_km profile",
        data="station event pair",
        model="values period frequency min_rays min_resolution mask",
        section="swath_km depth_range exaggeration",
        colours="limit",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.what:
            raise SeisdbError("Name a run to plot.")
        if len([parse_profile(text) for text in self.profile or ()]) > _MOST_PROFILES:
            raise SeisdbError(f"A figure holds up to {_MOST_PROFILES} profiles, A to Z.")
        check_range("--depth-range", self.depth_range or None)
        if self.limit and self.colour_limits:
            raise SeisdbError("Give --limit or --colour-limits, not both.")
        if len(self.pair) not in (0, 2):
            raise SeisdbError("--pair needs two stations, as A,B.")
        if max(map(len, (self.depth_km, self.period, self.frequency, self.station))) > _MOST_PANELS:
            raise SeisdbError(f"A figure holds up to {_MOST_PANELS} panels.")


class OverlayStyle(NamedTuple):
    """One --overlay. With no label it takes the file's name, and with no colour the next one."""

    path: str
    label: str | None = None
    colour: str | None = None
    line: str = "solid"
    width: float = 0.8


def parse_overlay(text: str) -> OverlayStyle:
    """Read FILE,KEY=VALUE,... The file's name and the label may hold commas."""
    path, *parts = re.split(r",\s*([a-z]+)=", text)
    keys = ["colour" if key == "color" else key for key in parts[::2]]
    given: dict[str, Any] = dict(zip(keys, parts[1::2], strict=True))
    known = OverlayStyle._fields[1:]
    for key in given:
        if key not in known:
            hint = suggestion(key, known) or f" The settings are {', '.join(known)}."
            raise SeisdbError(f'--overlay has no setting "{key}".{hint}')
    if given.get("line", "solid") not in _LINES:
        raise SeisdbError(f"--overlay {text}: line must be one of {', '.join(_LINES)}.")
    if "width" in given:
        if not re.fullmatch(r"\d{,2}\.?\d+", given["width"]) or float(given["width"]) > 20:
            raise SeisdbError(f"--overlay {text}: width must be a number of points, up to 20.")
        given["width"] = float(given["width"])
    return OverlayStyle(path, **given)


@dataclass(frozen=True, kw_only=True)
class Report(Options):
    runs: tuple[str, ...] = option(
        REQUIRED, "One run, or several to compare as well.", positional=True, metavar="RUN..."
    )
    output: str | None = option(
        None, "The .html file; by default RUN-report.html.", short="-o", metavar="FILE"
    )
