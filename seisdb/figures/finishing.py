"""What is done to every figure once its data are drawn: geography, letters, title and size."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from string import ascii_lowercase, ascii_uppercase

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import is_color_like
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure

from seisdb.errors import SeisdbError
from seisdb.figures.axes import geography
from seisdb.figures.axes.labels import place_names
from seisdb.figures.axes.maps import Map
from seisdb.figures.axes.places import Profile
from seisdb.figures.axes.sheet import CM_PER_INCH, Sheet
from seisdb.figures.axes.style import plain
from seisdb.figures.coastlines import has_fine_shores
from seisdb.formats.overlays import read_overlay
from seisdb.options.figures import Plot, parse_overlay
from seisdb.progress import counted, listed, log

_MOST_NAMED_STATIONS, _LONGEST_NAME = 30, 12  # unless names are asked for
_SMALL_MAP_KM = 150
_OVERLAY_COLOURS = ("#a50f15", "#00694d", "#6a3d9a", "#b36b00", "#08306b", "#c51b7d")


def finish(figure: Figure, heading: str, options: Plot) -> Figure:
    """Apply the options that suit any kind of figure, and lay it out."""
    width, height = (cm and cm / CM_PER_INCH for cm in (options.width_cm, options.height_cm))
    heading = plain(heading) * options.title
    if not isinstance(figure, Sheet):
        return _finish_plain(figure, heading, width, height)
    maps = [axes for axes in figure.panels if isinstance(axes, Map)]
    _warn_of_idle_options(figure, maps, options)
    _add_geography(figure, maps, options)
    if options.letters:
        for number, axes in enumerate(figure.panels):
            _letter(axes, number)
    figure.heading = heading
    if figure.caption and not options.title:
        log.info("For the caption: %s", figure.caption.replace(r"\$", "$"))
        figure.caption = ""
    figure.lay_out(width, height)
    _shrink_symbols(figure)
    if options.scale_bar:
        for view in dict.fromkeys(axes.view for axes in maps):
            next(axes for axes in maps if axes.view == view).scale_bar()
    _name_places(maps, options.station_names)
    figure.set_dpi(rcParams["figure.dpi"])
    return figure


def _finish_plain(
    figure: Figure, heading: str, width: float | None, height: float | None
) -> Figure:
    """A study may return any matplotlib figure."""
    shape = figure.get_figheight() / figure.get_figwidth()
    width = width or (height / shape if height else figure.get_figwidth())
    figure.set_size_inches(width, height or width * shape)
    figure.set_layout_engine("constrained")
    figure.suptitle(heading, x=0.01, ha="left", weight="bold")
    return figure


def _warn_of_idle_options(sheet: Sheet, maps: Sequence[Map], options: Plot) -> None:
    is_contoured = bool(options.contours and sheet.findobj(ContourSet))
    needs = {
        "map": (maps, ("region", "overlay", "station_names", "borders", "profile")),
        "colour bar": (sheet.bars, ("colour_map", "colour_limits")),
        "slice or section of a model that reaches those values": (is_contoured, ("contours",)),
    }
    for what, (present, keys) in needs.items():
        for key in keys:
            if getattr(options, key) and not present:
                log.warning("--%s is ignored: this figure has no %s.", key.replace("_", "-"), what)


def _add_geography(sheet: Sheet, maps: Sequence[Map], options: Plot) -> None:
    swath_km = options.swath_km or np.inf
    given = [replace(Profile.parse(text), swath_km=swath_km) for text in options.profile or ()]
    for axes in maps:
        if options.coastlines:
            geography.draw_coast(axes)
        if options.borders:
            geography.draw_borders(axes)
        for letter, profile in zip(ascii_uppercase, axes.profiles or given, strict=False):
            axes.trace(profile, letter)
    shored = [
        axes for axes in maps if any(one.get_gid() == "coastlines" for one in axes.collections)
    ]
    is_small = any(2 * max(axes.view.half_km) < _SMALL_MAP_KM for axes in shored)
    if options.is_sized and is_small and not has_fine_shores():
        log.info(
            "The coastline is only accurate to about 1 km, which shows on a map this small. "
            "`pip install basemap-data-hires` gives a finer one, and --no-coastlines leaves it out."
        )
    for number, style in enumerate(map(parse_overlay, options.overlay if maps else ())):
        colour = style.colour or _OVERLAY_COLOURS[number % len(_OVERLAY_COLOURS)]
        if not is_color_like(colour):
            raise SeisdbError(f'--overlay: "{colour}" is not a colour, such as red or #a50f15.')
        usual_label = Path(style.path).name.partition(".")[0].replace("_", " ")
        label = usual_label if style.label is None else style.label
        style, overlay = style._replace(colour=colour, label=label), read_overlay(style.path)
        entries = [
            entry for axes in maps if (entry := geography.draw_overlay(axes, overlay, style))
        ]
        if not entries:
            log.warning(
                "Nothing in %s lies within the map. Its positions are read as longitude, then "
                "latitude.",
                style.path,
            )
        sheet.key += entries[: bool(label)]


def _letter(axes: Axes, number: int) -> None:
    turn, at = divmod(number, len(ascii_lowercase))
    place = {"xycoords": "axes fraction", "textcoords": "offset points", "ha": "right"}
    axes.annotate(f"({ascii_lowercase[at] * (turn + 1)})", (0, 1), (-4, 6), weight="bold", **place)  # type: ignore[arg-type]


def _shrink_symbols(sheet: Sheet) -> None:
    """Symbols that suit a panel's natural size would crowd a smaller one."""
    share = max(sheet.shrinkage, 0.35)
    for axes in sheet.panels:
        for symbols in axes.collections:
            if isinstance(symbols, PathCollection):
                symbols.set_sizes(sizes := symbols.get_sizes() * share)
                edge = np.minimum(symbols.get_linewidth(), np.sqrt(sizes.max(initial=0)) / 9)
                symbols.set_linewidth(edge)
        if isinstance(axes, Map):
            axes.station_marks = [
                one._replace(radius_pt=one.radius_pt * share**0.5) for one in axes.station_marks
            ]


def _name_places(maps: Sequence[Map], wanted: bool | None) -> None:
    left_out: set[str] = set()
    for axes in maps:
        stations = axes.station_marks if wanted else []
        if (
            wanted is None
            and axes.usually_named
            and len(axes.station_marks) <= _MOST_NAMED_STATIONS
        ):
            stations = [one for one in axes.station_marks if len(one.text) <= _LONGEST_NAME]
        if names := [one for one in (*stations, *axes.other_marks) if one.text]:
            left_out.update(place_names(axes, names, [*axes.station_marks, *axes.other_marks]))
    if left_out:
        log.info(
            "There is no room for %s: %s. A larger figure, or a smaller --region or --font-size, "
            "makes room.",
            counted(len(left_out), "name"),
            listed(sorted(left_out)),
        )
