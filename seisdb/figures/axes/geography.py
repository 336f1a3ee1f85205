"""What lies on a map besides the data: the sea and its shores, borders, and users' overlays."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from matplotlib.artist import Artist
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D

from seisdb.arrays import Floats
from seisdb.figures import coastlines
from seisdb.figures.axes.labels import Name
from seisdb.figures.axes.maps import Map
from seisdb.figures.axes.places import Points, View
from seisdb.figures.axes.style import Look, plain
from seisdb.formats.overlays import Overlay, Place
from seisdb.options.figures import OverlayStyle

SEA, LAND = "#e3eef6", "white"
_WIDEST_FILLED_KM = 9000  # from the centre; farther out, the projection tears polygons apart
_MARK_PT = 4.5


@lru_cache(maxsize=4)
def _projected(view: View, are_borders: bool) -> list[Floats]:
    read = coastlines.borders if are_borders else coastlines.coastlines
    return view.project_lines(read(*view.bounds))


def draw_coast(axes: Map) -> None:
    """The shores, and on a map that shows no model, the water."""
    view = axes.view
    if not (shores := _projected(view, False)):
        return  # with no shore to explain it, a blue map would only puzzle
    colour = "0.15" if axes.is_painted else "#5b7083"
    _add_lines(axes, shores, colors=colour, linewidths=0.5, zorder=2.2, gid="coastlines")
    if not axes.is_painted and np.hypot(*view.half_km) < _WIDEST_FILLED_KM:
        is_land, corners = zip(*coastlines.land_and_lakes(*view.bounds), strict=True)
        colours = [LAND if one else SEA for one in is_land]
        land = PolyCollection(view.project_lines(corners), fc=colours, ec=colours, lw=0.3, zorder=0)
        axes.set_facecolor(SEA)
        axes.add_collection(land, autolim=False)


def draw_borders(axes: Map) -> None:
    look: Look = {"colors": "0.4", "linewidths": 0.5, "linestyles": [(0, (5, 1.5, 1, 1.5))]}
    _add_lines(axes, _projected(axes.view, True), zorder=2.2, gid="borders", **look)


def draw_overlay(axes: Map, overlay: Overlay, style: OverlayStyle) -> Artist | None:
    """Draw what lies within the map, and return its entry for the key; None if nothing does."""
    view, lines, places = axes.view, overlay.lines, overlay.points
    if style.line == "none":
        lines, places = [], [*places, *(Place(*row) for line in lines for row in line)]
    half = np.array(view.half_km)
    seen = [
        line
        for line in view.project_lines(lines)
        if (np.fmin.reduce(line) < half).all() and (np.fmax.reduce(line) > -half).all()
    ]
    if seen:
        look: Look = {"colors": style.colour, "linewidths": style.width, "linestyles": style.line}
        _add_lines(axes, seen, zorder=3.5, gid="overlay", **look)
    points = Points(*np.reshape([(*place[:2], 0) for place in places], (-1, 3)).T)
    east, north = view.project(*points[:2])
    inside = np.flatnonzero(view.holds(points))
    mark: Look = {"marker": "s", "ms": _MARK_PT, "mfc": style.colour, "mec": "white", "mew": 0.4}
    axes.plot(east[inside], north[inside], ls="none", zorder=4.5, **mark)
    axes.other_marks += [
        Name(places[row].name, east[row], north[row], _MARK_PT / 1.6, "italic") for row in inside
    ]
    if not (seen or inside.size):
        return None
    entry: Look = {"color": style.colour, "lw": style.width, "ls": style.line if seen else "none"}
    return Line2D([], [], label=plain(style.label), **entry, **(mark if inside.size else {}))


def _add_lines(axes: Map, lines: Sequence[Floats], **look: object) -> None:
    drawn = LineCollection(lines, joinstyle="round", in_layout=False, **look)  # type: ignore[arg-type]
    axes.add_collection(drawn, autolim=False)
