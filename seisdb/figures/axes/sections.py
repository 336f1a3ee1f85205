"""Vertical sections along profiles, with a map that shows where they lie."""

from collections.abc import Sequence
from itertools import compress
from string import ascii_uppercase
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from seisdb.arrays import Floats, Integers
from seisdb.figures.axes import style
from seisdb.figures.axes.places import Points, Profile, View
from seisdb.figures.axes.seismicity import draw_paths
from seisdb.figures.axes.slices import contours
from seisdb.figures.axes.style import BLUE, MASKED, Look, Scale

_WIDTH_IN, _TALLEST_IN, _MAP_IN = 8.0, 3.6, 3.2


class Section(NamedTuple):
    """What lies under a profile. Cells and interfaces are evenly spaced from end to end."""

    profile: Profile
    depths_km: tuple[float, float]  # top and bottom
    title: str = ""
    values: Floats | None = None  # (along, down); NaN where masked
    scale: Scale | None = None
    contoured: Floats | None = None  # in the same cells
    levels: Sequence[float] = ()
    level_format: str = ""
    interfaces_km: Sequence[Floats] = ()
    source_km: tuple[float, float] | None = None


class SectionRays(NamedTuple):
    """The points of several rays in a row, and the index at which each ray starts."""

    points: Points
    starts: Integers

    def lines(self, x: Floats, y: Floats) -> list[Floats]:
        return np.split(np.column_stack([x, y]), self.starts[1:])


def sections(
    cuts: Sequence[Section],
    stations: Points,
    events: Points,
    said: str = "",
    exaggeration: float = 1,
    rays: SectionRays | None = None,
) -> Figure:
    """Sections at one scale, with the stations, events and rays of each one's swath."""
    profiles = list(dict.fromkeys(cut.profile for cut in cuts))
    sizes = [(cut.profile.length_km, exaggeration * np.ptp(cut.depths_km)) for cut in cuts]
    figure, (plan, *made) = _laid_out(np.array(sizes), 5.0 if rays else _MAP_IN)
    _locate(plan, profiles, stations, events, rays)
    for axes, cut in zip(made, cuts, strict=True):
        _draw(axes, cut, stations, events, rays)
        axes.set_aspect(exaggeration)
        letter = ascii_uppercase[profiles.index(cut.profile)]
        style.title(axes, f"{letter}–{letter}′  {cut.title}")
    if cuts[0].scale:
        cuts[0].scale.bar(figure, [plan, *made], shrink=0.5)
    swath = profiles[0].swath_km
    band = f"within {swath / 2:.3g} km of" if np.isfinite(swath) else "all projected onto"
    said += f" Events (dots) and stations (triangles) are {band} the profile." * bool(events.size)
    stretch = "No" if exaggeration == 1 else f"{exaggeration:g}×"
    return style.note(figure, f"{said} {stretch} vertical exaggeration.".strip())


def _laid_out(sizes_km: Floats, map_in: float) -> tuple[Figure, list[Axes]]:
    """A map, then panels of these lengths and heights: in a column, or if tall, in a row."""
    (longest, tallest), count = sizes_km.max(axis=0), len(sizes_km) + 1
    if tallest > 0.8 * longest:
        widths = [4, *np.maximum(sizes_km[:, 0] * min(5 / tallest, 4 / longest), 0.6)]
        figure = style.blank(sum(widths) + count, min(5, 4 * tallest / longest) + 1)
        return figure, list(figure.subplots(1, count, width_ratios=widths))
    inches_per_km = min(_WIDTH_IN / longest, _TALLEST_IN / tallest)
    heights = [map_in, *np.maximum(sizes_km[:, 1] * inches_per_km, 0.3)]
    figure = style.blank(longest * inches_per_km + 2, sum(heights) + 0.8 * count)
    return figure, list(figure.subplots(count, height_ratios=heights))


def _locate(
    axes: Axes, profiles: list[Profile], stations: Points, events: Points, rays: SectionRays | None
) -> None:
    view = View.of(events, *(profile.ends for profile in profiles), share_outside=0.005)
    view = view.widened(0.05 * max(view.half_km))
    view.draw(axes)
    if rays:
        draw_paths(axes, rays.lines(*view.project(*rays.points[:2])))
    view.events(axes, events, color=BLUE, s=np.clip(1500 / max(events.size, 1), 1, 12))
    view.stations(axes, stations, 16)
    for letter, profile in zip(ascii_uppercase, profiles, strict=False):
        profile.draw(axes, view, letter)


def _draw(
    axes: Axes, cut: Section, stations: Points, events: Points, rays: SectionRays | None
) -> None:
    profile, (top, bottom) = cut.profile, cut.depths_km
    box = 0, profile.length_km, bottom, top
    if cut.values is not None and cut.scale:
        axes.set_facecolor(MASKED)
        axes.imshow(cut.values.T, extent=box, interpolation="nearest", **cut.scale.paint)
    if cut.contoured is not None:
        along, down = ((np.arange(count) + 0.5) / count for count in cut.contoured.shape)
        places = along * profile.length_km, top + down * (bottom - top)
        contours(axes, (*places, cut.contoured.T), cut.levels, cut.level_format)
    for depth in cut.interfaces_km:
        axes.plot(np.linspace(0, profile.length_km, depth.size), depth, "k", lw=1.2)
    if rays:
        lines = rays.lines(profile.measure(rays.points)[0], rays.points.depth_km)
        draw_paths(axes, list(compress(lines, profile.holds(rays.points.take(rays.starts)))))
    events = events.take(profile.holds(events) & np.isfinite(events.depth_km))
    look: Look = {"color": BLUE} if cut.values is None else {"color": "black", "s": 4}
    style.dots(axes, profile.measure(events)[0], events.depth_km, None, **look)
    stations = stations.take(
        profile.holds(stations) & (stations.depth_km > top - (bottom - top) / 10)
    )
    marks: Look = {
        "mfc": "white",
        "ms": 5,
        "mew": 0.6,
        "clip_on": False,
        "in_layout": False,
        "zorder": 5,
    }
    height = np.maximum(stations.depth_km, top)
    axes.plot(profile.measure(stations)[0], height, "k^", **marks)
    if cut.source_km:
        axes.plot(*cut.source_km, "k*", ms=13, mfc="yellow", mew=0.6, clip_on=False, zorder=6)
    axes.set(xlim=box[:2], ylim=box[2:], xlabel="Distance (km)", ylabel="Depth (km)")
